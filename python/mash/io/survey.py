# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures each channel of an input by itself and against the others. It needs no key."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gnuradio import gr

from .clues import Relation, relations
from .recordings.formats import Samples

_BLOCK = 2**17  # samples
FLOOR_DB = -200.0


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
