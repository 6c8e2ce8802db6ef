# SPDX-License-Identifier: GPL-3.0-or-later
"""One data file of interleaved channels: what its metadata says, and its samples."""

from __future__ import annotations

import io
import math
import select
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import PurePosixPath
from typing import IO, cast

from ..streams import wait_for
from ._captures import BadStamp, parse_captures, timeline
from ._json import Fields, count, read_object, real
from ._stores import Store
from .formats import SampleFormat, Samples

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
MAX_CHANNELS = 1024
MAX_SAMP_RATE = 1e12  # SigMF's own limit
_CHUNK_SAMPLES = 2**15
_CHUNK_BYTES = 2**22


@dataclass(frozen=True)
class Hints:
    """What the user says about a recording. It fills in for the metadata, or overrules it."""

    warn: Callable[[str], None]
    format: SampleFormat | None = None
    samp_rate: float | None = None
    antennas: int | None = None  # of all files together
    start_time: Fraction | None = None
    live: bool = False  # the samples are being taken now, so they need no start time
    from_flags: bool = False
    planar: bool = False  # a raw file holds its channels one after the other

    def option(self, name: str) -> str:
        """How this user spells the option `name`."""
        return "--" + name.replace("_", "-") if self.from_flags else name

    @property
    def needs_time(self) -> bool:
        return self.start_time is None and not self.live


@dataclass
class Dataset:
    store: Store
    name: str
    format: SampleFormat
    channels: int
    samp_rate: float
    start_time: Fraction | None
    metadata_name: str | None = None
    frequency: float | None = None
    global_index: int | None = None  # of sample 0
    gaps: dict[int, int] = field(default_factory=dict)  # index -> samples lost before it
    headers: dict[int, int] = field(default_factory=dict)  # index -> other bytes before it
    trailing_bytes: int = 0

    @property
    def label(self) -> str:
        return self.store.label(self.name)

    @property
    def row_bytes(self) -> int:
        return self.channels * self.format.size

    def measure(self, warn: Callable[[str], None]) -> int | None:
        """Samples per channel, or None for a pipe."""
        size = self.store.size(self.name)
        if size is None:
            return None
        samples, rest = divmod(
            size - sum(self.headers.values()) - self.trailing_bytes, self.row_bytes
        )
        if samples <= 0:
            raise ValueError(f"{self.label}: holds no samples")
        if rest:
            warn(self._truncated(rest))
        return samples

    def chunks(self, samples: int | None, warn: Callable[[str], None]) -> Iterator[Samples]:
        """The first `samples` as [sample, channel] arrays, each valid until the next.

        An empty array means that a pipe has nothing yet. The file is read and not mapped, so that
        its pages never count as this process's memory.
        """
        rows = min(_CHUNK_SAMPLES, _CHUNK_BYTES // self.row_bytes)
        buffer = memoryview(bytearray(rows * self.row_bytes))
        is_pipe = self.store.size(self.name) is None
        end = math.inf if samples is None else samples
        stops = iter([*sorted(index for index in self.headers if 0 < index < end), end])
        position, filled, stop, to_skip = 0, 0, next(stops), self.headers.get(0, 0)
        with self.store.open(self.name) as file:
            while position < end:
                if position == stop:
                    stop, to_skip = next(stops), self.headers[position]
                wanted = to_skip or int(min(rows, stop - position)) * self.row_bytes
                got = _read_into(file, buffer[filled:wanted], is_pipe)
                if got == 0:
                    break
                if to_skip:
                    to_skip -= got or 0
                else:
                    filled += got or 0
                whole = filled - filled % self.row_bytes
                yield self.format.decode(buffer[:whole], self.channels)
                buffer[: filled - whole] = buffer[whole:filled]
                position, filled = position + whole // self.row_bytes, filled - whole
        if filled:
            warn(self._truncated(filled))

    def _truncated(self, rest: int) -> str:
        return (
            f"{self.label}: the last sample is truncated ({rest} of {self.row_bytes} bytes) "
            "and is left out"
        )


def _read_into(file: IO[bytes], buffer: memoryview, is_pipe: bool) -> int | None:
    """The bytes read: 0 at the end, None if a pipe has nothing yet."""
    if is_pipe and not wait_for(file.fileno(), select.POLLIN):
        return None
    return cast(io.RawIOBase, file).readinto(buffer)


def sibling(store: Store, base: str, suffix: str) -> str | None:
    """The file of that base name and suffix, whichever the case of the suffix."""
    return next((name for name in (base + suffix, base + suffix.upper()) if store.has(name)), None)


def _channels(stated: int | None, hints: Hints, files: int) -> int:
    if stated is None and (hints.antennas or files) % files:
        option = hints.option("antennas")
        raise ValueError(f"{option} {hints.antennas} cannot be shared among {files} files")
    channels = (hints.antennas or files) // files if stated is None else stated
    if not 1 <= channels <= MAX_CHANNELS:
        raise ValueError(f"{channels} channels, where a file can have 1 to {MAX_CHANNELS}")
    return channels


def raw_dataset(store: Store, name: str, hints: Hints, files: int) -> Dataset:
    """A file without metadata, one of `files`."""
    if not hints.format or not hints.samp_rate or hints.needs_time:
        given = {
            "format": hints.format,
            "samp_rate": hints.samp_rate,
            "start_time": not hints.needs_time,
        }
        missing = ", ".join(hints.option(option) for option, value in given.items() if not value)
        several = "" if hints.antennas else f" (and {hints.option('antennas')} if interleaved)"
        raise ValueError(
            f"{store.label(name)}: has no {META} file, so as raw samples it needs "
            f"{missing}{several}"
        )
    channels = _channels(None, hints, files)
    return Dataset(store, name, hints.format, channels, hints.samp_rate, hints.start_time)


def read_metadata(store: Store, name: str, needed: tuple[str, ...]) -> Fields:
    """The JSON object in the file, whose member `needed[0]` is an object."""
    try:
        if store.size(name) is None:
            raise ValueError("not a regular file")
        with store.open(name) as file:
            document = read_object(file, needed)
        if not isinstance(document.get(needed[0]), dict):
            raise ValueError(f'not SigMF: there is no "{needed[0]}" object')
    except ValueError as error:
        raise ValueError(f"{store.label(name)}: {error}") from None
    return document


def sigmf_dataset(store: Store, name: str, hints: Hints, files: int) -> Dataset:
    """The dataset of the metadata file `name`, one of `files`."""
    try:
        document = read_metadata(store, name, ("global", "captures"))
    except ValueError as error:
        described = ", ".join(map(hints.option, ("format", "samp_rate", "antennas", "start_time")))
        raise ValueError(f"{error}; mend it, or name the data file and give {described}") from None
    try:
        return _describe(store, name, document, hints, files)
    except BadStamp as error:
        remedy = f"give {hints.option('start_time')}"
        raise ValueError(f"{store.label(name)}: {error}; {remedy}") from None
    except ValueError as error:
        raise ValueError(f"{store.label(name)}: {error}") from None


def _describe(store: Store, name: str, document: Fields, hints: Hints, files: int) -> Dataset:
    info, segments = document["global"], document.get("captures", [])
    sample_format, samp_rate = _format(info, hints), _samp_rate(info, hints)
    captures = parse_captures(segments, count(info, "core:offset") or 0, hints.needs_time)
    start_time, gaps = timeline(captures, samp_rate)
    if hints.needs_time and start_time is None:
        raise BadStamp("core:datetime is missing, and frames are found by their time")
    if hints.needs_time and any(each.stamp and not each.stamp.has_zone for each in captures):
        hints.warn(f"{store.label(name)}: core:datetime has no time zone, and is taken as UTC")
    dataset = Dataset(
        store,
        _data_name(store, name, info),
        sample_format,
        _channels(count(info, "core:num_channels"), hints, files),
        samp_rate,
        start_time if hints.needs_time else hints.start_time,
        metadata_name=name,
        gaps=gaps,
        headers={each.start: each.header_bytes for each in captures if each.header_bytes},
        trailing_bytes=count(info, "core:trailing_bytes") or 0,
    )
    if captures and captures[0].global_index is not None:
        dataset.global_index = captures[0].global_index - captures[0].start
    if segments and isinstance(segments[0].get("core:frequency"), int | float):
        dataset.frequency = real(segments[0], "core:frequency")
    return dataset


def _format(info: Fields, hints: Hints) -> SampleFormat:
    try:
        if "core:datatype" not in info:
            raise ValueError("missing")
        stated = SampleFormat.parse(str(info["core:datatype"]))
    except ValueError as error:
        if hints.format:
            return hints.format
        remedy = f"if the data is complex, give its {hints.option('format')}"
        raise ValueError(f"core:datatype: {error}; {remedy}") from None
    if hints.format and hints.format != stated:
        hints.warn(f"{hints.option('format')} overrules core:datatype {info['core:datatype']}")
    return hints.format or stated


def _samp_rate(info: Fields, hints: Hints) -> float:
    try:
        stated = real(info, "core:sample_rate")
        if stated is None:
            raise ValueError("core:sample_rate is missing")
        if not 0 < stated <= MAX_SAMP_RATE:
            raise ValueError(f"core:sample_rate is {stated:g}, not between 0 and {MAX_SAMP_RATE:g}")
    except ValueError as error:
        if hints.samp_rate:
            return hints.samp_rate
        raise ValueError(f"{error}; give {hints.option('samp_rate')}") from None
    if hints.samp_rate and hints.samp_rate != stated:
        hints.warn(f"{hints.option('samp_rate')} overrules core:sample_rate {stated:.12g}")
    return hints.samp_rate or stated


def beside(name: str, other: str, field_name: str) -> str:
    """The path of `other`, which the file `name` refers to. Metadata cannot point elsewhere."""
    if PurePosixPath(other).is_absolute() or ".." in PurePosixPath(other).parts or "\0" in other:
        raise ValueError(f"{field_name} names {other!r:.80}, which is outside its folder")
    return str(PurePosixPath(name).parent / other)


def _data_name(store: Store, name: str, info: Fields) -> str:
    base = name[: -len(META)]
    if "core:dataset" in info:
        expected = beside(name, str(info["core:dataset"]), "core:dataset")
        if store.has(expected):
            return expected
    else:
        expected = base + DATA
    if found := sibling(store, base, DATA):
        return found
    raise ValueError(f"its data file {expected} is missing")
