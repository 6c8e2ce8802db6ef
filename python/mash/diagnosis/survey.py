# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures each channel of an input by itself and against the others. It needs no key."""

import math
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gnuradio import gr

from .. import mash_python as native
from ..recordings.formats import Samples
from ..streams.passes import run_pass, samples_in, up_to
from ..streams.source import SampleSource
from .clues import Relation, relations

_BLOCK = 2**17  # samples
FLOOR_DB = -200.0
_PATIENCE = 15  # seconds without a sample
_SECONDS, _LEAST_SAMPLES, _MOST_SAMPLES = 0.5, 4096, 2**23  # without a duration


class Levels(NamedTuple):
    """Of one channel, in dB of a full scale of 1.0."""

    level: float  # without DC
    peak: float  # of I or Q
    dc: float
    step: float  # the least between two values: the converter's, unless a filter follows it


def _db(power: float) -> float:
    return max(10 * math.log10(power), FLOOR_DB) if power > 0 else FLOOR_DB


class Survey(gr.sync_block):
    """A sink with an input per antenna, and bounded memory. Ask it once the flowgraph has ended."""

    def __init__(self, antennas: int) -> None:
        super().__init__("mash_survey", [np.complex64] * antennas, None)
        self.samples = 0
        self._sums = np.zeros(antennas, complex)
        self._energies, self._peaks = np.zeros(antennas), np.zeros(antennas)
        self._block = np.zeros((antennas, _BLOCK), np.complex64)
        self._loudest, self._most_energy = self._block[:, :0], 0.0

    def work(self, inputs: Sequence[Samples], _outputs: object) -> int:
        at = self.samples % _BLOCK
        count = min(len(inputs[0]), _BLOCK - at)
        part = self._block[:, at : at + count]
        part[:] = [samples[:count] for samples in inputs]
        part[~np.isfinite(part)] = 0
        wide = part.astype(complex)
        self._sums += wide.sum(axis=1)
        self._energies += np.sum(wide.view(float) ** 2, axis=1)
        self._peaks = np.maximum(self._peaks, np.abs(wide.view(float)).max(axis=1))
        self.samples += count
        if at + count == _BLOCK:
            energy = float(np.sum(np.abs(self._block[:, ::8]).astype(float) ** 2))
            if energy > self._most_energy:
                self._loudest, self._most_energy = self._block.copy(), energy
        return count

    def _stretch(self) -> Samples:
        return self._loudest if self._loudest.size else self._block[:, : self.samples]

    def levels(self) -> list[Levels]:
        dc = np.abs(self._sums / self.samples) ** 2
        varying = self._energies / self.samples - dc
        varying[varying < 1e-9 * dc] = 0  # the rounding of a constant
        gaps = [np.diff(np.unique(row.real.astype(float))) for row in self._stretch()]
        steps = [each.min() if each.size else 0 for each in gaps]
        powers = zip(varying, self._peaks**2, dc, np.square(steps), strict=True)
        return [Levels(*map(_db, each)) for each in powers]

    def relations(self) -> list[Relation | None]:
        """In the loudest stretch, where the channels most likely share a signal."""
        return relations(self._stretch())


def listen(
    source: SampleSource, duration: float | None, stop: threading.Event
) -> tuple[Survey, native.receiver_status]:
    """The receiver has no link to find. It tells of clipping and overflows as it would in a run."""
    rate = source.samp_rate
    usual = min(max(samples_in(_SECONDS, rate), _LEAST_SAMPLES), _MOST_SAMPLES)
    length = samples_in(duration, rate) if duration else usual
    survey, keys = Survey(source.antennas), [native.key.from_seed(0)]
    receiver = native.receiver(
        keys, rate, source.antennas, start_time=0, max_carrier_offset=0, max_time_error=0, threads=1
    )
    progress = 0, time.monotonic()

    def tick() -> bool:
        nonlocal progress
        if error := source.error():
            raise error
        if survey.samples != progress[0]:
            progress = survey.samples, time.monotonic()
        if time.monotonic() - progress[1] > _PATIENCE and not source.files:
            raise ValueError(f"no samples for {_PATIENCE} s: {source.silence_advice}")
        if survey.samples >= length and source.finish:
            source.finish()
        return stop.is_set()

    run_pass(source, up_to(length), survey, receiver, enough=tick)
    tick()
    if not survey.samples:
        raise ValueError(f"no samples arrived: {source.silence_advice}")
    return survey, receiver.status()
