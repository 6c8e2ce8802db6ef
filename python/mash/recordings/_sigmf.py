# SPDX-License-Identifier: GPL-3.0-or-later
"""Describes a data file from its SigMF metadata."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

from ..naming import naming, setting
from ._captures import parse_captures, timeline
from ._files import channel_count, header_layout, look_later
from ._json import Fields, count, read_object, real
from .compression import plain_name
from .datasets import DATA, MAX_SAMP_RATE, META, Dataset
from .formats import SampleFormat
from .hints import Hints
from .layout import Layout
from .stores import Store, sibling

_REAL = re.compile(r"r([fiu]\d+(_[lb]e)?)", re.IGNORECASE)


def read_metadata(store: Store, name: str, needed: tuple[str, ...]) -> Fields:
    """The JSON object in the file, whose member `needed[0]` is an object."""
    with naming(store.label(name)):
        if store.size(name) is None:
            raise ValueError("not a regular file")
        with store.open(name) as file:
            document = read_object(file, needed)
        if not isinstance(document.get(needed[0]), dict):
            raise ValueError(f'not SigMF: there is no "{needed[0]}" object')
    return document


def sigmf_dataset(store: Store, name: str, hints: Hints, files: int) -> Dataset:
    """The dataset of the metadata file `name`, one of `files`."""
    try:
        document = read_metadata(store, name, ("global", "captures"))
    except ValueError as error:
        described = ", ".join(map(setting, ("format", "samp_rate", "antennas", "start_time")))
        raise ValueError(f"{error}; mend it, or name the data file and give {described}") from None
    with naming(store.label(name)):
        return _describe(store, name, document, hints, files)


def _describe(store: Store, name: str, document: Fields, hints: Hints, files: int) -> Dataset:
    info, segments = document["global"], document.get("captures", [])
    stated, channels = _paired(info, hints, files)
    sample_format, samp_rate = _format(stated, hints), _samp_rate(info, hints)
    captures = parse_captures(segments, count(info, "core:offset") or 0, hints.needs_time)
    start_time, gaps = timeline(captures, samp_rate)
    if hints.needs_time and start_time is None:
        cause = "core:datetime is missing, and frames are found by their time"
        raise ValueError(f"{cause}; give {setting.start_time}")
    if hints.needs_time and any(each.stamp and not each.stamp.has_zone for each in captures):
        hints.warn(f"{store.label(name)}: core:datetime has no time zone, and is taken as UTC")
    if hints.needs_time and _is_converted(info):
        hints.warn(
            f"{store.label(name)}: the converter's core:datetime is when the WAV file was last "
            f"changed; if the first sample is older, give {setting.start_time}"
        )
    channels = channel_count(channels, hints, files)
    if hints.planar and channels > 1:
        hints.warn(f"{setting.planar} is ignored: SigMF is interleaved")
    row_bytes = channels * sample_format.size
    skips = {each.start * row_bytes: each.header_bytes for each in captures if each.header_bytes}
    dataset = Dataset(
        store,
        _data_name(store, name, info),
        Layout(sample_format, channels, skips, trailer=count(info, "core:trailing_bytes") or 0),
        samp_rate,
        start_time if hints.needs_time else hints.start_time,
        gaps=gaps,
        offset=count(info, "core:offset"),
    )
    if start_time is not None:
        dataset.stamp = next(each.stamp for each in captures if each.stamp)._replace(
            time=start_time
        )
    if not skips:
        _skip_unstated_header(dataset, replace(hints, format=sample_format, planar=False))
    if captures and captures[0].global_index is not None:
        dataset.global_index = captures[0].global_index - captures[0].start
    if segments and isinstance(segments[0].get("core:frequency"), int | float):
        dataset.frequency = real(segments[0], "core:frequency")
    return dataset


def _skip_unstated_header(dataset: Dataset, hints: Hints) -> None:
    if dataset.store.size(dataset.name) is None:
        look_later(dataset, hints)
        return
    hints = replace(hints, antennas=dataset.channels)
    with naming(dataset.name):
        if header := dataset.store.header(dataset.name, hints):
            dataset.layout = header_layout(header, hints)


def _is_converted(info: Fields) -> bool:
    return info.get("core:recorder") == "Official SigMF WAV converter"


def _paired(info: Fields, hints: Hints, files: int) -> tuple[Fields, int | None]:
    """The metadata and its channels, with real channels taken in pairs as I and Q."""
    channels = count(info, "core:num_channels")
    datatype = _REAL.fullmatch(str(info.get("core:datatype")))
    if not datatype or not channels or channels % 2:
        return info, channels
    is_from_wav = _is_converted(info) or str(info.get("core:dataset")).lower().endswith(".wav")
    if datatype[1][0] in "fF" and channels > 2 and not (is_from_wav or hints.format):
        return info, channels  # more likely real antennas, or complex ones with a wrong label
    # A format from the user may also mean that each channel is complex, and wrongly labelled.
    is_stereo = _is_converted(info) or (channels == 2 and datatype[1].lower().startswith("i16"))
    if hints.format and (hints.antennas == channels * files if hints.antennas else not is_stereo):
        return info, channels
    # That converter calls the unsigned bytes of a WAV file signed.
    part = "u8" if _is_converted(info) and datatype[1] == "i8" else datatype[1]
    return info | {"core:datatype": f"c{part}"}, channels // 2


def _format(info: Fields, hints: Hints) -> SampleFormat:
    try:
        if "core:datatype" not in info:
            raise ValueError("missing")
        stated = SampleFormat.parse(str(info["core:datatype"]))
    except ValueError as error:
        if hints.format:
            return hints.format
        remedy = f"if the data is complex, give its {setting.format}"
        raise ValueError(f"core:datatype: {error}; {remedy}") from None
    if hints.format and hints.format != stated:
        hints.warn(f"{setting.format} overrules core:datatype {info['core:datatype']}")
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
        raise ValueError(f"{error}; give {setting.samp_rate}") from None
    if hints.samp_rate and hints.samp_rate != stated:
        hints.warn(f"{setting.samp_rate} overrules core:sample_rate {stated:.12g}")
    return hints.samp_rate or stated


def beside(name: str, other: str, field_name: str) -> str:
    """The path of `other`, which the file `name` refers to. Metadata cannot point elsewhere."""
    if PurePosixPath(other).is_absolute() or ".." in PurePosixPath(other).parts or "\0" in other:
        raise ValueError(f"{field_name} names {other!r:.80}, which is outside its folder")
    return str(PurePosixPath(name).parent / other)


def _data_name(store: Store, name: str, info: Fields) -> str:
    base = plain_name(name)[: -len(META)]
    if "core:dataset" in info:
        expected = beside(name, str(info["core:dataset"]), "core:dataset")
        if found := sibling(store, expected, ""):
            return found
    else:
        expected = base + DATA
    if found := sibling(store, base, DATA):
        return found
    raise ValueError(f"its data file {expected} is missing")
