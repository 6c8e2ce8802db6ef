# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells by their times which files are antennas side by side, and which are parts in a row."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ..naming import setting
from ._jitter import MAX_JITTER
from ._locate import Entry
from .datasets import Dataset
from .hints import Hints


class _Timed(NamedTuple):
    start: Fraction
    number: int  # among the files as they were given
    seconds: float  # of a raw file, if it had one channel
    rounding: float
    is_raw: bool


def grouped(entries: Sequence[Entry], hints: Hints) -> list[Sequence[Entry]]:
    """The parts in order of time, each with its antennas' files in the order given."""
    if len(entries) == 1 or any(each.store.size(each.name) is None for each in entries):
        return [entries]
    alone = replace(hints.undated, warn=lambda _: None, antennas=None)
    try:
        datasets = [each.dataset(alone, 1) for each in entries]
        groups = _by_time(datasets, hints)
    except ValueError:  # it is met again, with the user's words
        return [entries]
    return [[entries[number] for number in group] for group in groups] or [entries]


def _starts(datasets: Sequence[Dataset]) -> list[Fraction] | None:
    """In seconds, by their stamps, or else by their recorder's count of samples."""
    stamps = [each.stamp.time for each in datasets if each.stamp]
    counts = [
        each.counter / Fraction(each.samp_rate) for each in datasets if each.counter is not None
    ]
    known = [times for times in (stamps, counts) if len(times) == len(datasets)]
    return next((times for times in known if len(set(times)) > 1), known[0] if known else None)


def _by_time(datasets: Sequence[Dataset], hints: Hints) -> list[list[int]]:
    """No groups if they are all antennas."""
    stated = [None if each.is_raw else each.channels for each in datasets]
    if (starts := _starts(datasets)) is None:
        each_has_all = bool(hints.antennas) and set(stated) == {hints.antennas}
        return [[number] for number in range(len(datasets))] if each_has_all else []
    if len(set(starts)) == 1 or (
        None not in stated and sum(filter(None, stated)) == hints.antennas
    ):
        return []
    files = sorted(
        _Timed(start, number, _seconds(each), _rounding(each), each.is_raw)
        for number, (start, each) in enumerate(zip(starts, datasets, strict=True))
    )
    groups = [files[:1]]
    for file in files[1:]:
        first = groups[-1][0]
        if file.start - first.start >= _duration([first], hints) / 2:
            groups.append([])
        groups[-1].append(file)
    pauses = [_pause(*pair, hints) for pair in itertools.pairwise(groups)]
    if not pauses or min(pauses) < 0:
        return []
    # Recorders that date each antenna's file as they write it leave them equally long.
    fit_one_array = hints.antennas % len(files) == 0 if hints.antennas else set(stated) <= {1, None}
    if min(pauses) > 0 and fit_one_array and len({each.seconds for each in files}) == 1:
        if not hints.antennas:
            hints.warn(
                f"files of one channel and equal length are taken as antennas; if they are parts "
                f"with gaps between them, give {setting.antennas} {len(groups[0])}"
            )
        if not hints.antennas or None in stated:
            return []
    return [sorted(each.number for each in group) for group in groups]


def _rounding(dataset: Dataset) -> float:
    return float(dataset.stamp.resolution) if dataset.stamp else 0


def _seconds(dataset: Dataset) -> float:
    samples = dataset.measure(lambda _: None) or 0
    return (samples + dataset.lost + sum(dataset.gaps.values())) / dataset.samp_rate


def _duration(group: Sequence[_Timed], hints: Hints) -> float:
    channels = max((hints.antennas or 1) // len(group), 1) if group[0].is_raw else 1
    return group[0].seconds / channels


def _pause(earlier: Sequence[_Timed], later: Sequence[_Timed], hints: Hints) -> float:
    """In seconds: 0 if they meet, as far as stamps can tell, and negative if they overlap."""
    duration = _duration(earlier, hints)
    pause = float(later[0].start - earlier[0].start) - duration
    rounding = min(earlier[0].rounding, later[0].rounding)
    is_near = -duration / 4 <= pause + rounding and pause - rounding <= min(
        duration / 4, MAX_JITTER
    )
    return 0 if is_near else pause
