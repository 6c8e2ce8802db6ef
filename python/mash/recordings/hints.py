# SPDX-License-Identifier: GPL-3.0-or-later
"""What the user says about a recording."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from .formats import SampleFormat

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Hints:
    """It fills in for the metadata, or overrules it."""

    warn: Warn
    format: SampleFormat | None = None
    samp_rate: float | None = None
    antennas: int | None = None  # of all files together
    start_time: Fraction | None = None
    live: bool = False  # the samples are being taken now, so they need no start time
    planar: bool = False  # a raw file holds its channels one after the other

    @property
    def needs_time(self) -> bool:
        return self.start_time is None and not self.live

    @property
    def undated(self) -> Hints:
        """For a file whose start time is neither needed nor overruled."""
        return replace(self, start_time=None, live=True)
