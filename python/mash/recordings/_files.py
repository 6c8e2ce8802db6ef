# SPDX-License-Identifier: GPL-3.0-or-later
"""Describes a data file from its header, its name, and what the user says."""

import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ..naming import labelled, naming, setting
from ._captures import Capture, timeline
from ._names import Named, read_name
from ._pipes import Pipe
from .compression import plain_name
from .containers import file_meta
from .containers.header import Header, View
from .datasets import MAX_CHANNELS, MAX_SAMP_RATE, META, Dataset
from .hints import Hints
from .layout import Layout
from .stores import Store, sibling
from .times import Stamp, format_stamp

HEADER_WAIT = 3  # seconds, for a pipe that the user has not described
_ZONE_STEP = 900  # seconds


def channel_count(stated: int | None, hints: Hints, files: int) -> int:
    """Of one of `files`."""
    if stated is None and (hints.antennas or files) % files:
        option = setting.antennas
        raise ValueError(f"{option} {hints.antennas} cannot be shared among {files} files")
    channels = (hints.antennas or files) // files if stated is None else stated
    if not 1 <= channels <= MAX_CHANNELS:
        raise ValueError(f"{channels} channels, where a file can have 1 to {MAX_CHANNELS}")
    return channels


def _for_one(hints: Hints, label: str, files: int) -> Hints:
    antennas = (hints.antennas or 0) // files or None
    return replace(hints, warn=labelled(label, hints.warn), antennas=antennas)


def has_file_meta_header(store: Store, name: str) -> bool:
    if not store.has(name) or (size := store.size(name)) is None:
        return False
    with store.open(name) as file:
        return file_meta.is_header(View(file, size).head)


def header_layout(header: Header, hints: Hints) -> Layout:
    """A header knows its file's bytes better than a flag does. `hints` are for this file alone."""
    layout, option = header.layout, setting.format
    for warning in header.warnings:
        hints.warn(warning)
    agrees = hints.format is not None and hints.format.name == layout.format.name
    if header.is_real and not agrees:
        raise ValueError(
            f"the {header.kind} file is real-valued; if it holds I and Q in turn, give {option} "
            f"{layout.format.name}"
        )
    if hints.format and agrees:
        layout = replace(layout, format=hints.format)  # which may have another full scale
    elif hints.format:
        hints.warn(f"{option} is ignored: the {header.kind} file holds {layout.format.name}")
    if not header.states_channels:
        layout = replace(layout, channels=hints.antennas or 1, planar=hints.planar)
        if layout.planes > 1 and (len(layout.skips) > 1 or (layout.length or 0) % layout.row_bytes):
            raise ValueError(f"the {header.kind} file is not {layout.channels} equal planes")
    elif hints.planar and not layout.planar and layout.channels > 1:
        hints.warn(f"{setting.planar} is ignored: the {header.kind} file is interleaved")
    channel_count(layout.channels, hints, 1)
    return layout


def look_later(dataset: Dataset, hints: Hints) -> None:
    """A pipe may send nothing for long, so its header is looked for when its samples are due."""
    hints = replace(_for_one(hints, dataset.label, 1), antennas=dataset.channels)

    def look(pipe: Pipe) -> Iterator[None]:
        yield from pipe.find_header(hints)
        if not (header := pipe.header):
            return
        layout = header_layout(header, hints)
        if layout.channels != dataset.channels:
            raise ValueError(
                f"the {header.kind} header has {layout.channels} channels, not "
                f"{dataset.channels}; give {setting.antennas} to match"
            )
        _samp_rate(header, Named(), hints)
        _start_stamp(header.start, Named(), hints)
        dataset.layout = layout

    dataset.look = look


def _awaited_header(pipe: Pipe, hints: Hints) -> Header | None:
    deadline = time.monotonic() + HEADER_WAIT
    for _ in () if pipe.is_terminal else pipe.find_header(hints):
        if time.monotonic() >= deadline:
            break
    return pipe.header


def _stored_header(
    store: Store, name: str, size: int, hints: Hints
) -> tuple[Header | None, str | None]:
    """And the name of a file that holds headers for it."""
    header = store.header(name, hints)
    detached = sibling(store, plain_name(name), file_meta.DETACHED)
    if not (detached and has_file_meta_header(store, detached)):
        return header, None
    with store.open(detached) as file:
        beside = file_meta.describe(View(file, store.size(detached)), hints, size, inline=False)
    return header or beside, detached  # which may be left from an earlier file of that name


def file_dataset(store: Store, name: str, hints: Hints, files: int) -> Dataset:
    """A file without SigMF metadata, one of `files`."""
    label, size, named = store.label(name), store.size(name), read_name(name)
    named = named if any(named) else read_name(store.path(name))
    own = _for_one(hints, label, files)
    rated = replace(own, samp_rate=hints.samp_rate or named.samp_rate)
    sample_format = hints.format or named.format
    missing = {
        "format": not sample_format,
        "samp_rate": not (hints.samp_rate or named.samp_rate),
        "start_time": hints.needs_time and not named.start,
    }
    header = header_name = None
    must_wait = size is None and any(missing.values())
    with naming(label):
        if must_wait:
            header = _awaited_header(store.pipe(name), rated)
        elif size is not None:
            header, header_name = _stored_header(store, name, size, rated)
        if header:
            layout = header_layout(header, own)
            missing["format"] = False
            missing["samp_rate"] &= not header.samp_rate
            missing["start_time"] &= not header.start
        if any(missing.values()):
            raise ValueError(_needs(header, missing, hints))
        if not header:
            assert sample_format
            layout = Layout(sample_format, channel_count(None, hints, files), planar=hints.planar)
        samp_rate = _samp_rate(header, named, own)
        stamp, gaps = _timeline(header, samp_rate) if header else (None, {})
        stamp = _start_stamp(stamp, named, own)
    frequency = header.frequency if header and header.frequency else named.frequency
    is_raw = not (header and header.states_channels)
    dataset = Dataset(
        store, name, layout, samp_rate, hints.start_time, is_raw, frequency, gaps=gaps
    )
    dataset.header_name, dataset.stamp = header_name, stamp
    if stamp and hints.needs_time:
        dataset.start_time, dataset.start_rounding = stamp.time, stamp.resolution
    if size is None and not must_wait:
        look_later(dataset, hints)
    return dataset


def _needs(header: Header | None, missing: dict[str, bool], hints: Hints) -> str:
    options = ", ".join(setting(name) for name, lacks in missing.items() if lacks)
    if header:
        return f"this {header.kind} file needs {options}, which it does not state itself"
    several = "" if hints.antennas else f" (and {setting.antennas} if interleaved)"
    return f"has no header and no {META} file, so as raw samples it needs {options}{several}"


def _samp_rate(header: Header | None, named: Named, hints: Hints) -> float:
    stated, source = named.samp_rate, "its name"
    if header and header.samp_rate:
        stated, source = header.samp_rate, f"its {header.kind} header"
    option = setting.samp_rate
    if hints.samp_rate and stated and hints.samp_rate != stated:
        hints.warn(f"{option} overrules the rate of {stated:.12g} in {source}")
    samp_rate = hints.samp_rate or stated or 0
    if not 0 < samp_rate <= MAX_SAMP_RATE:
        raise ValueError(f"the sample rate in {source} is {samp_rate:g}; give {option}")
    return samp_rate


def _timeline(header: Header, samp_rate: float) -> tuple[Stamp | None, dict[int, int]]:
    exact = Fraction(0)
    captures = [Capture(at, None, 0, Stamp(time, exact, True)) for at, time in header.clock.items()]
    start, gaps = timeline(captures, samp_rate, may_drift=False)
    if header.start and start is not None:
        return header.start._replace(time=start), gaps
    return header.start, gaps


def _start_stamp(stamp: Stamp | None, named: Named, hints: Hints) -> Stamp | None:
    """From the header's `stamp` and the name. It warns if that is overruled, or in doubt."""
    source, guess = "its header", "UTC"
    if stamp and not stamp.has_zone and named.start and named.start.has_zone:
        # The header has the milliseconds, and the name tells its zone.
        zone = round((stamp.time - named.start.time) / _ZONE_STEP) * _ZONE_STEP
        if abs(stamp.time - zone - named.start.time) < 5 and abs(zone) <= 14 * 3600:
            stamp = Stamp(stamp.time - zone, stamp.resolution, True)
    elif not stamp:
        stamp, source, guess = named.start, "its name", "this computer's local time"
    if not stamp:
        return None
    option = setting.start_time
    if not hints.needs_time:
        if hints.start_time and abs(hints.start_time - stamp.time) > stamp.resolution + 1e-6:
            hints.warn(f"{option} overrules the time of {format_stamp(stamp.time)} in {source}")
    elif not stamp.has_zone:
        hints.warn(
            f"the time in {source} has no zone, and is taken as {guess}; if it was not "
            f"{format_stamp(stamp.time)}, give {option}"
        )
    return stamp
