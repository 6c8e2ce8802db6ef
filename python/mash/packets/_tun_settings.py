# SPDX-License-Identifier: GPL-3.0-or-later
"""What is asked of a TUN device, checked before anything is touched."""

import ipaddress
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..naming import setting

Address = ipaddress.IPv4Interface | ipaddress.IPv6Interface

# Narrower than Linux's rule, so that the name needs no quotes in a command.
_NAME = re.compile(r"\w[\w.-]{0,14}", re.ASCII)
_RESERVED = ("all", "default")
_LEAST_MTU, _LEAST_IPV6_MTU, _MOST_MTU = 68, 1280, 65535


@dataclass(frozen=True)
class TunSettings:
    name: str
    addresses: tuple[Address, ...]
    mtu: int | None

    @classmethod
    def checked(cls, name: str, addresses: Sequence[str], mtu: int | None) -> "TunSettings":
        if not isinstance(name, str) or not _NAME.fullmatch(name) or name in _RESERVED:
            raise ValueError(
                f"{setting.tun} {name!r}: give a name like mash0, of up to 15 letters, digits, "
                "'_', '-' and '.', other than 'all' and 'default'"
            )
        texts = [addresses] if isinstance(addresses, str) else addresses
        parsed = tuple(dict.fromkeys(map(_address, texts)))
        hosts = [address.ip for address in parsed]
        for host in hosts:
            if hosts.count(host) > 1:
                raise ValueError(f"{setting.address} {host} is given with two prefix lengths")
        if mtu is None:
            return cls(name, parsed, None)
        has_ipv6 = any(address.version == 6 for address in parsed)
        least = _LEAST_IPV6_MTU if has_ipv6 else _LEAST_MTU
        if not isinstance(mtu, numbers.Integral) or not least <= int(mtu) <= _MOST_MTU:
            raise ValueError(
                f"{setting.mtu} is a whole number from {least} to {_MOST_MTU}"
                f"{' with an IPv6 address' * has_ipv6}, not {mtu!r}"
            )
        return cls(name, parsed, int(mtu))


def _address(text: str) -> Address:
    try:
        if not isinstance(text, str) or "/" not in text or "%" in text:
            raise ValueError
        address = ipaddress.ip_interface(text)
    except ValueError:
        raise ValueError(
            f"{setting.address} {text!r}: give an address and its prefix length, "
            "like 10.77.0.1/24 or fd77::1/64"
        ) from None
    host, network = address.ip, address.network
    broadcast = address.version == 4 and network.prefixlen < 31 and host == network[-1]
    if broadcast or host.is_multicast or host.is_unspecified or host.is_loopback:
        raise ValueError(f"{setting.address} {text}: that is no address for one end of a link")
    return address
