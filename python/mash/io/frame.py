# SPDX-License-Identifier: GPL-3.0-or-later
"""One received slot as NumPy arrays, for a user's own detector."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import mash_python as native
from ..diagnosis.findings import FINDINGS, MEASUREMENTS
from ..mash_python import air_format
from ..recordings.formats import Samples

MAX_TAPS = 79
_ROLL_OFF = 0.35
_MEASUREMENTS = ("link", "slot", "sample", "modulation", "taps", "model", *MEASUREMENTS, *FINDINGS)


@functools.cache
def _matched_filter(count: int) -> NDArray[np.float64]:
    """The root-raised cosine at the frequencies of an FFT."""
    cycles = abs(np.fft.fftfreq(count, 1 / air_format.SAMPLES_PER_SYMBOL))  # per symbol
    return np.cos(np.pi / 2 * np.clip((cycles - 0.5) / _ROLL_OFF + 0.5, 0, 1))


class Frame:
    """A slot as the receiver found it. Its code word's fields are attributes too.

    After raising, the columns are 256 known ones (zeros, pilots and label), and then the data.
    """

    #: What the beacon adds to each column, or zeros. The next three include it.
    beacon: Samples
    #: The first 256 columns as they were sent
    known: Samples
    #: The others as they were sent. None if the code word failed, and in a detector.
    sent: Samples | None
    #: Our nuller's estimate of those. None if it has none, and in a detector.
    symbols: Samples | None
    #: The sync word, which comes before the embedded part. Air format 2 has none.
    sync: Samples

    def __init__(
        self,
        report: native.frame_report,
        key: native.key,
        scheme: str = "mash",
        raw: native._raw_frame | None = None,
    ) -> None:
        raw = raw or report._raw
        self._received, self._start, self._carrier = raw.samples, raw.start, raw.carrier
        self.air_format = report.mode.air_format
        self._key = air_format._root_key(key, self.air_format) if scheme == "mash" else None
        self.beacon, self.sync = raw.beacon, raw.sync
        on_known, on_data = np.split(self.beacon, [len(raw.known)])
        self.known = raw.known + on_known
        self.sent, self.symbols = (
            each + on_data if len(each) else None for each in (raw.sent, raw.symbols)
        )
        self.antennas: int = len(self._received)
        self.slot: int = report.slot + raw.part
        self.measurements: dict[str, Any] = {name: getattr(report, name) for name in _MEASUREMENTS}
        self.measurements.update(
            slot=self.slot, sample=report.sample + raw.part * air_format.SLOT_SAMPLES
        )
        vars(self).update(self.measurements)

    def __repr__(self) -> str:
        state = "not decoded" if self.sent is None else "decoded"
        return f"<mash frame of slot {self.slot} on {self.antennas} antennas, {state}>"

    @property
    def raw(self) -> Samples:
        """The slot's samples as they came in, [antennas, 4608]. Symbol k peaks near sample 2 k."""
        first = round(self._start) + air_format.PULSE_DELAY
        return self._received[:, first : first + air_format.SLOT_SAMPLES]

    @functools.cached_property
    def _filtered(self) -> Samples:
        """Symbol k peaks at sample 2 k of this circular buffer."""
        count = self._received.shape[1]
        steady = self._received - self._received.mean(axis=1, keepdims=True)
        spectra = np.fft.fft(steady * np.exp(-1j * self._carrier * np.arange(count)))
        turns = np.fft.fftfreq(count, 1) * (self._start + air_format.PULSE_DELAY)
        spectra *= _matched_filter(count) * np.exp(2j * np.pi * turns)
        return np.fft.ifft(spectra).astype(np.complex64)

    @property
    def samples(self) -> Samples:
        """`raw` without DC and carrier offset, matched-filtered, and with symbol k at 2 k."""
        return self._filtered[:, : air_format.SLOT_SAMPLES]

    @property
    def aligned(self) -> Samples:
        """Y, [antennas, columns]: the embedded part of `samples`, at one sample per symbol."""
        return self.samples[:, 2 * len(self.sync) :: 2]

    @functools.cached_property
    def raised(self) -> Samples:
        """Ȳ = Y Cᴴ, [antennas, columns]. In a scheme without the embedding, C is the identity."""
        return self.raise_(self.aligned)

    def stacked(self, taps: int) -> Samples:
        """As `raised`, at so many delays half a symbol apart: [taps × antennas, columns]."""
        if taps % 2 != 1 or not 1 <= taps <= MAX_TAPS:
            raise ValueError(f"taps must be odd, and from 1 to {MAX_TAPS}")
        places = np.arange(2 * len(self.sync), air_format.SLOT_SAMPLES, 2)
        delays = range(-(taps // 2), taps // 2 + 1)
        return self.raise_(np.vstack([self._filtered[:, places + delay] for delay in delays]))

    def raise_(self, rows: ArrayLike) -> Samples:
        """Times this frame's Cᴴ: [columns] or [rows, columns], in and out."""
        return self._transform(native.raise_frames, rows)

    def embed(self, rows: ArrayLike) -> Samples:
        """Times this frame's C: [columns] or [rows, columns], in and out."""
        return self._transform(native.embed_frames, rows)

    def _transform(self, apply: Callable[..., Samples], rows: ArrayLike) -> Samples:
        values = np.array(rows, np.complex64)
        length = len(self.beacon)
        if values.shape[-1:] != (length,):
            raise ValueError(f"a frame has {length} columns, not the shape {values.shape}")
        if self._key is None:
            return values
        return apply(values.reshape(-1, length), self._key, self.slot).reshape(values.shape)


Detector = Callable[[Frame], ArrayLike]


def checked_estimate(detect: Detector, frame: Frame) -> Samples:
    """What a detector returns, as one row. A column of that length will do."""
    count = len(frame.beacon) - len(frame.known)
    estimate, wanted = detect(frame), f"a detector returns its {count} data symbols as an array"
    try:
        values = np.asarray(estimate)
    except ValueError:
        raise ValueError(f"{wanted}, not parts of unequal length") from None
    if values.dtype.kind not in "iufc":
        raise ValueError(f"{wanted} of numbers, not {type(estimate).__name__}")
    if values.squeeze().shape != (count,):
        raise ValueError(f"{wanted}, not the shape {values.shape}")
    # Its scale is free, and may be beyond single precision.
    values = np.where(np.isfinite(values), values, 0).ravel()
    return (values / (abs(values).max() or 1)).astype(np.complex64)
