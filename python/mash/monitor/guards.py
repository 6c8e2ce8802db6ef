# SPDX-License-Identifier: GPL-3.0-or-later
"""Who may ask the server, and how much a client can cost it."""

import asyncio
import ipaddress
import re
from collections.abc import Sequence
from typing import cast

_MOST_CLIENTS = 64
_MOST_REQUEST_BYTES = 32 * 1024
_MOST_SECONDS = 30.0
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::[0-9]+)?")


def is_own(hosts: Sequence[str], origins: Sequence[str], name: str) -> bool:
    """Of a request's headers. A foreign site could point its own name at this address."""
    host = hosts[0].lower() if len(hosts) == 1 else ""
    if not (match := _AUTHORITY.fullmatch(host)):
        return False
    if any(origin.lower() not in (f"http://{host}", f"https://{host}") for origin in origins):
        return False
    try:
        ipaddress.ip_address(match[1] or match[2])
    except ValueError:
        return match[2] in ("localhost", name.lower())
    return True


class Bounded(asyncio.Protocol):
    """Stands before the server's own protocol, and cuts a client that stays or says too much.

    When there are too many `clients`, the oldest goes, so idle ones cannot lock others out.
    """

    def __init__(self, inner: asyncio.Protocol, clients: list[asyncio.Transport]) -> None:
        self._inner, self._clients, self._received = inner, clients, 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._timer = asyncio.get_running_loop().call_later(_MOST_SECONDS, self._transport.abort)
        self._clients.append(self._transport)
        if len(self._clients) > _MOST_CLIENTS:
            self._clients.pop(0).abort()
        self._inner.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        if self._received > _MOST_REQUEST_BYTES:
            self._transport.abort()
        else:
            self._inner.data_received(data)

    def connection_lost(self, error: Exception | None) -> None:
        self._timer.cancel()
        if self._transport in self._clients:
            self._clients.remove(self._transport)
        self._inner.connection_lost(error)
