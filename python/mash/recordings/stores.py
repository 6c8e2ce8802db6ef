# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a recording's files lie: on disk, in an archive, or as arrays in a file."""

import contextlib
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Protocol

from ..files.descriptors import open_input
from ..files.outputs import STANDARD_STREAM
from ..naming import naming
from ._pipes import Pipe
from .compression import SUFFIXES, compression, reporting_damage, unpacked, unpacked_size
from .containers import read_header
from .containers.header import Header, View
from .hints import Hints


class Store(Protocol):
    def label(self, name: str) -> str:
        """What to call the file in a message."""

    def path(self, name: str) -> str:
        """The file on disk that holds it."""

    def has(self, name: str) -> bool: ...

    def size(self, name: str) -> int | None:
        """None for a pipe or a device."""

    def is_packed(self, name: str) -> bool:
        """Whether going back in it means unpacking it again."""

    def open(self, name: str) -> contextlib.AbstractContextManager[IO[bytes]]: ...

    def header(self, name: str, hints: Hints) -> Header | None:
        """Of a regular file. None for raw samples."""
        with self.open(name) as file:
            return read_header(View(file, self.size(name)), hints)

    def pipe(self, name: str) -> Pipe:
        raise ValueError("not a regular file")


class Disk(Store):
    """A compressed file is given unpacked. The pipes of one Disk are read together."""

    def __init__(self) -> None:
        self._unpacked_sizes: dict[str, int] = {}
        self._pipes: dict[str, Pipe] = {}

    def label(self, name: str) -> str:
        return "standard input" if name == STANDARD_STREAM else name

    def path(self, name: str) -> str:
        return name

    def has(self, name: str) -> bool:
        return name == STANDARD_STREAM or (Path(name).exists() and not Path(name).is_dir())

    def is_regular(self, name: str) -> bool:
        return name != STANDARD_STREAM and stat.S_ISREG(Path(name).stat().st_mode)

    def size(self, name: str) -> int | None:
        if not self.is_regular(name):
            return None
        if not (kind := compression(name)):  # an unreadable file fails now, not in mid-run
            return Path(name).stat().st_size
        if name not in self._unpacked_sizes:
            with naming(name):
                self._unpacked_sizes[name] = unpacked_size(name, kind)
        return self._unpacked_sizes[name]

    def is_packed(self, name: str) -> bool:
        return bool(compression(name))

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        if kind := compression(name):
            with reporting_damage(kind), unpacked(name) as file:
                yield file
        else:
            with open_input(name) as file:
                yield file

    def pipe(self, name: str) -> Pipe:
        if name not in self._pipes:
            self._pipes[name] = Pipe(name, self.label(name), list(self._pipes.values()))
        return self._pipes[name]


def sibling(store: Store, base: str, suffix: str) -> str | None:
    """The file of that base name and suffix, in either case, and compressed or not."""
    names = (base + cased + more for more in ("", *SUFFIXES) for cased in (suffix, suffix.upper()))
    return next(filter(store.has, names), None)
