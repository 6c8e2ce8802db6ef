# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts off the release of drivers after a failure, so that the failure can be told.

A release can hang on a dead radio, and would hold Python's global lock as it does.
"""

import weakref

_open: weakref.WeakSet[object] = weakref.WeakSet()
_kept: set[object] = set()


def watch(block: object) -> None:
    _open.add(block)


def put_off_for(error: Exception | None) -> Exception | None:
    """Keeps every block, since the other half of a two-way link may be the same radio."""
    if error:
        _kept.update(_open)
    return error


def is_put_off(block: object) -> bool:
    return block in _kept


def catch_up() -> None:
    """Before a radio is opened, which may be one of those."""
    _kept.clear()
