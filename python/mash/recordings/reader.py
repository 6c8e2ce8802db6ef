# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording as one multi-antenna stream, however many files it has."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ..naming import setting
from ._locate import locate
from .datasets import Dataset
from .hints import Hints
from .pieces import IDLE, Piece
from .times import format_stamp, now


class Recording:
    """Opens and checks a recording. Its files' channels are the antennas, in order."""

    def __init__(self, names: Sequence[str], hints: Hints) -> None:
        self._datasets, self.files = locate(names, hints)
        self._warn = hints.warn
        first = self._datasets[0]
        self.samp_rate = first.samp_rate
        self.start_time = first.start_time  # None if live
        self.frequency = first.frequency
        self.antennas = sum(each.channels for each in self._datasets)
        self.is_raw = first.is_raw  # only the user describes it
        if hints.antennas and hints.antennas != self.antennas:
            raise ValueError(
                f"{setting.antennas} is {hints.antennas}, but the recording has "
                f"{self.antennas} channels"
            )
        for other in self._datasets[1:]:
            self._check_alike(first, other)
        self.samples = self._common_length()  # per antenna, without the gaps; None for a pipe
        self._gaps = self._common_gaps()

    def pieces(self) -> Iterator[Piece]:
        """The samples from the start, in bounded memory."""
        readers = [each.chunks(self.samples, self._warn) for each in self._datasets]
        chunks = [each.layout.nothing for each in self._datasets]  # what is unread of each
        gaps = iter(sorted(self._gaps.items()))
        next_gap, step = next(gaps, (math.inf, 0))
        position, lost, origin = 0, 0, self.start_time
        while self.samples is None or position < self.samples:
            try:
                chunks = [rest if len(rest) else next(readers[n]) for n, rest in enumerate(chunks)]
            except StopIteration:
                return
            if not all(len(chunk) for chunk in chunks):
                yield IDLE
                continue
            time = None
            if position in (0, next_gap):
                if position == next_gap:
                    lost += step
                    next_gap, step = next(gaps, (math.inf, 0))
                origin = now() if origin is None else origin
                time = origin + (position + lost) / Fraction(self.samp_rate)
            length = int(min(*map(len, chunks), min(next_gap, self.samples or math.inf) - position))
            yield Piece([column for chunk in chunks for column in chunk[:length].T], time)
            chunks = [chunk[length:] for chunk in chunks]
            position += length

    def _check_alike(self, first: Dataset, other: Dataset) -> None:
        both = f"{first.label} and {other.label}"
        if first.label == other.label:
            raise ValueError(f"{first.label} is given twice: name each antenna's file once")
        if first.samp_rate != other.samp_rate:
            rates = f"{first.samp_rate:.12g} and {other.samp_rate:.12g}"
            raise ValueError(f"{both} are not one array: their sample rates are {rates}")
        if len({first.global_index, other.global_index} - {None}) > 1:
            raise ValueError(f"{both} start at different core:global_index: trim them to one")
        if first.start_time is None or other.start_time is None:
            return
        if abs(first.start_time - other.start_time) * Fraction(first.samp_rate) > 1:
            self._warn(
                f"{both} have different start times; their samples are taken as simultaneous, "
                f"from {format_stamp(first.start_time)}"
            )

    def _common_length(self) -> int | None:
        lengths = {each.measure(self._warn) for each in self._datasets}
        self.is_stored = None not in lengths  # no part is a pipe, so it can be read again
        known = [length for length in lengths if length is not None]
        if len(known) > 1:
            self._warn(
                f"the files hold from {min(known)} to {max(known)} samples per channel; "
                "reading ends with the shortest"
            )
        return min(known, default=None)

    def _common_gaps(self) -> dict[int, int]:
        with_gaps = [each for each in self._datasets if each.gaps]
        if not with_gaps:
            return {}
        first = with_gaps[0]
        for other in with_gaps[1:]:
            if other.gaps.keys() != first.gaps.keys():
                raise ValueError(
                    f"{first.label} and {other.label} have gaps in different places, so their "
                    "samples do not line up"
                )
        if backward := [index for index, step in first.gaps.items() if step < 0]:
            self._warn(
                f"{first.label}: time steps back at sample {backward[0]}; frames older than "
                "those already taken are not delivered"
            )
        return first.gaps
