# SPDX-License-Identifier: GPL-3.0-or-later
"""A Pluto, or another radio on an AD936x, through gr-iio."""

import contextlib
import dataclasses
import functools
import math
import re
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gnuradio import gr, iio

from .. import mash_python as native
from ..naming import cause_of, setting
from . import _libiio
from ._device import Device, Duplex, GainControl, try_stream
from ._settings import RadioSettings, parse_args
from ._tuning import check_range, tune

# Without its address, each kind would make libiio search the network or the bus.
_URI = re.compile(
    r"ip:(\[(?P<six>[^\]]+)\]:\d+|(?P<host>[^:\s,]+)(:\d+)?|(?P<bare>[\w%.]*(:[\w%.]*){2,}))"
    r"|usb:\d+\.\d+(\.\d+)?|local:"
)
_CONTROL, _STREAMS = "ad9361-phy", ("cf-ad9361-lpc", "cf-ad9361-dds-core-lpc")
# The AD9361's, for firmware that states none. The lowest rate needs its FIR filter.
_RATES, _FREQS, _WIDTHS, _GAINS = (520_833, 61.44e6), (70e6, 6e9), (200e3, 40e6), (-3, 71)
_MOST_ATTENUATION = 89.75  # dB, at a transmit gain of 0
# The rate reads back cut to whole Hz at each divider, though its synthesiser is far finer.
_RATE_ROUNDING = 2
# The radio queues so many buffers, and gr-iio's source gives samples in such steps.
_BUFFERS, _STEP, _LARGEST_BUFFER = 4, 1024, 1 << 20
_QUEUE = 0.064  # seconds in all buffers: a receiver's delay is one of them
_THREADS, _UNTIL_POLLED = Path("/proc/self/task"), 1.15  # seconds


def open_half(settings: RadioSettings, duplex: Duplex) -> Device:
    """The transmitter of a two-way link, whose receiver is open."""
    if duplex.is_shared and _uri(settings.args).startswith("usb:"):
        raise ValueError(
            f"to send and receive at once, name the radio by its address in {setting.args}, such "
            "as ip:192.168.2.1: a usb: URI cannot be opened twice"
        )
    return open_block(settings, transmit=True, queue=duplex.queue)


def open_block(settings: RadioSettings, transmit: bool, queue: float = _QUEUE) -> Device:
    _refuse_what_means_nothing(settings, transmit)
    multiple = math.ceil(_RATES[0] / settings.samp_rate)  # which the link's resampler undoes
    settings = dataclasses.replace(settings, samp_rate=multiple * settings.samp_rate)
    uri, size = _uri(settings.args), _buffer_size(settings, queue)
    try:
        with _libiio.devices(uri, _CONTROL, _STREAMS[transmit]) as (control, stream):
            if not (control and stream):
                raise ValueError(f"{uri} is no Pluto or other AD936x radio")
            rate, gains = _configure(control, stream, settings, transmit)
    except OSError as error:
        raise ValueError(f"no radio answers at {uri}: {cause_of(error)}") from error

    guard = native._radios.tame_iio_pollers
    guard()
    enabled = [part // 2 in settings.channels for part in range(4)]  # I and Q of each
    if transmit:
        try:
            sink = iio.fmcomms2_sink_fc32(uri, enabled, size, False)
        except RuntimeError as error:
            raise ValueError(f"the radio's driver refuses to stream: {error}") from error
        sink.set_max_noutput_items(size)  # it converts all that waits, and sends one buffer
        for port, decibels in settings.per_channel(settings.fixed_gains):
            sink.set_attenuation(settings.channels[port], _MOST_ATTENUATION - decibels)
        silence = functools.partial(
            _for_channels, settings, sink.set_attenuation, _MOST_ATTENUATION
        )
        return Device(sink, rate, gives_up=True, guard=guard, silence=silence)
    source = _tried_source(uri, enabled, size)
    gain = _gain_control(source, settings, *gains) if settings.has_auto_gain else None
    return Device(source, rate, gain=gain, gives_up=True, guard=guard)


def _tried_source(uri: str, enabled: list[bool], size: int) -> Any:
    """An older gr-iio's source makes a thread at once, which looks each second for a stream.

    Until it has seen one, to release the block would hang. Even a start that fails counts.
    """
    threads = set(_THREADS.iterdir())
    source = iio.fmcomms2_source_fc32(uri, enabled, size)
    has_poller = bool(set(_THREADS.iterdir()) - threads)
    try:
        try_stream(source)
    finally:
        if has_poller:
            with contextlib.suppress(RuntimeError):
                source.start()
            time.sleep(_UNTIL_POLLED)
            source.stop()
    return source


def _for_channels(settings: RadioSettings, act: Callable[[int, float], None], value: float) -> None:
    for channel in settings.channels:
        act(channel, value)


def _gain_control(source: Any, settings: RadioSettings, low: float, high: float) -> GainControl:
    def apply(gain: float) -> float:
        _for_channels(settings, source.set_gain, round(gain))
        return round(gain)

    return GainControl(apply((low + high) / 2), low, high, apply)


def _configure(
    control: _libiio.Device, stream: _libiio.Device, settings: RadioSettings, transmit: bool
) -> tuple[float, tuple[float, float]]:
    """Sets all that an earlier program may have left. Returns the rate, and the range of gains."""
    chains = [control.channel(f"voltage{number}", transmit) for number in range(2)]
    present = {
        number: chain
        for number, chain in enumerate(chains)
        if chain and stream.channel(f"voltage{2 * number + 1}", transmit)
    }
    lo = control.channel(f"altvoltage{int(transmit)}", True)
    if not (lo and 0 in present):
        raise ValueError(f"the radio's firmware cannot {'send' if transmit else 'receive'}")
    if missing := set(settings.channels) - set(present):
        raise _no_channel(min(missing))
    first, gains = present[0], dict(settings.per_channel(settings.fixed_gains))
    highest_rate = first.limits("sampling_frequency", _RATES)[1]
    check_range(setting.samp_rate, settings.samp_rate, _RATES[0], highest_rate)
    check_range(setting.freq, settings.freq, *lo.limits("frequency", _FREQS))
    narrowest, widest = first.limits("rf_bandwidth", _WIDTHS)
    width = settings.bandwidth or min(settings.samp_rate, widest)
    check_range(setting.bandwidth, width, narrowest, widest)
    for gain in gains.values() if transmit else ():
        check_range(setting.gain, gain, 0, _MOST_ATTENUATION)

    for chain in present.values() if transmit else ():  # silent until its stream is open
        chain.write("hardwaregain", -_MOST_ATTENUATION)
    rate = _set_rate(control, stream.channel("voltage0", transmit), first, settings.samp_rate)
    first.write("rf_bandwidth", round(width))
    if lo.has("powerdown"):
        lo.write("powerdown", 0)

    def tune_all(_lo_offset: float) -> list[float]:
        lo.write("frequency", round(settings.freq))
        return lo.numbers("frequency")

    tune(settings, tune_all, passband=0)
    if transmit:
        return rate, (0, _MOST_ATTENUATION)
    low, high = first.limits("hardwaregain", _GAINS)  # which depend on the frequency
    for port, channel in enumerate(settings.channels):
        check_range(setting.gain, gain := gains.get(port, (low + high) / 2), low, high)
        present[channel].write("gain_control_mode", "manual")
        present[channel].write("hardwaregain", round(gain))
    for name in ("rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en", "quadrature_tracking_en"):
        if first.has(name):
            first.write(name, 1)
    return rate, (low, high)


def _set_rate(
    control: _libiio.Device, fpga: _libiio.Channel | None, chain: _libiio.Channel, wanted: float
) -> float:
    control.set_rate(math.ceil(wanted))
    (rate,) = chain.numbers("sampling_frequency")
    if fpga and fpga.has("sampling_frequency_available"):  # a Pluto's can divide the rate by 8
        fpga.write("sampling_frequency", round(max(fpga.numbers("sampling_frequency_available"))))
    return wanted if abs(rate - wanted) <= _RATE_ROUNDING else rate


def _no_channel(channel: int) -> ValueError:
    if channel > 1:
        return ValueError(f"the radio has no channel {channel}; see {setting.channels}")
    return ValueError(
        f"the radio has one channel: give {setting.channels} 0, or enable the second on a Pluto of "
        "revision C or later. Log in to it, run `fw_setenv attr_name compatible; fw_setenv "
        "attr_val ad9361; fw_setenv compatible ad9361; fw_setenv mode 2r2t`, and reboot it"
    )


def _uri(args: str) -> str:
    uri = args.strip().removeprefix("uri=")
    if not (parts := _URI.fullmatch(uri)):
        raise ValueError(
            f"{setting.radio} iio needs the radio's URI in {setting.args}, such as ip:192.168.2.1 "
            f"or usb:1.4.5{f', not {args!r}' if args else ''}"
        )
    if host := parts["host"] or parts["six"] or parts["bare"]:
        try:  # libiio would go on to ask the whole network for the name
            socket.getaddrinfo(host, None)
        except (OSError, UnicodeError) as error:
            raise ValueError(f"no radio answers at {uri}: {cause_of(error)}") from error
    return uri


def _buffer_size(settings: RadioSettings, queue: float) -> int:
    given = parse_args(settings.stream_args)
    size = given.pop("buffer_size", None)
    if given:
        raise ValueError(
            f"with {setting.radio} iio, {setting.stream_args} takes buffer_size, not {min(given)!r}"
        )
    if size is None:
        steps = math.ceil(queue * settings.samp_rate / _BUFFERS / _STEP)
        return min(steps * _STEP, _LARGEST_BUFFER)
    if not (size.isdecimal() and 0 < int(size) <= _LARGEST_BUFFER and int(size) % _STEP == 0):
        raise ValueError(
            f"buffer_size is a multiple of {_STEP} samples up to {_LARGEST_BUFFER}, not {size!r}"
        )
    return int(size)


def _refuse_what_means_nothing(settings: RadioSettings, transmit: bool) -> None:
    names = "antenna", "spec", "lo_offset", "lo_source", "lo_export", "clock_source", "time_source"
    given = [name for name in names if getattr(settings, name)] + ["sync"] * (
        settings.sync == "pps"
    )
    if given:
        raise ValueError(f"{setting(given[0])} means nothing with {setting.radio} iio")
    if list(settings.channels) != sorted(settings.channels):
        raise ValueError(f"with {setting.radio} iio, {setting.channels} must rise, as in 0,1")
    release = [int(number) for number in re.findall(r"\d+", gr.version())[:3]]
    if not transmit and len(settings.channels) > 1 and [3, 10] <= release < [3, 10, 4]:
        raise ValueError("before GNU Radio 3.10.4, gr-iio gives wrong samples on a second channel")
