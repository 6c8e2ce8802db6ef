# SPDX-License-Identifier: GPL-3.0-or-later
"""Rebuilds packets from their pieces, and delivers each lane's once and in order."""

from collections import defaultdict
from dataclasses import dataclass, field

from .lanes import UPKEEP
from .outbox import MOST_HELD
from .wire import NUMBERS, Piece


@dataclass(slots=True)
class _Partial:
    data: bytearray = field(default_factory=bytearray)
    mask: int = 0  # bit k for byte k
    has_end: bool = False

    @property
    def is_whole(self) -> bool:
        return self.has_end and self.mask == (1 << len(self.data)) - 1


@dataclass(slots=True)
class _Lane:
    next: int = 0
    held: dict[int, _Partial] = field(default_factory=dict)  # by number


class Inbox:
    def __init__(self) -> None:
        self.packets = self.bytes = 0  # delivered
        self.lost = 0  # that the peer has given up after it began to send them
        self.missed = 0  # code words, whose data the peer had to send again
        self._lanes: defaultdict[int, _Lane] = defaultdict(_Lane)
        self._held = 0
        self._ready: list[bytes] = []

    def take(self, piece: Piece) -> None:
        lane = self._lanes[piece.lane]
        ahead = (piece.number - lane.next) % NUMBERS
        if ahead >= NUMBERS // 2:
            return None
        if not piece.data:
            return self._skip_to(lane, lane.next + ahead)
        if not (partial := lane.held.get(lane.next + ahead)):
            partial = lane.held[lane.next + ahead] = _Partial()
            self._held += UPKEEP
        end = piece.offset + len(piece.data)
        if (growth := end - len(partial.data)) > 0:
            partial.data += bytes(growth)
            self._held += growth
        partial.data[piece.offset : end] = piece.data
        partial.mask |= (1 << end) - (1 << piece.offset)
        partial.has_end |= piece.ends
        self._deliver(lane)
        if self._held > 2 * MOST_HELD:  # more than any sender holds, so its notices were lost
            self._flush()
        return None

    def collect(self) -> list[bytes]:
        ready, self._ready = self._ready, []
        return ready

    def restart(self) -> None:
        """For a new connection. What the old one has brought whole is still delivered."""
        self._flush()
        self._lanes.clear()

    def _flush(self) -> None:
        for lane in self._lanes.values():
            self._skip_to(lane, max(lane.held, default=-1) + 1)

    def _skip_to(self, lane: _Lane, number: int) -> None:
        for each in sorted(each for each in lane.held if each < number):
            self.lost += each - lane.next
            lane.next = each
            self._release(lane)
        self.lost += max(number - lane.next, 0)
        lane.next = max(number, lane.next)
        self._deliver(lane)

    def _deliver(self, lane: _Lane) -> None:
        while (partial := lane.held.get(lane.next)) and partial.is_whole:
            self._release(lane)

    def _release(self, lane: _Lane) -> None:
        partial = lane.held.pop(lane.next)
        lane.next += 1
        self._held -= len(partial.data) + UPKEEP
        if partial.is_whole:
            self._ready.append(bytes(partial.data))
            self.packets += 1
            self.bytes += len(partial.data)
        else:
            self.lost += 1
