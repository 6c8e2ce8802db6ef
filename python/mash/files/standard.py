# SPDX-License-Identifier: GPL-3.0-or-later
"""The descriptors of the three standard streams, of which a service may have closed any."""

import errno
import os
from pathlib import Path

_NAMES = "standard input", "standard output", "standard error"
_closed: set[int] = set()


def fill_closed_streams() -> None:
    """Puts /dev/null in each one's place, which the next file to be opened would take."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
        _closed.add(descriptor)
    os.close(descriptor)


def is_closed(descriptor: int) -> bool:
    null = Path(os.devnull).stat()
    return descriptor in _closed and os.path.samestat(os.fstat(descriptor), null)


def duplicate(descriptor: int) -> int:
    """For data, which must not vanish into a stream that was closed, or seem to come from one."""
    if is_closed(descriptor):
        raise OSError(errno.EBADF, os.strerror(errno.EBADF), _NAMES[descriptor])
    return os.dup(descriptor)
