# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a TUN device, or says what stands in the way."""

import contextlib
import errno
import fcntl
import io
import os
import pwd
import shlex
import socket
import struct

from ..naming import naming, setting
from ._tun_settings import TunSettings
from ._tun_setup import configure, load_pyroute2, setup_commands

_NODE = "/dev/net/tun"
_TUNSETIFF, _IFREQ = 0x400454CA, struct.Struct("16sH22x")
_IFF_TUN, _IFF_NO_PI = 0x0001, 0x1000


def open_device(settings: TunSettings) -> io.FileIO:
    """It does not block, and carries one bare IP packet in each read or write."""
    with naming(f"{setting.tun} {settings.name}"), contextlib.ExitStack() as on_failure:
        pyroute2 = load_pyroute2()
        device = on_failure.enter_context(_open_node())
        request = _IFREQ.pack(settings.name.encode(), _IFF_TUN | _IFF_NO_PI)
        try:
            fcntl.ioctl(device, _TUNSETIFF, request)
        except OSError as error:
            raise ValueError(_refusal(error, settings)) from None
        os.set_blocking(device.fileno(), False)
        configure(pyroute2, settings)
        on_failure.pop_all()
    return device


def _open_node() -> io.FileIO:
    try:
        return io.FileIO(_NODE, "r+")
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
            cause = f"there is no {_NODE}: load the module tun, or give the container that device"
        elif error.errno == errno.EACCES:
            cause = f"this user may not open {_NODE}, whose usual mode is 0666"
        else:
            cause = f"cannot open {_NODE}: {error.strerror}"
        raise ValueError(f"{cause}; {setting.udp} works without it") from None


def _refusal(error: OSError, settings: TunSettings) -> str:
    if error.errno == errno.EBUSY:
        return "another program is using it; end that, or choose another name"
    if error.errno == errno.EINVAL:
        return "an interface of that name exists, and is no single-queue TUN device; choose another"
    if error.errno != errno.EPERM:
        return str(error.strerror)
    add = f"ip tuntap add dev {settings.name} mode tun user {_user()}"
    commands = "; ".join([add, *setup_commands(settings)])
    if settings.name not in dict(socket.if_nameindex()).values():
        return f"this user may not create it. As root, run: {commands}"
    return (
        "it belongs to another user or group. Choose another name, or replace it. "
        f"As root, run: ip link delete dev {settings.name}; {commands}"
    )


def _user() -> str:
    try:
        return shlex.quote(pwd.getpwuid(os.geteuid()).pw_name)
    except KeyError:
        return str(os.geteuid())
