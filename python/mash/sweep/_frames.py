# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws Y = H X + J W + N. What a drop holds depends on the seed and its number alone."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .. import mash_python
from ..reference import constellation, pilot_matrix
from ..reference.constellations import labels
from ..reference.transforms import Array
from ._jammers import BUILT_IN, Jammer, JammerView, gaussian
from ._scenario import Scenario


class _Draw(IntEnum):
    CHANNEL, DATA, NOISE, JAMMER = range(4)


@dataclass(frozen=True)
class Frames:
    """One frame for each of some consecutive drops. A drop's number is its frame number."""

    scenario: Scenario
    transform: str
    key: mash_python.key
    first_frame: int
    bits: Array  #: [drops, users, data × bits per symbol]
    symbols: Array  #: S_D, [drops, users, data]
    channel: Array  #: H, [drops, antennas, users]
    signal: Array  #: H X, [drops, antennas, length]
    interference: Array  #: J W, likewise
    noise: Array  #: N / √N0, likewise

    def received(self, snr_db: float, jammed: bool = True) -> Array:
        """Y, [drops, antennas, length]."""
        samples = self.signal + self.scenario.noise_power(snr_db) ** 0.5 * self.noise
        return samples + self.interference if jammed else samples

    def raised(self, samples: Array) -> Array:
        """`samples` Cᴴ, [drops, rows, length]."""
        return _transformed(
            mash_python.raise_frames,
            samples,
            self.scenario,
            self.transform,
            self.key,
            self.first_frame,
        )


def _transformed(
    apply: Callable[..., Array],
    frames: Array,
    scenario: Scenario,
    transform: str,
    key: mash_python.key,
    first_frame: int,
) -> Array:
    if scenario.reuse_transform:
        return np.array([apply(each, key, 0, transform, scenario.redundancy) for each in frames])
    return apply(frames, key, first_frame, transform, scenario.redundancy)


def _generator(seed: int, drop: int, draw: _Draw) -> np.random.Generator:
    # Drop -1 is the frame that the first replay copies.
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(drop + 1, draw)))


def _channels(scenario: Scenario, seed: int, drop: int) -> tuple[Array, Array]:
    if scenario.channels:
        users, jammer = scenario.channels
        return users[drop % len(users)].copy(), jammer[drop % len(users)].copy()
    rng = _generator(seed, drop, _Draw.CHANNEL)
    users = gaussian(rng, scenario.antennas, scenario.users)
    jammer = gaussian(rng, scenario.antennas, scenario.jammer_antennas)
    return users / np.sqrt(np.mean(abs(users) ** 2)), jammer


def _interference(scenario: Scenario, jammer: Jammer, view: JammerView) -> Array:
    """J W, scaled so that ‖J W‖² is ρ times the energy that the average user delivers."""
    sent = np.atleast_2d(jammer(view))
    if sent.ndim != 2 or sent.shape[1] != view.length or len(sent) > view.antennas:
        raise ValueError(
            f"a jammer must return the shape [1 to {view.antennas}, {view.length}], "
            f"not {list(sent.shape)}"
        )
    if not np.isfinite(sent).all():
        raise ValueError("a jammer returned NaN or infinity")
    interference = view.channel[:, : len(sent)] @ sent
    user_energy = scenario.antennas * (scenario.length - scenario.redundancy)
    amplitude = np.sqrt(10 ** (scenario.jsr_db / 10) * user_energy)
    return interference * amplitude / (np.linalg.norm(interference) or 1)


def jammer_named(jammer: str | Jammer) -> Jammer:
    if not isinstance(jammer, str):
        return jammer
    if jammer not in BUILT_IN:
        raise ValueError(f"unknown jammer {jammer!r}; choose from {', '.join(BUILT_IN)}")
    return BUILT_IN[jammer]


def interleaved_order(scenario: Scenario) -> Array:
    """The column that each place of a baseline's frame holds. It is no secret."""
    columns, key = np.arange(scenario.length)[None], mash_python.key.from_seed(0)
    return mash_python.embed_frames(columns, key, 0, "interleave", scenario.redundancy)[0].real


def disturbances(
    scenario: Scenario,
    jammer: Jammer,
    drops: range,
    seed: int,
    previous: Array,
    sent: Array,
    user_channels: Array | None = None,
) -> tuple[Array, Array, Array]:
    """H, J W and N / √N0 of each drop. H is drawn too, unless `user_channels` has it."""
    source = interleaved_order(scenario)
    data_slots = source >= scenario.redundancy + scenario.pilots
    pilot_slots = (source >= scenario.redundancy) & ~data_slots
    previous, sent = previous.view(), sent.view()
    for shared in (previous, sent, data_slots, pilot_slots):
        shared.flags.writeable = False

    channel, interference, noise = [], [], []
    for n, drop in enumerate(drops):
        drawn, jammer_channel = _channels(scenario, seed, drop)
        channel.append(drawn if user_channels is None else user_channels[n])
        rng = _generator(seed, drop, _Draw.JAMMER)
        view = JammerView(
            rng, jammer_channel, channel[-1].copy(), sent[n], previous[n], pilot_slots, data_slots
        )
        interference.append(_interference(scenario, jammer, view))
        noise.append(gaussian(_generator(seed, drop, _Draw.NOISE), *interference[-1].shape))
    return np.array(channel), np.array(interference, np.complex64), np.array(noise, np.complex64)


def draw_frames(
    scenario: Scenario,
    jammer: str | Jammer,
    drops: range,
    seed: int = 0,
    transform: str | None = None,
) -> Frames:
    """The frames that `run` gives its receivers. `transform` overrides the scenario's."""
    jammer = jammer_named(jammer)
    if not drops or drops.step != 1 or drops.start < 0:
        raise ValueError(f"drops must be a range of consecutive numbers from 0 up, not {drops}")
    transform = transform or scenario.transform
    key, points = mash_python.key.from_seed(seed), constellation(scenario.modulation)
    users, redundancy, first_data = scenario.users, scenario.redundancy, -scenario.data_symbols

    indices = np.array(
        [
            _generator(seed, drop, _Draw.DATA).integers(len(points), size=(users, -first_data))
            for drop in range(drops.start - 1, drops.stop)
        ]
    )
    plain = np.zeros((len(indices), users, scenario.length), complex)
    plain[..., redundancy:first_data] = pilot_matrix(users, scenario.pilots)
    plain[..., first_data:] = points[indices]
    sent = _transformed(mash_python.embed_frames, plain, scenario, transform, key, drops.start - 1)

    channel, interference, noise = disturbances(scenario, jammer, drops, seed, sent[:-1], sent[1:])
    return Frames(
        scenario,
        transform,
        key,
        drops.start,
        bits=labels(points)[indices[1:]].reshape(len(drops), users, -1),
        symbols=points[indices[1:]],
        channel=channel,
        signal=(channel @ sent[1:]).astype(np.complex64),
        interference=interference,
        noise=noise,
    )
