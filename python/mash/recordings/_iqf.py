# SPDX-License-Identifier: GPL-3.0-or-later
"""A KrakenSDR's stored frames as one stream, in the order of their headers."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..naming import setting
from ._iqf_index import StoredFrame, stored_frames
from .formats import SampleFormat, Samples
from .hints import Hints
from .kraken_frames import SAMPLE_BYTES, Header, OverdriveWarner, Spacing, stamped_distance
from .pieces import Piece
from .times import LATEST, now

_CHUNK_SAMPLES = 2**15


class IqfRecording:
    """Opens and checks `files`. Whatever is not the antennas' aligned samples is a gap."""

    is_raw, is_stored, start_rounding = False, True, 0.0
    antenna_files: Sequence[str] = ()  # each file has all

    def __init__(self, files: Sequence[str], hints: Hints) -> None:
        self.files = list(files)
        stored = _without_duplicates(stored_frames(files, hints.warn))
        self._placed = [
            (position, frame)
            for position, frame in _Sequence(stored).placed(hints.warn)
            if frame.header.is_usable and frame.length
        ]
        if not self._placed:
            raise ValueError(
                f"{files[0]}{' and the others' * (len(files) > 1)}: no samples from the antennas, "
                "only frames of calibration, or empty, unaligned or cut short"
            )
        headers = [frame.header for _, frame in self._placed]
        self.antennas = headers[0].channels
        if hints.antennas and hints.antennas != self.antennas:
            raise ValueError(
                f"{setting.antennas} is {hints.antennas}, but the KrakenSDR's frames have "
                f"{self.antennas} channels"
            )
        self.samp_rate = hints.samp_rate or headers[0].samp_rate
        self.start_time = self._dated() if hints.needs_time else hints.start_time
        self.samples: int | None = sum(frame.length for _, frame in self._placed)
        frequencies = Counter(header.frequency for header in headers)
        self.frequency: float | None = float(frequencies.most_common(1)[0][0])
        if len(frequencies) > 1:
            hints.warn(f"the frames are of {len(frequencies)} frequencies, and all are read")
        if hints.format not in (None, SampleFormat.parse("cf32_le")):
            hints.warn(f"a KrakenSDR's frames hold cf32_le, so {setting.format} is ignored")
        overdrive = OverdriveWarner(hints.warn)
        for header in headers:
            overdrive.check(header, range(self.antennas))

    def _dated(self) -> Fraction:
        header, name, *_ = self._placed[0][1]
        start = Fraction(header.stamp_ms, 1000) - header.length / Fraction(header.samp_rate)
        if not 0 <= start <= LATEST:
            raise ValueError(f"{name}: its frame has no date; give {setting.start_time}")
        return start

    def pieces(self) -> Iterator[Piece]:
        """The samples from the start, in bounded memory."""
        origin = now() if self.start_time is None else self.start_time
        buffer = np.empty((self.antennas, _CHUNK_SAMPLES), np.complex64)
        first, expected = self._placed[0][0], None
        for position, frame in self._placed:
            time: Fraction | None = None
            if position != expected:
                time = origin + (position - first) / Fraction(self.samp_rate)
            for chunk in _chunks(frame, buffer):
                yield Piece(chunk, time)
                time = None
            expected = position + frame.length


def _chunks(frame: StoredFrame, buffer: Samples) -> Iterator[list[Samples]]:
    with Path(frame.file).open("rb", buffering=0) as file:
        for start in range(0, frame.length, _CHUNK_SAMPLES):
            rows = list(buffer[:, : frame.length - start])
            for channel, row in enumerate(rows):
                offset = frame.offset + (channel * frame.header.length + start) * SAMPLE_BYTES
                if os.preadv(file.fileno(), [row.data], offset) < row.nbytes:
                    raise ValueError(f"{frame.file}: became shorter while it was read")
            yield rows


def _without_duplicates(frames: Sequence[StoredFrame]) -> list[StoredFrame]:
    """Of two copies, the longer counts."""
    by_length = sorted(frames, key=lambda frame: frame.length)
    return list({frame.header: frame for frame in by_length}.values())


class _Sequence:
    """The data frames among `frames`, in order.

    That is by number as far as the numbers count on, since the DAQ host's clock may step.
    """

    def __init__(self, frames: Sequence[StoredFrame]) -> None:
        numbers = sorted({frame.header.number for frame in frames})
        restarted = len(numbers) < len(frames)
        # The same for two frames if none between them is missing.
        self._stretch = (
            {} if restarted else {number: number - n for n, number in enumerate(numbers)}
        )
        self._data = sorted(
            (frame for frame in frames if frame.header.is_data),
            key=lambda frame: (frame.header.stamp_ms if restarted else 0, frame.header.number),
        )
        self._spacing = Spacing()
        for earlier, later in itertools.pairwise(self._data):
            if earlier.header.shape != later.header.shape:
                raise ValueError(
                    f"{earlier.file} and {later.file} are not one recording: they have "
                    f"{earlier.header.shape} and {later.header.shape}"
                )
            self._spacing.learn(earlier.header, later.header)
        if self._data and not restarted:
            self._order_runs()

    def _counted(self, earlier: Header, later: Header) -> int | None:
        stretch = self._stretch
        unbroken = bool(stretch) and stretch[earlier.number] == stretch[later.number]
        return self._spacing.distance(earlier, later, unbroken)

    def _order_runs(self) -> None:
        """A later run of the firmware may have lower numbers."""
        runs = [self._data[:1]]
        for earlier, later in itertools.pairwise(self._data):
            if self._counted(earlier.header, later.header) is None:
                runs.append([])
            runs[-1].append(later)
        runs.sort(key=lambda run: run[0].header.stamp_ms)
        self._data = [frame for run in runs for frame in run]

    def placed(self, warn: Callable[[str], None]) -> Iterator[tuple[int, StoredFrame]]:
        """Each with the index of its first sample."""
        end, overlapped = 0, False
        yield from ((-first.header.length, first) for first in self._data[:1])
        for earlier, later in itertools.pairwise(self._data):
            pair, length = (earlier.header, later.header), later.header.length
            distance = self._counted(*pair) or round(stamped_distance(*pair))
            if distance < length and not overlapped:
                overlapped = True
                warn(f"{earlier.file} and {later.file} overlap in time: are they one recording?")
            end += max(distance, length)
            yield end - length, later
