# SPDX-License-Identifier: GPL-3.0-or-later
"""Aligned frames in pairs, one of each kind, and the `Frames` that a sweep makes of them."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .. import mash_python as native
from ..reference import constellation, fast_phases
from ..reference.constellations import labels
from ..reference.transforms import Array
from ..testbed.cycles import Cycle
from ..testbed.signal import data_indices, sent_frames
from ..testbed.survey import fit, in_a_row
from ._frames import disturbances, interleaved_order, jammer_named
from ._jammers import Jammer
from ._scenario import Scenario


class Pairs(NamedTuple):
    """All that a worker needs, which does not include the key. The embedded frame comes first."""

    numbers: Array  # of the embedded frames, [pairs]
    received: Array  # Y, [pairs, 2, antennas, length], for a mean |H|² of 1
    sent: Array  # X, [pairs, 2, users, length]
    previous: Array  # that of the pair before
    indices: Array  # of S_D in the constellation, [pairs, 2, users, data]
    phases: Array  # of the transform, [pairs, 3, length]
    channel: Array  # an estimate of H, for jammers that aim by it: [pairs, antennas, users]

    def part(self, some: slice) -> Pairs:
        return Pairs(*(each[some] for each in self))


def joined(parts: Iterable[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def paired(cycles: Iterable[Cycle]) -> Iterator[Cycle]:
    """From an even number to an odd one. A frame whose partner was lost is left out."""
    spare = None
    for system, numbers, frames in cycles:
        if spare and spare.numbers.stop == numbers.start:
            numbers, frames = (
                range(numbers.start - 1, numbers.stop),
                np.vstack([spare.frames, frames]),
            )
        whole = slice(numbers.start % 2, len(numbers) - numbers.stop % 2)
        spare = Cycle(system, numbers[-1:], frames[-1:]) if numbers.stop % 2 else None
        if numbers[whole]:
            yield Cycle(system, numbers[whole], frames[whole])


def pairs_in(cycle: Cycle, key: native.key, scale: float) -> Pairs:
    """`cycle` is `paired`."""
    system, numbers, frames = cycle
    sent = sent_frames(key, system, range(numbers.start - 2, numbers.stop))
    received = frames * np.float32(scale)
    channel = fit(in_a_row(received), in_a_row(sent[2:]))[0]
    phases = np.array([fast_phases(key, n, system.length) for n in numbers[::2]], np.complex64)
    by_kind = [
        each.reshape(-1, 2, *each.shape[1:])
        for each in (received, sent[2:], sent[:-2], data_indices(key, system, numbers))
    ]
    channels = np.tile(channel, (len(phases), 1, 1))
    return Pairs._make([np.array(numbers[::2]), *by_kind, phases, channels])


class RecordedFrames:
    """Stands in for `Frames`, of one kind. They have noise of their own, and the lab's interferer.

    Both frames of a pair get the same jammer's channel, the same jamming and the same noise.
    """

    def __init__(
        self,
        scenario: Scenario,
        pairs: Pairs,
        own_noise: float,
        drops: range,
        jammer: str | Jammer,
        seed: int,
        transform: str | None = None,
    ) -> None:
        kind, points = int(transform == "interleave"), constellation(scenario.modulation)
        self.scenario, self._own_noise, self._adds_jammer = scenario, own_noise, jammer != "none"
        indices, sent = pairs.indices[:, kind], (pairs.previous[:, kind], pairs.sent[:, kind])
        self.symbols, self.bits = (
            points[indices],
            labels(points)[indices].reshape(*indices.shape[:2], -1),
        )
        self._signal, self._phases = pairs.received[:, kind], None if kind else pairs.phases
        given = scenario, jammer_named(jammer), drops, seed, *sent, pairs.channel
        self._disturbances = functools.cache(lambda: disturbances(*given))

    def received(self, snr_db: float, jammed: bool = True) -> Array:
        samples = self._signal
        if (added := self.scenario.noise_power(snr_db) - self._own_noise) > 0:
            samples = samples + added**0.5 * self._disturbances()[2]
        return samples + self._disturbances()[1] if jammed and self._adds_jammer else samples

    def raised(self, samples: Array) -> Array:
        if self._phases is None:
            return samples[..., np.argsort(interleaved_order(self.scenario))]
        for step in reversed(range(self._phases.shape[1])):
            samples = np.fft.ifft(samples * self._phases[:, step, None].conj(), norm="ortho")
        return samples
