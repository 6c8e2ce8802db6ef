# SPDX-License-Identifier: GPL-3.0-or-later
"""From the names that a user gives to the data files behind them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..naming import naming, natural_order
from . import arrays
from ._files import file_dataset, has_file_meta_header
from ._sigmf import beside, read_metadata, sigmf_dataset
from .archives import MAX_FILES, Archive, is_archive
from .compression import plain_name
from .containers.file_meta import DETACHED
from .datasets import COLLECTION, DATA, META, Dataset
from .hints import Hints
from .stores import Disk, Store, sibling

ARCHIVES = (".sigmf", ".sigmf.zip")
_CONTAINERS = (".wav", ".rf64", ".npy", ".mat", ".h5", ".hdf5", ".vrt")
_SCALAR_BYTES = 256  # an archive may hold a rate or a frequency beside its samples


class Entry(NamedTuple):
    store: Store
    name: str
    is_metadata: bool = False

    def dataset(self, hints: Hints, files: int) -> Dataset:
        """As one of so many `files` side by side."""
        describe = sigmf_dataset if self.is_metadata else file_dataset
        return describe(self.store, self.name, hints, files)


def locate(names: Sequence[str], hints: Hints) -> tuple[list[Entry], list[str]]:
    """The data files in the order given, and the files on disk that name them."""
    disk = Disk()
    resolved = [_resolve(disk, name, hints) for name in names]
    entries = [entry for name in resolved for entry in _entries(disk, name, hints)]
    if not 1 <= len(entries) <= MAX_FILES:
        raise ValueError(f"{len(entries)} files, where a recording can have 1 to {MAX_FILES}")
    return entries, [*resolved, *(entry.store.path(entry.name) for entry in entries)]


def _is_named(name: str, *suffixes: str) -> bool:
    return plain_name(name).lower().endswith(suffixes)


def _resolve(disk: Disk, name: str, hints: Hints) -> str:
    """The file that describes the recording `name`, or the raw file itself."""
    # A data file that the user describes in full is raw, which gets round unusable metadata.
    described = hints.format and hints.samp_rate and hints.antennas and not hints.needs_time
    if _is_named(name, DATA) and not described:
        name = sibling(disk, plain_name(name)[: -len(DATA)], META) or name
    if name.endswith(DETACHED) and (data := sibling(disk, name.removesuffix(DETACHED), "")):
        return data if has_file_meta_header(disk, name) else name
    if disk.has(name) and (hints.format or _is_named(name, META, COLLECTION, *ARCHIVES)):
        return name
    # Tab completion stops at "name.sigmf-".
    base = re.sub(r"\.(sigmf-?)?$", "", name)
    for suffix in (META, COLLECTION, *ARCHIVES):
        if found := sibling(disk, base, suffix):
            return found
    if disk.has(name):
        return name
    cause = "a folder; name the recording in it" if Path(name).is_dir() else "no such recording"
    raise ValueError(f"{name}: {cause}")


def _entries(disk: Disk, name: str, hints: Hints) -> list[Entry]:
    if not disk.is_regular(name):
        disk.pipe(name)  # so that it is opened with the others
        return [Entry(disk, name, _is_named(name, META))]
    if is_archive(name):
        return _archived(disk, name, hints)
    if _is_named(name, *ARCHIVES):
        disk.size(name)  # its errors name the file already
        with naming(name):
            has_header = disk.header(name, hints)
        if not has_header:
            return _archived(disk, name, hints)
    if _is_named(name, COLLECTION):
        return _collected(disk, name)
    return [Entry(disk, name, True)] if _is_named(name, META) else _data(disk, name, hints)


def _data(store: Store, name: str, hints: Hints) -> list[Entry]:
    found = arrays.in_file(store, name, hints)
    return [Entry(found, each) for each in found.names()] if found else [Entry(store, name)]


def _archived(disk: Disk, path: str, hints: Hints) -> list[Entry]:
    archive = Archive(path)
    if found := arrays.in_archive(disk, path, archive, hints):
        return [Entry(found, name) for name in found.names()]
    names = sorted(archive.names(), key=natural_order)
    collections = [name for name in names if name.lower().endswith(COLLECTION)]
    if len(collections) > 1:
        raise ValueError(f"{path}: holds {len(collections)} collections; unpack it and name one")
    if collections:
        return _collected(archive, collections[0])
    recordings = [name for name in names if name.lower().endswith(META)]
    is_sigmf = bool(recordings)
    recordings = recordings or _sample_files(archive, names)
    if not recordings:
        raise ValueError(f"{path}: the archive holds no {META} file, and none of samples")
    if len(recordings) > 1:
        hints.warn(
            f"{path}: its {len(recordings)} recordings are taken as antennas, by name, or as parts "
            "if their times say so"
        )
    if is_sigmf:
        return [Entry(archive, name, True) for name in recordings]
    return [entry for name in recordings for entry in _data(archive, name, hints)]


def _sample_files(archive: Archive, names: Sequence[str]) -> list[str]:
    """Those that are named as such, or else the large ones."""
    sizes = {name: archive.size(name) for name in names if archive.size(name) > _SCALAR_BYTES}
    named = [name for name in sizes if name.lower().endswith(_CONTAINERS)]
    return named or [name for name, size in sizes.items() if 16 * size >= max(sizes.values())]


def _collected(store: Store, name: str) -> list[Entry]:
    streams = read_metadata(store, name, ("collection",))["collection"].get("core:streams")
    with naming(store.label(name)):
        if not isinstance(streams, list) or not streams:
            raise ValueError("core:streams lists no recordings")
        return [Entry(store, _stream_metadata(store, name, each), True) for each in streams]


def _stream_metadata(store: Store, collection: str, stream: object) -> str:
    """A stream is {"name": ..., "hash": ...} or, in SigMF 1.0, [name, hash]."""
    if isinstance(stream, dict):
        stream = stream.get("name")
    elif isinstance(stream, list) and stream:
        stream = stream[0]
    if not isinstance(stream, str):
        raise ValueError("an entry of core:streams has no name")
    name = stream.strip().removesuffix(META)
    # In an archive, each recording may have a folder of its own.
    for relative in (name, f"{name}/{name}"):
        if found := sibling(store, beside(collection, relative, "core:streams"), META):
            return found
    raise ValueError(f"its recording {name}{META} is missing")
