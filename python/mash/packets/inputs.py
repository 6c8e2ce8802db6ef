# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the transmitter's packets come from."""

import os
import select
import threading
import time
from collections.abc import Iterator

from ..files.descriptors import PATIENCE, open_input, wait_for
from ..naming import setting
from ._udp import UdpInput, is_udp


class StreamInput:
    """Cuts a file or a pipe into packets. It reads no faster than they are taken."""

    dropped = 0

    def __init__(self, path: str, packet_size: int, max_wait: float) -> None:
        try:
            self._file = open_input(path)
        except OSError as error:
            raise ValueError(f"{setting.input} {path}: {error.strerror}") from None
        self._packet_size, self._max_wait = packet_size, max_wait
        # An input with no end of its own: a signal completes the transmission and does not cut it.
        self.ends_with_signal = self._file.isatty()

    def packets(self, stop: threading.Event) -> Iterator[bytes]:
        """A short packet leaves once its first byte has waited `max_wait` for the rest."""
        descriptor = self._file.fileno()
        packet, deadline = b"", 0.0
        while not stop.is_set():
            wait = min(deadline - time.monotonic(), PATIENCE) if packet else PATIENCE
            if wait_for(descriptor, select.POLLIN, wait):
                if not (more := os.read(descriptor, self._packet_size - len(packet))):
                    break
                if not packet:
                    deadline = time.monotonic() + self._max_wait
                packet += more
                if len(packet) < self._packet_size:
                    continue
            elif not packet or time.monotonic() < deadline:
                continue
            yield packet
            packet = b""
        if packet:
            yield packet

    def take_lost(self) -> int:
        return 0

    def close(self) -> None:
        self._file.close()


PacketInput = StreamInput | UdpInput


def open_packet_input(name: str, packet_size: int, max_wait: float) -> PacketInput:
    return UdpInput(name) if is_udp(name) else StreamInput(name, packet_size, max_wait)
