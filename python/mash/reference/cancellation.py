# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a known slot out of the samples. lib/core/cancel/channel_fit.cc has the same steps."""

from itertools import pairwise

import numpy as np
from scipy import fft, linalg

from .transforms import Array

LEAD = 40  # samples of a window before its slot
COLUMNS = slice(64, 64 + 4608)  # of the window, over which the rest is measured
MOST_DEGREE = 10
EDGE = 16  # symbols
LEAST_ENERGY = 20
LOUD_ENERGY = 5000
BLOCK, BLOCKS = 32, slice(56, 56 + 4608)
OCTAVES = (0, 4, 8, 16, 32, 64)
LOADING = 3e-6


def delays_for(antennas: int) -> list[int]:
    """Of the channel's taps, in samples: 0, 1, -1, 2, -2, ..., and then only later ones."""
    count = int(np.clip(96 // antennas, 9, 32))
    early = max(4, count // 4)
    return sorted(range(-early, count - early), key=lambda delay: (abs(delay), -delay))


def _late(rows: Array, delay: int) -> Array:
    return np.roll(rows, delay, axis=-1)


def _factor(square: Array) -> Array:
    lower: Array = linalg.cholesky(square + LOADING * np.diag(square.diagonal()), lower=True)
    return lower


def _weighting(samples: Array, sent: Array, delays: list[int]) -> dict[int, Array]:
    """The inverse spectrum of all that `sent` does not explain, by lag: [antennas, antennas]."""
    antennas = len(samples)
    order = int(np.clip(48 // antennas, 2, 20))
    known = [_late(sent, delay) for delay in range(min(delays), max(delays) + order + 1)]
    rows = np.vstack([*known, *(_late(samples, lag) for lag in range(order, -1, -1))])[:, COLUMNS]
    covariance = rows @ rows.conj().T / rows.shape[1]
    whitener = linalg.inv(_factor(covariance))[-antennas:, len(known) :]
    taps = np.split(whitener, order + 1, axis=1)[::-1]
    weights = {
        lag: np.sum([taps[k].conj().T @ taps[k + lag] for k in range(order + 1 - lag)], axis=0)
        for lag in range(order + 1)
    }
    return weights | {-lag: weight.conj().T for lag, weight in weights.items()}


def _wander(heard: Array, sent: Array) -> Array:
    """The gain at each sample by which `heard` holds `sent`, as far as it exceeds the noise."""
    products, powers = (
        (each * sent.conj())[BLOCKS].reshape(-1, BLOCK).sum(axis=1) for each in (heard, sent)
    )
    gains = products / powers
    spectrum = fft.dct([gains.real, gains.imag], norm="ortho")
    noise = np.mean(spectrum[:, OCTAVES[-1] :] ** 2)
    for first, end in pairwise(OCTAVES):
        energy = np.mean(spectrum[:, first:end] ** 2, axis=1, keepdims=True)
        spectrum[:, first:end] *= np.maximum(0, 1 - noise / energy)
    spectrum[:, OCTAVES[-1] :] = 0
    real, imaginary = fft.idct(spectrum, norm="ortho")
    centres = np.arange(BLOCKS.start, BLOCKS.stop, BLOCK) + (BLOCK - 1) / 2
    return np.interp(np.arange(len(sent)), centres, real + 1j * imaginary)


def cancel(samples: Array, symbols: Array, pulse: Array, carrier: float) -> Array:
    """A slot's window [antennas, count], less these `symbols` as they arrive in it.

    The `carrier` is in radians a sample.
    """
    antennas, count = samples.shape
    delays = delays_for(antennas)

    def waveform(degree: int, edge: int = 0) -> Array:
        time = (2 * np.arange(len(symbols)) + 1) / len(symbols) - 1
        spaced = np.zeros(count, complex)
        envelope = np.sqrt(2 * degree + 1) * np.polynomial.Legendre.basis(degree)(time)
        envelope[:edge] = envelope[len(symbols) - edge :] = 0
        spaced[LEAD : LEAD + 2 * len(symbols) : 2] = symbols * envelope
        return np.convolve(spaced, pulse)[:count] * np.exp(1j * carrier * np.arange(count))

    def match(rows: Array, sent: Array, delay: int) -> Array:
        return rows @ _late(sent, delay).conj()

    sent = waveform(0)
    weights = _weighting(samples, sent, delays)
    blocks = {
        step: sum(weight * match(sent, sent, step - lag) for lag, weight in weights.items())
        for step in range(1 - len(delays), len(delays))
    }
    factor = _factor(np.block([[blocks[row - column] for column in delays] for row in delays]))

    reach = range(min(delays) + min(weights), max(delays) + max(weights) + 1)
    left = samples.astype(complex)
    for degree in range(MOST_DEGREE + 1):
        sent, inner = waveform(degree), waveform(degree, EDGE if degree else 0)
        matches = {delay: match(left, inner, delay) for delay in reach}
        weighted = [sum(w @ matches[delay - lag] for lag, w in weights.items()) for delay in delays]
        evidence = linalg.solve_triangular(factor, np.concatenate(weighted), lower=True)
        evidence = evidence.reshape(len(delays), antennas)
        energy = np.sum(abs(evidence) ** 2, axis=1, keepdims=True)
        evidence *= np.maximum(0, 1 - (antennas + 2 * np.sqrt(antennas)) / energy)
        kept = np.sum(abs(evidence) ** 2)
        taps = linalg.solve_triangular(factor.conj().T, evidence.ravel()).reshape(-1, antennas)
        left -= taps.T @ np.array([_late(sent, delay) for delay in delays])
        if not degree and kept > LOUD_ENERGY:
            heard = sum(
                (weight @ tap).conj() @ _late(left, -delay - lag)
                for lag, weight in weights.items()
                for delay, tap in zip(delays, taps, strict=True)
            )
            sent = sent * _wander(heard * np.sum(abs(sent) ** 2) / kept, sent)
            left -= taps.T @ np.array([_late(sent, delay) for delay in delays])
        if degree and kept < LEAST_ENERGY:
            break
    return left
