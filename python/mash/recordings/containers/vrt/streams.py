# SPDX-License-Identifier: GPL-3.0-or-later
"""Places each stream's packets in time, and lines the streams up as antennas."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...runs import NOTHING, Run, aligned
from .packets import Cut, Packet, batches
from .payload import Payload

MAX_AHEAD_BYTES = 2**26  # of one stream, while another has nothing
SLACK = 1  # samples that a stamp may be off, by rounding
_REORDER = 8  # packets
_LATE_NUMBERS = 13  # a count that skips so many has gone back
_SAMPLE_COUNT, _PICOSECONDS, _FREE_COUNT = 1, 2, 3  # what a stamp's fraction is


@dataclass(frozen=True)
class Clock:
    """Reads a packet's stamp as the index of its first sample."""

    rate: Fraction

    def index(self, packet: Packet) -> int:
        kind, top, bottom = packet.flags & 3, self.rate.numerator, self.rate.denominator
        if kind == _PICOSECONDS:
            picoseconds = packet.seconds * 10**12 + packet.fraction
            return (picoseconds * top + bottom * 5 * 10**11) // (bottom * 10**12)
        return packet.fraction + (0 if kind == _FREE_COUNT else packet.seconds * top // bottom)

    def fraction(self, packet: Packet) -> Fraction | None:
        """Of a second."""
        unit = {_SAMPLE_COUNT: self.rate, _PICOSECONDS: Fraction(10**12)}.get(packet.flags & 3)
        return packet.fraction / unit if unit else None


@dataclass(frozen=True)
class Streams:
    """Lost packets show by the `clock`, or else by the packets' numbers if those count."""

    ids: Sequence[int]
    unused: Collection[int]  # which the user has been told of
    payload: Payload
    clock: Clock | None
    counts: bool

    def parse(self, blocks: Iterator[bytes], warn: Callable[[str], None]) -> Iterator[Run]:
        streams = {each: _Stream(self, each, warn) for each in self.ids}

        def feed() -> Iterator[bool]:
            """Tells of each block whether the pipe had anything."""
            is_news = True
            try:
                for batch in batches(blocks):
                    arrived: dict[int, list[Packet]] = {each: [] for each in streams}
                    for packet in batch or ():
                        if packet.has_samples:
                            arrived.setdefault(packet.stream, []).append(packet)
                    if is_news and (late := arrived.keys() - {*self.ids, *self.unused}):
                        warn(f"VITA 49 stream {min(late):#x} begins late, and is not used")
                        is_news = False
                    for each, stream in streams.items():
                        stream.add(arrived[each])
                    yield batch is not None
            except Cut as error:
                warn(str(error))
            for stream in streams.values():
                stream.add([])

        fed = feed()
        for index, parts in aligned([stream.runs(fed) for stream in streams.values()]):
            yield (index, np.hstack(parts)) if parts else NOTHING


class _Stream:
    def __init__(self, of: Streams, number: int, warn: Callable[[str], None]) -> None:
        self._pending: list[Packet] = []
        self._of, self._name = of, f"VITA 49 stream {number:#x}"
        self._warn: Callable[[str], None] | None = warn
        self._runs: deque[Run] = deque()
        self._held = 0  # bytes
        self._end = 0  # of the samples so far
        self._due: int | None = None  # the stamp or the number that the next packet should have

    def runs(self, fed: Iterator[bool]) -> Iterator[Run]:
        while self._runs or (has_more := next(fed, None)) is not None or self._runs:
            if self._runs:
                yield self._oldest()
            elif not has_more:
                yield NOTHING

    def add(self, packets: Sequence[Packet]) -> None:
        """The last few wait for the next call, since a late packet may belong before them."""
        self._pending += packets
        if self._of.clock:
            self._pending.sort(key=lambda packet: (packet.seconds, packet.fraction))
        count = max(len(self._pending) - _REORDER * bool(packets), 0)
        unbroken: list[tuple[Packet, int]] = []
        for packet in self._pending[:count]:
            length = self._of.payload.length(packet)
            lost = self._lost_before(packet, length)
            if lost is None:
                continue
            if lost:
                self._queue(unbroken)
                unbroken, self._end = [], self._end + lost
            unbroken.append((packet, length))
        self._queue(unbroken)
        del self._pending[:count]

    def _lost_before(self, packet: Packet, length: int) -> int | None:
        """None for a packet that is repeated, or comes too late."""
        due, clock = self._due, self._of.clock
        if not clock:
            skipped = (packet.number - due) % 16 if due is not None and self._of.counts else 0
            if skipped >= _LATE_NUMBERS:
                return None
            self._due = packet.number + 1
            return skipped * length
        index = clock.index(packet)
        lost = index - (due or 0)
        if -lost > clock.rate:
            raise ValueError(
                f"the time of {self._name} steps back by {float(-lost / clock.rate):g} s"
            )
        if lost < -SLACK:
            return None
        self._due = index + length
        # Each stream would round the drift of the stamps' clock in a way of its own.
        whole = round(lost / length) * length if length and due is not None else lost
        return whole if abs(lost - whole) <= SLACK else lost

    def _queue(self, packets: Sequence[tuple[Packet, int]]) -> None:
        if not any(length for _, length in packets):
            return
        samples = self._of.payload.decode(packets)
        self._runs.append((self._end, samples))
        self._end, self._held = self._end + len(samples), self._held + samples.nbytes
        while self._held > MAX_AHEAD_BYTES:
            self._oldest()
            if self._warn:
                limit = f"{MAX_AHEAD_BYTES >> 20} MiB"
                self._warn(f"{self._name} gets {limit} ahead of another, and that part is left out")
                self._warn = None

    def _oldest(self) -> Run:
        run = self._runs.popleft()
        self._held -= run[1].nbytes
        return run
