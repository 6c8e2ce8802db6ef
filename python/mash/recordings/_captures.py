# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF capture segments as one start time and a list of gaps."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..naming import setting
from ._jitter import true_steps
from ._json import Fields, count
from .times import Stamp, parse_stamp

# A sample counter that contradicts the stamps by more seconds than this has been restarted.
_COUNTER_TRUST = 1


@dataclass(frozen=True)
class Capture:
    start: int  # index into the data file
    global_index: int | None
    header_bytes: int
    stamp: Stamp | None


def parse_captures(segments: object, offset: int, need_time: bool) -> list[Capture]:
    """`offset` is core:offset. Unless `need_time`, a stamp that makes no sense counts as none."""
    if not isinstance(segments, list) or not all(isinstance(each, dict) for each in segments):
        raise ValueError("captures is not a list of objects")
    starts = [count(segment, "core:sample_start") or 0 for segment in segments]
    # Writers disagree on whether core:sample_start includes core:offset.
    origin = offset if starts and min(starts) >= offset else 0
    captures = [
        Capture(
            start - origin,
            count(segment, "core:global_index"),
            count(segment, "core:header_bytes") or 0,
            _stamp(segment, need_time),
        )
        for start, segment in zip(starts, segments, strict=True)
    ]
    return sorted(captures, key=lambda capture: capture.start)


def _stamp(segment: Fields, needed: bool) -> Stamp | None:
    try:
        return parse_stamp(str(segment["core:datetime"])) if "core:datetime" in segment else None
    except ValueError as error:
        if needed:
            raise ValueError(f"core:datetime: {error}; give {setting.start_time}") from None
        return None


def _stamped_steps(captures: list[Capture], rate: Fraction, may_drift: bool) -> dict[int, int]:
    """By capture's number: the samples lost since the last stamp, where no counter tells."""
    if rate < 1:  # the receiver refuses it, and its spans may be too long for a float
        return {}
    numbers, rows = [], []
    last: tuple[int, Stamp] | None = None
    for number, capture in enumerate(captures):
        if capture.global_index is not None:
            last = None
        if capture.stamp and last:
            span = (capture.start - last[0]) / rate
            blur = min(capture.stamp.resolution, last[1].resolution) + 1 / rate
            numbers.append(number)
            rows.append((capture.stamp.time - last[1].time - span, span, blur))
        if capture.stamp:
            last = capture.start, capture.stamp
    steps, spans, blurs = np.array(rows, np.float64).reshape(-1, 3).T
    lost = true_steps(steps, spans, blurs, may_drift)
    return {
        number: round((row[0] if kept == step else Fraction(kept)) * rate)
        for number, row, step, kept in zip(numbers, rows, steps, lost, strict=True)
    }


def timeline(
    captures: list[Capture], samp_rate: float, may_drift: bool = True
) -> tuple[Fraction | None, dict[int, int]]:
    """The time of sample 0, and the samples lost before each index (negative: a step back)."""
    rate = Fraction(samp_rate)
    gaps: dict[int, int] = {}
    lost = 0
    start_time = None
    # What the last counter and the last stamp that were seen say about sample 0, gaps removed.
    counter_origin = 0
    stamp_origin: Stamp | None = None
    stamped = _stamped_steps(captures, rate, may_drift)
    for number, capture in enumerate(captures):
        position = capture.start + lost
        step = 0
        if number and capture.global_index is not None:
            step = capture.global_index - position - counter_origin
        if number in stamped:
            step = stamped[number]
        elif capture.stamp and stamp_origin:
            late = capture.stamp.time - stamp_origin.time - position / rate
            blur = min(capture.stamp.resolution, stamp_origin.resolution)
            if capture.global_index is None or abs(late - step / rate) > _COUNTER_TRUST + blur:
                step = round(late * rate) if abs(late) >= blur + 1 / rate else 0
        if step:
            gaps[capture.start] = gaps.get(capture.start, 0) + step
            lost, position = lost + step, position + step
        if capture.global_index is not None:
            counter_origin = capture.global_index - position
        if capture.stamp:
            stamp_origin = capture.stamp._replace(time=capture.stamp.time - position / rate)
            start_time = stamp_origin.time if start_time is None else start_time
    if start_time is not None:
        start_time = max(start_time + gaps.pop(0, 0) / rate, Fraction(0))
    return start_time, gaps
