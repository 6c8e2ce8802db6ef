# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets over UDP, one per datagram. What cannot be taken is dropped and counted."""

from __future__ import annotations

import contextlib
import select
import socket
import struct
import threading
from collections.abc import Iterator

from ._udp_sockets import open_listener, open_sender
from .streams import wait_for

_MAX_DATAGRAM = 65535
_RECEIVE_BUFFER = 2**21  # Linux grants at most net.core.rmem_max
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")  # Linux; the last counter is the drops
_SO_RXQ_OVFL, _DROPS = 40, struct.Struct("I")  # Linux; the drops before each datagram


def is_udp(name: str) -> bool:
    return name.lower().startswith("udp:")


class UdpInput:
    """Datagrams wait in the kernel's buffer, which bounds them."""

    ends_with_signal = True

    def __init__(self, url: str) -> None:
        self._socket = open_listener(url)
        self._empty = self._lost = self._lost_told = 0
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)

    def packets(self, stop: threading.Event) -> Iterator[bytes]:
        """After `stop`, those that are waiting still follow."""
        while True:
            stopping = stop.is_set()
            if wait_for(self._socket.fileno(), select.POLLIN):
                with contextlib.suppress(BlockingIOError):  # a datagram with a bad checksum
                    if packet := self._receive():
                        yield packet
                    else:
                        self._empty += 1
            elif stopping:
                self._lost = self._overflows()
                return

    def _receive(self) -> bytes:
        packet, notes, _, _ = self._socket.recvmsg(_MAX_DATAGRAM, socket.CMSG_SPACE(_DROPS.size))
        for _, _, drops in notes:
            (self._lost,) = _DROPS.unpack(drops)
        return packet

    def _overflows(self) -> int:
        with contextlib.suppress(OSError, struct.error):
            counters = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            return _MEMINFO.unpack(counters)[-1]
        return self._lost

    @property
    def dropped(self) -> int:
        return self._empty + self._overflows()

    def take_lost(self) -> int:
        """An empty datagram held nothing to lose."""
        lost, self._lost_told = self._lost - self._lost_told, self._lost
        return lost % 2**32  # the kernel's counter wraps

    def close(self) -> None:
        self._socket.close()


class UdpOutput:
    def __init__(self, url: str) -> None:
        self.name = url
        self._socket, self._address = open_sender(url)

    def write(self, data: bytes) -> bool:
        """False if the datagram could not be sent: too long, no route, or a full buffer."""
        try:
            wait_for(self._socket.fileno(), select.POLLOUT)
            self._socket.sendto(data, self._address)
        except OSError:
            return False
        return True

    def abandon(self) -> None:
        """Nothing here waits for long."""

    def close(self) -> None:
        self._socket.close()
