# SPDX-License-Identifier: GPL-3.0-or-later
"""Files in a tar or zip archive. Nothing is ever unpacked to disk."""

import bz2
import contextlib
import copy
import lzma
import struct
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, cast

from ..naming import naming
from .compression import (
    DAMAGE,
    TOO_LARGE,
    compression,
    copied,
    replayed,
    reporting_damage,
    room_for,
    unpacked,
)
from .containers import foreign
from .containers.header import HEAD_BYTES
from .stores import Store

MAX_FILES = 4096
MAX_INDEX_BYTES = 2**21  # of a zip's directory, or of one header in a tar
_MAX_ENTRIES = 4 * MAX_FILES  # with folders and links
_MAX_GLOBAL_FIELDS = 64

_Member = tarfile.TarInfo | zipfile.ZipInfo


def _packing(path: str) -> str | None:
    """Within any compression."""
    with contextlib.suppress(*DAMAGE), naming(path), unpacked(path) as file:
        return foreign.packing(file.read(HEAD_BYTES))
    return None


def is_archive(path: str) -> bool:
    """By the content of a regular file."""
    kind = _packing(path)
    return kind == foreign.TAR or (kind == foreign.ZIP and not compression(path))


class _Index:
    """A file for tarfile and zipfile to list. They would read whatever length it claims."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._left = 16 * MAX_INDEX_BYTES
        self.seek, self.tell = file.seek, file.tell

    def read(self, size: int = -1) -> bytes:
        content = self._file.read(size if 0 <= size <= MAX_INDEX_BYTES else MAX_INDEX_BYTES + 1)
        self._left -= len(content)
        if len(content) > MAX_INDEX_BYTES or self._left < 0:
            raise ValueError(f"its list of files takes over {MAX_INDEX_BYTES >> 20} MiB; unpack it")
        return content


class Archive(Store):
    """A tar file, plain or compressed, or a zip file."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._members: dict[str, _Member] = {}
        self.is_zip = not compression(path) and _packing(path) != foreign.TAR
        if self.is_zip and not zipfile.is_zipfile(path):
            if _packing(path) == foreign.ZIP:
                raise ValueError(f"{path}: cannot read the archive: it is cut short")
            raise ValueError(f"{path}: not a SigMF archive, which is a tar or zip file")
        with naming(path), reporting_damage("archive"):
            room = room_for(Path(path).stat().st_size)
            self._take(self._list(room), room)

    def names(self) -> list[str]:
        return list(self._members)

    def label(self, name: str) -> str:
        return f"{self._path} ({name})"

    def path(self, name: str) -> str:
        return self._path

    def has(self, name: str) -> bool:
        return name in self._members

    def size(self, name: str) -> int:
        return _size(self._members[name])

    def is_packed(self, name: str) -> bool:
        return True

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        # Each member gets a handle of its own: in a shared one, taking turns would rewind.
        member = self._members[name]
        with reporting_damage("archive"):
            if isinstance(member, zipfile.ZipInfo):
                with zipfile.ZipFile(self._path) as zipped, _unzipped(zipped, member) as file:
                    yield file
            else:
                with unpacked(self._path) as file, tarfile.TarFile(fileobj=file) as tar:
                    content = tar.extractfile(member)
                    assert content is not None  # only regular files are listed
                    yield content

    def _list(self, room: int) -> Iterator[tuple[str, _Member, bool]]:
        """Each entry, and whether it is a regular file."""
        with unpacked(self._path) as file:
            index = cast(IO[bytes], _Index(file))
            if self.is_zip:
                for entry in zipfile.ZipFile(index).infolist():
                    yield entry.filename.replace("\\", "/"), entry, entry.filename[-1:] != "/"
                return
            tar = tarfile.TarFile(fileobj=index)
            for member in tar:
                if len(tar.pax_headers) > _MAX_GLOBAL_FIELDS or member.size < 0:
                    raise ValueError("cannot read the archive: a header makes no sense")
                if tar.offset > room:  # where the next entry is, whatever this one says
                    raise ValueError(TOO_LARGE)
                member.pax_headers = {}
                yield member.name, member, member.isfile()

    def _take(self, entries: Iterator[tuple[str, _Member, bool]], room: int) -> None:
        for number, (name, member, is_file) in enumerate(entries):
            if (is_file and len(self._members) == MAX_FILES) or number == _MAX_ENTRIES:
                raise ValueError(f"holds more than {MAX_FILES} files; unpack it")
            room -= _size(member)
            if room < 0:
                raise ValueError(TOO_LARGE)
            if is_file and not PurePosixPath(name).name.startswith("._"):  # macOS adds these
                self._members[str(PurePosixPath(name))] = member


def _size(member: _Member) -> int:
    return member.size if isinstance(member, tarfile.TarInfo) else member.file_size


def _unzipped(zipped: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    """zipfile unpacks bzip2 and LZMA with no bound on memory, so those are taken from it raw."""
    if member.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        return zipped.open(member)
    stored = copy.copy(member)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, member.compress_size
    stored.CRC = cast(int, None)  # it is of the unpacked bytes, and None turns its check off
    packed = zipped.open(stored)
    if member.compress_type == zipfile.ZIP_BZIP2:
        return cast(IO[bytes], bz2.open(packed))
    code, dict_size = struct.unpack("<4xBI", packed.read(9))
    settings = {"lc": code % 9, "lp": code // 9 % 5, "pb": code // 45, "dict_size": dict_size}
    filters = [{"id": lzma.FILTER_LZMA1, **settings}]
    rest = replayed(packed, copied)  # since lzma rewinds to 0
    return cast(IO[bytes], lzma.open(rest, format=lzma.FORMAT_RAW, filters=filters))
