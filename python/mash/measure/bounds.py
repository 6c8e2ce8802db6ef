# SPDX-License-Identifier: GPL-3.0-or-later
"""Confidence intervals at 95 % for the share of packets lost."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

_TAIL = 0.025


def loss_bounds(sent: int, received: Sequence[int]) -> tuple[float, float]:
    """`sent` packets went through each of some drawn channels, and so many arrived.

    With one draw the interval is Clopper and Pearson's, for that channel and independent losses.
    With several it is for the mean over all channels, whatever ties the losses within one.
    """
    lost = sent - np.array(received)
    if len(lost) == 1:
        return 1 - _most(sent - lost[0], sent), _most(lost[0], sent)
    return 1 - _most_mean(1 - lost / sent), _most_mean(lost / sent)


def _most(count: int, trials: int) -> float:
    return (
        float(special.betaincinv(count + 1, trials - count, 1 - _TAIL)) if count < trials else 1.0
    )


def _most_mean(shares: NDArray[np.float64]) -> float:
    """Gaffke's bound on the mean of values from 0 to 1, which takes each draw as one observation.

    It is a quantile of the mean of those values and one more 1, under uniformly random weights.
    If each draw loses all or nothing, it is Clopper and Pearson's bound for the draws. It assumes
    no shape, so it allows for rare bad channels that the draws have missed.
    """
    values = np.append(shares, 1.0)
    if values.min() == 1:
        return 1.0
    return float(optimize.brentq(lambda mean: _below(values - mean) - (1 - _TAIL), values.min(), 1))


def _below(values: NDArray[np.float64]) -> float:
    """The chance that such a mean is negative: the share of a simplex that a plane cuts off.

    This is Varsi's recurrence, over the table's diagonals. Each step is a weighted mean of two
    chances, so no error grows.
    """
    under, over = -values[values < 0], values[values > 0]
    if not len(under) or not len(over):
        return float(len(under) > 0)
    chances = np.zeros(len(over) + 1)
    chances[0] = 1
    for diagonal in range(len(under) + len(over) - 1):
        k = np.arange(max(0, diagonal - len(under) + 1), min(diagonal + 1, len(over)))
        a, b = under[diagonal - k], over[k]
        chances[k + 1] = (b * chances[k + 1] + a * chances[k]) / (a + b)
    return float(chances[-1])
