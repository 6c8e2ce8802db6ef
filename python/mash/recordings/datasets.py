# SPDX-License-Identifier: GPL-3.0-or-later
"""One data file: what is known of it, and its samples."""

import contextlib
import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import cast

from ..naming import labelled, naming
from ._pipes import Pipe
from .formats import Samples
from .hints import Hints as Hints
from .hints import Warn
from .layout import Layout, ReadInto
from .runs import NOTHING, Run, extent, numbered
from .stores import Store
from .times import Stamp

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
    stamp: Stamp | None = None  # its own word on its start, which `start_time` may overrule
    start_rounding: Fraction = Fraction(0)  # seconds that `start_time` may be off by
    offset: int | None = None  # of sample 0, in the recording that it was cut from
    lost: int = 0  # samples, besides the `gaps`, that `measure` has found missing
    # For a pipe that has not been looked at: corrects the layout once its first bytes have come.
    look: Callable[[Pipe], Iterator[None]] | None = None

    @property
    def label(self) -> str:
        return self.store.label(self.name)

    @property
    def channels(self) -> int:
        return self.layout.channels

    @property
    def counter(self) -> int | None:
        """Its recorder's count of samples, at sample 0."""
        return self.offset if self.global_index is None else self.global_index

    @property
    def files(self) -> list[str]:
        return [self.store.path(name) for name in (self.name, self.header_name) if name]

    def measure(self, warn: Warn) -> int | None:
        """Samples per channel, or None for a pipe."""
        size = self.store.size(self.name)
        if size is None:
            return None
        warn = labelled(self.label, warn)
        with naming(self.label):
            if self.layout.planes > MAX_ARCHIVED_PLANES and self.store.is_packed(self.name):
                raise ValueError(
                    f"has more than {MAX_ARCHIVED_PLANES} planes (channels one after the other), "
                    "and each would unpack it anew; unpack it, or save it uncompressed"
                )
            if self.layout.parse:
                samples, span = extent(self._stored(size, None, warn))
                self.lost, rest = span - samples, 0
            else:
                samples, rest = self.layout.measure(size)
            if not samples:
                raise ValueError("holds no samples")
        if rest:
            warn(_truncated(self.layout, rest))
        return samples

    def runs(self, samples: int | None, warn: Warn) -> Iterator[Run]:
        """The first `samples`, or all where a parser finds them, without the `gaps`.

        The file is read and not mapped, so that its pages never count as this process's memory.
        """
        size = self.store.size(self.name)
        with naming(self.label):
            if size is None:
                yield from self._piped(labelled(self.label, warn))
            else:
                yield from self._stored(size, samples, lambda _said_by_measure: None)

    def _stored(self, size: int, samples: int | None, warn: Warn) -> Iterator[Run]:
        layout = self.layout
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(self.store.open(self.name))]
            read_into = cast(io.RawIOBase, files[0]).readinto
            if layout.parse:
                yield from (run for run in layout.parse(_blocks(read_into), warn) if len(run[1]))
                return
            samples = samples or layout.measure(size)[0]
            if layout.planes == 1:
                yield from numbered(layout.interleaved(read_into, samples * layout.row_bytes))
                return
            # Going back in a compressed file would unpack it again from its start.
            shared = not self.store.is_packed(self.name)
            for _ in range(layout.planes - 1):
                files.append(
                    files[0] if shared else stack.enter_context(self.store.open(self.name))
                )
            yield from numbered(layout.gathered(files, size, samples))

    def _piped(self, warn: Warn) -> Iterator[Run]:
        with contextlib.closing(self.store.pipe(self.name)) as pipe:
            pipe.warn = warn
            if self.look:
                yield from (NOTHING for _ in self.look(pipe))
            layout = self.layout
            if layout.parse:
                yield from layout.parse(_blocks(pipe.read_into), warn)
            elif layout.planes > 1:
                yield from numbered(_piped_planes(pipe, layout))
            else:
                yield from numbered(_piped_rows(pipe, layout, warn))


def _blocks(read_into: ReadInto) -> Iterator[bytes]:
    buffer = memoryview(bytearray(_TEXT_BYTES))
    while (got := read_into(buffer)) != 0:
        yield bytes(buffer[: got or 0])


def _piped_rows(pipe: Pipe, layout: Layout, warn: Warn) -> Iterator[Samples]:
    rest = yield from layout.interleaved(pipe.read_into, layout.length or math.inf)
    if layout.length and layout.ends_before:
        yield from (layout.nothing for _ in pipe.hold(9))
        if not layout.ends_before(bytes(pipe.held[:9])):
            pipe.held[:0] = rest
            rest = yield from replace(layout, skips={}).interleaved(pipe.read_into, math.inf)
    if rest:
        warn(_truncated(layout, len(rest)))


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
