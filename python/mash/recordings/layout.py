# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a file's samples lie among its other bytes, and how to take them out."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from ..files.descriptors import read_buffer
from .formats import SampleFormat, Samples
from .runs import Run

_CHUNK_SAMPLES = 2**15
_CHUNK_BYTES = 2**22

# Gives the bytes read: 0 at the end, None if a pipe has nothing yet.
ReadInto = Callable[[memoryview], int | None]
# Makes runs of a file's blocks, and is given a function for warnings. An empty block means that a
# pipe has nothing yet.
Parser = Callable[[Iterator[bytes], Callable[[str], None]], Iterator[Run]]


@dataclass(frozen=True)
class Layout:
    format: SampleFormat
    channels: int
    skips: Mapping[int, int] = field(default_factory=dict)  # after so many bytes of samples
    length: int | None = None  # bytes of samples; without it, all up to the trailer
    trailer: int = 0
    planar: bool = False  # one channel after the other
    split: bool = False  # all of I, and then all of Q
    # Where `length` may be too small: whether the bytes that follow it are no samples.
    ends_before: Callable[[bytes], bool] | None = None
    parse: Parser | None = None  # where the samples lie in no fixed pattern
    has_clock: bool = False  # its runs are numbered by the time at which they were taken

    @property
    def row_bytes(self) -> int:
        return self.channels * self.format.size

    @property
    def planes(self) -> int:
        """The places in the file that hold a part of each sample."""
        return (self.channels if self.planar else 1) * (2 if self.split else 1)

    @property
    def nothing(self) -> Samples:
        return np.empty((0, self.channels), np.complex64)

    @property
    def _chunk_rows(self) -> int:
        return min(_CHUNK_SAMPLES, _CHUNK_BYTES // self.row_bytes)

    def measure(self, size: int) -> tuple[int, int]:
        """The whole samples per channel in a file of `size` bytes, and the bytes left over."""
        present = max(size - sum(self.skips.values()) - self.trailer, 0)
        if self.planes == 1:
            return divmod(
                present if self.length is None else min(present, self.length), self.row_bytes
            )
        if self.length is None and present % self.row_bytes:
            raise ValueError(
                f"{present} bytes are not {self.channels} equal channels of {self.format.name}"
            )
        missing = max((self.length or present) - present, 0)
        last_plane = (self.length or present) // self.planes - missing
        return max(last_plane, 0) // (self.row_bytes // self.planes), 0

    def interleaved(self, read_into: ReadInto, end: float) -> Generator[Samples, None, bytes]:
        """The first `end` bytes of samples. Returns those of an incomplete last one."""
        buffer = read_buffer(self._chunk_rows * self.row_bytes)
        position = filled = 0
        skips = sorted(skip for skip in self.skips.items() if skip[0] < end)
        for stop, to_skip in [*skips, (end, 0)]:
            while position < stop or to_skip:
                wanted = min(stop - position or to_skip, len(buffer) - filled)
                got = read_into(buffer[filled : filled + int(wanted)])
                if got == 0:
                    return bytes(buffer[:filled])
                if position < stop:
                    position, filled = position + (got or 0), filled + (got or 0)
                else:
                    to_skip -= got or 0
                whole = filled - filled % self.row_bytes
                if whole or got is None:
                    yield self.format.decode(buffer[:whole], self.channels)
                buffer[: filled - whole] = buffer[whole:filled]
                filled -= whole
        return bytes(buffer[:filled])

    def gathered(self, files: Sequence[IO[bytes]], size: int, samples: int) -> Iterator[Samples]:
        """The first `samples` of several planes. `files` has a handle for each, or the same."""
        start, width = self.skips.get(0, 0), self.row_bytes // self.planes
        stride = (self.length or size - start) // self.planes
        for first in range(0, samples, self._chunk_rows):
            rows = min(self._chunk_rows, samples - first)
            blocks = []
            for plane, file in enumerate(files):
                file.seek(start + plane * stride + first * width)
                blocks.append(file.read(rows * width))
            if any(len(block) < rows * width for block in blocks):
                return
            data = b"".join(blocks)
            if self.split:
                data = np.frombuffer(data, self.format.part).reshape(2, -1).T.tobytes()
            decoded = self.format.decode(data, self.channels)
            yield decoded.reshape(self.channels, rows).T if self.planar else decoded
