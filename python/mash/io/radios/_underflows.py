# SPDX-License-Identifier: GPL-3.0-or-later
"""Two ways to count the times that a transmitting radio ran out of samples."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr


class ReportedUnderflows(gr.basic_block):
    """Counts the underflows in gr-uhd's asynchronous messages, on the port "events"."""

    def __init__(self) -> None:
        super().__init__("mash_reported_underflows", None, None)
        self.count = 0
        self.message_port_register_in(pmt.intern("events"))
        self.set_msg_handler(pmt.intern("events"), self._note)

    def _note(self, message: Any) -> None:
        events = pmt.dict_ref(pmt.cdr(message), pmt.intern("event_code"), pmt.PMT_NIL)
        names = ("underflow", "underflow_in_packet")
        self.count += any(pmt.list_has(events, pmt.intern(name)) for name in names)


class InferredUnderflows(gr.sync_block):
    """Watches the stream into a radio whose block reports nothing, as gr-soapy's does.

    A radio holds the stream at a fixed lead over the clock, and an underflow shortens that lead
    for good. This counts the half-seconds whose best lead fell short of the one before.
    """

    _WINDOW = 0.5
    _JITTER = 0.01

    def __init__(self, samp_rate: float, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__("mash_inferred_underflows", [np.complex64], None)
        self.count = 0
        self._samp_rate, self._clock = samp_rate, clock
        self._samples = 0
        self._window_end = self._lead = self._previous_lead = -math.inf

    def work(self, input_items: list[Any], _output_items: list[Any]) -> int:
        now = self._clock()
        if now >= self._window_end:
            self.count += self._lead < self._previous_lead - self._JITTER
            self._previous_lead, self._lead = self._lead, -math.inf
            self._window_end = now + self._WINDOW
        self._samples += len(input_items[0])
        self._lead = max(self._lead, self._samples / self._samp_rate - now)
        return len(input_items[0])
