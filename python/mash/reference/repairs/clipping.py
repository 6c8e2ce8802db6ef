# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives each rail at full scale its likeliest value. The measure is the share of such rails."""

from itertools import product

import numpy as np

from ..transforms import Array
from .neighbours import NeighbourFit, inner

ROUNDS, PASSES, COLOURS = 6, 2, 4


def _rails(samples: Array) -> Array:
    """[..., count, I and Q], as a view."""
    return samples.view(float).reshape(*samples.shape, 2)


def _sides(rails: Array) -> Array:
    """1 or -1 for the values that pile up at a rail's top or bottom, and 0 for the others."""
    span = np.ptp(rails, axis=1, keepdims=True)
    sides = np.zeros(rails.shape)
    for side in 1, -1:
        depth = (side * rails).max(1, keepdims=True) - side * rails
        at_end = depth < 5e-4 * span
        pile, near = at_end.sum(1, keepdims=True), (depth < 0.02 * span).sum(1, keepdims=True)
        sides += side * (at_end & (pile >= 3) & (pile > 0.4 * near) & (pile < rails.shape[1] / 2))
    return sides


def repair(samples: Array) -> tuple[Array, float] | None:
    samples = samples.astype(complex, order="C")
    sides = _sides(_rails(samples))
    if not sides.any():
        return None
    samples -= samples.mean(1, keepdims=True)
    rails = _rails(samples)
    bounds, shares = rails.copy(), abs(sides).mean((1, 2))
    rails *= 1 + abs(sides) * (0.16 + 0.72 * shares / (1 - shares))[:, None, None]
    misfit = np.inf
    clipped = np.flatnonzero(shares)
    for _ in range(ROUNDS):
        fit = NeighbourFit(samples, inner(samples.shape[1]))
        for antenna, colour, rail in product(np.tile(clipped, PASSES), range(COLOURS), (0, 1)):
            stride = 1 + min(0.7, np.sqrt(shares[antenna]))
            own = antenna, slice(colour, None, COLOURS), rail
            error = _rails(fit.error(samples, antenna))[own[1:]]
            beyond = sides[own] * (rails[own] - stride * error - bounds[own])
            rails[own] = bounds[own] + sides[own] * np.maximum(beyond, 0)
        before, misfit = misfit, sum(fit.error_power(antenna) for antenna in clipped)
        if misfit > 0.55 * before:
            break
    return samples, float(shares.mean())
