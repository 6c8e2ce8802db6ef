# SPDX-License-Identifier: GPL-3.0-or-later
"""One transmitter's packets on their way out, and the account of what is missing from them."""

from collections.abc import Callable
from typing import NamedTuple

from .. import mash_python as native
from ..diagnosis.findings import Findings
from ..naming import counted


class Gap(NamedTuple):
    packets_lost: int
    output_offset: int  # bytes delivered before it
    next_sequence: int
    unknown_loss: bool  # more may be missing here: a run was cut off before its end


class Delivery:
    def __init__(self, link: int, write: Callable[[native.packet], bool]) -> None:
        """`write` returns False if it has dropped the packet."""
        self.link, self._write = link, write
        self.packets = self.bytes = self.dropped = self.missed_at_start = 0
        self.findings = Findings()  # of the authenticated frames
        self._lost_told = 0

    def deliver(self, packet: native.packet) -> Gap | None:
        """Write `packet`, and return the gap before it, if there is one."""
        lost = packet.lost_before
        if self.packets + self.dropped == 0:
            self.missed_at_start = lost
        gap = self._gap(lost, packet.sequence, packet.unknown_loss)
        is_written = False
        try:
            is_written = self._write(packet)
        finally:
            self.dropped += not is_written
        if is_written:
            self.packets += 1
            self.bytes += len(packet.bytes)
        return gap

    def last_gap(self, status: native.link_status) -> Gap | None:
        """What the link's final `status` shows to be lost after the last packet."""
        lost = status.packets_lost - self._lost_told
        return self._gap(lost, status.next_sequence, bool(lost) and not status.ended)

    def _gap(self, lost: int, next_sequence: int, unknown: bool) -> Gap | None:
        self._lost_told += lost
        return Gap(lost, self.bytes, next_sequence, unknown) if lost or unknown else None

    def measure(self, frame: native.frame_report) -> None:
        self.findings.add(frame)

    def shortfalls(self, status: native.link_status) -> list[str]:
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
