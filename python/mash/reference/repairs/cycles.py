# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes out what repeats quickly, such as a fast sweep."""

import numpy as np
from scipy import ndimage, signal

from ..transforms import Array

SHORTEST, LONGEST, MOST_SHAPES = 6, 110, 8
POINTS, REACH = 2048, 12


def _at(series: Array, times: Array) -> Array:
    near = np.floor(times).astype(int)[:, None] + np.arange(1 - REACH, REACH + 1)
    apart = near - times[:, None]
    weights = np.sinc(apart) * np.i0(7 * np.sqrt(1 - (apart / REACH) ** 2)) / np.i0(7)
    return np.asarray(np.sum(np.pad(series, REACH)[near + REACH] * weights, 1))


def _band_and_steps(series: Array) -> tuple[Array, Array]:
    band = np.convolve(series, signal.firwin(25, 0.88, window=("kaiser", 4)), "same")
    steps = np.pad(band[1:] * band[:-1].conj(), (1, 0))
    return band, steps - steps.mean()


def line(series: Array) -> float:
    """The cycles per sample, signed as they show best in the phase steps; or 0 if none show."""
    power = abs(np.fft.fft(_band_and_steps(series)[1])) ** 2
    near, bins = ndimage.convolve1d(power, np.ones(5)), np.arange(3, POINTS // SHORTEST)
    either = np.maximum(near[bins], near[-bins])
    first = np.argmax(either > either.max() / 6)
    best = bins[first + np.argmax(either[first : first + 6])]
    if either.max() <= 0.024 * power.sum() or best * LONGEST < POINTS:
        return 0
    return float(best if near[best] >= near[-best] else -best) / POINTS


def _starts(steps: Array, rate: float) -> Array:
    """Of the cycles, which are loudest in their middle."""
    span = round(2 / abs(rate))
    offsets, padded = np.arange(-span, span + 1), np.pad(steps, span)
    weights = (abs(offsets) - span) * np.exp(2j * np.pi * rate * offsets)
    starts, due = [], round(REACH + 0.5 / abs(rate))
    while due + 0.5 / abs(rate) < len(steps) - REACH:
        turn = np.angle(np.vdot(weights, padded[due:][: len(weights)]))
        starts.append(due - turn / (2 * np.pi * rate))
        due = round(starts[-1] + 1 / abs(rate))
    return np.array(starts)


def _without_shapes(cycles: Array) -> tuple[Array, int]:
    """Less the principal components that stand out, by the power method. Also how many."""
    count, length = cycles.shape
    chance, rank = (np.sqrt(1 / count) + np.sqrt(2 / length)) ** 2, 0
    while rank < min(MOST_SHAPES, length // 3):
        shape = cycles[count // 2]
        for _ in range(4):
            gains = cycles @ shape.conj()
            gains /= np.linalg.norm(gains)
            shape = gains.conj() @ cycles
        left = cycles - np.outer(gains, shape)
        if np.sum(abs(shape) ** 2) <= 2 * chance * np.sum(abs(left) ** 2):
            break
        cycles, rank = left, rank + 1
    return cycles, rank


def cancelled(series: Array, rate: float) -> tuple[Array, float]:
    """The series without the cycles of that line, and the share of the band lost with them."""
    band, steps = _band_and_steps(series)
    starts, length = _starts(steps, rate), round(1 / abs(rate))
    places = length * np.arange(len(starts))
    cycles = _at(band, np.interp(np.arange(places[-1]), places, starts)).reshape(-1, length)
    left, rank = _without_shapes(cycles)
    rest, covered = series.copy(), np.arange(int(starts[0]) + 1, int(starts[-1]) + 1)
    rest[covered] = _at(left.ravel(), np.interp(covered, starts, places))
    return rest, rank * (1 / length + 1 / len(cycles))
