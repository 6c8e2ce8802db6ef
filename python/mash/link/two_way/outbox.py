# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets that wait to be sent or acknowledged: a lane for each flow, served fairly."""

from collections.abc import Hashable, Iterable
from operator import attrgetter

from .floods import FloodWatch, WorkingTime
from .lanes import Lane, Packet, Parcel
from .wire import PIECE_HEADER, Piece

LANES = 256
_FLOWS = 2**16  # that are told apart, which bounds what a stream of new ones can take
MOST_HELD = 8 << 20  # bytes: over a second of the fastest mode at 20 MS/s


class Outbox:
    """Gives a packet up once it is `max_delay` slots old."""

    def __init__(self, slot_seconds: float, max_delay: int) -> None:
        self.packets = self.bytes = 0  # that it was given
        self.dropped = 0  # from a flood
        self.given_up = 0  # too old, or under way when the peer restarted; some may have arrived
        self.repeats = 0  # code words whose data had to be sent again
        self.time = WorkingTime(slot_seconds)
        self.max_delay = max_delay
        self._free = [Lane(number) for number in reversed(range(LANES))]
        self._busy: dict[Lane, FloodWatch | None] = {}
        self._lanes: dict[int, Lane] = {}  # by flow
        self._held = 0  # no less than the lanes do
        self._served = 0  # by the lane whose turn it last was

    @property
    def queued(self) -> int:
        """Packets that are neither acknowledged nor given up."""
        return sum(lane.packets for lane in self._busy)

    def backlog(self, flow: Hashable) -> int:
        """Its bytes that have not begun to leave."""
        lane = self._lanes.get(hash(flow) % _FLOWS)
        return lane.waiting_bytes if lane else 0

    def push(self, packet: bytes, flow: Hashable, now: int, is_paced: bool = False) -> None:
        """A flow that `is_paced` by its backlog is never taken for a flood."""
        mark = hash(flow) % _FLOWS
        lane = self._lanes.get(mark) or self._assign(mark, is_paced)
        if not lane.waiting:
            lane.served = max(lane.served, self._served)
        self._held -= lane.held
        lane.push(Packet(packet, now, self.time.now))
        self._held += lane.held
        self.packets += 1
        self.bytes += len(packet)
        if self._held > MOST_HELD:
            self._make_room()

    def tidy(self, now: float) -> None:
        """Gives up what is too old, and frees the lanes that are done."""
        for lane in list(self._busy):
            while lane.oldest + self.max_delay <= now:
                lane.give_up()
                self.given_up += 1
            if lane.is_idle:
                while lane.flows:
                    del self._lanes[lane.flows.pop()]
                del self._busy[lane]
                self._free.append(lane)

    def fill(self, pieces: list[Piece], parcels: list[Parcel], room: int) -> int:
        """Returns the room that is left, in bytes. The lane that has had the least goes first."""
        while room > PIECE_HEADER:
            ready = [lane for lane in self._busy if lane.waiting or lane.has_repeats()]
            if not ready:
                break
            lane = min(ready, key=attrgetter("served", "held"))
            watch = None if lane.has_repeats() else self._busy[lane]
            while watch and watch.drops(lane, self.time):
                lane.drop_waiting()
                self.dropped += 1
            piece, parcel = lane.cut(room - PIECE_HEADER)
            self._served = max(self._served, lane.served)
            lane.served = self._served + PIECE_HEADER + len(piece.data)
            room -= PIECE_HEADER + len(piece.data)
            pieces.append(piece)
            parcels.append(parcel)
        return room

    def repeat(self, parcels: Iterable[Parcel]) -> None:
        """Those of one code word."""
        self.repeats += sum(lane.lost(packet, mask) for lane, packet, mask in parcels) > 0

    def restart(self) -> None:
        """For a new connection, which takes only the packets that have not begun to leave."""
        self.given_up += sum(lane.restart() for lane in (*self._busy, *self._free))

    def _assign(self, flow: int, is_paced: bool) -> Lane:
        if self._free:
            lane = self._free.pop()
            self._busy[lane] = None if is_paced else FloodWatch()
        else:
            lane = min(self._busy, key=attrgetter("held"))
        lane.flows.add(flow)
        self._lanes[flow] = lane
        return lane

    def _make_room(self) -> None:
        self._held = sum(lane.held for lane in self._busy)
        while self._held > MOST_HELD:
            lane = max(self._busy, key=attrgetter("held"))
            self._held -= lane.held
            lane.drop_waiting() if lane.waiting else lane.give_up()
            self._held += lane.held
            self.dropped += 1
