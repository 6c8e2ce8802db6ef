# SPDX-License-Identifier: GPL-3.0-or-later
"""Any other radio, through gr-soapy."""

import contextlib
import dataclasses
import functools
import math
import re
from collections.abc import Sequence
from typing import Any

from gnuradio import soapy

from ..naming import setting
from ._device import Device, Duplex, GainControl, try_stream
from ._settings import RadioSettings, parse_args
from ._tuning import MAX_TUNING_ERROR_HZ, check_choice, check_range, tune

_BLADERF_BUFFERS, _BLADERF_STEP = 8, 1024
# Of 131,072 samples each, whatever the rate. The driver may send the one that is being filled.
_HACKRF_BUFFERS = 2


def open_half(settings: RadioSettings, duplex: Duplex) -> Device:
    """The transmitter of a two-way link, whose receiver is open."""
    _refuse_what_needs_uhd(settings)
    probe = _make(settings, transmit=True)  # keeps the device open meanwhile

    def takes(name: str) -> bool:
        """gr-soapy does not name its driver, but refuses what that does not offer."""
        with contextlib.suppress(ValueError):
            _make(settings, transmit=True, stream_args=f"{name}=0")
            return True
        return False

    samples = duplex.queue * _offered(probe.get_sample_rate_range(0), settings.samp_rate)
    short = {}
    if takes("bufferLength"):  # a LimeSDR, whose `latency` sizes its USB transfers
        short = {"bufferLength": round(samples)} | ({"latency": 0} if takes("latency") else {})
    elif takes("buflen"):  # a bladeRF
        steps = math.ceil(samples / _BLADERF_BUFFERS / _BLADERF_STEP)
        short = {"buffers": _BLADERF_BUFFERS, "buflen": steps * _BLADERF_STEP}
    elif takes("buffers"):  # a HackRF
        if duplex.may_be_shared:
            raise ValueError(
                "a HackRF cannot send and receive at once: receive with another radio, and name "
                f"each in its {setting.args}"
            )
        short = {"buffers": _HACKRF_BUFFERS}
    merged = short | parse_args(settings.stream_args)
    stream_args = ",".join(f"{name}={value}" for name, value in merged.items())
    if duplex.is_shared:
        settings = dataclasses.replace(settings, clock_source=None, time_source=None)
    return open_block(dataclasses.replace(settings, stream_args=stream_args), transmit=True)


def open_block(settings: RadioSettings, transmit: bool) -> Device:
    _refuse_what_needs_uhd(settings)
    ports = range(len(settings.channels))
    own = settings.stream_args
    radio = _make(settings, transmit, stream_args=own)
    reports_overflows = bool(re.search(r"\bmeta\s*=\s*meta\b", own))
    if not transmit and not re.search(r"\bmeta\s*=", own):
        # A bladeRF reports nothing on two channels without it. Other drivers lack the argument.
        # Users report that it fails on FPGA 0.12 to 0.15.0 (Nuand/bladeRF issues 855 and 944).
        with contextlib.suppress(ValueError):
            radio = _make(settings, transmit, stream_args=f"{own},meta=meta".lstrip(","))
            reports_overflows = True
    if settings.clock_source:
        check_choice(setting.clock_source, settings.clock_source, radio.list_clock_sources())
        radio.set_clock_source(settings.clock_source)
    if settings.time_source:
        check_choice(setting.time_source, settings.time_source, radio.list_time_sources())
        radio.set_time_source(settings.time_source)
    for port in ports:
        radio.set_sample_rate(port, _offered(radio.get_sample_rate_range(port), settings.samp_rate))
        if settings.bandwidth:
            radio.set_bandwidth(port, settings.bandwidth)
        if reach := radio.get_frequency_range(port):
            check_range(setting.freq, settings.freq, reach[0].minimum(), reach[-1].maximum())
    for port, antenna in settings.per_channel(settings.antenna):
        check_choice(setting.antenna, antenna, radio.list_antennas(port))
        radio.set_antenna(port, antenna)

    offset = _tune(radio, settings, transmit)
    # A LimeSDR narrows its filter to the sample rate. Centred on the LO, it must pass this much.
    wanted = settings.samp_rate + 2 * abs(offset)
    for port in ports if offset and not settings.bandwidth else ():
        if radio.get_bandwidth(port) < wanted and (offers := radio.get_bandwidth_range(port)):
            radio.set_bandwidth(port, _offered(offers, wanted))

    gains = dict(settings.per_channel(settings.fixed_gains))
    for port in ports:
        # A gain that moves within a frame moves the jammer out of its null.
        if not transmit and radio.has_gain_mode(port):
            radio.set_gain_mode(port, False)
        reach = radio.get_gain_range(port)
        gain = gains.get(port, (reach.minimum() + reach.maximum()) / 2)
        check_range(setting.gain, gain, reach.minimum(), reach.maximum())
        radio.set_gain(port, gain)
    try_stream(radio)
    if transmit:  # gr-soapy retries a failed write at once, with 100,000 warnings a second
        radio.set_log_level("error")
    # gr-soapy tags the stream after any tuning. To set a part that no radio has to 0 tunes nothing.
    ask_for_time = functools.partial(radio.set_frequency, 0, "no such part", 0.0)
    return Device(
        radio,
        radio.get_sample_rate(0),
        None if reports_overflows else ask_for_time,
        gain=gain_control(radio, len(ports)) if settings.has_auto_gain else None,
    )


def gain_control(radio: Any, ports: int) -> GainControl:
    def apply(gain: float) -> float:
        for port in range(ports):
            radio.set_gain(port, gain)
        return radio.get_gain(0)

    ranges = [radio.get_gain_range(port) for port in range(ports)]
    lowest, highest = max(each.minimum() for each in ranges), min(each.maximum() for each in ranges)
    return GainControl(apply((lowest + highest) / 2), lowest, highest, apply)


def _tune(radio: Any, settings: RadioSettings, transmit: bool) -> float:
    """Returns the LO offset."""
    ports = range(len(settings.channels))
    takes_offset = any(each.key == "OFFSET" for each in radio.get_frequency_args_info(0))
    has_shifter = {"RF", "BB"} <= set(radio.list_frequencies(0))
    if not (takes_offset or has_shifter):
        if settings.lo_offset:
            raise ValueError(f"this radio cannot offset its LO; leave out {setting.lo_offset}")
        settings = dataclasses.replace(settings, lo_offset=0)
    shifted: set[int] = set()

    def tune_one(tuner: Any, port: int, lo_offset: float) -> float:
        if port in shifted:
            radio.set_frequency(port, "BB", 0.0)
        tuner.set_frequency(port, settings.freq)
        lo = radio.get_frequency(port, "RF") if has_shifter and lo_offset else math.inf
        if abs(lo - settings.freq) > min(MAX_TUNING_ERROR_HZ, abs(lo_offset) / 2):
            return radio.get_frequency(port)
        # A LimeSDR offers OFFSET and ignores it, so its two parts are tuned one by one.
        shifted.add(port)
        radio.set_frequency(port, "RF", settings.freq + lo_offset)
        lo = radio.get_frequency(port, "RF")
        radio.set_frequency(port, "BB", settings.freq - lo)
        return lo + radio.get_frequency(port, "BB")

    def tune_all(lo_offset: float) -> list[float]:
        # Only gr-soapy's constructor takes tuning arguments. Both blocks share the open device.
        tuner = _make(settings, transmit, f"OFFSET={lo_offset!r}") if takes_offset else radio
        return [tune_one(tuner, port, lo_offset) for port in ports]

    return tune(settings, tune_all)


def _refuse_what_needs_uhd(settings: RadioSettings) -> None:
    asked = {
        setting.spec: settings.spec,
        setting.lo_source: settings.lo_source,
        setting.lo_export: settings.lo_export,
        f"{setting.sync} pps": settings.sync == "pps",
    }
    for name, given in asked.items():
        if given:
            raise ValueError(f"{name} needs {setting.radio} uhd")
    if list(settings.channels) != list(range(len(settings.channels))):
        raise ValueError(
            f"with {setting.radio} soapy, {setting.channels} must count up from 0, as in 0,1"
        )
    if len(settings.channels) > 1 and re.search(r"\bdriver\s*=\s*uhd\b", settings.args):
        raise ValueError(
            f"gr-soapy cannot start a USRP's channels together; use {setting.radio} uhd"
        )


def _make(
    settings: RadioSettings, transmit: bool, tune_args: str = "", stream_args: str = ""
) -> Any:
    make = soapy.sink if transmit else soapy.source
    count = len(settings.channels)
    try:
        return make(settings.args, "fc32", count, "", stream_args, [tune_args], [""])
    except (RuntimeError, ValueError) as error:
        if "no match" in str(error) or "no driver specified" in str(error):
            raise ValueError(
                f"no SoapySDR device found for {setting.args} {settings.args!r}; "
                f"SoapySDRUtil {setting.find} lists them"
            ) from error
        if few := re.search(r"Only\s+(\d+) channels", str(error)):
            kind = "transmit" if transmit else "receive"
            raise ValueError(
                f"the radio has {few[1]} of the {count} {kind} channels needed; "
                f"see {setting.channels}"
            ) from error
        raise


def _offered(ranges: Sequence[Any], wanted: float) -> float:
    """The lowest value on offer from `wanted` up, or failing that the highest."""
    nearest = [min(max(wanted, each.minimum()), each.maximum()) for each in ranges] or [wanted]
    return min((value for value in nearest if value >= wanted), default=max(nearest))
