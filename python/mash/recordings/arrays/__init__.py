# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of named arrays: .npz, MATLAB and HDF5. Each array of samples is read as a file."""

import contextlib
import io
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from ...naming import labelled, naming
from ..archives import Archive
from ..compression import TOO_LARGE, reporting_damage, room_for
from ..containers import foreign
from ..containers.array_form import arranged
from ..containers.header import Header, View
from ..hints import Hints
from ..stores import Store
from . import hdf5, matlab, npz
from .array import MAX_ARRAYS, Array, Fetch
from .choice import antennas_among, facts_among


class Arrays(Store):
    """The samples among `arrays`, which are those of the file `name` in the store `outer`."""

    def __init__(
        self, outer: Store, name: str, kind: str, arrays: Iterable[Array], hints: Hints
    ) -> None:
        self._label, self._path, self._kind = outer.label(name), outer.path(name), kind
        self._is_packed = outer.is_packed(name)
        with naming(self._label), reporting_damage(f"{kind} file"):
            found = list(itertools.islice(arrays, MAX_ARRAYS + 1))
            if len(found) > MAX_ARRAYS:
                raise ValueError(f"holds more than {MAX_ARRAYS} arrays")
            chosen = antennas_among(found, replace(hints, warn=labelled(self._label, hints.warn)))
            if sum(each.form.nbytes for each in chosen) > room_for(Path(self._path).stat().st_size):
                raise ValueError(TOO_LARGE)
            self._facts = facts_among(found)
        self._arrays = {each.name: each for each in chosen}

    def names(self) -> list[str]:
        return list(self._arrays)

    def label(self, name: str) -> str:
        return f"{self._label} ({name:.60})"

    def path(self, name: str) -> str:
        return self._path

    def has(self, name: str) -> bool:
        return False  # an array refers to no other file

    def size(self, name: str) -> int:
        return self._arrays[name].form.nbytes

    def is_packed(self, name: str) -> bool:
        return self._is_packed or self._arrays[name].is_packed

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        array = self._arrays[name]
        with reporting_damage(f"{self._kind} file"), array.open() as fetch:
            yield io.BufferedReader(_Elements(array, fetch))

    def header(self, name: str, hints: Hints) -> Header:
        header = arranged(self._kind, self._arrays[name].form, 0, hints)
        return replace(header, **self._facts._asdict())


class _Elements(io.RawIOBase):
    """An array's bytes."""

    def __init__(self, array: Array, fetch: Fetch) -> None:
        self._form, self._fetch, self._position = array.form, fetch, 0

    def readinto(self, buffer: Any) -> int:
        width = self._form.dtype.itemsize
        first, within = divmod(self._position, width)
        count = min(max(len(buffer) // width, 1), self._form.size - first)
        data = self._fetch(first, count).tobytes()[within:][: len(buffer)] if count > 0 else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._form.nbytes)[whence]
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def in_archive(outer: Store, name: str, archive: Archive, hints: Hints) -> Arrays | None:
    """None unless it is a .npz file."""
    names = archive.names()
    if not (archive.is_zip and names and all(each.endswith(npz.SUFFIX) for each in names)):
        return None
    return Arrays(outer, name, "NumPy", npz.arrays(archive), hints)


def in_file(store: Store, name: str, hints: Hints) -> Arrays | None:
    """None unless it is a MATLAB or HDF5 file."""
    if (size := store.size(name)) is None:
        return None
    with naming(store.label(name)), store.open(name) as file:
        head = View(file, size).head
    kind = foreign.of_arrays(head)
    if kind == foreign.HDF5:
        return Arrays(store, name, "HDF5", hdf5.arrays(store, name), hints)
    if kind or matlab.level_4_header(head):
        read = matlab.level_5 if kind else matlab.level_4
        return Arrays(store, name, "MATLAB", read(store, name, size), hints)
    return None
