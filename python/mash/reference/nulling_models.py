# SPDX-License-Identifier: GPL-3.0-or-later
"""What each of the link's nulling models gives its filter, as in lib/core/nulling/models/."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Laguerre, Legendre

from .transforms import Array


@dataclass(frozen=True)
class Term:
    """One more input per antenna. With neither function, it is the antenna itself."""

    model: str
    distort: Callable[[Array], Array] | None = None  # of the samples, before the matched filter
    envelope: Callable[[Array], Array] | None = None  # of the time, -1 to 1 over the frame


def motion(order: int) -> Term:
    """Weights that vary within the frame, as a Legendre polynomial of unit mean square."""
    return Term("motion", envelope=np.sqrt(2 * order + 1) * Legendre.basis(order))


def compression(order: int) -> Term:
    """The product y |y|^(order - 1) of an amplifier, made orthogonal to those of lower order."""
    polynomial = Laguerre.basis((order + 1) // 2).deriv()

    def distort(samples: Array) -> Array:
        centred = samples - samples.mean()
        power = abs(centred) ** 2
        ordinary = power < 14 * quantile(power[::16], 2 / 3)  # not in a burst
        usual = power[ordinary].mean()
        return ordinary * centred / np.sqrt(usual) * polynomial(power / usual)

    return Term("compression", distort)


TERMS = (
    Term("echoes"),
    *map(motion, range(1, 11)),
    Term("image", np.conj),
    compression(3),
    compression(5),
)


def burst_trust(power: Array) -> Array:
    """1 where `power` is ordinary; where it stands out, the usual power over the local one."""
    local = np.convolve(np.pad(power, 1), [1, 2, 3, 4, 3, 2, 1], "same")
    usual = quantile(local[1:-1:4], 1 / 3)
    nearby = np.max([local[:-2], local[1:-1], local[2:]], axis=0)
    return np.where(nearby > 3.6 * usual, usual / nearby, 1)


def fitting_mask(trust: Array) -> Array:
    """The trusted symbols, less those near a strong burst if enough are left for a fit."""
    guarded = (trust == 1) & (np.convolve(trust < 0.1, np.ones(5), "same") == 0)
    return guarded if guarded.mean() > 0.4 else trust == 1


def tap_offsets(taps: int) -> list[int]:
    """In samples: 0, -1, 1, -2, 2, ... Past the 15th, five in eight go to the past."""
    offsets = [0]
    for n in range(1, taps):
        earlier = n % 2 == 1 if n < 15 else (n - 14) * 5 // 8 > (n - 15) * 5 // 8
        offsets.append(min(offsets) - 1 if earlier else max(offsets) + 1)
    return offsets


def quantile(values: Array, share: float) -> float:
    return float(np.sort(values)[int(share * len(values))])
