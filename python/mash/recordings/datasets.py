# SPDX-License-Identifier: GPL-3.0-or-later
"""One data file: what is known of it, and its samples."""

import contextlib
import io
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import cast

from ..naming import labelled, naming
from ._pipes import Pipe
from ._stores import Disk, Store
from .formats import Samples
from .hints import Hints as Hints
from .hints import Warn
from .layout import Layout, ReadInto

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
MAX_CHANNELS = 1024
MAX_SAMP_RATE = 1e12  # SigMF's own limit
MAX_PIPED_PLANES_BYTES = 2**28
MAX_ARCHIVED_PLANES = 32
_TEXT_BYTES = 2**18


@dataclass
class Dataset:
    store: Store
    name: str
    layout: Layout
    samp_rate: float
    start_time: Fraction | None
    is_raw: bool = False  # only the user says how its samples lie
    frequency: float | None = None
    global_index: int | None = None  # of sample 0
    gaps: dict[int, int] = field(default_factory=dict)  # index -> samples lost before it
    header_name: str | None = None  # of a file that holds its header
    pipe: Pipe | None = None  # if it had to be opened for its header
    # For a pipe that has not been looked at: corrects the layout once its first bytes have come.
    look: Callable[[Pipe], Iterator[None]] | None = None

    @property
    def label(self) -> str:
        return self.store.label(self.name)

    @property
    def channels(self) -> int:
        return self.layout.channels

    def measure(self, warn: Warn) -> int | None:
        """Samples per channel, or None for a pipe."""
        size = self.store.size(self.name)
        if size is None:
            return None
        warn = labelled(self.label, warn)
        with naming(self.label):
            if self.layout.planes > MAX_ARCHIVED_PLANES and not isinstance(self.store, Disk):
                raise ValueError(f"has more than {MAX_ARCHIVED_PLANES} planes; unpack it")
            if self.layout.parse:
                samples, rest = sum(map(len, self._stored(size, None, warn))), 0
            else:
                samples, rest = self.layout.measure(size)
            if not samples:
                raise ValueError("holds no samples")
        if rest:
            warn(_truncated(self.layout, rest))
        return samples

    def chunks(self, samples: int | None, warn: Warn) -> Iterator[Samples]:
        """The first `samples` as [sample, channel] arrays, each valid until the next.

        An empty array means that a pipe has nothing yet. The file is read and not mapped, so that
        its pages never count as this process's memory.
        """
        size = self.store.size(self.name)
        with naming(self.label):
            if size is None:
                yield from self._piped(labelled(self.label, warn))
            else:
                yield from self._stored(size, samples, lambda _said_by_measure: None)

    def _stored(self, size: int, samples: int | None, warn: Warn) -> Iterator[Samples]:
        layout = self.layout
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(self.store.open(self.name))]
            read_into = cast(io.RawIOBase, files[0]).readinto
            if layout.parse:
                yield from filter(len, layout.parse(_blocks(read_into), warn))
                return
            samples = samples or layout.measure(size)[0]
            if layout.planes == 1:
                yield from layout.interleaved(read_into, samples * layout.row_bytes)
                return
            # Going back in a compressed file would unpack it again from its start.
            shared = isinstance(self.store, Disk)
            for _ in range(layout.planes - 1):
                files.append(
                    files[0] if shared else stack.enter_context(self.store.open(self.name))
                )
            yield from layout.gathered(files, size, samples)

    def _piped(self, warn: Warn) -> Iterator[Samples]:
        with contextlib.closing(self.pipe or Pipe(self.name)) as pipe:
            if self.look:
                yield from (self.layout.nothing for _ in self.look(pipe))
            layout = self.layout
            if layout.parse:
                yield from layout.parse(_blocks(pipe.read_into), warn)
            elif layout.planes > 1:
                yield from _piped_planes(pipe, layout)
            elif rest := (yield from _piped_rows(pipe, layout)):
                warn(_truncated(layout, rest))


def _blocks(read_into: ReadInto) -> Iterator[bytes]:
    buffer = memoryview(bytearray(_TEXT_BYTES))
    while (got := read_into(buffer)) != 0:
        yield bytes(buffer[: got or 0])


def _piped_rows(pipe: Pipe, layout: Layout) -> Generator[Samples, None, int]:
    """Returns the bytes of an incomplete last sample."""
    rest = yield from layout.interleaved(pipe.read_into, layout.length or math.inf)
    if layout.length and layout.ends_before:
        yield from (layout.nothing for _ in pipe.hold(9))
        if not layout.ends_before(bytes(pipe.held[:9])):
            pipe.held[:0] = rest
            rest = yield from replace(layout, skips={}).interleaved(pipe.read_into, math.inf)
    return len(rest)


def _piped_planes(pipe: Pipe, layout: Layout) -> Iterator[Samples]:
    """The first sample is whole only once the last plane begins, so all of them are held."""
    start, limit = layout.skips.get(0, 0), MAX_PIPED_PLANES_BYTES
    if (layout.length or 0) <= limit:
        yield from (layout.nothing for _ in pipe.hold(start + (layout.length or limit + 1)))
    if (layout.length or len(pipe.held) - start) > limit:
        raise ValueError(f"a pipe can bring {limit >> 20} MiB of planar samples; name the file")
    file, size = io.BytesIO(pipe.held), len(pipe.held)
    pipe.held.clear()
    yield from layout.gathered([file] * layout.planes, size, layout.measure(size)[0])


def _truncated(layout: Layout, rest: int) -> str:
    return f"the last sample is truncated ({rest} of {layout.row_bytes} bytes) and is left out"
