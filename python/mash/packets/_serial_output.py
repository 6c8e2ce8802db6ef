# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets to a serial port, which may be slower than the link."""

import contextlib
import errno
import math
import select
import threading
import time
from collections.abc import Callable

from ..files.descriptors import PATIENCE, wait_for
from ._serial import SerialPort

_BITS_PER_BYTE = 10
_BACKLOG_SECONDS = 1.0  # at its baud rate
_GRACE_SECONDS = 0.1  # in which a USB port that ignores its baud rate has cleared a burst
_STALL_SECONDS = 3.0  # without a byte, after which the end gives up on the port


class SerialOutput:
    """A receiver waits while the port has a backlog, or drops packets if it `is_live`."""

    def __init__(
        self, port: SerialPort, is_live: bool, stop: threading.Event, warn: Callable[[str], None]
    ) -> None:
        self._port, self._is_live, self._stop, self._warn = port, is_live, stop, warn
        self._most = _BACKLOG_SECONDS * port.baud / _BITS_PER_BYTE
        self._changed = threading.Condition()  # guards the five below
        self._waiting = bytearray()
        self._error: OSError | None = None
        self._is_abandoned = self._is_closed = False
        self._full_since = math.inf
        self._has_warned = False
        self._writer = threading.Thread(target=self._write_on, daemon=True)
        self._writer.start()

    def write(self, data: bytes) -> bool:
        """False if the packet was dropped, which is always whole."""
        with self._changed:
            while self._backlog() > self._most and not self._is_live:
                if self._is_abandoned:
                    return False
                self._changed.wait(PATIENCE / 10)
            now = time.monotonic()
            self._full_since = (
                min(self._full_since, now) if self._backlog() > self._most else math.inf
            )
            if now - self._full_since < _GRACE_SECONDS:
                self._waiting += data
                del self._waiting[: self._port.write(self._waiting)]
                self._changed.notify_all()
                return True
        if not self._has_warned:
            self._has_warned = True
            self._warn(
                f"dropping packets for {self._port.name}: at {self._port.baud} baud, it is slower "
                "than the link"
            )
        return False

    def abandon(self) -> None:
        with self._changed:
            self._is_abandoned = True

    def close(self) -> None:
        """Waits for the backlog: if it is live or told to stop, only for as long as bytes leave."""
        with contextlib.closing(self._port):
            left = -1
            try:
                left = self._drain()
            finally:
                with self._changed:
                    self._is_closed = True
                    self._changed.notify_all()
                self._writer.join()
                self._port.end_output(waits=not left)
        if left:
            cause = f"the serial port takes no more, and {left} bytes were not sent"
            raise OSError(errno.ETIMEDOUT, cause, self._port.name)

    def _backlog(self) -> int:
        if self._error:
            raise self._error
        return len(self._waiting) + self._port.unsent()

    def _drain(self) -> int:
        left, since = -1, 0.0
        with self._changed:
            while backlog := self._backlog():
                if backlog != left or not (self._is_live or self._stop.is_set()):
                    left, since = backlog, time.monotonic()
                elif time.monotonic() - since > _STALL_SECONDS + self._buffer_seconds():
                    return left
                self._changed.wait(PATIENCE / 10)
        return 0

    def _buffer_seconds(self) -> float:
        """A USB adapter takes up to 512 bytes at once, and then none until those have left."""
        return 512 * _BITS_PER_BYTE / self._port.baud

    def _write_on(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
                if self._is_closed:
                    return
                try:
                    del self._waiting[: self._port.write(self._waiting)]
                except OSError as error:
                    self._error = error
                    return
            wait_for(self._port.descriptor, select.POLLOUT)
