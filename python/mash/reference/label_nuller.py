# SPDX-License-Identifier: GPL-3.0-or-later
"""What air format 2 adds to the nuller, in NumPy: the twin of label_reading.cc and shrinkage.cc."""

import numpy as np
from gnuradio.filter import firdes
from scipy import linalg

from .. import mash_python
from ..mash_python import air_format
from .nuller import FrameSecrets, Nuller, gram, secret_symbols
from .nulling_models import tap_offsets
from .transforms import Array, fast_phases

LENGTH, ZEROS, LABEL_AT, DATA_AT = 2304, 64, 192, 256
BEACON_ENERGY, EPOCH_SLOTS = 96, 4096
MODULATIONS = [mode.modulation for mode in air_format.modes(1e6)]
BOOSTS = np.repeat([4, 3, 2, 1.5, 1], [4, 3, 5, 4, len(MODULATIONS) - 16])
_HADAMARD = linalg.hadamard(DATA_AT - LABEL_AT)
_LEGIBLE = 4.5  # standard deviations
_WEAK_NOISE = 0.5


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
        self._own_taps = taps[0]
        super().start(taps, blanking)

    def refine(self) -> None:
        """Without its label, a slot allows no decisions."""
        if self.is_legible:
            super().refine()

    @property
    def _is_weak(self) -> bool:
        return not self._decided or self.noise >= _WEAK_NOISE

    def _decisions(self) -> Array:
        """A weak slot is not trained on the beacon, which others send too."""
        share = 0 if self.noise >= _WEAK_NOISE else np.sqrt(BOOSTS[self.mode])
        return super()._decisions() + share * self._secrets.beacon

    def _follow_phase(self, matches: Array) -> Array:
        """A weak slot shows only the slope, from its two halves."""
        if not self._is_weak:
            return super()._follow_phase(matches)
        first, second = matches.reshape(2, -1).sum(1)
        return np.exp(2j * np.angle(second / first) * ((np.arange(LENGTH) + 0.5) / LENGTH - 0.5))

    def _fit(self) -> None:
        if not self._is_weak:
            return super()._fit()
        target = self.mask * self._phases * self._expected
        factor = np.linalg.cholesky(gram(self._rows * self.mask))
        match = linalg.solve_triangular(factor, self._rows @ target.conj(), lower=True)
        noise = (np.vdot(target, target) - np.vdot(match, match)).real / (
            self.mask.sum() - len(match)
        )
        paths = [self._path(delay, len(match)) for delay in (0, -1, 1)]
        match, freedom = shrunk(match, noise, *(np.linalg.solve(factor, each) for each in paths))
        weights = np.linalg.solve(factor.conj().T, match)
        self._output = weights.conj() @ self._rows - freedom / self.mask.sum() * target
        return None

    def _path(self, delay: int, rows: int) -> Array:
        """What one path gives in each row, with a column for each antenna that hears it."""
        sent, matched = (firdes.root_raised_cosine(1, 2, 1, 0.35, taps) for taps in (33, 17))
        response = np.pad(np.convolve(sent, matched), 64)
        taps = response[len(response) // 2 + np.array(tap_offsets(self._own_taps)) - delay]
        path = np.kron(taps[:, None], np.eye(len(self._samples)))
        return np.pad(path, ((0, rows - len(path)), (0, 0)))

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


def shrunk(
    match: Array, noise: float, path: Array, early: Array, late: Array
) -> tuple[Array, float]:
    """A whitened cross-correlation, drawn towards one path, and how many weights were free.

    The path is kept. Its slope, its curvature and the rest are each kept as far as they stand out
    of the `noise` (James and Stein).
    """
    antennas = path.shape[1]
    basis = np.linalg.qr(np.hstack([path, late - early, late + early]), "complete")[0]
    own, *others = np.split(basis.conj().T @ match, antennas * np.arange(1, 4))
    freedom = float(antennas)
    for group in filter(len, others):
        share = max(1 - (len(group) + np.sqrt(len(group))) * noise / np.vdot(group, group).real, 0)
        group *= share
        freedom += share * len(group) + 1 - share if share else 0
    return basis @ np.concatenate([own, *others]), freedom
