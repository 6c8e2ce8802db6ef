# SPDX-License-Identifier: GPL-3.0-or-later
"""A pipe whose first bytes can be looked at, and then read again."""

from __future__ import annotations

import functools
import io
import select
import time
import weakref
from collections.abc import Iterator, Sequence
from typing import IO, BinaryIO, cast

from ..files.descriptors import PATIENCE, open_input, widen_pipe
from .containers import read_header
from .containers.header import Header, View
from .hints import Hints, Warn

MAX_HEADER_BYTES = 2**24
MAX_AHEAD_BYTES = 2**26
_BLOCK_BYTES = 2**16


class _NotYet(Exception):
    def __init__(self, length: int) -> None:
        self.length = length


class _Arrived(io.BytesIO):
    """The start of a pipe that has more to come."""

    def read(self, size: int | None = -1) -> bytes:
        end = self.tell() + (size or 0)
        content = super().read(size)
        if len(content) < (size or 0):
            raise _NotYet(end)
        return content


class Pipe:
    """Nothing here waits for long. The generators yield whenever the pipe has nothing.

    One program may open and fill this and the `others` in any order. So all are opened at once,
    and while one has nothing, the others are read ahead.
    """

    def __init__(self, name: str, label: str, others: Sequence[Pipe]) -> None:
        self._name, self._label = name, label
        self.held = bytearray()  # has arrived, and is still to be read
        self.header: Header | None = None  # once it has been found
        self.warn: Warn | None = None  # for a pipe that lags too far behind the others
        self._ended = False
        self._others = weakref.WeakSet(others)
        for other in others:
            other._others.add(self)

    @functools.cached_property
    def _file(self) -> BinaryIO:
        file = open_input(self._name)
        widen_pipe(file)
        weakref.finalize(self, file.close)
        return file

    @property
    def is_terminal(self) -> bool:
        return self._file.isatty()

    def close(self) -> None:
        self._ended = True
        self._file.close()

    def read_into(self, buffer: memoryview) -> int | None:
        if not self.held:
            return self._receive(buffer)
        length = min(len(buffer), len(self.held))
        buffer[:length] = self.held[:length]
        del self.held[:length]
        return length

    def hold(self, length: int) -> Iterator[None]:
        """Until so many bytes are held, or the pipe ends."""
        block = memoryview(bytearray(_BLOCK_BYTES))
        while len(self.held) < length and not self._ended:
            got = self._receive(block)
            if got is None:
                yield
            self.held += block[: got or 0]

    def find_header(self, hints: Hints) -> Iterator[None]:
        while True:
            start: IO[bytes] = (io.BytesIO if self._ended else _Arrived)(self.held)
            try:
                self.header = read_header(View(start, None), hints)
                return
            except _NotYet as wanted:
                length = wanted.length
            if length > MAX_HEADER_BYTES:
                raise ValueError(f"its header is longer than {MAX_HEADER_BYTES >> 20} MiB")
            yield from self.hold(length)

    def _receive(self, buffer: memoryview) -> int | None:
        if self._ended:
            return 0
        deadline = time.monotonic() + PATIENCE
        while (left := deadline - time.monotonic()) > 0:
            others = [other for other in self._others if not other._ended]
            full = [other for other in others if len(other.held) >= MAX_AHEAD_BYTES]
            ready = _ready([self, *(other for other in others if other not in full)], left)
            if self in ready:
                return self._read(buffer)
            for other in ready:
                other.held += buffer[: other._read(buffer) or 0]
            if full and not ready and self.warn:
                self.warn(
                    f"is silent, while {full[0]._label} is {MAX_AHEAD_BYTES >> 20} MiB ahead and "
                    "must wait; if one program fills both, let it write smaller blocks"
                )
                self.warn = None
        return None

    def _read(self, buffer: memoryview) -> int | None:
        got = cast(io.RawIOBase, self._file).readinto(buffer)
        self._ended = got == 0
        return got


def _ready(pipes: Sequence[Pipe], seconds: float) -> list[Pipe]:
    poller, by_descriptor = select.poll(), {pipe._file.fileno(): pipe for pipe in pipes}
    for descriptor in by_descriptor:
        poller.register(descriptor, select.POLLIN)
    return [by_descriptor[descriptor] for descriptor, _ in poller.poll(seconds * 1000)]
