# SPDX-License-Identifier: GPL-3.0-or-later
"""Gray-coded constellations of unit mean energy, and what a noisy symbol says about them."""

import numpy as np

from .transforms import Array

# Indexed by the bits of one axis: the sign first, then 1 for an inner level.
_LEVELS = {
    "bpsk": np.array([-1.0, 1.0]),
    "qpsk": np.array([-1.0, 1.0]) / np.sqrt(2),
    "16qam": np.array([-3.0, -1.0, 3.0, 1.0]) / np.sqrt(10),
}


def constellation(modulation: str) -> Array:
    """The points, indexed by their bits. The imaginary part takes the high half of the bits."""
    if modulation not in _LEVELS:
        raise ValueError(f"unknown modulation {modulation!r}; choose from {', '.join(_LEVELS)}")
    levels = _LEVELS[modulation]
    return levels + 0j if modulation == "bpsk" else (1j * levels[:, None] + levels).ravel()


def labels(points: Array) -> Array:
    """The bits of each point, most significant first: [points, bits per symbol]."""
    shifts = np.arange(len(points).bit_length() - 1)[::-1]
    return (np.arange(len(points))[:, None] >> shifts) & 1


def nearest(symbols: Array, points: Array) -> Array:
    """The index of the point closest to each symbol."""
    return np.argmin(abs(symbols[..., None] - points), axis=-1)


def posterior(unbiased: Array, variance: Array, points: Array) -> tuple[Array, Array]:
    """Mean and variance of each symbol, from [users, data] in noise of variance [users]."""
    distance = abs(unbiased[..., None] - points) ** 2 / variance[:, None, None]
    weights = np.exp(distance.min(-1, keepdims=True) - distance)
    weights /= weights.sum(-1, keepdims=True)
    mean = weights @ points
    return mean, (weights * abs(points - mean[..., None]) ** 2).sum(-1)


def soft_bits(unbiased: Array, variance: Array, points: Array) -> Array:
    """Max-log ln(P(1) / P(0)), [users, data × bits per symbol], from what `posterior` takes.

    `variance` is a lower bound. It is raised to what the symbols show, so that interference which
    a receiver does not know about makes its bits less sure.
    """
    bound = variance
    for _ in range(3):
        mean, spread = posterior(unbiased, variance, points)
        variance = np.maximum(bound, np.mean(abs(unbiased - mean) ** 2 + spread, axis=1))
    distance = abs(unbiased[..., None] - points) ** 2 / variance[:, None, None]
    ratios = [
        distance[..., bit == 0].min(-1) - distance[..., bit == 1].min(-1)
        for bit in labels(points).T
    ]
    return np.stack(ratios, axis=-1).reshape(len(unbiased), -1)
