# SPDX-License-Identifier: GPL-3.0-or-later
"""One transmitter's packets on their way out, and the account of what is missing from them."""

from __future__ import annotations

from typing import Any, NamedTuple

from ._console import counted
from ._packet_output import PacketOutput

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


class Delivery:
    def __init__(self, link: int, output: PacketOutput) -> None:
        self.link, self.output = link, output
        self.packets = self.bytes = self.dropped = self.gaps = self.missed_at_start = 0
        self._frames = 0
        self._sums = dict.fromkeys(MEASUREMENTS, 0.0)

    def deliver(self, packet: Any) -> Gap | None:
        """Write `packet`, and return the gap before it, if there is one."""
        lost = packet.lost_before
        if self.packets + self.dropped == 0:
            lost = self.missed_at_start = max(lost, packet.sequence)
        gap = Gap(lost, self.bytes, packet.sequence) if lost else None
        self.gaps += bool(gap)
        data = packet.bytes
        self.dropped += 1  # stays counted if the write raises
        if self.output.write(data):
            self.dropped -= 1
            self.packets += 1
            self.bytes += len(data)
        return gap

    def measure(self, frame: Any) -> None:
        self._frames += 1
        for name in MEASUREMENTS:
            self._sums[name] += getattr(frame, name)

    def means(self) -> dict[str, float] | None:
        """Over the authenticated frames."""
        frames = self._frames
        return {name: total / frames for name, total in self._sums.items()} if frames else None

    def shortfalls(self, status: Any) -> list[str]:
        """Why the output is not the whole transmission. Empty only if it is."""
        found = []
        if self.missed_at_start:
            found.append(f"the start was missed ({counted(self.missed_at_start, 'packet')} lost)")
        if (later := status.packets_lost - self.missed_at_start) > 0:
            found.append(f"{counted(later, 'packet')} lost on the way")
        if self.dropped:
            found.append(f"{counted(self.dropped, 'packet')} dropped at the output")
        if status.runs_cut:
            found.append("the transmitter restarted without announcing an end")
        if not status.ended:
            found.append("the end was not seen, so the last packets may be missing")
        return found
