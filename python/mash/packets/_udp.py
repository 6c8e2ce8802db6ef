# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets over UDP, one per datagram. What cannot be taken is dropped and counted."""

import contextlib
import errno
import select
import socket
import struct
import threading
from collections.abc import Callable, Iterator

from ..files.descriptors import wait_for
from ._cutting import DatagramCutter
from ._udp_sockets import open_listener, open_sender

MAX_DATAGRAM = 65535
RECEIVE_BUFFER = 2**21  # Linux grants at most net.core.rmem_max
_LEAST_OVERHEAD = 256  # bytes of that buffer, for each datagram
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")  # Linux; the last counter is the drops
_SO_RXQ_OVFL, _DROPS = 40, struct.Struct("I")  # Linux; the drops before each datagram


def is_udp(name: str) -> bool:
    return name.lower().startswith("udp:")


def overflows(connection: socket.socket, otherwise: int) -> int:
    """The datagrams that the kernel has dropped, if it tells."""
    with contextlib.suppress(OSError, struct.error):
        counters = connection.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
        return _MEMINFO.unpack(counters)[-1]
    return otherwise


class UdpInput:
    """Datagrams wait in the kernel's buffer, which bounds them."""

    ends_with_signal = is_live = may_idle = True

    def __init__(self, url: str, keeps_cells: bool = False) -> None:
        self._socket = open_listener(url)
        self._cutter = DatagramCutter(MAX_DATAGRAM) if keeps_cells else None
        self._empty = self._lost = self._lost_told = 0
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)

    def packets(self, stop: threading.Event) -> Iterator[bytes]:
        """After `stop`, those that are waiting then still follow."""
        while not stop.is_set():
            if wait_for(self._socket.fileno(), select.POLLIN):
                yield from self._told(self._receive())
        waiting, size = [], 0
        while size < 2 * RECEIVE_BUFFER and wait_for(self._socket.fileno(), select.POLLIN, 0):
            waiting += (more := self._receive())
            size += sum(len(packet) for packet, _ in more) + _LEAST_OVERHEAD
        lost = overflows(self._socket, self._lost)
        yield from self._told(waiting)
        yield from self._cutter.rest() if self._cutter else ()
        self._lost = lost

    def _told(self, datagrams: list[tuple[bytes, int]]) -> Iterator[bytes]:
        for packet, lost in datagrams:
            self._lost = lost or self._lost
            self._empty += not packet
            if packet:
                yield from self._cutter.add(packet) if self._cutter else [packet]

    def _receive(self) -> list[tuple[bytes, int]]:
        """A datagram and the drops before it, unless it has a bad checksum."""
        try:
            packet, notes, *_ = self._socket.recvmsg(MAX_DATAGRAM, socket.CMSG_SPACE(_DROPS.size))
        except BlockingIOError:
            return []
        return [(packet, _DROPS.unpack(notes[0][2])[0] if notes else 0)]

    @property
    def dropped(self) -> int:
        return self._empty + overflows(self._socket, self._lost)

    def take_lost(self) -> int:
        """Those lost before the latest packet or the end, and not yet told of; no empty ones."""
        lost, self._lost_told = self._lost - self._lost_told, self._lost
        return lost % 2**32  # the kernel's counter wraps

    def close(self) -> None:
        self._socket.close()


class UdpOutput:
    def __init__(self, url: str, warn: Callable[[str], None] = lambda _: None) -> None:
        self._socket, self._address = open_sender(url)
        self._url, self._warn = url, warn
        self._told: set[str | None] = set()

    def write(self, data: bytes) -> bool:
        """False if the datagram could not be sent. Each cause is told once."""
        try:
            wait_for(self._socket.fileno(), select.POLLOUT)
            self._socket.sendto(data, self._address)
        except OSError as error:
            is_long = error.errno == errno.EMSGSIZE
            cause = "UDP carries at most 65,507 bytes" if is_long else error.strerror
            if cause not in self._told:
                self._told.add(cause)
                self._warn(f"dropping packets for {self._url}: {cause}")
            return False
        return True

    def abandon(self) -> None:
        """Nothing here waits for long."""

    def close(self) -> None:
        self._socket.close()
