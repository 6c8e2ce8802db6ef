# SPDX-License-Identifier: GPL-3.0-or-later
"""A file of lines that may be rotated, or a FIFO whose reader may come late."""

import fcntl
import os
from pathlib import Path

from .descriptors import PATIENCE, Outlet, wait_for
from .outputs import STANDARD_STREAM, FileName, Outputs


class Log(Outlet):
    """Each line goes, whole, to the end of the file that has the name at that time."""

    def __init__(self, outputs: Outputs, path: FileName, label: str) -> None:
        super().__init__(outputs.open(path, label, needs_reader=False), f"{label} {path}")
        self._outputs, self._path, self._label = outputs, Path(path).absolute(), label
        is_named = path != STANDARD_STREAM and self._has_its_name()  # /dev/stdout may not be
        self._may_move = is_named and self.is_regular
        self._awaits_reader = is_named and self._path.is_fifo()
        if self.is_regular:  # or a file that was emptied would begin with a hole
            flags = fcntl.fcntl(self._file, fcntl.F_GETFL)
            fcntl.fcntl(self._file, fcntl.F_SETFL, flags | os.O_APPEND)

    def add(self, line: bytes) -> None:
        # A pipe without a reader polls as an error.
        while self._awaits_reader and wait_for(self._file.fileno(), 0, 0):
            if self._abandoned.wait(PATIENCE):
                return
        self._awaits_reader = False
        try:
            if self._may_move and not self._has_its_name():
                self._file = self._outputs.reopen(self._file, self._path, self._label)
        finally:  # the old file is better than none
            self.write(line, unit=len(line))

    def _has_its_name(self) -> bool:
        try:
            return os.path.samestat(self._path.stat(), os.fstat(self._file.fileno()))
        except OSError:
            return False
