# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a recording's files lie: on disk, or in an archive."""

import stat
from pathlib import Path
from typing import IO

from ..files.descriptors import open_input
from ..files.outputs import STANDARD_STREAM
from ._archives import Archive


class Disk:
    """An Archive has the same methods."""

    def label(self, name: str) -> str:
        """What to call the file in a message."""
        return "standard input" if name == STANDARD_STREAM else name

    def path(self, name: str) -> str:
        """The file on disk that holds it."""
        return name

    def has(self, name: str) -> bool:
        return name == STANDARD_STREAM or (Path(name).exists() and not Path(name).is_dir())

    def size(self, name: str) -> int | None:
        """None for a pipe or a device."""
        if name == STANDARD_STREAM:
            return None
        status = Path(name).stat()
        if not stat.S_ISREG(status.st_mode):
            return None
        open_input(name).close()  # an unreadable file should fail now, not in mid-run
        return status.st_size

    def open(self, name: str) -> IO[bytes]:
        return open_input(name)


Store = Disk | Archive
