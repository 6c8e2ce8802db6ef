# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns each chain to fit the others. The measure is the RMS of the turns, in radians."""

import numpy as np
from scipy.linalg import solveh_banded

from ..transforms import Array
from .neighbours import NeighbourFit, inner, middle

ROUNDS, LEAK, BLOCK = 4, 0.003, 128


def _excess(samples: Array) -> float:
    """By how much more the errors lie across the samples than along them, on the worst chain.

    It is 0 if too little of that remains without each block's mean gain, which motion turns.
    """
    some = middle(samples.shape[1])
    fit = NeighbourFit(samples, some)
    errors = np.array([fit.error(samples, antenna) for antenna in range(len(samples))])
    turned = (errors * np.exp(-1j * np.angle(samples)))[:, some].reshape(len(samples), -1, BLOCK)
    sizes = abs(samples[:, some]).reshape(turned.shape)
    gains = np.sum(turned * sizes, 2, keepdims=True) / np.sum(sizes**2, 2, keepdims=True)
    whole, fast = (
        np.max(np.sum(each.imag**2, (1, 2)) / np.sum(each.real**2, (1, 2))) - 1
        for each in (turned, turned - gains * sizes)
    )
    return float(whole) if fast >= 0.25 else 0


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
