# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the receiver's samples come from: a recording, ZeroMQ or a radio."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..recordings._adapters import PieceSource
from ..recordings._datasets import Hints
from ..recordings._formats import SampleFormat
from ..recordings._reader import IDLE, Piece, Recording
from ._link_options import MAX_SAMP_RATE, MIN_SAMP_RATE, NOW, note_resampling, refuse_radio_flags
from ._zeromq import ZeromqStream, is_zeromq
from .radio_options import open_source

MAX_ANTENNAS = 16


@dataclass(frozen=True)
class SampleInput:
    """`block` has an output per antenna, and marks gaps with rx_time tags."""

    block: Any
    channels: Sequence[int]  # what the user calls each antenna
    samp_rate: float
    start_time: Fraction | None  # None if live
    silence_advice: str  # should no sample arrive
    files: Sequence[str] = ()
    samples: int | None = None  # per antenna, where known
    is_described: bool = True  # by metadata or a driver, and not only by flags
    finish: Callable[[], None] | None = None  # ends the stream, where the block can
    error: Callable[[], Exception | None] = lambda: None
    unmarked_overflows: Callable[[], int] = lambda: 0

    @property
    def antennas(self) -> int:
        return len(self.channels)


def open_sample_input(
    args: argparse.Namespace, warn: Callable[[str], None], cleanup: contextlib.ExitStack
) -> SampleInput:
    if bool(args.radio) == bool(args.input):
        raise ValueError("give either --input or --radio")
    from_zeromq = any(map(is_zeromq, args.input or ()))
    if args.zmq_socket and not from_zeromq:
        raise ValueError("--zmq-socket needs an --input of tcp://HOST:PORT or ipc://PATH")
    if args.radio:
        return _radio(args)
    refuse_radio_flags(args, transmit=False, but={"channels"})
    return _zeromq(args, cleanup) if from_zeromq else _recording(args, warn)


def _given_time(args: argparse.Namespace) -> Fraction | None:
    return None if args.start_time == NOW else args.start_time


def _chosen_channels(chosen: Sequence[int] | None, available: int) -> Sequence[int]:
    if len(chosen or range(available)) > MAX_ANTENNAS:
        raise ValueError(
            f"the receiver takes up to {MAX_ANTENNAS} antennas, not "
            f"{len(chosen or range(available))}: choose some, as in --channels 0,1,2,3"
        )
    if chosen and (max(chosen) >= available or len(set(chosen)) < len(chosen)):
        raise ValueError(f"--channels takes different numbers from 0 to {available - 1}")
    return chosen or range(available)


def _only(channels: Sequence[int], pieces: Iterator[Piece]) -> Iterator[Piece]:
    for piece in pieces:
        yield piece if piece is IDLE else Piece([piece.antennas[c] for c in channels], piece.time)


def _recording(args: argparse.Namespace, warn: Callable[[str], None]) -> SampleInput:
    for name in args.input:
        if "://" in name:
            raise ValueError(f"--input {name}: samples come from files, -, tcp:// or ipc://")
    hints = Hints(
        warn,
        args.format,
        args.samp_rate,
        args.antennas,
        _given_time(args),
        live=args.start_time == NOW,
        from_flags=True,
    )
    recording = Recording(args.input, hints)
    if not MIN_SAMP_RATE <= recording.samp_rate <= MAX_SAMP_RATE:
        raise ValueError(
            f"the recording's sample rate is {recording.samp_rate:g}, where the link takes 1k to "
            "1G; give --samp-rate"
        )
    channels = _chosen_channels(args.channels, recording.antennas)
    pieces = _only(channels, recording.pieces())
    block = PieceSource(
        "recording_source", pieces, len(channels), recording.samp_rate, recording.frequency
    )
    return SampleInput(
        block,
        channels,
        recording.samp_rate,
        recording.start_time,
        "the input ended before its first sample",
        recording.files,
        recording.samples,
        is_described=not recording.is_raw,
        finish=block.finish,
        error=lambda: block.error,
    )


def _zeromq(args: argparse.Namespace, cleanup: contextlib.ExitStack) -> SampleInput:
    if len(args.input) > 1:
        raise ValueError(
            "separate ZeroMQ sockets do not keep antennas aligned: join the channels with "
            "Streams to Vector, and give one --input"
        )
    if not (args.samp_rate and args.antennas):
        raise ValueError("samples from ZeroMQ need --samp-rate and --antennas")
    channels = _chosen_channels(args.channels, args.antennas)
    stream = ZeromqStream(
        args.input[0],
        args.zmq_socket or "sub",
        args.format or SampleFormat.parse("cf32_le"),
        args.antennas,
        args.samp_rate,
        _given_time(args),
    )
    cleanup.callback(stream.close)
    pieces = _only(channels, stream.pieces())
    block = PieceSource("zeromq_source", pieces, len(channels), args.samp_rate)
    return SampleInput(
        block,
        channels,
        args.samp_rate,
        _given_time(args),
        f"check that a ZMQ sink is bound to {args.input[0]}; a PUSH sink needs --zmq-socket pull",
        is_described=False,
        finish=block.finish,
        error=lambda: block.error,
    )


def _radio(args: argparse.Namespace) -> SampleInput:
    if args.format or _given_time(args) is not None:
        raise ValueError("--format and --start-time describe an --input, not a --radio")
    radio = open_source(args)
    note_resampling(radio, args.samp_rate)
    return SampleInput(
        radio,
        args.channels or range(radio.antennas),
        args.samp_rate,
        None,
        "check the radio's cable, and its --clock-source and --time-source",
        unmarked_overflows=lambda: radio.untimed_overflows,
    )
