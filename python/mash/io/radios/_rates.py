# SPDX-License-Identifier: GPL-3.0-or-later
"""Between the rate that a radio runs at and the link's, by which both ends number their slots."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import filter as filters
from gnuradio import gr

# What remains after resampling counts as an error of the sample clock, which the link tracks.
_MAX_RATE_ERROR = 1e-6
_MAX_PHASES = 5000
# The signal fills 0.675 of the link's rate, and the filter passes 0.8 of the lower rate.
_RADIO_RATE_LIMITS = (0.9, 64)


def resampling_ratio(radio_rate: float, link_rate: float) -> Fraction:
    """Link samples per radio sample. Raises ValueError if resampling cannot bridge the two."""
    low, high = _RADIO_RATE_LIMITS
    if low <= radio_rate / link_rate <= high:
        exact = Fraction(link_rate) / Fraction(radio_rate)
        ratio = exact.limit_denominator(_MAX_PHASES)
        if abs(ratio / exact - 1) <= _MAX_RATE_ERROR:
            return ratio
    raise ValueError(
        f"the radio runs at {radio_rate:.10g} S/s, which cannot be resampled to --samp-rate "
        f"{link_rate:.10g}; give both ends a rate that it has"
    )


def make_resampler(ratio: Fraction) -> Any:
    """A block that makes `ratio` samples of each one.

    Nothing aliases above -80 dB: an alias of a jammer would be a second jammer to null.
    """
    from scipy import signal

    longer = max(ratio.numerator, ratio.denominator)
    length, beta = signal.kaiserord(80, 0.2 / longer)
    taps = signal.firwin(length, 0.9 / longer, window=("kaiser", beta)) * ratio.numerator
    return filters.rational_resampler_ccf(ratio.numerator, ratio.denominator, taps.tolist())


class Retagger(gr.sync_block):
    """Stands before the resamplers, and restates the radio's tags for the stream after them.

    The scheduler moves a tag to the nearest output sample, so `rx_time` becomes that sample's
    time, on a clock by which the output runs at exactly `link_rate`. The filter's constant delay
    is left in, like that of the radio's own filters.
    """

    def __init__(self, antennas: int, radio_rate: float, link_rate: float, ratio: Fraction) -> None:
        ports = [np.complex64] * antennas
        super().__init__("mash_retagger", ports, ports)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._radio_rate, self._link_rate = Fraction(radio_rate), Fraction(link_rate)
        self._ratio = ratio
        self._origin: Fraction | None = None
        self.restarts = 0
        """How often the driver has tagged the stream anew, as it does after an overflow."""

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        count = len(output_items[0])
        for tag in self.get_tags_in_window(0, 0, count):
            name, value = pmt.symbol_to_string(tag.key), tag.value
            if name == "rx_time":
                value = self._restate_time(tag.offset, value)
            elif name == "rx_rate":
                value = pmt.from_double(float(self._link_rate))
                self.restarts += tag.offset > 0
            for port in range(len(output_items)):
                self.add_item_tag(port, tag.offset, tag.key, value)
        for samples, output in zip(input_items, output_items, strict=True):
            output[:] = samples[:count]
        return count

    def _restate_time(self, offset: int, value: Any) -> Any:
        seconds, fraction = pmt.to_python(value)
        radio_time = seconds + Fraction(fraction)
        if self._origin is None:
            self._origin = radio_time
        position = offset * self._ratio
        rounding = math.floor(position + Fraction(1, 2)) - position
        elapsed = (radio_time - self._origin) * self._radio_rate * self._ratio + rounding
        whole, rest = divmod(max(self._origin + elapsed / self._link_rate, Fraction(0)), 1)
        return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(float(rest)))
