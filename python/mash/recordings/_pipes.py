# SPDX-License-Identifier: GPL-3.0-or-later
"""A pipe whose first bytes can be looked at, and then read again."""

import io
import select
import weakref
from collections.abc import Iterator
from typing import IO, cast

from ..files.descriptors import open_input, wait_for, widen_pipe
from .containers import read_header
from .containers.header import Header, View
from .hints import Hints

MAX_HEADER_BYTES = 2**24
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
    """Nothing here waits for long. The generators yield whenever the pipe has nothing."""

    def __init__(self, name: str) -> None:
        self._file = open_input(name)
        widen_pipe(self._file)
        self.close = weakref.finalize(self, self._file.close)
        self.held = bytearray()  # has arrived, and is still to be read
        self.header: Header | None = None  # once it has been found
        self.is_terminal = self._file.isatty()
        self._ended = False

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
        if not wait_for(self._file.fileno(), select.POLLIN):
            return None
        got = cast(io.RawIOBase, self._file).readinto(buffer)
        self._ended = got == 0
        return got
