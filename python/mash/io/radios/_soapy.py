# SPDX-License-Identifier: GPL-3.0-or-later
"""Any other radio, through gr-soapy."""

from __future__ import annotations

import re
from typing import Any

from gnuradio import soapy

from ._settings import RadioSettings
from ._tuning import check_choice, check_range, tune


def open_block(settings: RadioSettings, transmit: bool) -> tuple[Any, float]:
    """The configured gr-soapy block, and the sample rate that it really runs at."""
    _refuse_what_needs_uhd(settings)
    ports = range(len(settings.channels))
    radio = _make(settings, transmit, "")
    if settings.clock_source:
        check_choice("--clock-source", settings.clock_source, radio.list_clock_sources())
        radio.set_clock_source(settings.clock_source)
    if settings.time_source:
        check_choice("--time-source", settings.time_source, radio.list_time_sources())
        radio.set_time_source(settings.time_source)
    for port in ports:
        radio.set_sample_rate(port, _offered_rate(radio, port, settings.samp_rate))
        if settings.bandwidth:
            radio.set_bandwidth(port, settings.bandwidth)
        if reach := radio.get_frequency_range(port):
            check_range("--freq", settings.freq, reach[0].minimum(), reach[-1].maximum())
    for port, antenna in settings.per_channel(settings.antenna):
        check_choice("--antenna", antenna, radio.list_antennas(port))
        radio.set_antenna(port, antenna)

    can_offset = any(each.key == "OFFSET" for each in radio.get_frequency_args_info(0))
    if settings.lo_offset and not can_offset:
        raise ValueError("this radio cannot offset its LO; leave out --lo-offset")

    def tune_all(lo_offset: float) -> list[float]:
        # Only gr-soapy's constructor takes tuning arguments. Both blocks share the open device.
        tuner = _make(settings, transmit, f"OFFSET={lo_offset!r}") if can_offset else radio
        for port in ports:
            tuner.set_frequency(port, settings.freq)
        return [radio.get_frequency(port) for port in ports]

    tune(settings, tune_all)

    gains = dict(settings.per_channel(settings.gain))
    for port in ports:
        # A gain that moves within a frame moves the jammer out of its null.
        if not transmit and radio.has_gain_mode(port):
            radio.set_gain_mode(port, False)
        reach = radio.get_gain_range(port)
        gain = gains.get(port, (reach.minimum() + reach.maximum()) / 2)
        check_range("--gain", gain, reach.minimum(), reach.maximum())
        radio.set_gain(port, gain)
    return radio, radio.get_sample_rate(0)


def _refuse_what_needs_uhd(settings: RadioSettings) -> None:
    asked = {
        "--spec": settings.spec,
        "--lo-source": settings.lo_source,
        "--lo-export": settings.lo_export,
        "--sync pps": settings.sync == "pps",
    }
    for flag, given in asked.items():
        if given:
            raise ValueError(f"{flag} needs --radio uhd")
    if list(settings.channels) != list(range(len(settings.channels))):
        raise ValueError("with --radio soapy, --channels must count up from 0, as in 0,1")
    if len(settings.channels) > 1 and re.search(r"\bdriver\s*=\s*uhd\b", settings.args):
        raise ValueError("gr-soapy cannot start a USRP's channels together; use --radio uhd")


def _make(settings: RadioSettings, transmit: bool, tune_args: str) -> Any:
    make = soapy.sink if transmit else soapy.source
    count = len(settings.channels)
    try:
        return make(settings.args, "fc32", count, "", "", [tune_args], [""])
    except (RuntimeError, ValueError) as error:
        if "no match" in str(error) or "no driver specified" in str(error):
            raise ValueError(
                f"no SoapySDR device found for --args {settings.args!r}; "
                "SoapySDRUtil --find lists them"
            ) from error
        if few := re.search(r"Only\s+(\d+) channels", str(error)):
            kind = "transmit" if transmit else "receive"
            raise ValueError(
                f"the radio has {few[1]} of the {count} {kind} channels needed; see --channels"
            ) from error
        raise


def _offered_rate(radio: Any, port: int, wanted: float) -> float:
    """The lowest rate on offer from `wanted` up, or failing that the highest."""
    ranges = radio.get_sample_rate_range(port)
    nearest = [min(max(wanted, each.minimum()), each.maximum()) for each in ranges] or [wanted]
    return min((rate for rate in nearest if rate >= wanted), default=max(nearest))
