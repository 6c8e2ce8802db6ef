# SPDX-License-Identifier: GPL-3.0-or-later
"""A driver's block, with whatever makes it run at the link's rate."""

from __future__ import annotations

import importlib
from typing import Any

from gnuradio import gr

from . import _virtual
from ._rates import Retagger, make_resampler, resampling_ratio
from ._settings import RadioSettings
from ._underflows import InferredUnderflows, ReportedUnderflows

# Seconds of samples that wait behind the driver, should the receiver stall.
_SOURCE_BUFFER = 0.1
_MAX_SOURCE_BUFFER_SAMPLES = 1 << 19


def _open(settings: RadioSettings, transmit: bool) -> tuple[Any, float]:
    if _virtual.DRIVER in settings.args:
        if not _virtual.MODULE.exists():
            raise ValueError("the virtual radio was not built; install libsoapysdr-dev and rebuild")
        _virtual.enable_virtual_radio()
    try:
        driver = importlib.import_module(f"._{settings.radio}", __package__)
    except ImportError as error:
        raise ValueError(f"this GNU Radio has no working gr-{settings.radio}: {error}") from error
    try:
        return driver.open_block(settings, transmit)
    except (RuntimeError, ValueError, LookupError) as error:
        raise ValueError(" ".join(str(error).split())) from error


class RadioSource(gr.hier_block2):
    """`antennas` aligned streams at `settings.samp_rate`, whose `rx_time` tags step at overflows.

    `device` is the driver's block and `radio_rate` its real rate. Whatever keeps the radio from
    opening is a ValueError of one line.
    """

    def __init__(self, settings: RadioSettings) -> None:
        device, radio_rate = _open(settings, transmit=False)
        ratio = resampling_ratio(radio_rate, settings.samp_rate)
        antennas = len(settings.channels)
        outputs = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        super().__init__("mash_radio_source", gr.io_signature(0, 0, 0), outputs)
        self.device, self.radio_rate, self.antennas = device, radio_rate, antennas
        buffer = min(int(_SOURCE_BUFFER * radio_rate), _MAX_SOURCE_BUFFER_SAMPLES)

        self._timed = settings.radio == "uhd" or device.has_hardware_time()
        self._retagger = Retagger(antennas, radio_rate, settings.samp_rate, ratio)
        for port in range(antennas):
            device.set_min_output_buffer(port, buffer)
            chain = [(device, port)]
            if radio_rate != settings.samp_rate or not self._timed:
                chain.append((self._retagger, port))
            if ratio != 1:
                chain.append((make_resampler(ratio), 0))
            self.connect(*chain, (self, port))

    @property
    def untimed_overflows(self) -> int:
        """Overflows of a radio without time stamps, which no `rx_time` tag can show."""
        return 0 if self._timed else self._retagger.restarts


class RadioSink(gr.hier_block2):
    """Radiates one stream at `settings.samp_rate`. It needs an explicit gain.

    `device` is the driver's block and `radio_rate` its real rate. Whatever keeps the radio from
    opening is a ValueError of one line.
    """

    def __init__(self, settings: RadioSettings) -> None:
        if not settings.gain:
            raise ValueError("a transmitter radiates only with an explicit --gain; start low")
        if len(settings.channels) != 1:
            raise ValueError("a transmitter has one antenna: give --channels a single number")
        device, radio_rate = _open(settings, transmit=True)
        ratio = 1 / resampling_ratio(radio_rate, settings.samp_rate)
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("mash_radio_sink", stream, gr.io_signature(0, 0, 0))
        self.device, self.radio_rate = device, radio_rate

        self.connect(self, *([make_resampler(ratio)] if ratio != 1 else []), device)
        self._underflows: ReportedUnderflows | InferredUnderflows
        if settings.radio == "uhd":
            self._underflows = ReportedUnderflows()
            self.msg_connect(device, "async_msgs", self._underflows, "events")
        else:
            self._underflows = InferredUnderflows(settings.samp_rate)
            self.connect(self, self._underflows)

    @property
    def underflows(self) -> int:
        """How often the radio ran out of samples: reported by UHD, estimated for SoapySDR."""
        return self._underflows.count
