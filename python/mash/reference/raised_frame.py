# SPDX-License-Identifier: GPL-3.0-or-later
"""What every receiver first learns from a raised frame: noise level, jammer scope and channel."""

import numpy as np

from .transforms import Array, pilot_matrix


def estimate_noise(training: Array) -> float:
    """N0 from Ȳ_J, [antennas, redundancy], whatever the jammer's rank below both of those.

    Going up from the smallest eigenvalue, the first that noise like the ones below it could not
    have made is the jammer's.
    """
    training = training[training.any(axis=1)]  # a dead antenna has no noise to show
    antennas, redundancy = training.shape
    if not antennas:
        return 0.0
    eigenvalues = np.linalg.svd(training, compute_uv=False) ** 2
    for rank in range(len(eigenvalues) - 1, 0, -1):
        freedom = (antennas - rank) * (redundancy - rank)
        noise = eigenvalues[rank:].sum() / freedom
        # By Chernoff's bound, once in 1000 frames at most does `noise` fall below this share of N0.
        share = 0.0
        for _ in range(8):
            share = 1e-3 ** (1 / freedom) * np.exp(share - 1)
        edge = (np.sqrt(antennas - rank + 1) + np.sqrt(redundancy - rank + 1)) ** 2
        if eigenvalues[rank - 1] * share > edge * noise:
            return float(noise)
    return float(eigenvalues.sum() / training.size)


def project_out(scope: Array, samples: Array) -> Array:
    """P Y = (I - U Uᴴ) Y, for orthonormal U [antennas, rank] and Y [antennas, columns]."""
    return samples - scope @ (scope.conj().T @ samples)


class RaisedFrame:
    """Ȳ = [Ȳ_J, Ȳ_T, Ȳ_D], [antennas, length]. A level that is None is estimated."""

    def __init__(
        self,
        samples: Array,
        users: int,
        redundancy: int,
        pilots: int,
        noise_power: float | None = None,
        channel_power: float | None = None,
    ) -> None:
        self.samples = np.where(np.isfinite(samples), samples, 0).astype(complex)
        self.antennas, self.length = samples.shape
        self.users, self.redundancy, self.pilots = users, redundancy, pilots
        self.training, piloted, self.data = np.split(
            self.samples, [redundancy, redundancy + pilots], axis=1
        )
        self.pilot_symbols = pilot_matrix(users, pilots)
        #: The least-squares estimate Ȳ_T S_T⁺, jammer included: [antennas, users]
        self.channel = piloted @ np.linalg.pinv(self.pilot_symbols)
        if noise_power is None:
            noise_power = estimate_noise(self.training)
        # A frame without noise must still give matrices that can be inverted.
        power = float(np.mean(abs(self.samples[:, : redundancy + pilots]) ** 2))
        self.noise = max(noise_power, 1e-12 * power, 1e-100)
        self.channel_power = channel_power or self._estimate_channel_power()

    def noise_edge(self) -> float:
        """The largest singular value that noise alone gives Ȳ_J, over √N0."""
        return float(np.sqrt(self.antennas) + np.sqrt(self.redundancy))

    def jammer_scope(self, threshold: float | None = None) -> Array:
        """U, [antennas, rank]: the left singular vectors of Ȳ_J above `threshold` √N0.

        The default is the paper's 2 √B, except where noise alone would come close to that.
        """
        threshold = threshold or max(2 * np.sqrt(self.antennas), self.noise_edge() + 2)
        vectors, values, _ = np.linalg.svd(self.training, full_matrices=False)
        rank = int(np.sum(values > threshold * np.sqrt(self.noise)))
        return vectors[:, : min(rank, self.antennas - 1)]

    def _estimate_channel_power(self) -> float:
        if self.antennas >= 2 * self.redundancy:  # room to drop all that the training columns span
            scope, adjoint = self.training, self.training.conj().T
            gram = adjoint @ scope + self.noise * np.eye(self.redundancy)
            beside = self.channel - scope @ np.linalg.solve(gram, adjoint @ self.channel)
        else:
            scope = self.jammer_scope()
            beside = project_out(scope, self.channel)
        power = float(np.sum(abs(beside) ** 2)) / ((self.antennas - scope.shape[1]) * self.users)
        error = self.noise / self.pilots
        return max(power - error, 0.1 * error)
