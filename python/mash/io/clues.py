# SPDX-License-Identifier: GPL-3.0-or-later
"""What samples tell without a key: how channels line up, and whether a link may be among them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import mash_python as native
from .mends import Mends
from .recordings.formats import Samples

# In standard deviations. Chance reaches it less than once in 10^15 excerpts.
_CLEAR_PEAK = 7.0
NEAR = 3  # samples of lag that paths through a room explain
_SEGMENT, _SEGMENTS, _TILE = 4096, 16, 240  # samples, of which so many, and bins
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
    powers = np.var(samples, axis=1, dtype=np.complex128).real
    strongest, *others = map(int, np.argsort(-powers))
    found = _relations_to(strongest, samples)
    if len(others) > 1 and not any(found[n] for n in others):  # it may be strong with its own noise
        return _relations_to(others[0], samples)
    return found


def _sizes(values: NDArray[Any]) -> NDArray[Any]:
    """Several times faster than np.abs, which guards against overflow."""
    return np.asarray(np.sqrt(values.real**2 + values.imag**2))


def _relations_to(chosen: int, samples: Samples) -> list[Relation | None]:
    count = samples.shape[1]

    def phases(row: Samples) -> Samples:
        spectrum = native._fft(row).astype(np.complex128)
        return (spectrum * (1 / np.maximum(_sizes(spectrum), 1e-100))).astype(np.complex64)

    reference = phases(samples[chosen])
    near = np.arange(-NEAR, NEAR + 1) % count

    def peak(spectrum: Samples) -> tuple[float, int]:
        sizes = _sizes(native._fft(spectrum.conj() * reference)) / count**0.5
        # A signal that repeats has many peaks, and then the plainest reading stands.
        is_near = sizes[near].max() >= sizes.max() / 2
        at = int(near[np.argmax(sizes[near])] if is_near else np.argmax(sizes))
        return float(sizes[at]), (at + count // 2) % count - count // 2

    def relation(row: Samples) -> Relation | None:
        spectrum = phases(row)
        straight, mirrored = peak(spectrum), peak(np.roll(spectrum[::-1], 1).conj())
        is_mirrored = mirrored[0] > 2 * straight[0]  # a real-valued signal matches both ways
        size, lag = mirrored if is_mirrored else straight
        return Relation(lag, is_mirrored) if size > _CLEAR_PEAK else None

    return [Relation(0, False) if n == chosen else relation(x) for n, x in enumerate(samples)]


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
    segments = np.stack([samples[:, at : at + _SEGMENT] for at in starts])
    spectra = native._fft(segments * np.hanning(_SEGMENT).astype(np.float32))

    def edge(centre: int) -> Samples:
        """An orthonormal basis for each tile, as [segment, tile, bin, antenna]."""
        bins = spectra[:, :, centre - _TILE : centre + _TILE].astype(np.complex128)
        tiles = bins.reshape(len(starts), antennas, 2, _TILE).transpose(0, 2, 3, 1)
        powers, axes = np.linalg.eigh(tiles.conj().swapaxes(-1, -2) @ tiles)
        sizes = np.sqrt(np.where(powers > 1e-12 * powers[..., -1:], np.abs(powers), np.inf))
        return np.asarray(tiles @ (axes / sizes[..., None, :]))

    shared = edge(_SEGMENT // 4).conj().swapaxes(-1, -2) @ edge(3 * _SEGMENT // 4)
    observed = np.sum(np.abs(shared) ** 2, axis=(-1, -2)) * _TILE / _HANN_LOSS
    return float(np.mean(np.minimum(observed / antennas - antennas, _MOST_PER_TILE)))
