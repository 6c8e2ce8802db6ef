# SPDX-License-Identifier: GPL-3.0-or-later
"""A first look at the packets: whether they are VITA 49, and which streams they belong to."""

import contextlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ....naming import setting
from ...hints import Hints
from ..header import HEAD_BYTES, View
from .context import Context, read_context
from .packets import MAX_WORDS, Cut, Damaged, Packet, batches

MAX_STREAMS = 256
_FIRST_PACKETS, _FIRST_BYTES = 128, 2**22  # that tell the kind of file, and a pipe's streams
_KEPT = 16  # packets of each stream
_BLOCK_BYTES = 2**18
# Raw samples can pass for the start of a packet. A live pipe must not wait long to see its end.
_LIVE_WORDS = 2304  # a jumbo frame


def _packets(view: View, end: float, max_words: int = MAX_WORDS) -> Iterator[Packet]:
    def blocks() -> Iterator[bytes]:
        offset = 0
        while offset < end:
            block = view.read(offset, min(max(offset // 4, HEAD_BYTES), _BLOCK_BYTES))
            if not block:
                return
            yield block
            offset += len(block)

    return (packet for batch in batches(blocks(), max_words) for packet in batch or ())


def _by_stream(packets: Sequence[Packet]) -> list[list[Packet]]:
    streams = defaultdict(list)
    for packet in packets:
        streams[packet.flags, packet.stream].append(packet)
    return list(streams.values())


def counting(packets: Sequence[Packet]) -> list[bool]:
    """For each packet of one stream but the first, whether its number follows on."""
    return [(b.number - a.number) % 16 == 1 for a, b in itertools.pairwise(packets)]


def _advancing(packets: Sequence[Packet]) -> int:
    """How many follow on by their number, or by even steps of their stamps."""
    steps = Counter(b.fraction - a.fraction for a, b in itertools.pairwise(packets))
    even = max((steps[step] + steps[step + 1] for step in list(steps) if step > 0), default=0)
    return max(sum(counting(packets)), even * (even > 1))


def _first_packets(view: View, hints: Hints) -> list[Packet] | None:
    """The format has no mark. But samples do not chain up into packets that count."""
    first: list[Packet] = []
    max_words = _LIVE_WORDS if hints.live and view.size is None else MAX_WORDS
    with contextlib.suppress(Damaged, Cut):
        first.extend(itertools.islice(_packets(view, _FIRST_BYTES, max_words), _FIRST_PACKETS))
    advancing = sum(map(_advancing, _by_stream(first)))
    return first if advancing >= max(3, len(first) / 3) else None


class Survey:
    """`streams` has the first packets of each stream of samples."""

    def __init__(self, packets: Iterator[Packet]) -> None:
        self.streams: dict[int, list[Packet]] = {}
        self.sizes: Counter[int] = Counter()
        self._contexts: dict[int, Context] = {}
        for packet in packets:
            if packet.has_samples:
                self.sizes[packet.stream] += len(packet.payload)
                if len(kept := self.streams.setdefault(packet.stream, [])) < _KEPT:
                    kept.append(packet._replace(payload=memoryview(bytes(packet.payload))))
            elif packet.is_context:
                self._add(packet.stream, read_context(packet.payload))
            if max(len(self.streams), len(self._contexts)) > MAX_STREAMS:
                raise ValueError(f"has more than {MAX_STREAMS} VITA 49 streams")
        if not self.streams:
            raise ValueError("its VITA 49 packets hold no samples in time, only other data")

    def context(self, stream: int) -> Context:
        """Its own, or else that of a stream which has context alone."""
        loose = (each for n, each in self._contexts.items() if n not in self.streams and any(each))
        own = self._contexts.get(stream, Context())
        return _merged(own, next(loose, Context()))

    def _add(self, stream: int, new: Context) -> None:
        known = self._contexts.get(stream, new)
        if known.format and new.format and known.format != new.format:
            raise ValueError(f"the payload format of VITA 49 stream {stream:#x} changes")
        if known.samp_rate and new.samp_rate and abs(new.samp_rate / known.samp_rate - 1) > 1e-4:
            raise ValueError(
                f"the rate of VITA 49 stream {stream:#x} changes from {known.samp_rate:.12g} to "
                f"{new.samp_rate:.12g}; a recording has one {setting.samp_rate}"
            )
        self._contexts[stream] = _merged(known, new)


def _merged(first: Context, second: Context) -> Context:
    return Context._make(a or b for a, b in zip(first, second, strict=True))


def survey(view: View, hints: Hints) -> Survey | None:
    """Of a whole file, or of a pipe's first packets. None if it is not VITA 49."""
    first = _first_packets(view, hints)
    if first is None:
        return None
    return Survey(iter(first) if view.size is None else _packets(view, view.size))
