# SPDX-License-Identifier: GPL-3.0-or-later
"""What a jammer sends in one frame: W, [antennas that it uses, length], at any scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..reference.transforms import Array


@dataclass(frozen=True)
class JammerView:
    """All that a jammer may know, which is everything but the key."""

    rng: np.random.Generator  #: Draw from this alone, and a seed repeats the sweep.
    channel: Array  #: J, [receive antennas, jammer antennas]
    user_channel: Array  #: H, [receive antennas, users]
    sent: Array  #: X, what the users send in this frame: [users, length]
    previous: Array  #: what they sent in the frame before
    pilot_slots: Array  #: True where the baselines' frame has pilots: [length]
    data_slots: Array  #: True where it has data

    @property
    def antennas(self) -> int:
        return int(self.channel.shape[1])

    @property
    def length(self) -> int:
        return int(self.sent.shape[1])

    def noise(self, antennas: int = 1) -> Array:
        """Independent CN(0, 1) samples, [antennas, length]."""
        return gaussian(self.rng, antennas, self.length)


Jammer = Callable[[JammerView], Array]


def gaussian(rng: np.random.Generator, *shape: int) -> Array:
    """Independent CN(0, 1) numbers."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def _sparse(view: JammerView) -> Array:
    """Noise in a tenth of the samples, no two of them adjacent."""
    count = max(round(0.1 * view.length), 1)
    packed = np.sort(view.rng.choice(view.length - count + 1, count, replace=False))
    return view.noise() * np.isin(np.arange(view.length), packed + np.arange(count))


def _eigenbeam(view: JammerView) -> Array:
    beams = np.linalg.svd(view.channel, full_matrices=False)[2].conj().T
    return beams @ view.noise(beams.shape[1])


def _dynamic(view: JammerView) -> Array:
    """Random beams on 8 antennas in 10, redrawn with a chance of 1 in 20 at each sample."""
    antennas, active = view.antennas, max(math.floor(0.8 * view.antennas), 1)
    changes = 1 + np.flatnonzero(view.rng.random(view.length - 1) < 0.05)
    stretches = []
    for noise in np.split(view.noise(antennas), changes, axis=1):
        beams = np.zeros((antennas, antennas), complex)
        rows = view.rng.choice(antennas, active, replace=False)
        beams[rows] = gaussian(view.rng, active, antennas)
        stretches.append(beams @ noise)
    return np.hstack(stretches)


def _tone(view: JammerView) -> Array:
    """On a bin of the frame's DFT: the input that a transform made of FFTs spreads the least."""
    cycles = view.rng.integers(view.length)
    return np.exp(2j * np.pi * cycles * np.arange(view.length) / view.length)[None]


_PAPER: dict[str, Jammer] = {
    "barrage": lambda view: view.noise(),
    "data": lambda view: view.noise() * view.data_slots,
    "pilot": lambda view: view.noise() * view.pilot_slots,
    "sparse": _sparse,
    "eigenbeam": _eigenbeam,
    "multi-data": lambda view: view.noise(view.antennas) * view.data_slots,
    "dynamic": _dynamic,
    "repeat": lambda view: np.pad(view.sent[: view.antennas, :-1], ((0, 0), (1, 0))),
}
BUILT_IN: dict[str, Jammer] = {
    **_PAPER,
    "replay": lambda view: view.previous[: view.antennas],
    "tone": _tone,
    "impulse": lambda view: np.eye(1, view.length, view.rng.integers(view.length)),
    "none": lambda view: np.zeros((1, view.length)),
}
PAPER_JAMMERS = tuple(_PAPER)
JAMMERS = tuple(name for name in BUILT_IN if name != "none")
