# SPDX-License-Identifier: GPL-3.0-or-later
"""A driver's block, with whatever makes it run at the link's rate."""

import importlib
import itertools
from fractions import Fraction

from gnuradio import blocks, gr

from .. import mash_python as native
from ..naming import setting
from ..streams.resampling import Resampler, make_resampler, resampling_ratio
from . import _release, _virtual
from ._device import Device, Duplex, Watchdog, given_up
from ._gain_tap import GainTap
from ._overflows import OverflowWatch
from ._settings import AUTO, RadioSettings
from ._slips import InferredUnderflows, ReportedUnderflows

# Seconds of samples that wait behind the driver, should the receiver stall.
_SOURCE_BUFFER = 0.1
_MAX_SOURCE_BUFFER_SAMPLES = 1 << 19
# Samples behind a two-way link's resampler. Fewer would leave a USRP's frames half empty.
_SHORT_BUFFER = 2048


def _open(
    settings: RadioSettings, transmit: bool, duplex: Duplex | None = None
) -> tuple[Device, Fraction]:
    """The device, and the link's samples for each of its own."""
    if settings.radio == "kraken":
        raise ValueError("a KrakenSDR only receives, through io.open_source or mash.kraken_source")
    if _virtual.DRIVER in settings.args:
        if not _virtual.MODULE.exists():
            raise ValueError("the virtual radio was not built; install libsoapysdr-dev and rebuild")
        _virtual.enable_virtual_radio()
    try:
        driver = importlib.import_module(f"._{settings.radio}", __package__)
    except ImportError as error:
        raise ValueError(f"this GNU Radio has no working gr-{settings.radio}: {error}") from error
    _release.catch_up()
    try:
        device = (
            driver.open_half(settings, duplex) if duplex else driver.open_block(settings, transmit)
        )
    except (RuntimeError, ValueError, LookupError) as error:
        raise ValueError(" ".join(str(error).split())) from error
    _release.watch(device.block)
    return device, resampling_ratio(device.rate, settings.samp_rate, "the radio", setting.samp_rate)


class RadioSource(gr.hier_block2):
    """`antennas` aligned streams at `settings.samp_rate`, whose `rx_time` tags step at overflows.

    Its `wall_time` tags date the samples, which may have waited in the driver's queue. `device` is
    the driver's block and `radio_rate` its real rate. Whatever keeps the radio from opening is a
    ValueError of one line.
    """

    def __init__(self, settings: RadioSettings) -> None:
        device, ratio = _open(settings, transmit=False)
        antennas = len(settings.channels)
        outputs = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        super().__init__("mash_radio_source", gr.io_signature(0, 0, 0), outputs)
        self.device, self.radio_rate, self.antennas = device.block, device.rate, antennas
        buffer = min(int(_SOURCE_BUFFER * device.rate), _MAX_SOURCE_BUFFER_SAMPLES)

        self._watch = (
            None if settings.radio == "uhd" else OverflowWatch(device, antennas, settings.freq)
        )
        dater = native._radios.dater(antennas, device.rate)
        self._stages = [each for each in (device.block, self._watch, dater) if each]
        # Samples that this block leaves waiting show that a slow reader holds the stream up.
        reader = self._stages[1]
        self._watchdog: Watchdog | None = Watchdog(
            lambda: device.block.nitems_written(0),
            "sent",
            held=lambda: device.block.nitems_written(0) > reader.nitems_read(0),
        )
        for stage, port in itertools.product(self._stages, range(antennas)):
            stage.set_min_output_buffer(port, buffer)
        if device.rate != settings.samp_rate:
            self._stages.append(Resampler(antennas, device.rate, settings.samp_rate, ratio))
        for port in range(antennas):
            self.connect(*((stage, port) for stage in self._stages), (self, port))
        self._tap = GainTap(device.gain, antennas, device.rate) if device.gain else None
        for port in range(antennas) if self._tap else ():
            self.connect((device.block, port), (self._tap, port))

    def error(self) -> Exception | None:
        """Ask now and then while the flowgraph runs: a driver that fails just falls silent."""
        errors = [block.error for block in (self._tap, self._watch) if block and block.error]
        stall = self._watchdog.error() if self._watchdog else None
        return _release.put_off_for(errors[0] if errors else stall)

    def close(self) -> None:
        """Once its flowgraph has ended. A driver gives its stream to one block at a time."""
        self.disconnect_all()
        self.device, self._watchdog, self._stages = None, None, []
        if self._watch:
            self._watch.let_go()
        if self._tap:
            self._tap.let_go()

    @property
    def gain(self) -> float | None:
        """At present, in dB. None unless it is automatic."""
        return self._tap.policy.gain if self._tap else None

    @property
    def untimed_overflows(self) -> int:
        """Overflows of a radio without time stamps, which no `rx_time` tag can show."""
        return self._watch.untimed if self._watch else 0


class RadioSink(gr.hier_block2):
    """Radiates a stream at `settings.samp_rate` on each channel. It needs an explicit gain.

    `device` is the driver's block and `radio_rate` its real rate. Whatever keeps the radio from
    opening is a ValueError of one line.
    """

    _duplex: Duplex | None = None

    def __init__(self, settings: RadioSettings) -> None:
        if settings.has_auto_gain:
            raise ValueError(f"a transmitter's {setting.gain} cannot be {AUTO}; give it in dB")
        if not settings.gain:
            raise ValueError(
                f"a transmitter radiates only with an explicit {setting.gain}; start low"
            )
        opened, ratio = _open(settings, transmit=True, duplex=self._duplex)
        device = opened.block
        channels = len(settings.channels)
        inputs = gr.io_signature(channels, channels, gr.sizeof_gr_complex)
        super().__init__("mash_radio_sink", inputs, gr.io_signature(0, 0, 0))
        self.device, self.radio_rate, self._schedule = device, opened.rate, opened.schedule
        self._kind, self._gives_up, self._silence = settings.radio, opened.gives_up, opened.silence
        self._watchdog: Watchdog | None = Watchdog(lambda: device.nitems_read(0), "taken")

        # gr-soapy takes as many samples from every input as wait at its first. So one block feeds
        # them all, and the first from the port that it fills last.
        gate = (
            blocks.copy(gr.sizeof_gr_complex)
            if settings.radio == "soapy" and channels > 1
            else None
        )
        feeders = []
        for port in range(channels):
            stages = [make_resampler(ratio, to_link=False)] if ratio != 1 else []
            if stages and self._duplex:
                stages[0].set_max_output_buffer(0, _SHORT_BUFFER)
            if gate:
                stages.append((gate, channels - 1 - port))
            self.connect((self, port), *stages, (device, port))
            feeders.append(stages[-1] if stages else (self, port))
        for port in range(channels, channels + opened.idle_ports):
            self.connect(blocks.null_source(gr.sizeof_gr_complex), (device, port))
        self._underflows: ReportedUnderflows | InferredUnderflows
        if settings.radio == "uhd":
            self._underflows = ReportedUnderflows()
            self.msg_connect(device, "async_msgs", self._underflows, "events")
        else:
            self._underflows = InferredUnderflows(opened.rate, opened.guard)
            self.connect(feeders[0], self._underflows)

    def schedule(self) -> Fraction:
        """Times the start for a PPS edge 1 to 2 s ahead, and returns that in whole Unix seconds.

        Call it once, just before the flowgraph starts. Samples that come too late are dropped, and
        the rest keep their times.
        """
        if not self._schedule:
            raise ValueError(f"gr-{self._kind} cannot time a transmission; use {setting.radio} uhd")
        return Fraction(self._schedule())

    def error(self) -> Exception | None:
        """As a source's."""
        if not self._watchdog:
            return None
        return _release.put_off_for(given_up() if self._has_given_up() else self._watchdog.error())

    def _has_given_up(self) -> bool:
        """At its stream's own end, the block leaves less than it takes at once."""
        if not (self._gives_up and (detail := self.device.detail()) and detail.done()):
            return False
        left = self._underflows.nitems_read(0) - self.device.nitems_read(0)
        return left >= self.device.output_multiple()

    def close(self) -> None:
        """As a source's."""
        self.disconnect_all()
        if self._silence and not _release.is_put_off(self.device):
            self._silence()
        self.device = self._watchdog = self._schedule = self._silence = None

    @property
    def underflows(self) -> int:
        """How often the radio ran out of samples: reported by UHD, and otherwise estimated."""
        return self._underflows.count
