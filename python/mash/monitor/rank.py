# SPDX-License-Identifier: GPL-3.0-or-later
"""How many directions jammers take, from the covariance in small tiles of time and frequency.

Motion spreads a jammer over more directions in a long tile, and echoes do in a wide one. So it
is counted in both kinds, and the lesser count holds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..recordings.formats import Samples

SEGMENT = 1024  # samples under a Hann window. They overlap by half.
_BAND = np.r_[3 * SEGMENT // 4 : SEGMENT, : SEGMENT // 4]  # the bins within the symbol rate
_OFF_DC = np.delete(_BAND, np.arange(-3, 4) + SEGMENT // 4)
_PLACES = np.r_[-210:-50:20, 10:170:20]  # each tile's first bin
_SHORT_SEGMENTS = 3
_INDEPENDENT_SEGMENT, _INDEPENDENT_BIN = 0.9, 0.55  # what each is worth beside its neighbours
_UNEVEN_NOISE = 2.0  # between a radio's channels
_OVER_SIGNAL = 2.0  # of a direction that counts as a jammer's
_CLEAR = 10.0  # by which a tone or a weak antenna stands out
_SHARED = 2.5  # times the squared correlation that chance gives two antennas


def _covariances(tiles: Samples) -> NDArray[np.complex128]:
    """From [antenna, segment, tile, bin] to [tile, antenna, antenna]."""
    rows = tiles.transpose(2, 0, 1, 3).reshape(tiles.shape[2], len(tiles), -1).astype(complex)
    return np.asarray(rows @ rows.conj().swapaxes(1, 2) / rows.shape[2])


class _Directions:
    """Their strengths in the median tile, the weakest first."""

    def __init__(self, covariances: NDArray[np.complex128], snapshots: float) -> None:
        self._strengths = np.sort(np.linalg.eigvalsh(covariances), axis=0)[len(covariances) // 2]
        # Chance spreads those of noise over (1 ± edge)², as Marchenko and Pastur found.
        self._edge = np.sqrt(len(self._strengths) / snapshots)
        weakest = max(self._strengths[0], 1e-12 * self._strengths[-1])
        self.floor = float(weakest / (1 - self._edge) ** 2)

    def count_over(self, noise: float, signal: float) -> int:
        least = _UNEVEN_NOISE * noise * (1 + self._edge) ** 2
        return int(
            np.sum(self._strengths > max(least, _OVER_SIGNAL * len(self._strengths) * signal))
        )


def _is_related(covariances: NDArray[np.complex128], snapshots: float) -> NDArray[np.bool_]:
    """Whether each antenna hears some of what another does."""
    own = np.einsum("tii->ti", covariances).real + 1e-30
    shares = np.mean(np.abs(covariances) ** 2 / own[:, :, None] / own[:, None, :], axis=0)
    np.fill_diagonal(shares, 0)
    return np.asarray(shares.max(axis=1) * snapshots > _SHARED)


class Field(NamedTuple):
    rank: int  # the directions that are stronger than both the noise and the signal
    floor: float  # the power under them
    deaf: list[int]  # antennas that are weak, and share nothing with the others


def field_of(spectra: Samples, power: NDArray[np.float64], signal: float, quietest: float) -> Field:
    """`spectra` are [antenna, segment, bin], and all powers are of one bin on one antenna.

    The floor is taken for noise, unless it is well over the `quietest` that was seen before.
    """
    antennas, segments, _ = spectra.shape
    width = max(12, 3 * antennas)
    wide = _covariances(spectra[:, -_SHORT_SEGMENTS:, _PLACES[:, None] + np.arange(width)])
    long = _covariances(spectra[:, :, _PLACES[:, None]])
    in_long = _INDEPENDENT_SEGMENT * segments
    in_wide = _INDEPENDENT_SEGMENT * _SHORT_SEGMENTS * _INDEPENDENT_BIN * width
    kinds = _Directions(long, in_long), _Directions(wide, in_wide)
    floor = min(kind.floor for kind in kinds)
    rank = min(kind.count_over(min(floor, _UNEVEN_NOISE * quietest), signal) for kind in kinds)
    has_tone = power[_OFF_DC].max() > _CLEAR * max(np.sort(power[_BAND])[len(_BAND) // 2], signal)
    related, levels = _is_related(long, in_long), np.einsum("tii->i", long).real
    deaf = np.flatnonzero(~related & (_CLEAR * levels < levels.max()))
    # Jammers whose directions are equally strong show only in what the antennas share.
    return Field(max(rank, int(has_tone or (related.any() and not signal))), floor, deaf.tolist())
