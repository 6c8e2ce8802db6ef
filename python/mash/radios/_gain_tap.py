# SPDX-License-Identifier: GPL-3.0-or-later
"""Watches a radio's samples from the side, and sets its gain."""

import collections
import time

import numpy as np
from gnuradio import gr

from ..recordings.formats import Samples
from ..streams.passes import DriverError
from ._device import GainControl
from ._gain_policy import CLIP_LEVEL, LOOK, GainPolicy, Look

_CLIPPED = 10 ** (CLIP_LEVEL / 20)
_PICKED = 256  # values of each look, for its median
_LOOKS_AT_ONCE = 4  # a call into Python costs more than they do
_MOST_SAMPLES = 1 << 17  # at once, to fit the driver block's buffer
# Seconds for a command to reach the radio, and for the samples on their way from it.
_SETTLING = 0.02
_LEADS = 32


def look_at(channels: list[Samples]) -> Look:
    values = [each.view(np.float32) for each in channels]
    peaks = [max(each.max(), -each.min()) for each in values]
    loudest = values[peaks.index(max(peaks))]
    picked = np.abs(loudest[:: len(loudest) // _PICKED | 1])
    picked.sort()
    clipped = 1 - int(picked.searchsorted(_CLIPPED)) / len(picked)
    return Look(float(max(peaks)), float(picked[len(picked) // 2]), clipped)


class GainTap(gr.sync_block):
    """A second reader of the driver's block, so that the stream does not wait for it."""

    def __init__(self, control: GainControl, antennas: int, rate: float) -> None:
        super().__init__("mash_gain_tap", [np.complex64] * antennas, None)
        self.policy = GainPolicy(control.initial, control.lowest, control.highest)
        self.error: Exception | None = None
        self._control: GainControl | None = control
        self._rate, self._size = rate, min(round(LOOK * rate), _MOST_SAMPLES)
        self._stride = max(round(LOOK * rate), self._size)
        self._next = 0  # the first sample that may be looked at
        # Of the stream over the clock. What it is short of its best waits in some buffer.
        self._leads: collections.deque[float] = collections.deque(maxlen=_LEADS)
        self.set_output_multiple(self._size * min(_LOOKS_AT_ONCE, _MOST_SAMPLES // self._size))

    def let_go(self) -> None:
        """Of the device."""
        self._control = None

    def work(self, input_items: list[Samples], _output_items: object) -> int:
        first, count = self.nitems_read(0), len(input_items[0])
        if not first:
            self._next = 0
            self._leads.clear()
        self._leads.append((first + count) / self._rate - time.monotonic())
        for at in range(0, count, self._size):
            if first + at < self._next:
                continue
            self._next = first + at + self._stride
            gain = self.policy.see(look_at([each[at : at + self._size] for each in input_items]))
            if gain is not None:
                self._set(gain)
        return count

    def _set(self, gain: float) -> None:
        if not self._control:
            return
        try:
            self.policy.gain = self._control.apply(gain)
        except Exception as error:  # the bindings have a type for each of C++'s
            reason = " ".join(str(error).split())
            self.error = DriverError(
                f"the radio's driver refuses a gain of {gain:.0f} dB: {reason}"
            )
        self._next = round((time.monotonic() + max(self._leads) + _SETTLING) * self._rate)
