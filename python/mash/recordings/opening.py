# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the reader for the files that a user names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Protocol

from ._iqf import IqfRecording
from ._iqf_index import iqf_files
from .datasets import Hints
from .pieces import Piece
from .reader import Recording


class OpenRecording(Protocol):
    """What every reader offers."""

    files: list[str]
    samp_rate: float
    start_time: Fraction | None  # None if live
    frequency: float | None
    antennas: int
    samples: int | None  # per antenna, without the gaps; None for a pipe
    is_raw: bool  # only the user describes it
    is_stored: bool  # it can be read more than once

    def pieces(self) -> Iterator[Piece]:
        """The samples from the start, in bounded memory."""


def open_recording(names: Sequence[str], hints: Hints) -> OpenRecording:
    if files := iqf_files(names, hints.warn):
        return IqfRecording(files, hints)
    return Recording(names, hints)
