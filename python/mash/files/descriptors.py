# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads and writes that never block for long, so that a flowgraph can always be stopped."""

from __future__ import annotations

import contextlib
import fcntl
import mmap
import os
import select
import stat
import threading
from collections.abc import Sequence
from typing import BinaryIO

from .outputs import STANDARD_STREAM, FileName, Outputs
from .standard import duplicate

PATIENCE = 0.1  # seconds that a thread waits before it looks whether it should stop
_PIPE_BYTES = 2**20  # the most that Linux grants any user


def file_names(given: FileName | Sequence[FileName]) -> list[str]:
    """One name or several, as a list."""
    names = [given] if isinstance(given, str | os.PathLike) else given
    return [os.fspath(name) for name in names]


def open_input(path: FileName) -> BinaryIO:
    """Open a file, or "-", unbuffered. A FIFO opens at once, even before it has a writer."""
    if path == STANDARD_STREAM:
        return os.fdopen(duplicate(0), "rb", buffering=0)
    more = os.O_NONBLOCK | os.O_NOCTTY
    return open(  # noqa: PTH123 (Path.open takes no opener)
        path, "rb", buffering=0, opener=lambda name, flags: os.open(name, flags | more)
    )


def widen_pipe(file: BinaryIO) -> None:
    """If it is a pipe, and the system agrees. The usual 64 KiB take a read for each millisecond."""
    with contextlib.suppress(OSError, AttributeError):
        if fcntl.fcntl(file, fcntl.F_GETPIPE_SZ) < _PIPE_BYTES:
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def read_buffer(size: int) -> memoryview:
    """Begins on a page. A bytearray begins 16 bytes in, where AMD's Zen 3 copies 8 times slower."""
    return memoryview(mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE))


def is_regular(file: BinaryIO) -> bool:
    return stat.S_ISREG(os.fstat(file.fileno()).st_mode)


def wait_for(descriptor: int, event: int, timeout: float = PATIENCE) -> bool:
    """True once a read (POLLIN) or a write (POLLOUT) will not block."""
    poller = select.poll()
    poller.register(descriptor, event)
    return bool(poller.poll(max(timeout, 0) * 1000))


class Outlet:
    """Writes to a file or pipe at once. A slow reader slows the writer down, until `abandon()`."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.name = name
        self.written = 0  # bytes
        self._file = file
        self.is_regular = is_regular(file)
        self._abandoned = threading.Event()

    @classmethod
    def open(cls, outputs: Outputs, path: FileName, label: str) -> Outlet:
        return cls(outputs.open(path, label), f"{label} {path}")

    def write(self, data: bytes | memoryview, unit: int = 1) -> bool:
        """False if the data was not written in full because the outlet was abandoned.

        A file that fills up keeps a whole number of units of so many bytes.
        """
        left = memoryview(data)
        try:
            while left:
                descriptor, seconds = self._file.fileno(), 0 if self._abandoned.is_set() else 0.5
                if self.is_regular or wait_for(descriptor, select.POLLOUT, seconds):
                    count = os.write(
                        descriptor, left if self.is_regular else left[: select.PIPE_BUF]
                    )
                    left, self.written = left[count:], self.written + count
                elif self._abandoned.is_set():
                    return False
        except OSError as error:
            self._take_back((len(data) - len(left)) % unit)
            raise OSError(error.errno, error.strerror, self.name) from None
        return True

    def abandon(self) -> None:
        """From now on, give up on a reader that has stopped reading."""
        self._abandoned.set()

    def _take_back(self, count: int) -> None:
        descriptor = self._file.fileno()
        with contextlib.suppress(OSError):  # a pipe cannot
            if count and os.lseek(descriptor, 0, os.SEEK_CUR) == os.fstat(descriptor).st_size:
                os.ftruncate(descriptor, os.lseek(descriptor, -count, os.SEEK_CUR))
                self.written -= count
