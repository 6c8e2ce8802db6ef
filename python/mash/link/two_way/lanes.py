# SPDX-License-Identifier: GPL-3.0-or-later
"""One flow's packets at the sender, from their arrival until the peer has them."""

import heapq
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from .wire import Piece

UPKEEP = 200  # bytes that a packet counts for besides its own, so that tiny ones are bounded too


@dataclass(slots=True, eq=False)
class Packet:
    """Bit k of a mask stands for byte k. One without data is a notice, and has one bit."""

    data: bytes
    born: int  # the slot
    worked: float  # the outbox's working time then
    number: int = 0
    missing: int = 0  # that the peer has not acknowledged
    due: int = 0  # of those, that are not on their way

    def __lt__(self, other: "Packet") -> bool:
        return self.number < other.number


class Parcel(NamedTuple):
    """What a piece has carried."""

    lane: "Lane"
    packet: Packet
    mask: int


class Lane:
    """Numbers packets as they first leave. The peer delivers them in that order."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.flows: set[int] = set()  # more than one only when all lanes are taken
        self.waiting: deque[Packet] = deque()
        self.waiting_bytes = 0
        self.held = 0  # bytes of all its packets, with their upkeep
        self.served = 0  # bytes, on the scale of all lanes
        self._open: deque[Packet] = deque()  # numbered, and not yet known to be delivered
        self._due: list[Packet] = []  # a heap
        self._notice: Packet | None = None
        self._behind_notice = 0  # packets that the peer has, and holds until the notice comes
        self._next = 0

    @property
    def packets(self) -> int:
        return len(self.waiting) + len(self._open)

    @property
    def is_idle(self) -> bool:
        return not (self.packets or self._notice)

    @property
    def oldest(self) -> float:
        """When its first packet was born."""
        packets = self._open or self.waiting
        return packets[0].born if packets else math.inf

    def has_repeats(self) -> bool:
        """Or the rest of a packet."""
        while self._due and not self._due[0].due:
            heapq.heappop(self._due)
        return bool(self._due)

    def push(self, packet: Packet) -> None:
        self.waiting.append(packet)
        self.waiting_bytes += len(packet.data)
        self.held += len(packet.data) + UPKEEP

    def cut(self, room: int) -> tuple[Piece, Parcel]:
        """Of its oldest bytes that are due."""
        if not self.has_repeats():
            packet = self._next_waiting()
            packet.number, self._next = self._next, self._next + 1
            self._open.append(packet)
            self._make_due(packet)
        packet = self._due[0]
        first = (packet.due & -packet.due).bit_length() - 1
        rest = packet.due >> first
        length = min((~rest & (rest + 1)).bit_length() - 1, room)
        mask = ((1 << length) - 1) << first
        packet.due ^= mask
        data, ends = packet.data[first : first + length], first + length >= len(packet.data)
        return Piece(self.number, packet.number, first, data, ends), Parcel(self, packet, mask)

    def arrived(self, packet: Packet, mask: int) -> None:
        packet.missing &= ~mask
        packet.due &= ~mask
        if packet is self._notice:
            self._notice, self._behind_notice = None, 0
        self._close_delivered()

    def lost(self, packet: Packet, mask: int) -> bool:
        """True if any of it is sent again."""
        mask &= packet.missing & ~packet.due
        if mask and not packet.due:
            heapq.heappush(self._due, packet)
        packet.due |= mask
        return bool(mask)

    def drop_waiting(self) -> None:
        self.held -= len(self._next_waiting().data) + UPKEEP

    def give_up(self) -> None:
        """Its first packet. A notice tells the peer not to wait for one that has a number."""
        if not self._open:
            return self.drop_waiting()
        self._forget(self._open.popleft())
        if self._notice:
            self._notice.missing = self._notice.due = 0
        self._notice = notice = Packet(b"", 0, 0)
        self._close_delivered()
        notice.number = self._open[0].number if self._open else self._next
        return self._make_due(notice)

    def restart(self) -> int:
        """For a new connection. Returns the packets that the old one may not have delivered."""
        doubtful = len(self._open) + self._behind_notice
        while self._open:
            self._forget(self._open.popleft())
        self._due, self._notice, self._behind_notice, self._next = [], None, 0, 0
        return doubtful

    def _next_waiting(self) -> Packet:
        packet = self.waiting.popleft()
        self.waiting_bytes -= len(packet.data)
        return packet

    def _make_due(self, packet: Packet) -> None:
        packet.missing = packet.due = (1 << max(len(packet.data), 1)) - 1
        heapq.heappush(self._due, packet)

    def _close_delivered(self) -> None:
        while self._open and not self._open[0].missing:
            self._forget(self._open.popleft())
            self._behind_notice += self._notice is not None

    def _forget(self, packet: Packet) -> None:
        self.held -= len(packet.data) + UPKEEP
        packet.data, packet.missing, packet.due = b"", 0, 0
