# SPDX-License-Identifier: GPL-3.0-or-later
"""Any other radio, through gr-soapy."""

import contextlib
import dataclasses
import functools
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from gnuradio import soapy

from ..naming import setting
from ._device import Device, Duplex, GainControl, try_stream
from ._settings import RadioSettings, parse_args
from ._tuning import MAX_TUNING_ERROR_HZ, check_choice, check_range, tune

_BLADERF_BUFFERS, _BLADERF_STEP = 8, 1024
# Of 131,072 samples each, whatever the rate. The driver may send the one that is being filled.
_HACKRF_BUFFERS = 2
# A LimeSDR starts on the ports for its low band, which ends here, and has others for above.
_LIME_LOW_BAND, _LIME_HIGH_PORTS = 1.9e9, {"LNAL": "LNAH", "BAND1": "BAND2"}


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
    stream_args = _joined(short | parse_args(settings.stream_args))
    if duplex.is_shared:
        settings = dataclasses.replace(settings, clock_source=None, time_source=None)
    return open_block(dataclasses.replace(settings, stream_args=stream_args), transmit=True)


def open_block(settings: RadioSettings, transmit: bool) -> Device:
    _refuse_what_needs_uhd(settings)
    ports = range(len(settings.channels))
    radio = _open(settings, transmit)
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
    if not settings.antenna:
        _check_port(radio, settings.freq)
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
        ask_for_time,
        tagged_freq=radio.get_frequency(0),  # a LimeSDR's leaves out the digital shift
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
    by_parts = False

    def tune_all(lo_offset: float) -> list[float]:
        """Channels may share an LO, so that tuning one moves another. Each step takes them all."""
        nonlocal by_parts
        # Only gr-soapy's constructor takes tuning arguments. Both blocks share the open device.
        tuner = _make(settings, transmit, f"OFFSET={lo_offset!r}") if takes_offset else radio
        for port in ports:
            tuner.set_frequency(port, settings.freq)
        if has_shifter and lo_offset:  # a LimeSDR offers OFFSET, and ignores it
            moved = abs(radio.get_frequency(0, "RF") - settings.freq)
            by_parts |= moved <= min(MAX_TUNING_ERROR_HZ, abs(lo_offset) / 2)
        if not by_parts:
            return [radio.get_frequency(port) for port in ports]
        for port in ports:
            radio.set_frequency(port, "RF", settings.freq + lo_offset)
        for port in ports:
            radio.set_frequency(port, "BB", settings.freq - radio.get_frequency(port, "RF"))
        return [radio.get_frequency(port, "RF") + radio.get_frequency(port, "BB") for port in ports]

    return tune(settings, tune_all)


def _check_port(radio: Any, freq: float) -> None:
    """Only the user knows which connector has a cable, so the port is never changed."""
    port = radio.get_antenna(0)
    if freq > _LIME_LOW_BAND and (better := _LIME_HIGH_PORTS.get(port)) in radio.list_antennas(0):
        warnings.warn(
            f"the radio uses its port {port}, which is not made for {freq / 1e9:g} GHz: connect "
            f"to {better}, and give {setting.antenna} {better}",
            stacklevel=2,
        )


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


def _open(settings: RadioSettings, transmit: bool) -> Any:
    """With the user's stream arguments, of which gr-soapy passes on only what a driver lists."""
    given = parse_args(settings.stream_args)
    try:
        return _make(settings, transmit, stream_args=settings.stream_args)
    except ValueError as error:
        if not (refused := re.search("Unsupported stream argument (.*) for channel", str(error))):
            raise
        name = refused[1]
        cause = f"the radio's driver does not list the stream argument {name!r}"
        if name != "meta":
            raise ValueError(f"{cause}; leave it out of {setting.stream_args}") from error
    # SoapyBladeRF reads this one, so its users are told to give it.
    warnings.warn(f"{cause}, so gr-soapy cannot pass it on, and it is left out", stacklevel=2)
    del given[name]
    return _open(dataclasses.replace(settings, stream_args=_joined(given)), transmit)


def _joined(arguments: Mapping[str, object]) -> str:
    return ",".join(f"{name}={value}" for name, value in arguments.items())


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
