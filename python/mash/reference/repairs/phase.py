# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns each chain to fit the others. The measure is the RMS of the turns, in radians."""

import numpy as np
from scipy.linalg import solveh_banded

from ..transforms import Array
from .neighbours import NeighbourFit, inner, middle

ROUNDS, LEAK = 4, 0.003


def _excess(samples: Array) -> float:
    """By how much more the errors lie across the samples than along them, on the worst chain."""
    some = middle(samples.shape[1])
    fit = NeighbourFit(samples, some)
    excess = 0.0
    for antenna, own in enumerate(samples):
        turned = (fit.error(samples, antenna) * np.exp(-1j * np.angle(own)))[some]
        excess = max(excess, np.sum(turned.imag**2) / np.sum(turned.real**2) - 1)
    return excess


def repair(samples: Array) -> tuple[Array, float] | None:
    samples = samples - samples.mean(1, keepdims=True, dtype=complex)
    if len(samples) < 2 or (excess := _excess(samples)) < 0.35:
        return None
    stiffness = max(4 / excess, 0.3)
    phases = np.zeros(samples.shape)
    for _ in range(ROUNDS):
        fit = NeighbourFit(samples, inner(samples.shape[1]))
        for antenna, own in enumerate(samples):
            weights = abs(own) ** 2
            tie = stiffness * weights.mean()
            bands = np.array([np.full(len(own), -tie), weights + (2 + LEAK) * tie])
            pull = (fit.error(samples, antenna) * own.conj()).imag + weights * phases[antenna]
            smooth = solveh_banded(bands, pull)
            own *= np.exp(1j * (phases[antenna] - smooth))
            phases[antenna] = smooth
    return samples, float(np.sqrt(np.mean(phases[:, inner(samples.shape[1])] ** 2)))
