# SPDX-License-Identifier: GPL-3.0-or-later
"""This host's network interfaces, as Linux tells of them."""

import fcntl
import socket
import struct
from collections.abc import Iterator

_SIOCGIFFLAGS, _IFREQ, _IFF_UP = 0x8913, struct.Struct("16sH22x"), 1
# See rtnetlink(7). A message has a length, a type, flags, a family and an interface.
_MESSAGE, _ATTRIBUTE = struct.Struct("IHH8xB3xI"), struct.Struct("HH")
_RTM_NEWADDR, _RTM_GETADDR, _DUMP = 20, 22, 0x301
_IFA_ADDRESS, _IFA_LOCAL = 1, 2


def interface_named(name: str) -> int:
    """The index of an interface that is up, from its name or its index."""
    names = dict(socket.if_nameindex())
    for index, each in names.items():
        if name in (each, str(index)):
            with socket.socket(type=socket.SOCK_DGRAM) as asker:
                answer = fcntl.ioctl(asker, _SIOCGIFFLAGS, _IFREQ.pack(each.encode(), 0))
            if not _IFREQ.unpack(answer)[1] & _IFF_UP:
                raise ValueError(f"the interface {each} is down")
            return index
    raise ValueError(f"there is no interface {name!r}, only {', '.join(names.values())}")


def interface_with(address: str, family: socket.AddressFamily) -> int:
    """The index of the interface that has this address, and is up."""
    version = "IPv4" if family == socket.AF_INET else "IPv6"
    try:
        wanted = socket.inet_pton(family, address)
    except OSError:
        raise ValueError(f"localaddr must be an {version} address, as the host is") from None
    for index, each in _addresses(family):
        if each == wanted:
            return interface_named(str(index))
    raise ValueError(f"no interface of this host has the address {address}")


def _addresses(family: socket.AddressFamily) -> Iterator[tuple[int, bytes]]:
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        kernel.send(_MESSAGE.pack(_MESSAGE.size, _RTM_GETADDR, _DUMP, family, 0))
        answer = b""
        while True:
            answer = answer or kernel.recv(2**16)
            length, kind, _, _, index = _MESSAGE.unpack_from(answer.ljust(_MESSAGE.size))
            if kind != _RTM_NEWADDR:
                return
            rest, answer, found = answer[_MESSAGE.size : length], answer[length:], {}
            while rest:
                size, name = _ATTRIBUTE.unpack_from(rest)
                found[name], rest = rest[_ATTRIBUTE.size : size], rest[size + -size % 4 :]
            # On a point-to-point link, IFA_ADDRESS is the other end's.
            yield index, found.get(_IFA_LOCAL) or found.get(_IFA_ADDRESS, b"")
