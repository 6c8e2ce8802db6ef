# SPDX-License-Identifier: GPL-3.0-or-later
"""What every source of samples hands on."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from .formats import Samples


class Piece(NamedTuple):
    """A stretch of samples without a gap. It is valid until the next piece is asked for."""

    antennas: Sequence[Samples]  # [antenna][sample]; none while a live source has nothing
    time: Fraction | None = None  # of the first sample: at the start, and after each gap
    # This host's clock when the first sample was taken, from a live source that delivers late.
    wall_time: float | None = None


IDLE = Piece(())


def only(channels: Sequence[int], pieces: Iterator[Piece]) -> Iterator[Piece]:
    """Those antennas, in that order."""
    for piece in pieces:
        if piece is IDLE:
            yield piece
        else:
            yield piece._replace(antennas=[piece.antennas[channel] for channel in channels])
