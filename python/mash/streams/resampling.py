# SPDX-License-Identifier: GPL-3.0-or-later
"""Between the rate of a radio or a file and the link's, by which both ends number their slots."""

import math
from fractions import Fraction

import pmt
from gnuradio import gr

from ..recordings.adapters import BUFFER_SAMPLES, time_from_pmt, time_to_pmt
from .relay import Relay

# What remains after resampling counts as an error of the sample clock, which the link tracks.
_MAX_RATE_ERROR = 1e-6
_MAX_PHASES = 5000
# Where no such ratio fits, the filter interpolates between so many phases.
_INTERPOLATED_PHASES = 128
SIGNAL_WIDTH = 0.675  # in the link's sample rates
_RATE_LIMITS = (0.75, 1024)


def resampling_ratio(rate: float, link_rate: float, whose: str, name: str) -> Fraction:
    """Link samples per sample of the other. `whose` and `name` name the two rates in an error."""
    low, high = _RATE_LIMITS
    if not low <= rate / link_rate <= high:
        raise ValueError(
            f"{whose} runs at {rate:.10g} S/s, which cannot be resampled to {name} "
            f"{link_rate:.10g}: that takes from {low} to {high} times the link's rate"
        )
    exact = Fraction(link_rate) / Fraction(rate)
    simple = exact.limit_denominator(_MAX_PHASES)
    return simple if abs(simple / exact - 1) <= _MAX_RATE_ERROR else exact


def make_resampler(ratio: Fraction, to_link: bool = True) -> gr.basic_block:
    """A block that resamples by a `resampling_ratio`, to the link's rate or from it.

    Nothing aliases above -80 dB: an alias of a jammer would be a second jammer to null.
    """
    from gnuradio import filter as filters  # both are slow to import
    from scipy import signal

    is_simple = ratio.denominator <= _MAX_PHASES
    # It passes 0.8 of the lower rate, or 0.9 where the signal needs that.
    transition = 0.2 if SIGNAL_WIDTH * ratio <= 0.8 else 0.1
    ratio = ratio if to_link else 1 / ratio
    phases = ratio.numerator if is_simple else _INTERPOLATED_PHASES
    lower = float(min(ratio, Fraction(1))) / phases
    length, beta = signal.kaiserord(80, transition * lower)
    taps = signal.firwin(length, (1 - transition / 2) * lower, window=("kaiser", beta)) * phases
    if is_simple:
        return filters.rational_resampler_ccf(ratio.numerator, ratio.denominator, taps.tolist())
    return filters.pfb_arb_resampler_ccf(float(ratio), taps.tolist(), phases)


class Resampler(gr.hier_block2):
    """Brings `antennas` streams from `rate` to `link_rate`, with their time tags."""

    def __init__(self, antennas: int, rate: float, link_rate: float, ratio: Fraction) -> None:
        ports = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        super().__init__("mash_resampler", ports, ports)
        self._retagger = _Retagger(antennas, rate, link_rate, ratio)
        for port in range(antennas):
            self._retagger.set_min_output_buffer(port, BUFFER_SAMPLES)
            filtered = [make_resampler(ratio)] if ratio != 1 else []
            for block in filtered:
                block.set_min_output_buffer(0, BUFFER_SAMPLES)
            self.connect((self, port), (self._retagger, port), *filtered, (self, port))


class _Retagger(Relay):
    """Stands before the resamplers, and restates the radio's tags for the stream after them.

    The scheduler moves a tag to the nearest output sample, so `rx_time` becomes that sample's
    time, on a clock by which the output runs at exactly `link_rate`. The filter's constant delay
    is left in, like that of the radio's own filters.
    """

    def __init__(self, antennas: int, radio_rate: float, link_rate: float, ratio: Fraction) -> None:
        super().__init__("mash_retagger", antennas)
        self._radio_rate, self._link_rate = Fraction(radio_rate), Fraction(link_rate)
        self._ratio = ratio
        self._origin: Fraction | None = None

    def restate(self, count: int) -> None:
        for tag in self.get_tags_in_window(0, 0, count):
            name, value = pmt.symbol_to_string(tag.key), tag.value
            if name == "rx_time" and (time := time_from_pmt(value)) is not None:
                value = time_to_pmt(self._restate_time(tag.offset, time))
            elif name == "rx_rate":
                value = pmt.from_double(float(self._link_rate))
            self.tag_all(tag.offset, name, value)

    def _restate_time(self, offset: int, radio_time: Fraction) -> Fraction:
        if self._origin is None:
            self._origin = radio_time
        position = offset * self._ratio
        rounding = math.floor(position + Fraction(1, 2)) - position
        elapsed = (radio_time - self._origin) * self._radio_rate * self._ratio + rounding
        return self._origin + elapsed / self._link_rate
