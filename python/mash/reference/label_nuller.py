# SPDX-License-Identifier: GPL-3.0-or-later
"""What air format 2 adds to the nuller, in NumPy: the twin of label_reading.cc."""

import numpy as np
from scipy import linalg

from .. import mash_python
from ..mash_python import air_format
from .nuller import WEAK_NOISE, FrameSecrets, Nuller, secret_symbols
from .transforms import Array, fast_phases

LENGTH, ZEROS, LABEL_AT, DATA_AT = 2304, 64, 192, 256
BEACON_ENERGY, EPOCH_SLOTS = 96, 4096
MODULATIONS = [mode.modulation for mode in air_format.modes(1e6)]
BOOSTS = np.repeat([4, 3, 2, 1.5, 1], [4, 3, 5, 4, len(MODULATIONS) - 16])
_HADAMARD = linalg.hadamard(DATA_AT - LABEL_AT)
_LEGIBLE = 4.5  # standard deviations


class LabelSecrets(FrameSecrets):
    """Of one slot of air format 2. `known` and `modulation` follow from the label that was read."""

    def __init__(self, key: mash_python.key, slot: int) -> None:
        root = air_format._root_key(key, 2)
        self.sync = np.zeros(0)
        self.keyed = np.pad(secret_symbols(root, "pilots", slot, DATA_AT - ZEROS), (ZEROS, 0))
        self.pilots = np.pad(self.keyed[:LABEL_AT], (0, LENGTH - LABEL_AT))
        beacon = secret_symbols(root, "sync", slot // EPOCH_SLOTS, LENGTH)
        self.beacon = beacon * np.sqrt(BEACON_ENERGY / LENGTH)
        self._phases = fast_phases(root, slot, LENGTH)

    def set_label(self, mode: int, part: int) -> None:
        label = (_HADAMARD[mode] + 1j * _HADAMARD[part]) / np.sqrt(2)
        self.known = self.keyed * np.r_[np.full(LABEL_AT, np.sqrt(BOOSTS[mode])), label]
        self.modulation = MODULATIONS[mode]


class LabelNuller(Nuller):
    """The slot is taken to be in `mode` unless its label `is_legible`."""

    _secrets: LabelSecrets

    def __init__(
        self, samples: Array, position: int, carrier: float, secrets: LabelSecrets, mode: int = 0
    ):
        super().__init__(samples, position, carrier, secrets)
        self.mode = self._usual_mode = mode

    def start(self, taps: list[int], blanking: bool = False) -> None:  # type: ignore[override]
        super().start(taps, blanking)

    def refine(self) -> None:
        """Without its label, a slot allows no decisions."""
        if self.is_legible:
            super().refine()

    @property
    def _shrinks(self) -> bool:
        return self._is_weak

    def _decisions(self) -> Array:
        """A weak slot is not trained on the beacon, which others send too."""
        share = 0 if self.noise >= WEAK_NOISE else np.sqrt(BOOSTS[self.mode])
        return super()._decisions() + share * self._secrets.beacon

    def _follow_phase(self, matches: Array) -> Array:
        """A weak slot shows only the slope, from its two halves."""
        if not self._is_weak:
            return super()._follow_phase(matches)
        first, second = matches.reshape(2, -1).sum(1)
        return np.exp(2j * np.angle(second / first) * ((np.arange(LENGTH) + 0.5) / LENGTH - 0.5))

    def _read(self, columns: Array) -> None:
        """Pilots and beacon have one boost, so they set the scale until the label is read."""
        keyed, beacon = self._secrets.keyed, self._secrets.raised(self._secrets.beacon)
        pilots = self._secrets.pilots
        columns = columns * np.vdot(pilots, pilots + beacon) / np.vdot(pilots, columns) - beacon
        noise = np.mean(abs(columns[:LABEL_AT] - keyed[:LABEL_AT]) ** 2)
        label = columns[LABEL_AT:DATA_AT] * keyed[LABEL_AT:].conj()
        scores = _HADAMARD @ label * np.sqrt(2) / len(label)
        mode, part = int(np.argmax(scores.real)), int(np.argmax(scores.imag))
        least = min(scores[mode].real, scores[part].imag)
        self.is_legible = least > _LEGIBLE * np.sqrt(noise / len(label)) and mode < len(BOOSTS)
        self.mode = mode if self.is_legible else self._usual_mode
        self._secrets.set_label(self.mode, part)
        self._columns = columns * np.sqrt(BOOSTS[self.mode])
        self.noise = float(noise * BOOSTS[self.mode])
