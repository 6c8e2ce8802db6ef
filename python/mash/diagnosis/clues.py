# SPDX-License-Identifier: GPL-3.0-or-later
"""What samples tell without a key: how channels line up, and whether a link may be among them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import mash_python as native
from ..recordings.formats import Samples
from ..streams.mends import Mends

# In standard deviations. Chance reaches it less than once in 10^15 excerpts.
_CLEAR_PEAK = 7.0
_TINY = 1e-36  # near the least that single precision holds
NEAR = 3  # samples of lag that paths through a room explain
_SEGMENT, _SEGMENTS, _TILE = 4096, 16, 240  # samples, of which so many, and bins
_EDGES = [slice(at - _TILE, at + _TILE) for at in (_SEGMENT // 4, 3 * _SEGMENT // 4)]
_WINDOW = np.hanning(_SEGMENT).astype(np.complex64)
_HANN_LOSS = 35 / 18  # bins under that window for each independent one
_MOST_PER_TILE = 10.0  # so that a few bursts do not outweigh a signal that lasts
EVIDENT = 1.2  # of `link_evidence`: seven standard deviations of what noise gives


class Relation(NamedTuple):
    """Of a channel to a strong one, the reference."""

    lag: int  # samples by which it is late
    is_mirrored: bool


def relations(samples: Samples) -> list[Relation | None]:
    """For each row of [antenna, sample]; None if it shares no signal with the reference.

    Lags reach half the rows' length. Each frequency counts alike, so DC and tones do not mislead.
    """
    powers, phases = zip(*map(_power_and_phases, samples), strict=True)
    strongest, *others = map(int, np.argsort(np.negative(powers)))
    found = _relations_to(strongest, phases)
    if len(others) > 1 and not any(found[n] for n in others):  # it may be strong with its own noise
        return _relations_to(others[0], phases)
    return found


def _squares(values: Samples) -> NDArray[np.float32]:
    """Several times faster than np.abs, which guards against overflow."""
    squares = np.square(values.real)
    squares += np.square(values.imag)
    return np.asarray(squares)


def _power_and_phases(row: Samples) -> tuple[float, Samples]:
    """Of its spectrum. The power is without DC, times the square of the length."""
    bins = native._fft(row)
    parts = bins.view(np.float32)
    top = max(float(parts.max()), -float(parts.min()), _TINY)
    parts *= 1 / top  # so that the squares fit single precision
    squares = _squares(bins)
    power = float(squares[1:].sum()) * top**2
    bins *= 1 / np.sqrt(np.maximum(squares, _TINY, out=squares), out=squares)
    return power, bins


def _relations_to(chosen: int, rows: tuple[Samples, ...]) -> list[Relation | None]:
    reference, count = rows[chosen], len(rows[chosen])
    near = np.arange(-NEAR, NEAR + 1) % count

    def peak(conjugate: Samples) -> tuple[float, int]:
        conjugate *= reference
        squares = _squares(native._fft(conjugate))
        at = int(np.argmax(squares))
        # A signal that repeats has many peaks, and then the plainest reading stands.
        if squares[near].max() >= squares[at] / 4:
            at = int(near[np.argmax(squares[near])])
        return (float(squares[at]) / count) ** 0.5, (at + count // 2) % count - count // 2

    def relation(phases: Samples) -> Relation | None:
        straight, mirrored = peak(phases.conj()), peak(np.roll(phases[::-1], 1))
        is_mirrored = mirrored[0] > 2 * straight[0]  # a real-valued signal matches both ways
        size, lag = mirrored if is_mirrored else straight
        return Relation(lag, is_mirrored) if size > _CLEAR_PEAK else None

    return [Relation(0, False) if n == chosen else relation(x) for n, x in enumerate(rows)]


def aligning(found: list[Relation | None], tolerance: int = 1) -> Mends:
    """What brings channels into line with the most of them, if lags differ by over `tolerance`."""
    known = [each for each in found if each]
    usual = Relation(
        sorted(each.lag for each in known)[(len(known) - 1) // 2],
        2 * sum(each.is_mirrored for each in known) > len(known),
    )
    lags, mirrored = zip(*(each or usual for each in found), strict=True)
    return Mends.of(
        [each != usual.is_mirrored for each in mirrored],
        [-lag for lag in lags] if max(lags) - min(lags) > tolerance else (),
    )


def link_evidence(samples: Samples) -> float:
    """Near 0 for noise and most jammers, and up to 10 where symbols come at half the sample rate.

    The pulse repeats one edge of such a signal's band in the other. Canonical correlation finds
    that under a jammer, in tiles of time and frequency within which its channel stands still.
    """
    antennas, count = samples.shape
    if count < _SEGMENT:
        return 0.0
    starts = np.unique(np.linspace(0, count - _SEGMENT, _SEGMENTS).astype(int))

    def products(at: int) -> NDArray[np.complex128]:
        """Of both edges' rows with each other, for each tile. One segment stays in the cache."""
        spectra = native._fft(samples[:, at : at + _SEGMENT] * _WINDOW)
        bins = np.concatenate([spectra[:, edge] for edge in _EDGES], dtype=np.complex128)
        tiles = bins.reshape(2 * antennas, 2, _TILE).swapaxes(0, 1)
        return np.asarray(tiles.conj() @ tiles.swapaxes(1, 2))

    def whitening(own: NDArray[np.complex128]) -> NDArray[np.complex128]:
        powers, axes = np.linalg.eigh(own)
        sizes = np.sqrt(np.where(powers > 1e-12 * powers[..., -1:], np.abs(powers), np.inf))
        return np.asarray(axes / sizes[..., None, :])

    sums, upper, lower = np.array([*map(products, starts)]), slice(antennas), slice(antennas, None)
    shared = whitening(sums[..., upper, upper]).conj().swapaxes(-1, -2) @ sums[..., upper, lower]
    shared = shared @ whitening(sums[..., lower, lower])
    observed = np.sum(np.abs(shared) ** 2, axis=(-1, -2)) * _TILE / _HANN_LOSS
    return float(np.mean(np.minimum(observed / antennas - antennas, _MOST_PER_TILE)))
