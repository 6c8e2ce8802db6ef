# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings a radio's overflows and its backlog to light, whether its driver reports them or not."""

import time
from fractions import Fraction

import pmt

from ..recordings.adapters import time_from_pmt, time_to_pmt
from ..streams.passes import DriverError
from ..streams.relay import Relay
from ._backlog import Backlog
from ._device import Device
from ._slips import Slips

# Seconds of samples between dates, and between questions for the radio's time. Each question makes
# gr-soapy read the rate and the frequency, which may take the radio's bus. The answer comes within
# the 0.2 s that a receiver can decode back.
_EVERY = 0.1
# Of a step that is no loss: drivers round their stamps.
_STAMP_ERROR = 1

_Tags = dict[str, pmt.pmt_base]


class OverflowWatch(Relay):
    """Passes the samples on, with the driver's tags at the start and wherever samples were lost.

    Where time stamps are missing or stand still, `untimed` counts the overflows in their place.
    Tags named `wall_time` say when the samples were taken.
    """

    def __init__(self, device: Device, antennas: int, freq: float) -> None:
        super().__init__("mash_overflow_watch", antennas)
        self.error: Exception | None = None
        self._ask, self._rate = device.ask_for_time, Fraction(device.rate)
        self._tagged_freq = self._last_freq = device.tagged_freq
        self._freq = freq
        # Until the tags show otherwise: before GNU Radio 3.10.5, gr-soapy has none for any radio.
        self._timed = True
        self._slips, self._backlog = Slips(device.rate), Backlog()
        self._samples = self._due = self._reported = 0
        self._stamp: tuple[int, Fraction] | None = None  # a sample, and the radio's time of it
        self._shift = Fraction(0)  # keeps the time rising, should the radio's be set back
        self._seen_at = self._missed = 0.0  # the second is of the gaps so far, in seconds

    @property
    def untimed(self) -> int:
        return 0 if self._timed else max(self._reported, self._slips.count)

    def let_go(self) -> None:
        """Of the device."""
        self._ask = None

    def restate(self, count: int) -> None:
        first, now = self.nitems_read(0), time.monotonic()
        groups: dict[int, _Tags] = {}
        if not first:
            self._slips.restart()
            self._backlog, self._due, groups[0] = Backlog(), 0, {}
        for tag in self.get_tags_in_window(0, 0, count):
            groups.setdefault(tag.offset, {})[pmt.write_string(tag.key)] = tag.value
        for offset, tags in sorted(groups.items()):
            pause = 0 if offset else now - self._seen_at
            if self._is_news(tags, self._samples + offset - first, not offset, pause):
                for name, value in tags.items():
                    self.tag_all(offset, name, value)
        self._samples, self._seen_at = self._samples + count, now
        self._slips.add(count, now)
        rate = float(self._rate)
        waited = self._backlog.after(self._samples / rate + self._missed, now, self._timed)
        if self._samples >= self._due:
            self._due = self._samples + round(_EVERY * rate)
            taken = time.time() - (time.monotonic() - now) - waited
            back = 0 if first else count - 1  # a recording takes the first date for its start
            self.tag_all(first + count - 1 - back, "wall_time", pmt.from_double(taken - back / rate))
            self._ask_for_time()

    def _ask_for_time(self) -> None:
        try:
            if self._ask and self._timed:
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
                return False
            lost = (stamp - earlier) * self._rate - (sample - then)
        self._stamp = sample, stamp
        if lost > _STAMP_ERROR:
            self._missed += float(lost / self._rate)
        else:
            pause = pause if lost < -_STAMP_ERROR else 0
            self._shift += Fraction(pause) - lost / self._rate
        tags["rx_time"] = time_to_pmt(stamp + self._shift)
        return starts or retuned or lost > _STAMP_ERROR
