# SPDX-License-Identifier: GPL-3.0-or-later
"""From the names that a user gives to the data files behind them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ._stores import Archive, Disk, Store
from .datasets import (
    COLLECTION,
    DATA,
    MAX_CHANNELS,
    META,
    Dataset,
    Hints,
    beside,
    raw_dataset,
    read_metadata,
    sibling,
    sigmf_dataset,
)

ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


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
        (sigmf_dataset if is_metadata else raw_dataset)(store, name, hints, len(entries))
        for store, name, is_metadata in entries
    ]
    described_by = [entry.store.path(entry.name) for entry in entries]
    return datasets, [*resolved, *described_by, *(each.store.path(each.name) for each in datasets)]


def _resolve(name: str, hints: Hints) -> str:
    """The file that describes the recording `name`, or the raw file itself."""
    disk = Disk()
    # A data file that the user describes in full is raw, which gets round unusable metadata.
    described = hints.format and hints.samp_rate and hints.antennas and not hints.needs_time
    if name.lower().endswith(DATA) and not described:
        name = sibling(disk, name[: -len(DATA)], META) or name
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
    if name.lower().endswith(ARCHIVES):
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
    if not recordings:
        raise ValueError(f"{path}: the archive holds no {META} file")
    if len(recordings) > 1:
        hints.warn(f"{path}: its {len(recordings)} recordings are taken as antennas, by name")
    return [_Entry(archive, name, True) for name in recordings]


def _natural_order(name: str) -> list[str]:
    """Puts ch2 before ch10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _collected(store: Store, name: str) -> list[_Entry]:
    streams = read_metadata(store, name, ("collection",))["collection"].get("core:streams")
    try:
        if not isinstance(streams, list) or not streams:
            raise ValueError("core:streams lists no recordings")
        return [_Entry(store, _stream_metadata(store, name, each), True) for each in streams]
    except ValueError as error:
        raise ValueError(f"{store.label(name)}: {error}") from None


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
