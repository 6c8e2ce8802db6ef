# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives an interface its MTU and addresses and brings it up, or names the commands that would."""

import contextlib
import errno
import ipaddress
import os
import socket
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ._tun_settings import Address, TunSettings

# In packets. The usual 500 overflow in a burst, and then every flow loses, not just the flood.
_QUEUE = 2048
_IFF_UP, _IFA_F_NODAD = 1, 2


@dataclass(frozen=True)
class _State:
    """By default, that of a new device."""

    mtu: int = 1500
    queue: int = 500
    up: bool = False
    addresses: tuple[Address, ...] = ()


@dataclass(frozen=True)
class _Change:
    command: str
    # Each takes an IPRoute and the interface's index.
    make: Callable[[Any, int], None]
    undo: Callable[[Any, int], None]
    needed: bool = True


def load_pyroute2() -> Any:
    """Only on demand: it takes a quarter of a second."""
    try:
        import pyroute2
    except ImportError:
        raise ValueError(
            "it needs pyroute2: apt-get install python3-pyroute2, or pip install pyroute2"
        ) from None
    return pyroute2


def _link(**values: object) -> Callable[[Any, int], None]:
    return lambda kernel, index: kernel.link("set", index=index, **values)


def _address(verb: str, address: Address) -> Callable[[Any, int], None]:
    values = {"address": str(address.ip), "prefixlen": address.network.prefixlen}
    if verb == "add" and address.version == 6:
        values["flags"] = _IFA_F_NODAD
    return lambda kernel, index: kernel.addr(verb, index=index, **values)


def _changes(asked: TunSettings, now: _State) -> Iterator[_Change]:
    device = f"dev {asked.name}"
    if asked.mtu not in (None, now.mtu):
        command = f"ip link set {device} mtu {asked.mtu}"
        yield _Change(command, _link(mtu=asked.mtu), _link(mtu=now.mtu))
    if now.queue < _QUEUE:
        command = f"ip link set {device} txqueuelen {_QUEUE}"
        yield _Change(command, _link(txqlen=_QUEUE), _link(txqlen=now.queue), needed=False)
    for new in asked.addresses:
        if new in now.addresses:
            continue
        for old in now.addresses:
            if old.ip == new.ip:
                command = f"ip address del {old} {device}"
                yield _Change(command, _address("del", old), _address("add", old))
        command = f"ip address add {new} {device}{' nodad' * (new.version == 6)}"
        yield _Change(command, _address("add", new), _address("del", new))
    if not now.up:
        yield _Change(f"ip link set {device} up", _link(state="up"), _link(state="down"))


def setup_commands(asked: TunSettings) -> list[str]:
    """For a device that has just been made."""
    return [change.command for change in _changes(asked, _State())]


def _state(kernel: Any, index: int) -> _State:
    [link] = kernel.get_links(index)
    addresses = tuple(
        # With a peer, IFA_ADDRESS is the other end's.
        ipaddress.ip_interface(
            (each.get_attr("IFA_LOCAL") or each.get_attr("IFA_ADDRESS"), each["prefixlen"])
        )
        for each in kernel.get_addr(index=index)
    )
    mtu, queue = link.get_attr("IFLA_MTU"), link.get_attr("IFLA_TXQLEN")
    return _State(mtu, queue, bool(link["flags"] & _IFF_UP), addresses)


def configure(pyroute2: Any, asked: TunSettings) -> None:
    """Changes only what differs, and takes it all back if a needed change is refused."""
    with pyroute2.IPRoute() as kernel:
        index = socket.if_nametoindex(asked.name)
        changes = list(_changes(asked, _state(kernel, index)))
        made: list[_Change] = []
        for change in changes:
            try:
                change.make(kernel, index)
                made.append(change)
            except pyroute2.NetlinkError as error:
                if not change.needed:
                    continue
                for each in reversed(made):
                    with contextlib.suppress(pyroute2.NetlinkError):
                        each.undo(kernel, index)
                raise ValueError(_refusal(error.code, change, changes)) from None


def _refusal(code: int, change: _Change, changes: list[_Change]) -> str:
    if code == errno.EPERM:
        commands = "; ".join(each.command for each in changes)
        return f"this user may not set it up. As root, run: {commands}"
    hint = "; IPv6 must be enabled, and the MTU at least 1280" * change.command.endswith(" nodad")
    return f"the kernel refuses '{change.command}' ({os.strerror(code)}){hint}"
