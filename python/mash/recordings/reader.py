# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording as one multi-antenna stream, however many files it has."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from ..naming import counted, setting
from ._captures import Capture, timeline
from ._grouping import grouped
from ._locate import locate
from ._part import Part
from .hints import Hints
from .pieces import IDLE, Piece
from .times import Stamp, now

_HOST_JITTER = Fraction(2, 1000)  # seconds


class Recording:
    """Opens and checks a recording: one part, or several that follow each other."""

    def __init__(self, names: Sequence[str], hints: Hints) -> None:
        entries, self.files = locate(names, hints)
        self._parts: list[Part] = []
        for group in grouped(entries, hints):
            self._parts.append(Part([each.dataset(hints, len(group)) for each in group], hints))
            hints = hints.undated  # the first part dates the others
        part, first = self._parts[0], self._parts[0].first
        self.files += [
            name for part in self._parts for each in part.datasets for name in each.files
        ]
        self.samp_rate = first.samp_rate
        self.start_time = first.start_time  # None if live
        self.start_rounding = float(first.start_rounding)  # seconds that it may be off by
        self.frequency = first.frequency
        self.antennas = part.antennas
        self.antenna_files = [each.files[0] for each in part.datasets for _ in range(each.channels)]
        self.is_raw = first.is_raw  # only the user describes it
        self.is_stored = part.is_stored
        # Per antenna, without the gaps; None for a pipe.
        self.samples = part.samples and sum(each.samples or 0 for each in self._parts)
        self._starts = _starts(self._parts, hints)

    def pieces(self) -> Iterator[Piece]:
        """The samples from the start, in bounded memory."""
        origin, due = self.start_time, None
        for part, start in zip(self._parts, self._starts, strict=True):
            shift = None
            for index, chunks in part.runs():
                if not chunks:
                    yield IDLE
                    continue
                shift = start - index if shift is None else shift
                time = None
                if index + shift != due:
                    origin = now() if origin is None else origin
                    time = origin + (index + shift) / Fraction(self.samp_rate)
                due = index + shift + len(chunks[0])
                yield Piece([column for chunk in chunks for column in chunk.T], time)


def _starts(parts: Sequence[Part], hints: Hints) -> list[int]:
    """The index of each part's first sample, with the gaps between them."""
    first = parts[0].first
    ends = [0, *itertools.accumulate(part.span for part in parts[:-1])]
    captures = [
        Capture(end, part.first.counter, 0, _seam_stamp(part))
        for end, part in zip(ends, parts, strict=True)
    ]
    counters = [each.global_index for each in captures]
    if counters != sorted({each for each in counters if each is not None}):  # they must count on
        captures = [replace(each, global_index=None) for each in captures]
    if len({each.stamp for each in captures}) == 1:  # that of the whole recording
        captures = [replace(each, stamp=None) for each in captures]
    _, gaps = timeline(captures, first.samp_rate)
    for end, (earlier, part) in zip(ends[1:], itertools.pairwise(parts), strict=True):
        both = f"{earlier.first.label} and {part.first.label}"
        if (part.antennas, part.first.samp_rate) != (earlier.antennas, first.samp_rate):
            raise ValueError(
                f"{both} follow each other in time, but have {_shape(earlier)} and {_shape(part)}"
            )
        if (step := gaps.get(end, 0)) and end == min(gaps):
            seam, seconds = "a gap" if step > 0 else "an overlap", abs(step) / first.samp_rate
            more = f" (and {len(gaps) - 1} more later)" * (len(gaps) > 1)
            hints.warn(
                f"{both} are taken as consecutive parts, with {seam} of {seconds:.6g} s{more}; if "
                f"they are antennas, give their number with {setting.antennas}"
            )
    lost = itertools.accumulate(gaps.get(end, 0) for end in ends)
    return [end + before for end, before in zip(ends, lost, strict=True)]


def _seam_stamp(part: Part) -> Stamp | None:
    """A few seams cannot show how much a host's stamps jitter, so the usual amount is assumed."""
    stamp = part.first.stamp
    if not stamp or part.first.layout.has_clock:
        return stamp
    return stamp._replace(resolution=max(stamp.resolution, _HOST_JITTER))


def _shape(part: Part) -> str:
    return f"{counted(part.antennas, 'antenna')} at {part.first.samp_rate:.12g} S/s"
