# SPDX-License-Identifier: GPL-3.0-or-later
"""A serial port that passes every byte unchanged, and gets its settings back afterwards."""

import contextlib
import errno
import fcntl
import os
import re
import struct
import termios
import time
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

from ..files.descriptors import PATIENCE
from ..files.outputs import standard_streams
from ..naming import setting

# Linux's termios2 takes any rate. These numbers are those of x86, ARM and RISC-V.
_TCGETS2, _TCSETS2, _TERMIOS2 = 0x802C542A, 0x402C542B, struct.Struct("4IB19s2I")
_BOTHER = 0o10000
_RATE_ERROR = 0.03  # that a UART at the other end still follows
_SCREEN = re.compile(r"/dev/(pts/\d+|tty\d*|console)")
_FLOCK = struct.Struct("hhqqi4x")
_FIELD_BYTES = 2**32
_LOCK_SECONDS = 2.0


def is_serial(file: BinaryIO) -> bool:
    """Any terminal device is, but for the user's own."""
    if not file.isatty():
        return False
    with contextlib.suppress(OSError):
        os.tcgetpgrp(file.fileno())  # fails unless it is our controlling terminal
        return False
    *data, messages = (
        os.isatty(each) and os.path.sameopenfile(each, file.fileno()) for each in standard_streams()
    )
    return not (messages or any(data) and _SCREEN.fullmatch(os.ttyname(file.fileno())))


def refuse_baud(baud: int | None, target: str) -> None:
    if baud is not None:
        raise ValueError(f"{setting.baud} needs a serial port as {target}")


class _Mode(NamedTuple):
    """What is changed of a port's settings."""

    iflag: int
    oflag: int
    cflag: int
    lflag: int
    input_baud: int
    baud: int
    least_bytes: int
    timeout: int

    def raw(self, baud: int | None) -> "_Mode":
        """Parity, stop bits and RTS/CTS stay, since they change no byte."""
        cflag = self.cflag & ~termios.CSIZE | termios.CS8 | termios.CREAD | termios.CLOCAL
        mode = _Mode(termios.IGNBRK, 0, cflag, 0, self.input_baud, self.baud, 1, 0)
        if baud is None:
            return mode
        # Other programs know a standard rate only by its code, which a newer C library hides.
        code = getattr(termios, f"B{baud}", baud)
        cflag = cflag & ~(termios.CBAUD | termios.CIBAUD) | (_BOTHER if code == baud else code)
        return mode._replace(cflag=cflag, input_baud=baud, baud=baud)


class SerialPort:
    """Opens the device of `file` anew, so that nothing blocks. Without `baud`, the rate stays.

    A sender and a receiver may share a port, and the last to leave restores it. So each shows the
    first one's settings to the others, as the places of locks. Unlike a file, those need no common
    folder, and end with their process.
    """

    def __init__(self, file: BinaryIO, name: str, baud: int | None) -> None:
        self.name = name
        flags = os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK
        try:
            self.descriptor = os.open(f"/proc/self/fd/{file.fileno()}", flags)
            with contextlib.ExitStack() as on_failure:
                on_failure.callback(os.close, self.descriptor)
                with self._turn():
                    self.baud = self._take_over(baud)
                on_failure.pop_all()
        except OSError as error:
            raise ValueError(f"{name}: {error.strerror}") from None

    def read(self, size: int) -> bytes | None:
        """None if nothing waits."""
        with self._named_errors(), contextlib.suppress(BlockingIOError):
            if data := os.read(self.descriptor, size):
                return data
            raise OSError(errno.EIO, "hung up")
        return None

    def write(self, data: bytes | bytearray) -> int:
        """Returns how many bytes it had room for."""
        with self._named_errors(), contextlib.suppress(BlockingIOError):
            return os.write(self.descriptor, data)
        return 0

    def unsent(self) -> int:
        """The bytes that its driver holds."""
        with self._named_errors():
            return int(
                struct.unpack("i", fcntl.ioctl(self.descriptor, termios.TIOCOUTQ, bytes(4)))[0]
            )

    def end_output(self, waits: bool) -> None:
        """Waits for the bytes in the UART itself, or else discards all that are unsent."""
        with contextlib.suppress(termios.error):
            if waits:
                termios.tcdrain(self.descriptor)
            else:
                termios.tcflush(self.descriptor, termios.TCOFLUSH)

    def close(self) -> None:
        with contextlib.suppress(OSError), self._turn():  # it may be unplugged
            self._lock(fcntl.F_UNLCK, _FIELD_BYTES, 0)
            if not self._shown_by_others():
                self._set(self._original)
        os.close(self.descriptor)

    def _take_over(self, baud: int | None) -> int:
        found, shared = self._get(), self._shown_by_others()
        if shared and baud and not _is_near(found.baud, baud):
            raise OSError(errno.EBUSY, f"another link uses it at {found.baud} baud, not {baud}")
        self._original = shared or found
        for field, value in enumerate(self._original, 1):
            self._lock(fcntl.F_RDLCK, field * _FIELD_BYTES + value)
        self._set(found.raw(baud))
        got = self._get().baud
        if not got or not _is_near(got, baud or got):
            self._set(found)
            raise OSError(errno.EINVAL, f"it runs at {got} baud: give a {setting.baud} that it has")
        return got

    def _get(self) -> _Mode:
        *flags, _, controls, input_baud, baud = self._settings()
        waiting = controls[termios.VMIN], controls[termios.VTIME]
        return _Mode._make((*flags, input_baud, baud, *waiting))

    def _set(self, mode: _Mode) -> None:
        discipline, controls = self._settings()[4:6]
        controls = bytearray(controls)
        controls[termios.VMIN], controls[termios.VTIME] = mode.least_bytes, mode.timeout
        packed = _TERMIOS2.pack(*mode[:4], discipline, controls, mode.input_baud, mode.baud)
        fcntl.ioctl(self.descriptor, _TCSETS2, packed)

    def _settings(self) -> tuple[Any, ...]:
        return _TERMIOS2.unpack(fcntl.ioctl(self.descriptor, _TCGETS2, bytes(_TERMIOS2.size)))

    def _lock(self, kind: int, start: int, length: int = 1) -> None:
        fcntl.fcntl(self.descriptor, fcntl.F_OFD_SETLK, _FLOCK.pack(kind, 0, start, length, 0))

    def _shown_by_others(self) -> _Mode | None:
        values = []
        for field in range(1, len(_Mode._fields) + 1):
            asked = _FLOCK.pack(fcntl.F_WRLCK, 0, field * _FIELD_BYTES, _FIELD_BYTES, 0)
            kind, _, start, *_ = _FLOCK.unpack(
                fcntl.fcntl(self.descriptor, fcntl.F_OFD_GETLK, asked)
            )
            if kind == fcntl.F_UNLCK:
                return None
            values.append(start % _FIELD_BYTES)
        return _Mode(*values)

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """One user at a time comes or goes."""
        deadline = time.monotonic() + _LOCK_SECONDS
        while True:
            with contextlib.suppress(BlockingIOError):
                self._lock(fcntl.F_WRLCK, 0)
                break
            if time.monotonic() > deadline:
                raise OSError(errno.EBUSY, "another program has locked it")
            time.sleep(PATIENCE / 10)
        try:
            yield
        finally:
            self._lock(fcntl.F_UNLCK, 0)

    @contextlib.contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            is_gone = error.errno in (errno.EIO, errno.ENXIO, errno.ENODEV)
            cause = "the serial port was unplugged, or has hung up" if is_gone else error.strerror
            raise OSError(error.errno, cause, self.name) from None


def _is_near(rate: int, wanted: int) -> bool:
    return abs(rate - wanted) <= _RATE_ERROR * wanted
