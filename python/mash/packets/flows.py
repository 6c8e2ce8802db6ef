# SPDX-License-Identifier: GPL-3.0-or-later
"""Which flow an IP packet belongs to."""

import struct

_PLAIN = struct.Struct("!BxH2xHxB14x")  # IPv4 with no options, as far as the ports
_WITH_PORTS = frozenset({6, 17, 33, 132, 136})  # TCP, UDP, DCCP, SCTP, UDP-Lite
_ECHOES = {1: (0, 8), 58: (128, 129)}  # the types, in ICMP and ICMPv6
_FRAGMENT, _AUTHENTICATION = 44, 51
_EXTENSIONS = frozenset({0, 43, _FRAGMENT, _AUTHENTICATION, 60, 135, 139, 140})
_MOST_EXTENSIONS = 10
_MOST_DATAGRAMS = 256


def ip_version(packet: bytes) -> int:
    """4 or 6, or 0 if the header's version and lengths do not fit the packet."""
    size = len(packet)
    if size < 20:
        return 0
    version, words = divmod(packet[0], 16)
    if version == 4 and 20 <= 4 * words <= size == packet[2] << 8 | packet[3]:
        return 4
    return 6 if version == 6 and size == 40 + (packet[4] << 8 | packet[5]) else 0


def _key(addresses: bytes, protocol: int, start: bytes) -> bytes:
    """`start` is the first 8 bytes of the protocol's header, or as many as there are."""
    key = bytes([protocol]) + addresses
    if protocol in _WITH_PORTS:
        return key + start[:4]
    return key + start[4:6] if start and start[0] in _ECHOES.get(protocol, ()) else key


class Flows:
    """Only a datagram's first fragment has its ports, so the latest ones are remembered."""

    def __init__(self) -> None:
        self._datagrams: dict[bytes, bytes] = {}

    def of(self, packet: bytes) -> bytes:
        """Equal for all packets of a flow in one direction, and b"" for what is not IP.

        A fragment that comes before its first has the key of its addresses and protocol alone.
        """
        size = len(packet)
        if size >= 24:
            first, length, fragment, protocol = _PLAIN.unpack_from(packet)
            whole = length == size and not fragment & 0x3FFF
            if first == 0x45 and whole and protocol in _WITH_PORTS:
                return packet[9:10] + packet[12:24]
        version = ip_version(packet)
        return self._of_ipv4(packet) if version == 4 else self._of_ipv6(packet) if version else b""

    def _of_ipv4(self, packet: bytes) -> bytes:
        addresses, protocol, at = packet[12:20], packet[9], 4 * (packet[0] & 15)
        datagram = addresses + packet[9:10] + packet[4:6]
        if packet[6] & 0x1F or packet[7]:
            return self._datagrams.get(datagram) or _key(addresses, protocol, b"")
        key = _key(addresses, protocol, packet[at : at + 8])
        if packet[6] & 0x20:
            self._remember(datagram, key)
        return key

    def _of_ipv6(self, packet: bytes) -> bytes:
        addresses, protocol, at, datagram = packet[8:40], packet[6], 40, b""
        for _ in range(_MOST_EXTENSIONS):
            if protocol not in _EXTENSIONS or at + 8 > len(packet):
                break
            header = packet[at : at + 8]
            if protocol == _FRAGMENT:
                name = addresses + header[4:]
                if header[2] or header[3] & 0xF8:
                    return self._datagrams.get(name) or _key(addresses, header[0], b"")
                datagram = name if header[3] & 1 else b""
                at += 8
            else:
                at += 8 + header[1] * (4 if protocol == _AUTHENTICATION else 8)
            protocol = header[0]
        key = _key(addresses, protocol, packet[at : at + 8])
        if datagram:
            self._remember(datagram, key)
        return key

    def _remember(self, datagram: bytes, key: bytes) -> None:
        self._datagrams.pop(datagram, None)
        self._datagrams[datagram] = key
        if len(self._datagrams) > _MOST_DATAGRAMS:
            del self._datagrams[next(iter(self._datagrams))]
