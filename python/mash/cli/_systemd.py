# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells systemd how a command stands, as sd_notify(3) does."""

import contextlib
import os
import socket


def notify(state: str) -> None:
    """It never waits and never fails, so it is safe without systemd, and in a signal handler."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        abstract = address.startswith("@")
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(state.encode(), "\0" + address[1:] if abstract else address)
