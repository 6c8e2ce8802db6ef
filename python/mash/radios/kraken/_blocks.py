# SPDX-License-Identifier: GPL-3.0-or-later
"""The KrakenSDR as a source block."""

import dataclasses
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...recordings.adapters import PieceSource
from .. import RadioSettings
from ._request import CONTROL_PORT, HOST, KRAKEN, PORT, Request
from ._stream import Stream


class KrakenSource(PieceSource):
    """An output for each of `channels`, whose `rx_time` tags step at gaps.

    It is made once the server has sent a data frame, and stays connected until `close()`.
    Whatever keeps it from opening is a ValueError of one line.
    """

    def __init__(self, settings: RadioSettings, warn: Callable[[str], None]) -> None:
        request = Request(settings, warn)
        stream = Stream(request, warn)
        self._stream, self._settings, self._warn = stream, settings, warn
        self._tuning = threading.Lock()
        self._close = weakref.finalize(self, stream.close)
        super().__init__(
            "kraken_source",
            stream.pieces(),
            len(stream.channels),
            stream.samp_rate,
            request.frequency,
        )
        self.channels = stream.channels
        self.samp_rate = self.radio_rate = stream.samp_rate

    def set_freq(self, freq: float) -> None:
        """Both setters return at once. The samples pause while the radio calibrates anew."""
        self._change(freq=freq)

    def set_gain(self, gain: float | Sequence[float]) -> None:
        self._change(gain=np.ravel(gain).tolist())

    def _change(self, **values: Any) -> None:
        with self._tuning:
            settings = dataclasses.replace(self._settings, **values)
            self._stream.retune(
                Request(settings, self._warn if "gain" in values else lambda _: None)
            )
            self._settings = settings

    def _tag(self, tags: dict[str, pmt.pmt_base]) -> None:
        now = {"rx_freq": pmt.from_double(self._stream.frequency)}
        super()._tag(tags | now if "rx_freq" in tags else tags)

    def close(self) -> None:
        """Leave the server to other programs. The stream ends."""
        self._close()


class kraken_source(KrakenSource):
    """Tunes a KrakenSDR through its DAQ server at `address`, and plays its channels.

    `gain` is in dB, one for all channels or one each; the tuner's nearest is taken. `channels`
    picks some, in that order. `samp_rate`, if given, must be the firmware's.
    """

    _logs_errors = True

    def __init__(
        self,
        freq: float,
        gain: float | Sequence[float] = (),
        address: str = HOST,
        channels: Sequence[int] = (),
        samp_rate: float | None = None,
        port: int = PORT,
        control_port: int = CONTROL_PORT,
    ) -> None:
        args = f"addr={address},port={port},control_port={control_port}"
        gains = np.ravel(gain).tolist()
        settings = RadioSettings(KRAKEN, samp_rate or 0, freq, args, tuple(channels), gains)
        super().__init__(settings, gr.logger("kraken_source").warn)
