# SPDX-License-Identifier: GPL-3.0-or-later
"""A command's standard streams, whatever its caller has made of them."""

import contextlib
import io
import os
import select
import sys
from collections.abc import Iterator
from typing import Any

from ..files.descriptors import wait_for
from ..files.standard import fill_closed_streams

_STALL_SECONDS = 1.0


class _Messages(io.FileIO):
    """Drops what cannot be written: no message is worth a link's end, or holding it up."""

    _flows = True

    def write(self, data: Any) -> int:
        with contextlib.suppress(OSError):
            self._flows = wait_for(self.fileno(), select.POLLOUT, _STALL_SECONDS * self._flows)
            if self._flows:
                return os.write(self.fileno(), data[: select.PIPE_BUF])
        return len(data)


@contextlib.contextmanager
def standard_streams() -> Iterator[None]:
    """A closed one acts as /dev/null, and standard error never fails. Standard output may."""
    fill_closed_streams()
    sys.stdin = sys.stdin or os.fdopen(0, closefd=False)
    sys.stdout = sys.stdout or os.fdopen(1, "w", errors="replace", closefd=False)
    if sys.stderr is sys.__stderr__:
        file = io.BufferedWriter(_Messages(2, "w", closefd=False))
        encoding = sys.stdout.encoding
        sys.stderr = io.TextIOWrapper(file, encoding, "backslashreplace", line_buffering=True)
    try:
        yield
    finally:
        try:
            sys.stdout.flush()
        except OSError as error:
            sys.stdout = io.StringIO()  # or Python would try again as it exits, and exit with 120
            raise OSError(error.errno, error.strerror, "standard output") from None
