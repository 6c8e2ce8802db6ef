# SPDX-License-Identifier: GPL-3.0-or-later
"""From the names that a user gives to the data files behind them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..naming import naming
from ._archives import Archive, is_archive
from ._files import file_dataset, has_file_meta_header, stored_header
from ._sigmf import beside, read_metadata, sibling, sigmf_dataset
from ._stores import Disk, Store
from .containers.file_meta import DETACHED
from .datasets import COLLECTION, DATA, MAX_CHANNELS, META, Dataset
from .hints import Hints

ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_CONTAINERS = (".wav", ".rf64", ".npy")
_SCALAR_BYTES = 256  # a .npz may hold a rate or a frequency beside its samples


class _Entry(NamedTuple):
    store: Store
    name: str
    is_metadata: bool


def locate(names: Sequence[str], hints: Hints) -> tuple[list[Dataset], list[str]]:
    """The datasets in antenna order, and every file on disk that they come from."""
    resolved = [_resolve(name, hints) for name in names]
    entries = [entry for name in resolved for entry in _entries(name, hints)]
    if not 1 <= len(entries) <= MAX_CHANNELS:
        raise ValueError(f"{len(entries)} files, where a recording can have 1 to {MAX_CHANNELS}")
    datasets = [
        (sigmf_dataset if is_metadata else file_dataset)(store, name, hints, len(entries))
        for store, name, is_metadata in entries
    ]
    described_by = [entry.store.path(entry.name) for entry in entries]
    described_by += [each.store.path(each.header_name) for each in datasets if each.header_name]
    return datasets, [*resolved, *described_by, *(each.store.path(each.name) for each in datasets)]


def _resolve(name: str, hints: Hints) -> str:
    """The file that describes the recording `name`, or the raw file itself."""
    disk = Disk()
    # A data file that the user describes in full is raw, which gets round unusable metadata.
    described = hints.format and hints.samp_rate and hints.antennas and not hints.needs_time
    if name.lower().endswith(DATA) and not described:
        name = sibling(disk, name[: -len(DATA)], META) or name
    if name.endswith(DETACHED) and disk.has(data := name.removesuffix(DETACHED)):
        return data if has_file_meta_header(disk, name) else name
    if disk.has(name) and (hints.format or name.lower().endswith((META, COLLECTION, *ARCHIVES))):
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


def _entries(name: str, hints: Hints) -> list[_Entry]:
    size = Disk().size(name)
    if size is not None and is_archive(name):
        return _archived(name, hints)
    if size is not None and name.lower().endswith(ARCHIVES):
        with naming(name):
            has_header = stored_header(Disk(), name, size, hints)
        if not has_header:
            return _archived(name, hints)
    if name.lower().endswith(COLLECTION):
        return _collected(Disk(), name)
    return [_Entry(Disk(), name, name.lower().endswith(META))]


def _archived(path: str, hints: Hints) -> list[_Entry]:
    archive = Archive(path)
    names = sorted(archive.names(), key=_natural_order)
    collections = [name for name in names if name.lower().endswith(COLLECTION)]
    if len(collections) > 1:
        raise ValueError(f"{path}: holds {len(collections)} collections; unpack it and name one")
    if collections:
        return _collected(archive, collections[0])
    recordings = [name for name in names if name.lower().endswith(META)]
    is_sigmf = bool(recordings)
    recordings = recordings or [
        name
        for name in names
        if name.lower().endswith(_CONTAINERS) and archive.size(name) > _SCALAR_BYTES
    ]
    if not recordings:
        raise ValueError(f"{path}: the archive holds no {META}, .wav or .npy file; unpack it")
    if len(recordings) > 1:
        hints.warn(f"{path}: its {len(recordings)} recordings are taken as antennas, by name")
    return [_Entry(archive, name, is_sigmf) for name in recordings]


def _natural_order(name: str) -> list[str]:
    """Puts ch2 before ch10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _collected(store: Store, name: str) -> list[_Entry]:
    streams = read_metadata(store, name, ("collection",))["collection"].get("core:streams")
    with naming(store.label(name)):
        if not isinstance(streams, list) or not streams:
            raise ValueError("core:streams lists no recordings")
        return [_Entry(store, _stream_metadata(store, name, each), True) for each in streams]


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
