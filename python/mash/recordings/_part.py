# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that were recorded at the same time. Their channels are the antennas, in order."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from ..naming import setting
from .datasets import MAX_CHANNELS, Dataset
from .formats import Samples
from .hints import Hints
from .runs import aligned, extent, with_gaps
from .times import format_stamp


class Part:
    def __init__(self, datasets: Sequence[Dataset], hints: Hints) -> None:
        self.datasets, self._warn = datasets, hints.warn
        # Files whose samples have stamps of their own are lined up by those.
        self._has_clock = all(each.layout.has_clock for each in datasets)
        self.first = datasets[0]
        if self._has_clock:
            self.first = max(datasets, key=lambda each: each.stamp.time if each.stamp else 0)
        self.antennas = sum(each.channels for each in datasets)
        if len(datasets) > MAX_CHANNELS:
            raise ValueError(f"{len(datasets)} files, where an array can have 1 to {MAX_CHANNELS}")
        if hints.antennas and hints.antennas != self.antennas:
            raise ValueError(
                f"{setting.antennas} is {hints.antennas}, but the recording has "
                f"{self.antennas} channels"
            )
        for other in datasets[1:]:
            self._check_alike(datasets[0], other)
        lengths = [each.measure(hints.warn) for each in datasets]
        self.is_stored = None not in lengths  # no file is a pipe, so it can be read again
        self.samples = self._limit = self._common_length(lengths)  # per antenna, without the gaps
        self._gaps = self._common_gaps()
        self.span = (self.samples or 0) + self.first.lost + sum(self._gaps.values())
        if self.is_stored and len(datasets) > 1 and any(each.layout.parse for each in datasets):
            self.samples, self.span = extent((at, some[0]) for at, some in self.runs() if some)
            if not self.samples:
                raise ValueError(f"{datasets[0].label} and the other antennas share no time")

    def runs(self) -> Iterator[tuple[int, list[Samples]]]:
        """As `aligned` gives them, with an array per file."""
        each_runs = (each.runs(self._limit, self._warn) for each in self.datasets)
        return aligned([with_gaps(runs, self._gaps) for runs in each_runs])

    def _check_alike(self, first: Dataset, other: Dataset) -> None:
        both = f"{first.label} and {other.label}"
        if first.label == other.label:
            raise ValueError(f"{first.label} is given twice: name each antenna's file once")
        if first.samp_rate != other.samp_rate:
            rates = f"{first.samp_rate:.12g} and {other.samp_rate:.12g}"
            raise ValueError(f"{both} are not one array: their sample rates are {rates}")
        if len({first.global_index, other.global_index} - {None}) > 1:
            raise ValueError(f"{both} start at different core:global_index: trim them to one")
        if first.start_time is None or other.start_time is None or self._has_clock:
            return
        if abs(first.start_time - other.start_time) * Fraction(first.samp_rate) > 1:
            self._warn(
                f"{both} have different start times; their samples are taken as simultaneous, "
                f"from {format_stamp(first.start_time)}"
            )

    def _common_length(self, lengths: Sequence[int | None]) -> int | None:
        known = {length for length in lengths if length is not None}
        if len(known) > 1 and not self._has_clock:
            self._warn(
                f"the files hold from {min(known)} to {max(known)} samples per channel; "
                "reading ends with the shortest"
            )
        return min(known, default=None)

    def _common_gaps(self) -> dict[int, int]:
        broken = [each for each in self.datasets if each.gaps]
        if not broken:
            return {}
        first = broken[0]
        for other in broken[1:]:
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
        return {at: lost for at, lost in first.gaps.items() if at < (self.samples or at + 1)}
