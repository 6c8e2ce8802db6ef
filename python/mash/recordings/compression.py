# SPDX-License-Identifier: GPL-3.0-or-later
"""Compressed files, unpacked as they are read. To go back, one is unpacked again from its start."""

import bz2
import contextlib
import gzip
import importlib
import io
import lzma
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import IO, Any, cast

from .containers import foreign
from .containers.header import HEAD_BYTES

SUFFIXES = (".gz", ".bz2", ".xz", ".lzma", ".zst", ".zstd", ".lz4")
FREE_BYTES, MAX_RATIO = 2**28, 200  # a file may unpack to this, plus so many times its size
TOO_LARGE = (
    f"unpacks to more than {FREE_BYTES >> 20} MiB plus {MAX_RATIO} times its size; "
    "if that is right, unpack it"
)
DAMAGE = (
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, OSError, RuntimeError, UnicodeError, LookupError, OverflowError, MemoryError),
)
_BLOCK_BYTES = 2**18
_ZSTD_STEP = 512  # bytes; its library bounds no output, and these give 16 MiB at most


def plain_name(name: str) -> str:
    """Without the suffix of a compressed file."""
    return re.sub(rf"({'|'.join(map(re.escape, SUFFIXES))})$", "", name, flags=re.IGNORECASE)


def room_for(packed_bytes: int) -> int:
    return FREE_BYTES + MAX_RATIO * packed_bytes


def library(name: str, kind: str) -> ModuleType:
    """One that only files of this `kind` need."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(f"is {kind}, which needs python3-{name.split('.')[0]}") from None


@contextlib.contextmanager
def reporting_damage(what: str) -> Iterator[None]:
    try:
        yield
    except EOFError:
        raise ValueError(f"cannot read the {what}: it is cut short") from None
    except DAMAGE as error:
        raise ValueError(f"cannot read the {what}: {error}") from None


class _Replayed(io.RawIOBase):
    """What `blocks` makes of the rest of `file`."""

    def __init__(self, file: IO[bytes], blocks: Callable[[IO[bytes]], Iterator[bytes]]) -> None:
        self._file, self._start, self._blocks_of = file, file.tell(), blocks
        self._rewind()

    def _rewind(self) -> None:
        self._file.seek(self._start)
        self._blocks = filter(None, self._blocks_of(self._file))
        self._block, self._position = memoryview(b""), 0

    def _take(self, most: int) -> memoryview:
        block = self._block or memoryview(next(self._blocks, b""))
        taken, self._block = block[:most], block[most:]
        self._position += len(taken)
        return taken

    def readinto(self, buffer: Any) -> int:
        taken = self._take(len(buffer))
        buffer[: len(taken)] = taken
        return len(taken)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = (offset, self._position + offset, 2**63)[whence]
        if target < self._position:
            self._rewind()
        while self._position < target and self._take(target - self._position):
            pass
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def replayed(file: IO[bytes], blocks: Callable[[IO[bytes]], Iterator[bytes]]) -> IO[bytes]:
    """A file that holds what `blocks` makes of `file`, from where that is now."""
    return io.BufferedReader(_Replayed(file, blocks))


def copied(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(_BLOCK_BYTES), b"")


def inflated(file: IO[bytes]) -> Iterator[bytes]:
    """Of one zlib stream."""
    unpacker = zlib.decompressobj()
    while not unpacker.eof:
        packed = unpacker.unconsumed_tail or file.read(_BLOCK_BYTES // 4)
        block = unpacker.decompress(packed, _BLOCK_BYTES)
        if not (packed or block):
            raise EOFError
        yield block


def _from_zstd(file: IO[bytes]) -> Iterator[bytes]:
    zstandard, frame, packed = library("zstandard", foreign.ZSTD), None, b""
    try:
        while packed := packed or file.read(_ZSTD_STEP):
            frame = frame or zstandard.ZstdDecompressor().decompressobj()
            yield frame.decompress(packed)
            frame, packed = (None, frame.unused_data) if frame.eof else (frame, b"")
    except zstandard.ZstdError as error:
        raise OSError(str(error)) from None
    if frame:
        raise EOFError


_UNPACKERS: dict[str | None, Callable[[IO[bytes]], Any]] = {
    foreign.GZIP: gzip.open,
    foreign.BZIP2: bz2.open,
    foreign.XZ: lzma.open,
    foreign.ZSTD: lambda file: replayed(file, _from_zstd),
    foreign.LZ4: lambda file: library("lz4.frame", foreign.LZ4).open(file),
}


def compression(path: str) -> str | None:
    """By the content of a regular file."""
    with Path(path).open("rb") as file:
        kind = foreign.packing(file.read(HEAD_BYTES))
    return kind if kind in _UNPACKERS else None


@contextlib.contextmanager
def unpacked(path: str) -> Iterator[IO[bytes]]:
    """A regular file, compressed or not."""
    kind = compression(path)
    with Path(path).open("rb") as file:
        yield cast(IO[bytes], _UNPACKERS[kind](file)) if kind else file


def unpacked_size(path: str, kind: str) -> int:
    """No format states it for sure, so it is counted. That also tests the checksums."""
    size = 0
    with Path(path).open("rb") as file, reporting_damage(kind):
        for block in copied(_UNPACKERS[kind](file)):
            size += len(block)
            if size > room_for(file.tell()):  # by the part so far, so that it is told early
                raise ValueError(TOO_LARGE)
    return size
