# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the KrakenSDR frames in .iqf files and in folders of them, whatever their names."""

import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..files.outputs import STANDARD_STREAM
from ..naming import naming
from .kraken_frames import HEADER_BYTES, MAGIC, SAMPLE_BYTES, Header, parse_header

MAX_FRAMES = 100_000  # and files: 12 hours at the firmware's defaults
# The firmware's iq_recorder.py writes its spare receive buffer after each frame.
_PADDING = bytes(2**18)
_SEARCH_BYTES = 2**20
_HEADER_START = re.compile(re.escape(MAGIC) + rb"[\0-\4]\0\0\0")
_START_BYTES = 8


class StoredFrame(NamedTuple):
    header: Header
    file: str
    offset: int  # of the samples
    length: int  # that every channel has, which is less than the header's if it was cut short


def _start_of(name: str) -> bytes | None:
    """None for all but regular files, since a look would use up a pipe's bytes."""
    if name == STANDARD_STREAM or not os.path.isfile(name):  # noqa: PTH113 (this never raises)
        return None
    with Path(name).open("rb", buffering=0) as file:
        return file.read(len(MAGIC))


def _in_folder(folder: str) -> list[str]:
    with os.scandir(folder) as entries:
        names = [entry.path for entry in itertools.islice(entries, MAX_FRAMES + 1)]
    if len(names) > MAX_FRAMES:
        raise ValueError(f"{folder}: holds more than {MAX_FRAMES} files; name some of them")
    return [name for name in sorted(names) if os.access(name, os.R_OK) and _start_of(name) == MAGIC]


def iqf_files(names: Sequence[str], warn: Callable[[str], None]) -> list[str]:
    """The files of frames that `names` stand for; none if they are another kind of recording."""
    files, empty, others = [], [], []
    for name in dict.fromkeys(names):
        start = _start_of(name)
        if start == MAGIC:
            files.append(name)
        elif start is not None and MAGIC.startswith(start):
            empty.append(name)
        elif name and os.path.isdir(name) and (found := _in_folder(name)):  # noqa: PTH112
            files += found
        else:
            others.append(name)
    if files and others:
        cause = "is no file of KrakenSDR frames" if Path(others[0]).exists() else "does not exist"
        raise ValueError(f"{others[0]} {cause}, and cannot be read with {files[0]}")
    if files and empty:
        warn(f"{empty[0]}{' and others' * (len(empty) > 1)}: empty, and left out")
    return files


def stored_frames(files: Sequence[str], warn: Callable[[str], None]) -> list[StoredFrame]:
    """Every frame in `files`, of any kind. Only their headers are read."""
    damage: list[str] = []
    every = (frame for name in files for frame in _frames_in(name, damage.append))
    frames = list(itertools.islice(every, MAX_FRAMES + 1))
    if len(frames) > MAX_FRAMES:
        raise ValueError(f"{frames[-1].file}: a recording can have up to {MAX_FRAMES} frames")
    if damage:
        warn(damage[0] + f"; damage in {len(damage)} places in all" * (len(damage) > 1))
    return frames


def _frames_in(name: str, note: Callable[[str], None]) -> Iterator[StoredFrame]:
    with Path(name).open("rb", buffering=0) as file:
        size, offset = os.fstat(file.fileno()).st_size, 0
        while offset < size:
            data = os.pread(file.fileno(), HEADER_BYTES, offset)
            if len(data) < HEADER_BYTES:
                note(f"{name}: ends within a frame's header")
                return
            with naming(f"{name}, at byte {offset}"):
                header = parse_header(data)
            start = offset + HEADER_BYTES
            end = start + header.payload_bytes
            following = _sound_successor(file, end, size)
            missing = 0
            if following is None:
                following = _search(file, start, end + _SEARCH_BYTES) or size
                missing = max(end - following, 0)
                fault = "is cut short" if missing else "is followed by bytes that are no frame"
                note(f"{name}: frame {header.number} {fault}")
            # The channels come in turn, so the last has the least.
            yield StoredFrame(header, name, start, max(header.length + -missing // SAMPLE_BYTES, 0))
            offset = following


def _sound_successor(file: BinaryIO, end: int, size: int) -> int | None:
    """Where the next frame or the file's end is, if it is where the frame up to `end` puts it."""
    for offset in (end, end + len(_PADDING)):
        if offset <= size and MAGIC.startswith(os.pread(file.fileno(), len(MAGIC), offset)):
            return (
                offset if _PADDING.startswith(os.pread(file.fileno(), offset - end, end)) else None
            )
    return None


def _search(file: BinaryIO, start: int, end: int) -> int | None:
    """The first header from `start` to about `end`."""
    for offset in range(start, end, _SEARCH_BYTES):
        data = os.pread(file.fileno(), _SEARCH_BYTES + _START_BYTES, offset)
        if found := _HEADER_START.search(data):
            return offset + found.start()
    return None
