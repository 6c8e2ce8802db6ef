# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's nuller in NumPy: the twin of lib/core/nulling/, which docs/design.md explains.

It has every step that bears on a frame's symbols, and the evidence for a model. What the C++ adds
is speed, limits on its work, and thresholds on that evidence.
"""

from collections.abc import Sequence

import numpy as np
from gnuradio.filter import firdes

from .. import mash_python
from ..mash_python import air_format
from .nulling_models import TERMS, burst_trust, fitting_mask, tap_offsets
from .shrinkage import paths, shrunk
from .transforms import Array, fast_phases, key_stream

LENGTH, SYNC = air_format.LENGTH, air_format.SYNC_SYMBOLS
MODE_AT = air_format.REDUNDANCY + air_format.PILOTS
DATA_AT = MODE_AT + air_format.MODE_SYMBOLS
# The levels on the I and the Q rail, by the modulation's number on the air.
RAILS = {
    "bpsk": (np.array([-1, 1]), np.zeros(1)),
    "qpsk": 2 * (np.array([-1, 1]) / np.sqrt(2),),
    "16qam": 2 * (np.array([-3, -1, 1, 3]) / np.sqrt(10),),
    "64qam": 2 * (np.arange(-7, 8, 2) / np.sqrt(42),),
}
RIDGE = 0.05
WEAK_NOISE = 0.5
_SEGMENTS, _PIECES = 16, 32
_BEFORE, _AFTER = 40, 88  # samples that are read either side of the slot


def secret_symbols(key: mash_python.key, purpose: str, number: int, count: int) -> Array:
    bits = np.unpackbits(key_stream(key, purpose, number, count // 4), bitorder="little")
    return (1.0 - 2 * bits).view(complex) / np.sqrt(2)


class FrameSecrets:
    """What the key tells of one slot of air format 1."""

    def __init__(self, key: mash_python.key, slot: int, modulation: str = "qpsk") -> None:
        self.modulation = modulation
        self.sync = secret_symbols(key, "sync", slot, SYNC)
        keyed = secret_symbols(key, "pilots", slot, DATA_AT - air_format.REDUNDANCY)
        flipped = np.arange(air_format.MODE_SYMBOLS) & list(RAILS).index(modulation)
        keyed[air_format.PILOTS :] *= np.where(flipped, -1, 1)
        self.known = np.concatenate([np.zeros(air_format.REDUNDANCY), keyed])
        self.pilots = np.pad(self.known[:MODE_AT], (0, LENGTH - MODE_AT))
        self._phases = fast_phases(key, slot, LENGTH)

    def embed(self, columns: Array) -> Array:
        for phases in self._phases:
            columns = np.fft.fft(columns, norm="ortho") * phases
        return columns

    def raised(self, symbols: Array) -> Array:
        for phases in self._phases[::-1]:
            symbols = np.fft.ifft(symbols / phases, norm="ortho")
        return symbols


class Nuller:
    """One frame, from samples [antennas, count] to `symbols` and their `noise`.

    The slot starts at sample `position`, and `carrier` is in radians a sample. Call `start`, and
    then `refine` a few times.
    """

    def __init__(self, samples: Array, position: int, carrier: float, secrets: FrameSecrets):
        end = position + air_format.SLOT_SAMPLES + _AFTER
        self._samples = samples[:, position - _BEFORE : end].astype(complex)
        self._carrier, self._secrets = carrier, secrets
        self._sync, self._length = len(secrets.sync), len(secrets.pilots)

    @property
    def symbols(self) -> Array:
        return self._columns[DATA_AT:]

    def rows(self, term: int, taps: int) -> Array:
        """One term's inputs to the filter, [taps × antennas, the slot's symbols]."""
        distort, envelope = TERMS[term].distort, TERMS[term].envelope
        series = np.array([distort(row) for row in self._samples]) if distort else self._samples
        index = np.arange(series.shape[1])
        series = (series - series.mean(1, keepdims=True)) * np.exp(-1j * self._carrier * index)
        pulse = np.array(firdes.root_raised_cosine(1, 2, 1, 0.35, 17))
        series = np.array([np.convolve(row, pulse, "same") for row in series])
        first = _BEFORE + air_format.PULSE_DELAY  # where symbol 0 peaks
        symbols = np.arange(self._sync + self._length)
        rows = np.vstack([series[:, first + 2 * symbols + offset] for offset in tap_offsets(taps)])
        if not envelope:
            return rows
        ends = np.linspace(0, 1, _PIECES + 1)  # between these, an envelope runs straight
        return rows * np.interp((symbols - self._sync) / self._length, ends, envelope(2 * ends - 1))

    def start(self, taps: Sequence[int], blanking: bool = False, on_sync: bool = False) -> None:
        """A first estimate, with so many `taps` for each of TERMS."""
        rows = np.vstack([self.rows(term, count) for term, count in enumerate(taps) if count])
        self._sync_rows, self._rows = rows[:, : self._sync], rows[:, self._sync :]
        self._moves = any(count and TERMS[term].envelope for term, count in enumerate(taps))
        self._taps = taps
        self._blanking, self._masks_left = blanking, 3
        self.mask: Array = np.ones(self._length, bool)
        self._phases: Array = np.ones(self._length)
        self._decided = False
        self._expected = self._secrets.embed(self._secrets.pilots)
        self._first_fit(on_sync)
        self._equalise()

    def _first_fit(self, on_sync: bool) -> None:
        if on_sync:  # A little of the frame's covariance nulls a jammer that spares the sync word.
            share = RIDGE * self._sync / self._length
            covariance = gram(self._sync_rows) + share * gram(self._rows)
            weights = np.linalg.solve(covariance, self._sync_rows @ self._secrets.sync.conj())
            self._output = weights.conj() @ self._rows
        else:
            self._fit()

    def _decisions(self) -> Array:
        means, slope = soft_decisions(self.symbols, self.noise, self._secrets.modulation)
        means = np.concatenate([self._secrets.known, means])
        # A soft decision follows its own noise. Only the rest of it is news to the filter.
        followed = min(slope, 1) * (self._length - DATA_AT) / self._length
        return self._secrets.embed((means - followed * self._columns) / (1 - followed))

    def refine(self) -> None:
        """Decides softly on the present symbols, and fits phase and filter to those decisions."""
        self._expected = self._decisions()
        self._decided = True
        self._phases = self._follow_phase(self.mask * self._output * self._expected.conj())
        self._fit()
        self._equalise()

    def _follow_phase(self, matches: Array) -> Array:
        phases = _sums(matches) if self.mask.all() else _with_neighbours(_sums(matches), 0.02)
        return self._along_frame(np.exp(1j * np.angle(phases)), extended=True)

    def evidence(self, term: int, taps: int) -> float:
        """The share of the error that this term would explain, beyond chance: a score test."""
        residual = self.mask * self._phases * self._compare()[1]
        rows = self.rows(term, taps)[:, self._sync :] * self.mask
        match = rows @ residual.conj()
        explained = np.vdot(match, np.linalg.solve(gram(rows), match)).real
        return float(explained / np.vdot(residual, residual).real - 2 * len(rows) / self.mask.sum())

    @property
    def _is_weak(self) -> bool:
        return not self._decided or self.noise >= WEAK_NOISE

    @property
    def _shrinks(self) -> bool:
        return self._moves and self._is_weak

    def _fit(self) -> None:
        """Least squares, from the rows to the expected symbols, with shrinkage where it is due."""
        target = self.mask * self._phases * self._expected
        factor = np.linalg.cholesky(gram(self._rows * self.mask))
        match = np.linalg.solve(factor, self._rows @ target.conj())
        freedom = float(len(match))
        if self._shrinks:
            left = float(np.linalg.norm(target) ** 2 - np.linalg.norm(match) ** 2)
            groups = [np.linalg.solve(factor, x) for x in paths(self._taps, len(self._samples))]
            match, freedom = shrunk(match, left / (np.count_nonzero(self.mask) - freedom), *groups)
        weights = np.linalg.solve(factor.conj().T, match)
        # The fit copies a share of each target symbol, right or wrong. Only the rest is news.
        self._output = weights.conj() @ self._rows - freedom / self.mask.sum() * target

    def _compare(self) -> tuple[Array, Array, Array]:
        """Each symbol's gain, error and noise, as the expected symbols show them."""
        output = self._output * self._phases.conj()
        matches = _sums(self.mask * output * self._expected.conj()).real
        energies = _sums(self.mask * abs(self._expected) ** 2)
        least = 0.1 * np.sqrt(np.mean(abs(output[self.mask]) ** 2))
        if not (self._moves and self._decided):
            gains = np.full(self._length, max(matches.sum() / energies.sum(), least))
            return gains, output - gains * self._expected, np.ones(self._length)
        smoothed = _with_neighbours(_ratios(matches, energies), 0.25)
        gains = self._along_frame(np.maximum(smoothed, least))
        error = output - gains * self._expected
        noise = _ratios(_sums(self.mask * abs(error) ** 2), _sums(self.mask))
        return gains, error, self._along_frame(noise)

    def _screen(self) -> Array:
        """Each symbol's trust. The filter is fitted again while that changes the mask by much."""
        while True:
            power = abs(self._compare()[1]) ** 2
            trust = burst_trust(power)
            mask = fitting_mask(trust)
            cleaner = power[self.mask].mean() > 1.25 * power[mask].mean()
            if not (self._masks_left and (cleaner or mask.mean() > self.mask.mean() + 0.05)):
                return trust
            self.mask, self._masks_left = mask, self._masks_left - 1
            self._fit()

    def _equalise(self) -> None:
        """Weights each symbol by its worth, raises, and measures on the known columns."""
        output = self._output * self._phases.conj()
        if self._blanking or self._moves:
            trust = self._screen() if self._blanking else 1
            gains, error, noise = self._compare()
            worth = trust * gains / noise
            output = self._expected + worth * error / np.mean(worth * gains)
        self._read(self._secrets.raised(output))

    def _read(self, columns: Array) -> None:
        known = self._secrets.known
        self._columns = columns * np.vdot(known, known) / np.vdot(known, columns[:DATA_AT])
        self.noise = float(np.mean(abs(self._columns[:DATA_AT] - known) ** 2))

    def _along_frame(self, values: Array, extended: bool = False) -> Array:
        """Straight lines between the segments' centres, which go on to both ends if `extended`."""
        if extended:
            padded = np.pad(values, 1, "reflect", reflect_type="odd")
        else:
            padded = np.pad(values, 1, "edge")
        centres = (np.arange(-1, _SEGMENTS + 1) + 0.5) * self._length / _SEGMENTS
        return np.interp(np.arange(self._length), centres, padded)


def soft_decisions(symbols: Array, noise: float, modulation: str) -> tuple[Array, float]:
    """The mean of each symbol sent, and the mean slope of those means in the symbols."""
    means, variance = [], 0.0
    for values, levels in zip((symbols.real, symbols.imag), RAILS[modulation], strict=True):
        distances = (values[:, None] - levels) ** 2
        chances = np.exp((distances.min(1, keepdims=True) - distances) / noise)
        chances /= chances.sum(1, keepdims=True)
        means.append(chances @ levels)
        variance += np.mean(chances @ levels**2 - means[-1] ** 2)
    return means[0] + 1j * means[1], variance / noise


def gram(rows: Array) -> Array:
    """With just enough on the diagonal to outweigh rounding."""
    return (rows @ rows.conj().T) * (1 + 1e-11 * np.eye(len(rows)))


def _sums(values: Array) -> Array:
    return values.reshape(_SEGMENTS, -1).sum(1)


def _ratios(sums: Array, counts: Array) -> Array:
    """Per segment, drawn a little towards the whole frame's."""
    return (sums + 0.08 * sums.mean()) / (counts + 0.08 * counts.mean())


def _with_neighbours(values: Array, share: float) -> Array:
    return np.convolve(np.pad(values, 1, "edge"), [share, 1 - 2 * share, share], "valid")
