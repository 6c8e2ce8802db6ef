# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel, the noise and the interferer of a recording, from all its frames and what they held.

This is the experimenter's view, for levels and for warnings. No receiver under test gets any of it.
"""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..reference.transforms import Array

# Symbols that share a channel estimate: 1 ms at 2 MS/s. For the noise they are fewer, so that phase
# noise adds little, but enough for each antenna that its eigenvalues span under 5 dB.
_BLOCK, _NOISE_BLOCK, _PER_ANTENNA = 1024, 128, 32
# A direction is an interferer's if it is 6 dB over the quietest, and within 20 dB of the users.
# Phase noise and motion leave less than that of the users themselves.
_OVER_NOISE, _OF_USERS = 4, 0.01
_DEAD_SHARE = 1e-6  # of the strongest antenna's power
# A drop lasts until its error is this share of its power, or until the channel has changed.
_DROP_ERROR, _LEAST_BLOCKS, _SAME_CHANNEL = 0.01, 8, 0.9
_MOST_DROPS = 1000
_Item = TypeVar("_Item")


class Thinned(Generic[_Item]):
    """Evenly spaced ones of all that were added, and no more than `most`."""

    def __init__(self, most: int) -> None:
        self.items: list[_Item] = []
        self._most, self._stride, self._added = most, 1, 0

    def add(self, item: _Item) -> None:
        if self._added % self._stride == 0:
            self.items.append(item)
        self._added += 1
        if len(self.items) > self._most:
            self.items, self._stride = self.items[::2], 2 * self._stride


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def in_a_row(frames: Array) -> Array:
    """[frames, rows, length] to [rows, frames × length]."""
    return frames.swapaxes(0, 1).reshape(frames.shape[1], -1).astype(complex)


def fit(received: Array, sent: Array) -> tuple[Array, Array]:
    """The H of least squares, and the residual Y - H X."""
    channel = received @ adjoint(sent) @ np.linalg.pinv(sent @ adjoint(sent), hermitian=True)
    return channel, received - channel @ sent


def _in_blocks(received: Array, sent: Array, least: int) -> tuple[Array, Array, Array]:
    """Each one's H, its residual's covariance, and the share of that which blurs H."""
    size = received.shape[1] // (count := received.shape[1] // least)
    received, sent = (
        rows[:, : count * size].reshape(-1, count, size).swapaxes(0, 1) for rows in (received, sent)
    )
    channels, residuals = fit(received, sent)
    errors = np.sum(1 / np.maximum(np.sum(abs(sent) ** 2, axis=2), 1), axis=1)
    return channels, residuals @ adjoint(residuals) / (size - sent.shape[1]), errors


def whitening(covariance: Array) -> Array:
    """W, for which W covariance Wᴴ is the identity. It ignores dead antennas."""
    powers, axes = np.linalg.eigh(covariance)
    is_live = powers > 1e-10 * powers[..., -1:]
    return adjoint(axes / np.sqrt(np.where(is_live, abs(powers), np.inf))[..., None, :])


def stands_out(powers: Array, least: float | Array = 0) -> Array:
    """Which of a covariance's eigenvalues, the least first, are an interferer's."""
    return powers > np.maximum(_OVER_NOISE * powers[..., :1], least)


class Drop(NamedTuple):
    users: Array  # H, [antennas, users]
    interferer: Array  # [antennas, antennas]: its directions, the strongest first


@dataclass
class _Sums:
    """Of blocks with one channel, each turned to the phase of those before."""

    channel: Array
    covariance: Array
    error: float  # of an entry of H, over the power of what disturbs it
    blocks: int = 1

    def power(self) -> float:
        """‖H‖², less what its error adds."""
        return float(np.sum(abs(self.channel) ** 2)) / self.blocks**2 - self.error_power()

    def error_power(self) -> float:
        return float(np.trace(self.covariance).real) * self.error / self.blocks**3

    def drop(self) -> Drop:
        """A jammer blurs H in its own directions, which are scaled back to the power they hold."""
        powers, axes = np.linalg.eigh(self.covariance / self.blocks)
        parts = adjoint(axes) @ self.channel / self.blocks
        blur = powers * self.error / self.blocks**2 / (np.sum(abs(parts) ** 2, axis=1) + 1e-300)
        users = axes @ (parts * np.sqrt(np.clip(1 - blur, 1e-6, 1))[:, None])
        return Drop(
            users, (axes * np.sqrt(np.maximum(powers - powers[0], 1e-9 * powers[-1])))[:, ::-1]
        )


class Survey:
    """Give it each cycle's Y and X, and then `close` it. Powers are per antenna and symbol."""

    def __init__(self, antennas: int) -> None:
        self.drops: Thinned[Drop] = Thinned(_MOST_DROPS)
        self.ranks = np.zeros(antennas, int)  # how many blocks had each
        self._noise = self._interference = self._channel_power = 0.0
        self._channel_blocks = 0
        self._sums: _Sums | None = None

    @property
    def blocks(self) -> int:
        return int(self.ranks.sum())

    @property
    def channel_power(self) -> float:
        """The mean of |H|²."""
        return self._channel_power / self._channel_blocks

    @property
    def noise_power(self) -> float:
        return self._noise / self.blocks

    @property
    def interferer_power(self) -> float:
        return self._interference / self.blocks

    @property
    def rank(self) -> int:
        """The interferer's, which nine blocks in ten do not pass."""
        return int(np.searchsorted(np.cumsum(self.ranks), 0.9 * self.blocks))

    def add(self, received: Array, sent: Array) -> None:
        """[antennas, symbols] and [users, symbols]."""
        if received.shape[1] < _BLOCK:
            return
        self._add_levels(received, sent)
        channels, covariances, errors = _in_blocks(received, sent, _BLOCK)
        for block in zip(channels, covariances, errors, whitening(covariances), strict=True):
            self._add_block(*block)

    def _add_levels(self, received: Array, sent: Array) -> None:
        antennas, levels = len(received), np.mean(abs(received) ** 2, axis=1)
        live = received[levels > _DEAD_SHARE * levels.max()]
        size = max(_NOISE_BLOCK, _PER_ANTENNA * max(antennas, len(sent)))
        channels, covariances, errors = _in_blocks(live, sent, size)
        powers = np.linalg.eigvalsh(covariances)
        of_users = np.mean(np.sum(abs(channels) ** 2, axis=(1, 2)) - powers.sum(axis=1) * errors)
        loud, quiet = stands_out(powers, _OF_USERS * of_users / antennas), ~stands_out(powers)
        noise = np.sum(powers * quiet, axis=1) / quiet.sum(axis=1)
        # Each loud direction takes some of the noise with it.
        noise *= size / (size - (~quiet).sum(axis=1))
        self._noise += noise.sum()
        self._interference += np.sum((powers - noise[:, None]) * loud) / antennas
        self.ranks += np.bincount(loud.sum(axis=1), minlength=antennas)

    def close(self) -> None:
        if sums := self._sums:
            self.drops.add(drop := sums.drop())
            # Clipping the blur keeps the rest of H, should chance make the whole seem less.
            power = max(sums.power(), 0.5 * float(np.sum(abs(drop.users) ** 2)))
            self._channel_power += power * sums.blocks / sums.channel.size
            self._channel_blocks += sums.blocks
        self._sums = None

    def _add_block(self, channel: Array, covariance: Array, error: float, white: Array) -> None:
        if sums := self._sums:
            old, new = white @ sums.channel, white @ channel
            matches = np.sum(old.conj() * new, axis=0)
            alike = np.sum(np.linalg.norm(old, axis=0) * np.linalg.norm(new, axis=0))
            is_known = sums.error_power() < _DROP_ERROR * sums.power()
            if abs(matches).sum() > _SAME_CHANNEL * alike and not (
                is_known and sums.blocks >= _LEAST_BLOCKS
            ):
                sums.channel += channel * np.exp(-1j * np.angle(matches))
                sums.covariance += covariance
                sums.error += error
                sums.blocks += 1
                return
        self.close()
        self._sums = _Sums(channel, covariance, error)
