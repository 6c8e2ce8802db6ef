# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the transmitter's packets come from."""

import contextlib
import math
import os
import select
import threading
import time
from collections.abc import Iterator

from ..files.descriptors import PATIENCE, is_regular, open_input, wait_for
from ..naming import setting
from ._cutting import Cutter
from ._serial import SerialPort, is_serial, refuse_baud
from ._udp import UdpInput, is_udp

_READ_BYTES = 4096  # enough to find cells in, and all that a serial port holds


class StreamInput:
    """Cuts a file, a pipe or a serial port into packets. It reads no faster than they are taken."""

    dropped = 0

    def __init__(
        self, path: str, packet_size: int | None, max_wait: float, baud: int | None = None
    ) -> None:
        self._name = f"{setting.input} {path}"
        self._cutter, self._max_wait = Cutter(packet_size), max_wait
        with contextlib.ExitStack() as on_failure:
            try:
                self._file = on_failure.enter_context(open_input(path))
            except OSError as error:
                raise ValueError(f"{self._name}: {error.strerror}") from None
            self._port: SerialPort | None = None
            if is_serial(self._file):
                self._port = SerialPort(self._file, self._name, baud)
                on_failure.callback(self._port.close)
            else:
                refuse_baud(baud, setting.input)
            self._cleanup = on_failure.pop_all()
        self.is_live = self._port is not None  # it cannot wait for the link
        self.may_idle = not is_regular(self._file)
        # An input with no end of its own: a signal completes the transmission and does not cut it.
        self.ends_with_signal = self._file.isatty()

    def packets(self, stop: threading.Event) -> Iterator[bytes]:
        """A short packet leaves once its first byte has waited `max_wait` for the rest."""
        descriptor, cutter = self._file.fileno(), self._cutter
        oldest = latest = math.inf  # when the bytes that are held came
        while not stop.is_set():
            patience = cutter.patience()
            due = math.inf if patience is None else max(oldest + self._max_wait, latest + patience)
            if not wait_for(descriptor, select.POLLIN, min(due - time.monotonic(), PATIENCE)):
                if time.monotonic() >= due:
                    yield from cutter.short()
                continue
            try:
                more = self._read()
            except OSError:
                yield from cutter.rest()
                raise
            if more == b"":
                break
            latest, full = time.monotonic(), list(cutter.add(more or b""))
            if full or patience is None:
                oldest = latest
            yield from full
        if self._port:
            yield from cutter.add(self._read() or b"")
        yield from cutter.rest()

    def _read(self) -> bytes | None:
        """Empty at the end, and None if nothing waits."""
        if self._port:
            return self._port.read(_READ_BYTES)
        try:
            return os.read(self._file.fileno(), _READ_BYTES)
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._name) from None

    def take_lost(self) -> int:
        return 0

    def close(self) -> None:
        self._cleanup.close()


PacketInput = StreamInput | UdpInput


def open_packet_input(
    name: str, packet_size: int | None, max_wait: float, baud: int | None = None
) -> PacketInput:
    """Without a `packet_size`, an MPEG transport stream is cut between its cells."""
    if not is_udp(name):
        return StreamInput(name, packet_size, max_wait, baud)
    refuse_baud(baud, setting.input)
    return UdpInput(name, keeps_cells=packet_size is None)
