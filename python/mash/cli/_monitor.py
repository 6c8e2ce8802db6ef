# SPDX-License-Identifier: GPL-3.0-or-later
"""The flag for the live page."""

from ._flags import Flags


def add_monitor(add: Flags) -> None:
    add("--monitor", str, "[HOST:]PORT", "serve a live page and /metrics, on loopback if no HOST")
