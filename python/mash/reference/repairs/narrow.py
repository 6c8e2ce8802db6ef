# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes out what is narrow at each instant. The measure is its power over that of the rest."""

import numpy as np
from scipy import signal

from ..nulling_models import burst_trust, quantile
from ..transforms import Array
from . import cycles
from .neighbours import NeighbourFit, gram, inner, middle, reach_for, shifted

POINTS, HOP, BLOCK = 32, 8, 8
SPANS = 4, 10, 25
WINDOW = np.sin(np.pi * (np.arange(POINTS) + 0.5) / POINTS) ** 2


def _pieces(series: Array) -> Array:
    """A few short ones, along a new axis."""
    return series[..., np.arange(64, series.shape[-1] - 128, 256)[:, None] + np.arange(2 * POINTS)]


def _spectra(series: Array) -> Array:
    return np.fft.fft(_pieces(series).reshape(*series.shape[:-1], -1, POINTS) * WINDOW)


def _aimed(news: Array) -> Array:
    """At the direction from which the strong cells of each spectrum come more than the others."""
    cells = _spectra(news)
    power = np.sum(abs(cells) ** 2, 0)
    weights = power / power.sum(1, keepdims=True) - 1 / POINTS
    sums = np.einsum("asn,sn,bsn->ab", cells, weights, cells.conj())
    beam = np.linalg.matrix_power(sums, 4)[:, np.argmax(sums.diagonal().real)]
    return beam.conj() @ news / np.linalg.norm(beam)


def _is_narrow(series: Array) -> bool:
    """Whether its short spectra are peaked, or else its phase steps resemble each other."""
    power, pieces = abs(_spectra(series)) ** 2, _pieces(series)
    peakedness = POINTS * np.sum((power**2).sum(1) / power.sum(1)) / power.sum()
    steps = pieces[:, 1:] * pieces[:, :-1].conj()
    steadiness = abs(np.vdot(steps[:, :-1], steps[:, 1:]) / np.vdot(steps, steps))
    return bool(peakedness > 3.2 or steadiness > 0.52)


def _cut(series: Array, quiet_share: float) -> tuple[Array, float]:
    """Turns down the cells that stand out of a short-time spectrum. Also the share that is lost."""
    places = np.arange(0, len(series) - POINTS + 1, HOP)[:, None] + np.arange(POINTS)
    cells = np.fft.fft(series[places] * WINDOW)
    power = abs(cells) ** 2
    local = (2 * power + np.roll(power, 1, 1) + np.roll(power, -1, 1)) / 4
    bound = 11.3 * quantile(power.ravel()[::17], quiet_share)
    gains = bound / np.maximum(local, bound)
    rest = np.zeros_like(series)
    np.add.at(rest, places, np.fft.ifft(cells * gains) * WINDOW / 1.5)
    return rest, float(1 - gains.mean())


def _smoothed(series: Array, span: int) -> Array:
    return np.convolve(series, signal.firwin(4 * span + 1, 1 / span, window=("kaiser", 4)), "same")


def _notched(series: Array, span: int) -> Array:
    """Follows the strongest tone's frequency, and takes out the band of 1 / `span` around it."""
    steps = _smoothed(np.pad(series[1:] * series[:-1].conj(), (1, 0)), span + span // 4)
    tone = np.exp(1j * np.cumsum(np.angle(steps)))
    return series - tone * _smoothed(series * tone.conj(), span)


def _cleaned(series: Array, rate: float) -> Array:
    """Takes the best cleaning in each block, by Mallows's rule, and turns down what is left."""
    ways = [(series, 0.0), _cut(series, 0.5)]
    if rate:
        ways.append(cycles.cancelled(series, rate))
    else:
        ways += [(_notched(series, span), 1 / span) for span in SPANS]
    rests, lost = np.array([way[0] for way in ways]), np.array([[way[1]] for way in ways])
    blocks = (abs(rests) ** 2).reshape(len(ways), -1, BLOCK).sum(2)
    left = signal.convolve(blocks, np.ones((1, 5)), "same", "direct")
    floor = quantile((left / (1 - lost)).min(0), 0.5)
    best = np.repeat((left + 10 * floor * lost).argmin(0), BLOCK)
    rest = rests[best, np.arange(len(series))]
    return rest * np.minimum(5 * burst_trust(abs(rest) ** 2), 1)


def _beam(samples: Array, own: int, start: Array, rate: float) -> Array:
    """One antenna, less what the others predict of all but the narrow part."""
    reach = reach_for(len(samples))
    others = shifted(np.delete(samples, own, 0), range(-reach, reach + 1))
    nulling = np.vstack([others, shifted(samples[own], range(-2, 0))])
    beam, columns, before = start, inner(len(start)), np.inf
    for _ in range(4):
        rest, _ = cycles.cancelled(beam, rate) if rate else _cut(beam, 0.3)
        rows = np.vstack([nulling, shifted(beam - rest, range(-2, 3))])[:, columns]
        weights = np.linalg.solve(gram(rows), rows @ samples[own, columns].conj())
        beam = samples[own] - weights[: len(nulling)].conj() @ nulling
        left = np.sum(abs(samples[own, columns] - weights.conj() @ rows) ** 2)
        if left > 0.7 * before:
            break
        before = left
    return beam


def repair(samples: Array) -> tuple[Array, float] | None:
    samples = samples - samples.mean(1, keepdims=True, dtype=complex)
    fit = NeighbourFit(samples, inner(samples.shape[1]))
    powers = np.sum(abs(samples) ** 2, 1)
    own = int(np.argmax(powers))
    quiet = int(np.argmin(np.where(powers > 0.01 * powers[own], powers, np.inf)))
    start = fit.unshared(samples, quiet)
    if not (rate := cycles.line(start[middle(len(start), cycles.POINTS)])):
        start = _aimed(np.array(fit.news(samples)))
        if not _is_narrow(start):
            return None
    beam = _beam(samples, own, start, rate) if len(samples) > 1 else samples[own]
    rest, columns = _cleaned(beam, rate), inner(len(beam))
    measure = np.sum(abs(beam - rest)[columns] ** 2) / np.sum(abs(rest[columns]) ** 2)
    samples[own] = rest
    return samples, float(measure)
