# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs through gr-uhd: one streamer for all channels, which gr-uhd starts at a set time."""

import dataclasses
import functools
import math
import os
import time
import warnings
from collections.abc import Callable
from typing import Any

from ..naming import setting
from ._device import Device, Duplex, GainControl, try_stream
from ._settings import RadioSettings, parse_args, spread
from ._tuning import check_choice, check_range, tune

# UHD reads this as it loads. Its banner and progress notes would bury a one-line error.
os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")

from gnuradio import uhd  # noqa: E402

# Long enough for the commands of 16 channels to reach the radio before they are due.
_COMMAND_DELAY = 0.2
_LOCK_TIMEOUT = 3.0
# Seconds by which gr-uhd puts off the start of several channels, and that samples take to the host.
_START_DELAY, _IN_FLIGHT = 0.1, 0.05
# Seconds by which the clocks of two hosts may well differ.
_HOST_CLOCK_ERROR = 0.05
# The AD9361 of a B2xx or an E3xx: its highest clock, which two channels share, and the part of the
# clock rate that its filters pass.
_AD9361_CLOCK, _PASSBAND = 61.44e6, 0.8
# A B2xx has so many USB frames in flight, for its channels together, and each write takes one.
_SEND_FRAMES, _LEAST_WRITE = 16, 512


def open_half(settings: RadioSettings, duplex: Duplex) -> Device:
    """The transmitter of a two-way link, whose receiver is open."""
    try:
        device = open_block(settings, transmit=True, keep_clock=duplex.is_shared)
    except ValueError as error:
        if "2 RX 1 TX" not in str(error):
            raise
        device = None
    if not device:
        # Only a B210 and its kin say that. The idle channel's LO leaks least at its lowest gain.
        (channel,), (gain,) = settings.channels, settings.fixed_gains
        both = dataclasses.replace(settings, channels=(channel, 1 - channel), gain=(gain, 0))
        device = open_block(both, transmit=True, keep_clock=True)._replace(idle_ports=1)
    # The number of frames is fixed when the device is first opened, but not how full they are.
    write = duplex.queue * device.rate * (1 + device.idle_ports) / _SEND_FRAMES
    device.block.set_max_noutput_items(max(round(write), _LEAST_WRITE))
    return device


def open_block(settings: RadioSettings, transmit: bool, keep_clock: bool = False) -> Device:
    stream = uhd.stream_args(
        cpu_format="fc32", args=settings.stream_args, channels=list(settings.channels)
    )
    try:
        if transmit:
            usrp = uhd.usrp_sink(settings.args, stream, "")
        else:
            usrp = uhd.usrp_source(settings.args, stream)
    except RuntimeError as error:
        if "No devices found" in str(error):
            advice = "uhd_find_devices lists them"
            if parse_args(settings.args).get("type") == "soapy":
                advice = "type=soapy needs the package uhd-soapysdr, and the device's own driver"
            raise ValueError(
                f"no USRP found for {setting.args} {settings.args!r}; {advice}"
            ) from error
        if "out of range" in str(error):
            raise _no_channel(settings.channels[0]) from error
        raise
    rate = configure(usrp, settings, keep_clock)
    try_stream(usrp)
    if not transmit:
        # A stop waits in the radio behind a timed start, so the trial's samples can come after
        # gr-uhd has flushed. They would then give the real stream its time. A second stop flushes.
        time.sleep(_START_DELAY * (len(settings.channels) > 1) + _IN_FLIGHT)
        usrp.stop()
    gain = gain_control(usrp, len(settings.channels)) if settings.has_auto_gain else None
    return Device(usrp, rate, schedule=functools.partial(schedule, usrp, settings), gain=gain)


def gain_control(usrp: Any, ports: int) -> GainControl:
    def apply(gain: float) -> float:
        for port in range(ports):
            usrp.set_gain(gain, port)
        return usrp.get_gain(0)

    ranges = [usrp.get_gain_range(port) for port in range(ports)]
    lowest, highest = max(each.start() for each in ranges), min(each.stop() for each in ranges)
    return GainControl(apply((lowest + highest) / 2), lowest, highest, apply)


def configure(usrp: Any, settings: RadioSettings, keep_clock: bool = False) -> float:
    """Applies `settings`, and returns the real sample rate.

    `keep_clock` leaves the references, the master clock and the time as another block set them.
    """
    ports = range(len(settings.channels))
    for board, spec in spread(settings.spec, usrp.get_num_mboards(), setting.spec, "motherboard"):
        usrp.set_subdev_spec(spec, board)
    for port in ports:
        try:
            reach = usrp.get_freq_range(port)
        except (RuntimeError, IndexError) as error:
            raise _no_channel(settings.channels[port]) from error
        check_range(setting.freq, settings.freq, reach.start(), reach.stop())

    if keep_clock:
        usrp.set_samp_rate(settings.samp_rate)
    else:
        _set_clock(usrp, settings)

    for port, antenna in settings.per_channel(settings.antenna):
        check_choice(setting.antenna, antenna, usrp.get_antennas(port))
        usrp.set_antenna(antenna, port)
    _share_lo(usrp, settings)
    tune(settings, functools.partial(_tune_all, usrp, settings), _PASSBAND * usrp.get_clock_rate())

    # The range of gains can depend on the frequency.
    gains = dict(settings.per_channel(settings.fixed_gains))
    lo_sources = dict(settings.per_channel(settings.lo_source))
    for port in ports:
        reach = usrp.get_gain_range(port)
        gain = gains.get(port, (reach.start() + reach.stop()) / 2)
        check_range(setting.gain, gain, reach.start(), reach.stop())
        usrp.set_gain(gain, port)
        if settings.bandwidth:
            usrp.set_bandwidth(settings.bandwidth, port)
        # The sensor of a TwinRX knows nothing of an LO that comes by cable.
        if lo_sources.get(port) != "external" and "lo_locked" in usrp.get_sensor_names(port):
            _await_lock(
                functools.partial(usrp.get_sensor, "lo_locked", port),
                f"the LO of channel {settings.channels[port]} does not lock",
            )
    return usrp.get_samp_rate()


def _set_clock(usrp: Any, settings: RadioSettings) -> None:
    _set_references(usrp, settings)
    # On a B2xx this changes the master clock, and so must come before the time is set.
    usrp.set_samp_rate(settings.samp_rate)
    _fix_master_clock(usrp, settings)
    if _sets_time_on_pps(usrp, settings):
        usrp.set_time_unknown_pps(uhd.time_spec(0.0))


def _sets_time_on_pps(usrp: Any, settings: RadioSettings) -> bool:
    several = usrp.get_num_mboards() > 1 or settings.time_source not in (None, "internal")
    return settings.sync == "pps" or (settings.sync == "auto" and several)


def schedule(usrp: Any, settings: RadioSettings) -> int:
    """Puts a sink's next start on a PPS edge, 1 to 2 s ahead. Returns the nearest Unix second."""
    if not _sets_time_on_pps(usrp, settings):
        remedy = f"{setting.time_source} external or gpsdo, or " if settings.sync == "auto" else ""
        raise ValueError(
            f"a timed start needs the radio's time set on a PPS: give {remedy}{setting.sync} pps"
        )

    def read_clocks() -> tuple[float, float]:
        before, radio, after = time.time(), usrp.get_time_now().get_real_secs(), time.time()
        return abs(after - before), (before + after) / 2 - radio

    # The quickest reading is the one that the host has not held up.
    _, zero = min(read_clocks() for _ in range(5))
    if (error := abs(zero - round(zero))) > 0.5 - _HOST_CLOCK_ERROR:
        warnings.warn(
            f"the PPS is {error:.3f} s from this host's whole second, so transmitters on other "
            "hosts may count one second more or less; set the hosts' clocks by the PPS",
            stacklevel=3,
        )
    start = usrp.get_time_now().get_full_secs() + 2
    usrp.set_start_time(uhd.time_spec(float(start)))
    return round(zero) + start


def _fix_master_clock(usrp: Any, settings: RadioSettings) -> None:
    """A B210 picks its clock for one channel, and again once the streamer asks for two.

    That would come after the tuning and the bandwidth, and undo them. From 7.68 MS/s it would also
    pick the sample rate itself, which leaves no room for an LO offset.
    """
    highest = _AD9361_CLOCK / 2
    picks = "master_clock_rate" not in settings.args and usrp.get_clock_rate() <= _AD9361_CLOCK + 1
    if picks and len(settings.channels) == 2 and settings.samp_rate <= highest:
        factor = 2 ** math.floor(math.log2(highest / settings.samp_rate))
        usrp.set_clock_rate(factor * settings.samp_rate)
        usrp.set_samp_rate(settings.samp_rate)


def _no_channel(channel: int) -> ValueError:
    return ValueError(
        f"the radio has no channel {channel}; see {setting.channels} and {setting.spec}"
    )


def _await_lock(read_sensor: Callable[[], Any], complaint: str) -> None:
    deadline = time.monotonic() + _LOCK_TIMEOUT
    while not read_sensor().to_bool():
        if time.monotonic() > deadline:
            raise ValueError(complaint)
        time.sleep(0.02)


def _set_references(usrp: Any, settings: RadioSettings) -> None:
    for board in range(usrp.get_num_mboards()):
        if settings.clock_source:
            check_choice(setting.clock_source, settings.clock_source, usrp.get_clock_sources(board))
            usrp.set_clock_source(settings.clock_source, board)
        if settings.time_source:
            check_choice(setting.time_source, settings.time_source, usrp.get_time_sources(board))
            usrp.set_time_source(settings.time_source, board)
        external = settings.clock_source not in (None, "internal")
        if external and "ref_locked" in usrp.get_mboard_sensor_names(board):
            _await_lock(
                functools.partial(usrp.get_mboard_sensor, "ref_locked", board),
                f"the radio does not lock to {setting.clock_source} {settings.clock_source}; "
                "check the 10 MHz reference",
            )


def _share_lo(usrp: Any, settings: RadioSettings) -> None:
    try:
        for port, source in settings.per_channel(settings.lo_source):
            usrp.set_lo_source(source, uhd.ALL_LOS, port)
        for port, export in settings.per_channel(settings.lo_export):
            usrp.set_lo_export_enabled(export, uhd.ALL_LOS, port)
    except RuntimeError as error:
        raise ValueError(
            f"the radio cannot share its LO as {setting.lo_source} and "
            f"{setting.lo_export} ask: {error}"
        ) from error


def _tune_all(usrp: Any, settings: RadioSettings, lo_offset: float) -> list[float]:
    ports = range(len(settings.channels))
    request = uhd.tune_request(settings.freq, lo_offset)
    owners = [port for port, kind in settings.per_channel(settings.lo_source) if kind == "internal"]
    if owners:
        # A channel that borrows its LO cannot work out the rest, so it copies the lender's.
        result = usrp.set_center_freq(request, owners[0])
        request.rf_freq, request.dsp_freq = result.target_rf_freq, result.actual_dsp_freq
        request.rf_freq_policy = request.dsp_freq_policy = uhd.tune_request.POLICY_MANUAL

    def send_requests() -> None:
        for port in ports:
            usrp.set_center_freq(request, port)

    # Untimed first: slow band switches and calibrations would make a timed command late.
    send_requests()
    if len(ports) > 1:
        boards = range(usrp.get_num_mboards())
        due = usrp.get_time_now() + uhd.time_spec(_COMMAND_DELAY)
        for board in boards:
            usrp.set_command_time(due, board)
        send_requests()
        for board in boards:
            usrp.clear_command_time(board)
        time.sleep(_COMMAND_DELAY)
    return [usrp.get_center_freq(port) for port in ports]
