# SPDX-License-Identifier: GPL-3.0-or-later
"""From a udp:// address to a socket, for one host, a multicast group or a broadcast address."""

import contextlib
import errno
import ipaddress
import re
import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import parse_qsl

from ..naming import setting
from ._interfaces import interface_named, interface_with

_LOOPBACK = "127.0.0.1"
_ADDRESS = re.compile(
    r"udp:(?://)?@?(?:(\[[^\]]+\]|[^:/@\[\]]*):)?(\d{1,5})/?(?:\?(.*))?", re.IGNORECASE
)
_OPTIONS = ("interface", "localaddr", "ttl")
# These tune ffmpeg's own end, and come along when its address is copied.
_IGNORED = ("broadcast", "buffer_size", "fifo_size", "overrun_nonfatal", "pkt_size", "reuse")
_IP_MULTICAST_ALL = 49  # Linux
_NO_ROUTE = (errno.ENETUNREACH, errno.EHOSTUNREACH, errno.ENODEV)
_CHOOSE = "name one with ?interface=NAME or ?localaddr=ADDRESS"


@dataclass(frozen=True)
class _Endpoint:
    family: socket.AddressFamily
    address: Any
    interface: int  # 0 leaves the choice to the routing table
    local: str | None
    ttl: int | None

    @property
    def is_ipv4(self) -> bool:
        return self.family == socket.AF_INET

    @property
    def is_group(self) -> bool:
        return ipaddress.ip_address(self.address[0]).is_multicast

    @property
    def is_broadcast(self) -> bool:
        """Only the kernel knows the subnets. To connect asks it, and sends nothing."""
        if not self.is_ipv4 or self.is_group:
            return False
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            refusal = probe.connect_ex(self.address)
        # With no route to it, the look of the address is all there is to go by.
        return refusal == errno.EACCES or refusal in _NO_ROUTE and self.address[0].endswith(".255")

    @property
    def membership(self) -> bytes:
        """A struct ip_mreqn or ipv6_mreq."""
        group = socket.inet_pton(self.family, self.address[0])
        return group + bytes(4 if self.is_ipv4 else 0) + struct.pack("I", self.interface)


def _options(query: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for name, value in parse_qsl(query, keep_blank_values=True):
        if name not in _OPTIONS + _IGNORED:
            raise ValueError(f"{name!r} is not one of the options {', '.join(_OPTIONS)}")
        if options.setdefault(name, value) != value:
            raise ValueError(f"{name} is given twice")
    ttl = options.get("ttl", "1")
    if not re.fullmatch(r"[0-9]{1,3}", ttl) or int(ttl) > 255:
        raise ValueError(f"ttl is a number up to 255, not {ttl!r}")
    return options


def _parse(url: str) -> _Endpoint:
    match = _ADDRESS.fullmatch(url)
    if not match or not 1 <= int(match[2]) <= 65535:
        raise ValueError("write udp://HOST:PORT, or udp://:PORT for loopback")
    options = _options(match[3] or "")
    host, _, zone = (match[1] or _LOOPBACK).strip("[]").partition("%")
    try:
        found = socket.getaddrinfo(host, match[2], type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise ValueError(f"cannot resolve {host}: {error}") from None
    # Most programs that say "localhost" listen on its IPv4 address only.
    family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    local = options.get("localaddr")
    chosen = {interface_named(name) for name in (zone or None, options.get("interface")) if name}
    if local is not None:
        chosen.add(interface_with(local, family))
    if len(chosen) > 1:
        raise ValueError("it names two different interfaces")
    interface = max(chosen, default=0)
    scope = () if family == socket.AF_INET else (0, interface)
    ttl = int(options["ttl"]) if "ttl" in options else None
    return _Endpoint(family, (*address[:2], *scope), interface, local, ttl)


@contextlib.contextmanager
def _opening(url: str, name: str) -> Iterator[tuple[socket.socket, _Endpoint]]:
    """A new socket. If setting it up fails, it is closed, and the error is one line."""
    try:
        end = _parse(url)
        with contextlib.ExitStack() as on_failure:
            connection = on_failure.enter_context(socket.socket(end.family, socket.SOCK_DGRAM))
            connection.setblocking(False)
            try:
                yield connection, end
            except OSError as error:
                raise ValueError(_cause(error, end)) from None
            on_failure.pop_all()
    except OSError as error:
        raise ValueError(f"{name} {url}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{name} {url}: {error}") from None


def _cause(error: OSError, end: _Endpoint) -> str:
    host = end.address[0]
    if end.interface and error.errno in (*_NO_ROUTE, errno.EADDRNOTAVAIL):
        return f"{host} cannot be reached on {socket.if_indextoname(end.interface)}"
    if error.errno in _NO_ROUTE:
        return f"no route leads to {host} on any interface: add a route, or {_CHOOSE}"
    if error.errno == errno.EINVAL and end.is_group and not end.interface:
        return f"{host} is a group of its own on each interface: {_CHOOSE}"
    if error.errno == errno.EADDRNOTAVAIL and not end.is_group:
        return f"{host} is not an address of this host, nor the broadcast address of its subnets"
    return str(error.strerror)


def _keep_to_interface(connection: socket.socket, end: _Endpoint) -> None:
    if end.interface:
        name = socket.if_indextoname(end.interface)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name.encode())


def open_listener(url: str, name: str | None = None) -> socket.socket:
    """Bound to the address itself, so that it hears no other group on the same port."""
    with _opening(url, name or setting.input) as (connection, end):
        if end.is_group or end.is_broadcast:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        elif end.local not in (None, end.address[0]):
            raise ValueError("localaddr is for a group or a broadcast; write udp://ADDRESS:PORT")
        # Joined first: whoever sees the port open may send at once.
        if end.is_group and end.is_ipv4:
            # Or it would hear the group on every interface where any program has joined it.
            connection.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
            connection.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, end.membership)
        elif end.is_group:
            connection.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, end.membership)
        if not (end.is_group and end.is_ipv4 or end.local == end.address[0]):
            _keep_to_interface(connection, end)
        connection.bind(end.address)
    return connection


def _aim(connection: socket.socket, end: _Endpoint) -> None:
    level = socket.IPPROTO_IP if end.is_ipv4 else socket.IPPROTO_IPV6
    if end.is_group:
        hops = socket.IP_MULTICAST_TTL if end.is_ipv4 else socket.IPV6_MULTICAST_HOPS
        connection.setsockopt(level, hops, 1 if end.ttl is None else end.ttl)
        if end.is_ipv4:
            connection.setsockopt(level, socket.IP_MULTICAST_IF, end.membership)
        else:
            connection.setsockopt(level, socket.IPV6_MULTICAST_IF, end.interface)
    else:
        if end.ttl == 0:
            raise ValueError("ttl=0 is for a multicast group only")
        if end.ttl:
            hops = socket.IP_TTL if end.is_ipv4 else socket.IPV6_UNICAST_HOPS
            connection.setsockopt(level, hops, end.ttl)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        if not end.local:
            _keep_to_interface(connection, end)
    if end.local:
        connection.bind((end.local, 0, *end.address[2:]))


def open_sender(url: str) -> tuple[socket.socket, Any]:
    """The socket, and the address to send to. A single host may come into reach later."""
    with _opening(url, setting.output) as (connection, end):
        _aim(connection, end)
        if end.is_group or end.is_broadcast:
            # Not the socket itself: once connected, it would keep an address that may change.
            with socket.socket(end.family, socket.SOCK_DGRAM) as probe:
                _aim(probe, end)
                probe.connect(end.address)
    return connection, end.address


def aim_listener(listener: socket.socket, url: str) -> Any:
    """Readies a bound socket to send to a peer too, and returns the peer's address."""
    with _opening(url, setting.udp_peer) as (probe, end):
        if end.family != listener.family:
            raise ValueError(f"it and {setting.udp} must both be IPv4, or both IPv6")
        host, port = listener.getsockname()[:2]
        own, peer = ipaddress.ip_address(host), ipaddress.ip_address(end.address[0])
        if end.interface and not (end.is_group or peer.is_link_local and not end.is_ipv4):
            raise ValueError(f"only a group takes an interface here; give it in {setting.udp}")
        try:
            probe.bind((end.address[0], 0, *end.address[2:]))
            is_here = True
        except OSError:
            is_here = False
        if port == end.address[1] and (own == peer or own.is_unspecified and is_here):
            raise ValueError(f"that is where {setting.udp} listens, so packets would go round")
        if own.is_loopback and (not is_here or end.is_group or end.is_broadcast):
            anywhere = f"udp://{'0.0.0.0' if end.is_ipv4 else '[::]'}:{port}"
            raise ValueError(f"it is out of loopback's reach; give {setting.udp} as {anywhere}")
        _aim(listener, replace(end, local=None, interface=end.interface if end.is_group else 0))
    return end.address
