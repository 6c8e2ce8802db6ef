# SPDX-License-Identifier: GPL-3.0-or-later
"""What the scheme `clear` adds to the nuller, in NumPy: the twin of nulling/clear_reading.cc."""

import numpy as np

from .nuller import (
    DATA_AT,
    LENGTH,
    MODE_AT,
    RIDGE,
    SYNC,
    FrameSecrets,
    Nuller,
    gram,
    soft_decisions,
)
from .transforms import Array

_SEGMENT = 128


class ClearSecrets(FrameSecrets):
    """Of a frame that is not embedded."""

    def embed(self, columns: Array) -> Array:
        return columns

    def raised(self, symbols: Array) -> Array:
        return symbols


class ClearNuller(Nuller):
    """Without blanking. With `shuns_loud`, the first fit avoids whatever is loud in the frame."""

    shuns_loud = False
    _shrinks = False

    def _first_fit(self, on_sync: bool) -> None:
        first = 0 if on_sync else SYNC
        rows = np.hstack([self._sync_rows, self._rows[:, :MODE_AT]])[:, first:]
        known = np.concatenate([self._secrets.sync, self._secrets.known[:MODE_AT]])[first:]
        frame = gram(self._rows) / LENGTH
        penalty = RIDGE * frame
        if self.shuns_loud:
            penalty += frame @ frame / frame.diagonal()[: len(self._samples)].real.mean()
        weights = np.linalg.solve(gram(rows) + len(known) * penalty, rows @ known.conj())
        self._output = weights.conj() @ self._rows

    def _decisions(self) -> Array:
        """Past the segments that could be read, the filter is left as it is."""
        expected = self._output * self._phases.conj()
        expected[:DATA_AT] = self._secrets.known
        segments = zip(self.symbols.reshape(-1, _SEGMENT), self._shares, strict=False)
        for n, (symbols, share) in enumerate(segments):
            means, _ = soft_decisions(symbols, 1 / share - 1, self._secrets.modulation)
            expected[DATA_AT + n * _SEGMENT :][:_SEGMENT] = means
        return expected

    def _equalise(self) -> None:
        """Follows gain and noise from the pilots on, segment by segment, by the data alone."""
        self._columns = self._output * self._phases.conj()
        segments = self.symbols.reshape(-1, _SEGMENT)
        gain, peak = np.vdot(self._secrets.known, self._columns[:DATA_AT]), 0.0
        self._shares: list[float] = []  # of the signal in each segment's power
        lost, first_share = False, 0.96 if self._secrets.modulation == "16qam" else 0.8
        for symbols in segments:
            power, share = np.mean(abs(symbols) ** 2), first_share
            gain *= np.sqrt(share * power) / abs(gain)
            for _ in range(3):  # expectation and maximisation
                noise = (1 - share) * power / abs(gain) ** 2
                means, slope = soft_decisions(symbols / gain, noise, self._secrets.modulation)
                energy = np.mean(abs(means) ** 2) + slope * noise
                gain = np.vdot(means, symbols) / _SEGMENT / energy
                share = abs(gain) ** 2 * energy / power
            symbols /= gain
            peak = max(peak, abs(gain))
            lost = lost or (self._moves and (abs(gain) < 0.3 * peak or share < 0.5))
            if not lost:
                self._shares.append(share)
        self.noise = 1 / max(sum(self._shares) / len(segments), 1e-3) - 1
