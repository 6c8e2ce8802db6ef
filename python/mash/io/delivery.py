# SPDX-License-Identifier: GPL-3.0-or-later
"""One transmitter's packets on their way out, and the account of what is missing from them."""

from __future__ import annotations

from typing import Any, NamedTuple

from .findings import Findings
from .packet_output import PacketOutput

MEASUREMENTS = (
    "sinr_db",
    "jammer_db",
    "null_depth_db",
    "carrier_offset_hz",
    "clock_offset_ppm",
    "time_offset_s",
)


class Gap(NamedTuple):
    packets_lost: int
    output_offset: int  # bytes delivered before it
    next_sequence: int
    unknown_loss: bool  # more may be missing here: a run was cut off before its end


class Delivery:
    def __init__(self, link: int, output: PacketOutput) -> None:
        self.link, self.output = link, output
        self.packets = self.bytes = self.dropped = self.missed_at_start = 0
        self.findings = Findings()
        self._lost_told = 0
        self._frames = 0
        self._sums = dict.fromkeys(MEASUREMENTS, 0.0)

    def deliver(self, packet: Any) -> Gap | None:
        """Write `packet`, and return the gap before it, if there is one."""
        lost = packet.lost_before
        if self.packets + self.dropped == 0:
            self.missed_at_start = lost
        gap = self._gap(lost, packet.sequence, packet.unknown_loss)
        data = packet.bytes
        self.dropped += 1  # stays counted if the write raises
        if self.output.write(data):
            self.dropped -= 1
            self.packets += 1
            self.bytes += len(data)
        return gap

    def last_gap(self, status: Any) -> Gap | None:
        """What the link's final `status` shows to be lost after the last packet."""
        lost = status.packets_lost - self._lost_told
        return self._gap(lost, status.next_sequence, bool(lost) and not status.ended)

    def _gap(self, lost: int, next_sequence: int, unknown: bool) -> Gap | None:
        self._lost_told += lost
        return Gap(lost, self.bytes, next_sequence, unknown) if lost or unknown else None

    def measure(self, frame: Any) -> None:
        self._frames += 1
        self.findings.add(frame)
        for name in MEASUREMENTS:
            self._sums[name] += getattr(frame, name)

    def means(self) -> dict[str, float] | None:
        """Over the authenticated frames."""
        frames = self._frames
        return {name: total / frames for name, total in self._sums.items()} if frames else None
