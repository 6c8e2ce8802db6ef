# SPDX-License-Identifier: GPL-3.0-or-later
"""Datagrams from and to one UDP socket."""

import contextlib
import socket
from typing import Any

from ..naming import setting
from ._udp import MAX_DATAGRAM, RECEIVE_BUFFER, overflows
from ._udp_sockets import aim_listener, open_listener

_MOST_AT_ONCE = 256


class UdpPort:
    """Each sender is a flow. Packets go to `peer`, or without one to whoever sent last."""

    def __init__(self, listen: str, peer: str | None = None) -> None:
        self.name = listen
        with contextlib.ExitStack() as on_failure:
            self._socket = on_failure.enter_context(open_listener(listen, setting.udp))
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
            self._peer = None if peer is None else aim_listener(self._socket, peer)
            on_failure.pop_all()
        self._sender: Any = None
        self._empty = self._overflows = 0

    def read(self) -> list[tuple[bytes, bytes]]:
        packets = []
        for _ in range(_MOST_AT_ONCE):
            try:
                packet, self._sender = self._socket.recvfrom(MAX_DATAGRAM)
            except BlockingIOError:
                break
            if packet:
                packets.append((packet, repr(self._sender).encode()))
            else:
                self._empty += 1
        return packets

    def write(self, packet: bytes) -> bool:
        """False if nobody has sent yet, or it is too long, has no route or finds no room."""
        if not (address := self._peer or self._sender):
            return False
        try:
            self._socket.sendto(packet, address)
        except OSError:
            return False
        return True

    def _count_drops(self) -> int:
        self._overflows = overflows(self._socket, self._overflows)
        return self._overflows + self._empty

    @property
    def dropped(self) -> int:
        return self._count_drops()

    def close(self) -> None:
        self._count_drops()
        self._socket.close()
