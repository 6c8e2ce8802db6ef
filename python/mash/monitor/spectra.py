# SPDX-License-Identifier: GPL-3.0-or-later
"""From a glimpse of a receiver's signals: spectra, constellations, and the jammer's rank."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import mash_python as native
from ..diagnosis.clues import link_evidence
from ..link.statistics import Glimpse
from ..recordings.formats import Samples
from .rank import SEGMENT, field_of

SHORT, LONG = 2**14, 2**16  # samples; it takes the long one to tell whether a link is there
_SHOWN_BINS, _SHOWN_SYMBOLS = 128, 400
_FLOOR = 1e-20

_Values = NDArray[np.float64]


class Picture(NamedTuple):
    """Spectra are in dBFS for each of _SHOWN_BINS. `after` covers the middle half of `before`."""

    before: list[float]
    after: list[list[float]]  # for each link; empty if it has no lock
    symbols: list[list[list[float]]]  # likewise
    rank: int
    floor: float  # the power of the weakest direction
    deaf: list[int]  # antennas that hear only their own noise
    evidence: float | None  # of a link's signal, if the glimpse was long


@functools.cache
def _window(length: int) -> Samples:
    window = np.hanning(length + 1)[:-1]
    return np.asarray(window / np.sqrt(length * np.sum(window**2)), np.complex64)


def _spectra(samples: Samples, length: int) -> Samples:
    """[..., segment, bin]. A segment's squares add up to the power."""
    segments = np.lib.stride_tricks.sliding_window_view(samples, length, axis=-1)
    return native._fft(segments[..., :: length // 2, :] * _window(length))


def _power(spectra: Samples) -> _Values:
    """Of each bin."""
    parts = spectra.reshape(-1, spectra.shape[-1]).view(np.float32)
    sums = np.einsum("ij,ij->j", parts, parts).astype(float)
    return np.asarray((sums[::2] + sums[1::2]) / len(parts))


def _in_db(power: _Values) -> list[float]:
    return list(np.round(10 * np.log10(np.maximum(np.fft.fftshift(power), _FLOOR)), 1).tolist())


def _after(nulled: Samples, level: float) -> list[float]:
    """The filter's gain is arbitrary, so its output is scaled to a mean of `level`."""
    power = _power(_spectra(nulled, _SHOWN_BINS // 2))
    return _in_db(power * level / max(float(power.mean()), _FLOOR))


def _points(symbols: Samples) -> list[list[float]]:
    """Sorted, so that they do not tell what was sent."""
    some = np.sort(np.nan_to_num(symbols[:: -(-len(symbols) // _SHOWN_SYMBOLS)]))
    return list(np.round(some.view(np.float32).astype(float), 2).reshape(-1, 2).tolist())


def picture_of(glimpse: Glimpse, working: Sequence[int], quietest: float) -> Picture | None:
    """Of the antennas that are `working`. `quietest` is the least earlier `floor`."""
    samples, slots = glimpse
    if not samples.size or not working:
        return None
    samples = samples[working] if len(working) < len(samples) else samples
    parts = samples.view(np.float32)
    peak = max(float(parts.max()), -float(parts.min()), _FLOOR)
    parts *= 1 / peak  # so that the squares fit single precision
    spectra = _spectra(samples[:, : 2 * SHORT], SEGMENT)
    power = _power(spectra)
    pooled = SEGMENT // _SHOWN_BINS
    # A signal's power in a bin. It fills half of them.
    signals = [2 * power.mean() / (1 + beside) if x.size else 0 for x, _, _, beside in slots]
    rank, floor, deaf = field_of(spectra, power, sum(signals), quietest / peak**2)
    return Picture(
        before=_in_db(power.reshape(-1, pooled).sum(axis=1) * peak**2),
        after=[
            _after(nulled, signal * pooled * peak**2 * (1 + 1 / sinr)) if signal and sinr else []
            for signal, (nulled, _, sinr, _) in zip(signals, slots, strict=True)
        ],
        symbols=[_points(symbols) if symbols.size else [] for _, symbols, _, _ in slots],
        rank=rank,
        floor=floor * peak**2,
        deaf=[working[n] for n in deaf],
        evidence=link_evidence(samples) if samples.shape[1] == LONG else None,
    )
