# SPDX-License-Identifier: GPL-3.0-or-later
"""What the samples around each sample, on all antennas, say that it should be."""

import numpy as np

from ..transforms import Array

EDGE, GLANCE = 64, 1024  # samples that no fit uses, at each end; and that a test for a fault uses


def reach_for(antennas: int) -> int:
    return int(np.clip(16 // antennas, 2, 8))


def shifted(series: Array, offsets: range) -> Array:
    """[offsets × series, count]: sample n of each row is that at n + offset, or else zero."""
    series = np.atleast_2d(series)
    padded = np.pad(series, ((0, 0), (EDGE, EDGE)))
    return np.vstack([padded[:, EDGE + offset :][:, : series.shape[1]] for offset in offsets])


def inner(count: int) -> slice:
    """The columns that a fit uses."""
    return slice(EDGE, count - EDGE)


def middle(count: int, size: int = GLANCE) -> slice:
    return slice((count - size) // 2, (count + size) // 2)


def gram(rows: Array) -> Array:
    """With the loading of a sum in single precision."""
    return (rows @ rows.conj().T) * (1 + 3e-6 * np.eye(len(rows)))


class NeighbourFit:
    """Takes the antennas for a Gaussian vector autoregression, fitted to some `columns`."""

    def __init__(self, samples: Array, columns: slice) -> None:
        antennas = len(samples)
        self._reach = reach = reach_for(antennas)
        self._covariance = covariance = gram(shifted(samples, range(-reach, 1))[:, columns])
        self._whitener = np.linalg.inv(np.linalg.cholesky(covariance))[-antennas:]
        pairs = self._whitener.conj().T @ self._whitener
        self._precision = np.zeros((antennas, (2 * reach + 1) * antennas), complex)
        for lag, rows in enumerate(np.split(pairs, reach + 1)):
            self._precision[:, (reach - lag) * antennas :][:, : len(pairs)] += rows

    def news(self, samples: Array) -> Array:
        """What the past and the antennas before it do not predict of each antenna, at any scale."""
        return self._whitener @ shifted(samples, range(-self._reach, 1))

    def unshared(self, samples: Array, antenna: int) -> Array:
        """What the other antennas do not predict of one."""
        back = self._reach // 2
        rows = shifted(samples, range(-back, self._reach - back + 1))
        others = np.arange(len(rows)) % len(samples) != antenna
        known = self._covariance[others]
        weights = np.linalg.solve(known[:, others], known[:, back * len(samples) + antenna])
        return np.asarray(samples[antenna] - weights.conj() @ rows[others])

    def error(self, samples: Array, antenna: int) -> Array:
        """Each sample of one antenna, less its likeliest value given all the others."""
        rows = shifted(samples, range(-self._reach, self._reach + 1))
        return self._precision[antenna] @ rows * self.error_power(antenna)

    def error_power(self, antenna: int) -> float:
        """What the fit expects of that error, summed over its columns."""
        return float(
            1 / self._precision[antenna, self._reach * len(self._precision) + antenna].real
        )
