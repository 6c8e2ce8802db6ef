# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a receiver's samples come from: a recording, a pipe, ZeroMQ or a radio."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from ..files.descriptors import file_names
from ..files.outputs import FileName
from ..naming import setting
from ..radios import RadioSettings, RadioSource
from ..radios.kraken import KRAKEN, KrakenSource
from ..recordings.adapters import PieceSource
from ..recordings.formats import SampleFormat
from ..recordings.hints import Hints
from ..recordings.opening import open_recording
from ..recordings.pieces import only
from ..recordings.times import parse_time
from ..streams.mends import Mends
from ..streams.source import SampleSource
from ..streams.zeromq import ZeromqStream, is_zeromq

MAX_ANTENNAS = 16
MIN_SAMP_RATE, MAX_SAMP_RATE = 1e3, 1e9
NOW = "now"


def open_source(
    source: FileName | Sequence[FileName] | RadioSettings,
    *,
    samp_rate: float | None = None,
    format: str | SampleFormat | None = None,
    antennas: int | None = None,
    channels: Sequence[int] | None = None,
    start_time: float | Fraction | str | None = None,
    zmq_socket: str | None = None,
    planar: bool = False,
    link_rate: float | None = None,
    swap_iq: bool | Sequence[int] = False,
    channel_delays: Sequence[int] | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> SampleSource:
    """Opens a recording, a pipe, ZeroMQ or a radio. docs/scripts.md has the keywords."""
    names = [] if isinstance(source, RadioSettings) else file_names(source)
    from_zeromq = any(map(is_zeromq, names))
    if zmq_socket and not from_zeromq:
        raise ValueError(
            f"{setting.zmq_socket} needs an {setting.input} of tcp://HOST:PORT or ipc://PATH"
        )
    if planar and (from_zeromq or not names):
        raise ValueError(f"{setting.planar} describes a file")
    if link_rate is not None and not MIN_SAMP_RATE <= link_rate <= MAX_SAMP_RATE:
        raise ValueError(
            f"{setting.link_rate} must be from 1k to 1G samples a second, not {link_rate:g}"
        )
    live = start_time == NOW
    hints = Hints(
        warn,
        SampleFormat.parse(format) if isinstance(format, str) else format,
        samp_rate,
        antennas,
        None if live or start_time is None else parse_time(start_time),
        live,
        planar=planar,
    )
    if isinstance(source, RadioSettings):
        opened = _radio(source, hints, channels)
    elif from_zeromq:
        opened = _zeromq(names, hints, channels, zmq_socket or "sub")
    else:
        opened = _recording(names, hints, channels)
    try:
        return opened.mended(
            Mends.from_settings(opened.channels, swap_iq, channel_delays), link_rate
        )
    except ValueError:
        opened.close()
        raise


SOURCE_KEYWORDS = set(open_source.__kwdefaults__ or ())


def _chosen_channels(chosen: Sequence[int] | None, available: int) -> Sequence[int]:
    channels = chosen or range(available)
    if len(channels) > MAX_ANTENNAS:
        raise ValueError(
            f"the receiver takes up to {MAX_ANTENNAS} antennas, not {len(channels)}: choose some, "
            f"as in {setting.channels} 0,1,2,3"
        )
    if len(set(channels) & set(range(available))) < len(channels):
        raise ValueError(f"{setting.channels} takes different numbers from 0 to {available - 1}")
    return channels


def _recording(names: Sequence[str], hints: Hints, chosen: Sequence[int] | None) -> SampleSource:
    if not names:
        raise ValueError(f"{setting.input} names nothing")
    for name in names:
        if "://" in name:
            raise ValueError(
                f"{setting.input} {name}: samples come from files, -, tcp:// or ipc://"
            )
    recording = open_recording(names, hints)
    if not MIN_SAMP_RATE <= recording.samp_rate <= MAX_SAMP_RATE:
        raise ValueError(
            f"the recording's sample rate is {recording.samp_rate:g}, where the link takes 1k to "
            f"1G; give {setting.samp_rate}"
        )
    channels = _chosen_channels(chosen, recording.antennas)
    used = {name for channel, name in enumerate(recording.antenna_files) if channel in channels}
    for name in dict.fromkeys(recording.antenna_files):
        if name not in used:
            hints.warn(f"{name} is not used: {setting.channels} takes none of its channels")

    def play() -> SampleSource:
        pieces = only(channels, recording.pieces())
        block = PieceSource(
            "recording_source", pieces, len(channels), recording.samp_rate, recording.frequency
        )
        block.enlarge_buffers()
        return SampleSource(
            block,
            channels,
            recording.samp_rate,
            recording.start_time,
            "the input ended before its first sample",
            recording.files,
            recording.samples,
            is_described=not recording.is_raw,
            time_doubt=recording.start_rounding,
            finish=block.finish,
            error=lambda: block.error,
        )

    rereadable = recording.is_stored and recording.start_time is not None
    if not rereadable:
        return play()

    def as_planar() -> SampleSource | None:
        if hints.planar or not recording.is_raw or recording.antennas <= len(names):
            return None
        try:
            return _recording(names, replace(hints, planar=True, warn=lambda _: None), chosen)
        except ValueError:  # its size does not fit
            return None

    return replace(play(), again=play, as_planar=as_planar)


def _zeromq(
    names: Sequence[str], hints: Hints, chosen: Sequence[int] | None, socket_type: str
) -> SampleSource:
    if len(names) > 1:
        raise ValueError(
            "separate ZeroMQ sockets do not keep antennas aligned: join the channels with "
            f"Streams to Vector, and give one {setting.input}"
        )
    if not (hints.samp_rate and hints.antennas):
        raise ValueError(f"samples from ZeroMQ need {setting.samp_rate} and {setting.antennas}")
    if socket_type not in ("sub", "pull"):
        raise ValueError(f"{setting.zmq_socket} is sub or pull, not {socket_type!r}")
    channels = _chosen_channels(chosen, hints.antennas)
    stream = ZeromqStream(
        names[0],
        socket_type,
        hints.format or SampleFormat.parse("cf32_le"),
        hints.antennas,
        hints.samp_rate,
        hints.start_time,
    )
    pieces = only(channels, stream.pieces())
    block = PieceSource("zeromq_source", pieces, len(channels), hints.samp_rate)
    block.enlarge_buffers()
    return SampleSource(
        block,
        channels,
        hints.samp_rate,
        hints.start_time,
        f"check that a ZMQ sink is bound to {names[0]}; a PUSH sink "
        f"needs {setting.zmq_socket} pull",
        is_described=False,
        finish=block.finish,
        error=lambda: block.error,
        close=stream.close,
    )


def _radio(settings: RadioSettings, hints: Hints, chosen: Sequence[int] | None) -> SampleSource:
    if hints.format or hints.start_time is not None:
        raise ValueError(
            f"{setting.format} and {setting.start_time} describe an {setting.input}, not a radio"
        )
    if hints.samp_rate or hints.antennas or chosen:
        raise ValueError("a radio takes its sample rate and channels from its RadioSettings")
    if settings.radio == KRAKEN:
        return _kraken(settings, hints)
    radio = RadioSource(settings)
    return SampleSource(
        radio,
        settings.channels,
        settings.samp_rate,
        None,
        f"check the radio's cable, and its {setting.clock_source} and {setting.time_source}",
        error=radio.error,
        unmarked_overflows=lambda: radio.untimed_overflows,
        gain=lambda: radio.gain,
        close=radio.close,
    )


def _kraken(settings: RadioSettings, hints: Hints) -> SampleSource:
    radio = KrakenSource(settings, hints.warn)
    radio.enlarge_buffers()
    return SampleSource(
        radio,
        radio.channels,
        radio.samp_rate,
        None,
        "the KrakenSDR sends no data frames: it may still be calibrating",
        finish=radio.finish,
        error=lambda: radio.error,
        close=radio.close,
    )
