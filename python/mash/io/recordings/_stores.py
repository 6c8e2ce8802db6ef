# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a recording's files lie: on disk or in an archive. Nothing is ever unpacked to disk."""

from __future__ import annotations

import contextlib
import lzma
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Protocol

from ..outputs import STANDARD_STREAM
from ..streams import open_input

_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)
_MAX_MEMBERS = 4096


class Store(Protocol):
    def label(self, name: str) -> str:
        """What to call the file in a message."""

    def path(self, name: str) -> str:
        """The file on disk that holds it."""

    def has(self, name: str) -> bool: ...

    def size(self, name: str) -> int | None:
        """None for a pipe or a device."""

    def open(self, name: str) -> contextlib.AbstractContextManager[IO[bytes]]: ...


class Disk:
    def label(self, name: str) -> str:
        return "standard input" if name == STANDARD_STREAM else name

    def path(self, name: str) -> str:
        return name

    def has(self, name: str) -> bool:
        return name == STANDARD_STREAM or (Path(name).exists() and not Path(name).is_dir())

    def size(self, name: str) -> int | None:
        if name == STANDARD_STREAM:
            return None
        status = Path(name).stat()
        if not stat.S_ISREG(status.st_mode):
            return None
        open_input(name).close()  # an unreadable file should fail now, not in mid-run
        return status.st_size

    def open(self, name: str) -> IO[bytes]:
        return open_input(name)


class Archive:
    """A tar file, plain or compressed, or a zip file."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._members: dict[str, tarfile.TarInfo | zipfile.ZipInfo] = {}
        with self._reporting_damage():
            for name, member in self._list():
                if len(self._members) == _MAX_MEMBERS:
                    raise ValueError(f"{path}: holds more than {_MAX_MEMBERS} files; unpack it")
                if not PurePosixPath(name).name.startswith("._"):  # macOS adds these
                    self._members[str(PurePosixPath(name))] = member

    def names(self) -> list[str]:
        return list(self._members)

    def label(self, name: str) -> str:
        return f"{self._path} ({name})"

    def path(self, name: str) -> str:
        return self._path

    def has(self, name: str) -> bool:
        return name in self._members

    def size(self, name: str) -> int:
        member = self._members[name]
        return member.size if isinstance(member, tarfile.TarInfo) else member.file_size

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        # Each member gets a handle of its own: in a shared one, taking turns would rewind.
        member = self._members[name]
        with self._reporting_damage():
            if isinstance(member, zipfile.ZipInfo):
                with zipfile.ZipFile(self._path) as zipped, zipped.open(member) as file:
                    yield file
            else:
                with tarfile.open(self._path) as tar:
                    content = tar.extractfile(member)
                    assert content is not None  # only regular files are listed
                    yield content

    def _list(self) -> Iterator[tuple[str, tarfile.TarInfo | zipfile.ZipInfo]]:
        if tarfile.is_tarfile(self._path):
            with tarfile.open(self._path) as tar:
                yield from ((member.name, member) for member in tar if member.isfile())
        elif zipfile.is_zipfile(self._path):
            with zipfile.ZipFile(self._path) as zipped:
                yield from ((member.filename, member) for member in zipped.infolist())
        else:
            raise ValueError(f"{self._path}: not a SigMF archive, which is a tar or zip file")

    @contextlib.contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise ValueError(f"{self._path}: cannot read the archive: {error}") from None
