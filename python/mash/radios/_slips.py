# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts the times that a radio's stream broke off: as reported, or from its pace."""

import collections
import math
import time
from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import gr

from ..recordings.formats import Samples


class ReportedUnderflows(gr.basic_block):
    """Counts the underflows in gr-uhd's asynchronous messages, on the port "events"."""

    def __init__(self) -> None:
        super().__init__("mash_reported_underflows", None, None)
        self.count = 0
        self.message_port_register_in(pmt.intern("events"))
        self.set_msg_handler(pmt.intern("events"), self._note)

    def _note(self, message: pmt.pmt_base) -> None:
        events = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
        names = ("underflow", "underflow_in_packet")
        self.count += any(pmt.list_has(events, pmt.intern(name)) for name in names)


class Slips:
    """A radio holds its stream at a fixed lead over the clock. An underflow or an overflow shortens
    that lead for good, and a delay that a queue bridges only for a while.

    `count` is of the half-seconds whose best lead fell short, and was not made up for since.
    """

    _WINDOW = 0.5
    _JITTER = 0.01
    _REMEMBERED = 64

    def __init__(self, samp_rate: float) -> None:
        self.count = 0
        self._samp_rate, self._samples = samp_rate, 0
        self._window_end = self._lead = -math.inf
        self._levels: collections.deque[float] = collections.deque(maxlen=self._REMEMBERED)

    def restart(self) -> None:
        """The stream was stopped on purpose."""
        self._levels.clear()
        self._window_end = self._lead = -math.inf

    def add(self, samples: int, now: float) -> None:
        if now >= self._window_end:
            self._close_window()
            self._window_end, self._lead = now + self._WINDOW, -math.inf
        self._samples += samples
        self._lead = max(self._lead, self._samples / self._samp_rate - now)

    def _close_window(self) -> None:
        levels = self._levels
        while len(levels) > 1 and self._lead >= levels[-2] - self._JITTER:
            levels.pop()
            self.count -= 1
        if levels and self._lead < levels[-1] - self._JITTER:
            self.count += 1
        elif levels:
            levels.pop()  # the two clocks drift
        levels.append(self._lead)


class InferredUnderflows(gr.sync_block):
    """Watches the stream into a radio whose block reports nothing: gr-soapy's or gr-iio's."""

    def __init__(self, samp_rate: float, guard: Callable[[], None]) -> None:
        super().__init__("mash_inferred_underflows", [np.complex64], None)
        self._slips, self._guard = Slips(samp_rate), guard

    @property
    def count(self) -> int:
        return self._slips.count

    def work(self, input_items: list[Samples], _output_items: object) -> int:
        self._guard()
        if not self.nitems_read(0):
            self._slips.restart()
        self._slips.add(len(input_items[0]), time.monotonic())
        return len(input_items[0])
