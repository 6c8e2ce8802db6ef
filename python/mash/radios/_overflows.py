# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings to light the overflows of a radio behind gr-soapy or gr-iio, reported or not."""

import time
from fractions import Fraction

import pmt

from ..recordings.adapters import time_from_pmt, time_to_pmt
from ..streams.passes import DriverError
from ..streams.relay import Relay
from ._device import Device, given_up
from ._slips import Slips

# Each question makes gr-soapy read the rate and the frequency, which may take the radio's bus.
# The answer comes within the 0.2 s that a receiver can decode back.
_ASK_EVERY = 0.1
# Of a step that is no loss: drivers round their stamps.
_STAMP_ERROR = 1

_Tags = dict[str, pmt.pmt_base]


class OverflowWatch(Relay):
    """Passes the samples on, with tags at the start and wherever samples were lost.

    Where time stamps are missing or stand still, `untimed` counts the overflows in their place.
    """

    def __init__(self, device: Device, antennas: int, freq: float) -> None:
        super().__init__("mash_overflow_watch", antennas)
        self.error: Exception | None = None
        self._ask, self._rate = device.ask_for_time, Fraction(device.rate)
        self._tagged_freq, self._freq = device.tagged_freq, freq
        self._last_freq = self._tagged_freq
        # Until the tags show otherwise: before GNU Radio 3.10.5, gr-soapy has none for any radio.
        self._timed = True
        self._fallible, self._guard = device.block if device.gives_up else None, device.guard
        self._slips = Slips(device.rate)
        self._samples = self._asked_at = self._reported = 0
        self._stamp: tuple[int, Fraction] | None = None  # a sample, and the radio's time of it
        self._shift = Fraction(0)  # keeps the time rising, should the radio's be set back
        self._seen_at = 0.0

    @property
    def untimed(self) -> int:
        return 0 if self._timed else max(self._reported, self._slips.count)

    def let_go(self) -> None:
        """Of the device."""
        self._ask = self._fallible = None

    def forecast(self, produced: int, ports: int) -> list[int]:
        """If a reader ends the stream, this block is done first, and is asked no more."""
        if self._fallible and self._fallible.detail().done():
            self.error = given_up()
        return super().forecast(produced, ports)

    def restate(self, count: int) -> None:
        self._guard()
        first, now = self.nitems_read(0), time.monotonic()
        groups: dict[int, _Tags] = {}
        if not first:
            self._slips.restart()
            groups[0] = {}
        for tag in self.get_tags_in_window(0, 0, count):
            groups.setdefault(tag.offset, {})[pmt.write_string(tag.key)] = tag.value
        for offset, tags in sorted(groups.items()):
            pause = 0 if offset else now - self._seen_at
            if self._is_news(tags, self._samples + offset - first, not offset, pause):
                for name, value in tags.items():
                    self.tag_all(offset, name, value)
        self._samples, self._seen_at = self._samples + count, now
        self._slips.add(count, now)
        if self._ask and self._timed and self._samples - self._asked_at >= _ASK_EVERY * self._rate:
            self._asked_at = self._samples
            try:
                self._ask()
            except Exception as error:  # the bindings have a type for each of C++'s
                reason = " ".join(str(error).split())
                self.error = DriverError(f"the radio has stopped answering: {reason}")

    def _is_news(self, tags: _Tags, sample: int, starts: bool, pause: float) -> bool:
        """Also restates the `tags`, and adds those that are missing."""
        freq = pmt.to_double(tags["rx_freq"]) if "rx_freq" in tags else self._last_freq
        retuned, self._last_freq = freq != self._last_freq, freq
        if freq == self._tagged_freq:
            tags["rx_freq"] = pmt.from_double(self._freq)
        tags.setdefault("rx_rate", pmt.from_double(float(self._rate)))
        stamp = time_from_pmt(tags.pop("rx_time", pmt.PMT_NIL))
        if not self._timed or stamp is None:
            self._timed &= not starts
            self._reported += not (starts or retuned)
            return True
        lost = Fraction(0)
        if self._stamp:
            then, earlier = self._stamp
            if stamp == earlier and not starts:  # a bladeRF on two channels
                self._timed = False
                return True
            lost = (stamp - earlier) * self._rate - (sample - then)
        self._stamp = sample, stamp
        if lost <= _STAMP_ERROR:
            self._shift += Fraction(pause if lost < -_STAMP_ERROR else 0) - lost / self._rate
        tags["rx_time"] = time_to_pmt(stamp + self._shift)
        return starts or retuned or lost > _STAMP_ERROR
