# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts stretches out of a stream, with their time."""

import time
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
import pmt
from gnuradio import gr

from ..recordings.adapters import WriterSink
from ..recordings.formats import Samples
from ..streams.source import SampleSource

LENGTH = 2**17  # samples
_LEAST_REST = 2**14


class _Tap(WriterSink):
    _writer: "Excerpts"

    def handle_general_work(self, count: int, *buffers: object) -> int:
        """Before GNU Radio wraps the buffers as arrays, which is most of a call's cost."""
        if self.get_tags_in_window(0, 0, count) or not self._writer.pass_over(count):
            return int(super().handle_general_work(count, *buffers))
        self.consume_each(count)
        return count

    def _follow(self, tag: gr.tag_t) -> None:
        super()._follow(tag)
        if pmt.write_string(tag.key) == "wall_time" and pmt.is_real(tag.value):
            self._writer.date(pmt.to_double(tag.value))


class Excerpts:
    """Its `sink` has an input per antenna of `source`. Samples that were lost become zeros.

    `take` gets [antenna, sample] and the time of the first. It returns the samples from there to
    the next stretch that it wants.
    """

    def __init__(self, source: SampleSource, take: Callable[[Samples, float], int]) -> None:
        self.samp_rate, self.antennas = source.samp_rate, source.antennas
        self.start_time, self._is_live = source.start_time, source.start_time is None
        self.samples = self._lost = 0
        self._take, self._first = take, 0  # the stretch begins there, lost samples included
        self._stretch = np.zeros((self.antennas, LENGTH), np.complex64)
        self.sink = _Tap("mash_excerpts", self)

    def pass_over(self, count: int) -> bool:
        """Takes the next `count` samples unseen, if none of them is wanted."""
        is_unwanted = self.samples + self._lost + count <= self._first
        self.samples += count if is_unwanted else 0
        return is_unwanted

    def write(self, antennas: Sequence[Samples]) -> None:
        begin = self.samples + self._lost
        self.samples += len(antennas[0])
        while (end := self.samples + self._lost) > self._first:
            if self._first + LENGTH > begin:
                low, high = max(begin, self._first), min(end, self._first + LENGTH)
                for row, samples in zip(self._stretch, antennas, strict=True):
                    part = samples[low - begin : high - begin]
                    row[low - self._first : high - self._first] = part
            if end < self._first + LENGTH:
                return
            self._hand_over(LENGTH)
            self._first = max(self._first, begin)

    def skip(self, lost: int) -> None:
        self._lost += max(lost, 0)

    def date(self, wall_time: float) -> None:
        """Of the next sample. It makes up for drift, and for losses of unknown length."""
        if self._is_live:
            self.start_time = Fraction(wall_time - (self.samples + self._lost) / self.samp_rate)

    def retune(self, frequency: float) -> None:
        """A stretch does not say where it was taken."""

    def close(self) -> None:
        """Hands over what the end has cut short, if that is worth a look or all that there is."""
        if (rest := self.samples + self._lost - self._first) >= (_LEAST_REST if self._first else 1):
            self._hand_over(min(rest, LENGTH))

    def _hand_over(self, length: int) -> None:
        now = (self.samples + self._lost) / self.samp_rate
        origin = time.time() - now if self.start_time is None else float(self.start_time)
        stretch, self._stretch = self._stretch, np.zeros(self._stretch.shape, np.complex64)
        self._first += self._take(stretch[:, :length], origin + self._first / self.samp_rate)
