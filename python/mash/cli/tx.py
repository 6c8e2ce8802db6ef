# SPDX-License-Identifier: GPL-3.0-or-later
"""tx_mash.py: bytes in, MASH samples out."""

from __future__ import annotations

import argparse
import contextlib
import math
from collections.abc import Sequence

from gnuradio import gr

from .. import mash_python
from ..io.outputs import STANDARD_STREAM
from ..io.packet_input import open_packet_input
from ..io.passes import samples_in
from ..io.recordings.adapters import BUFFER_SAMPLES, WriterSink
from ..io.recordings.times import format_stamp, now
from ..io.recordings.writer import RecordingWriter
from ..io.source import NOW
from . import _link_options as options
from ._console import Console, counted, logs_off_stdout, mode_in_words
from ._tx_feeders import Feeder, PatternFeeder
from .common import (
    Outputs,
    add_overwrite_option,
    command,
    integer,
    make_parser,
    number_in,
    positive,
    run_flowgraph,
)
from .radio_options import add_radio_options, open_sink

_PACKET_BYTES = 250
_FLUSH_SECONDS = 0.5  # for the last frames to pass the flowgraph's buffers
_LAST_WORDS = 4  # the one under way, and those that close a run
_DRIVER_SECONDS = 0.75  # and those of a radio's driver that its queue does not show
_NOTABLE_DELAY = 0.25  # seconds

_EXAMPLES = """\
examples:
  tx_mash.py --key-file link.key --samp-rate 2M --input data.bin --output tx.sigmf-meta
  tx_mash.py --key-file link.key --samp-rate 2M --bit-rate 20k \\
      --input data.bin --output slow.sigmf-meta
  tx_mash.py --key-file link.key --samp-rate 2M --input udp://:5000 \\
      --radio uhd --args type=b200 --freq 2.45G --gain 10

exit codes: 0 sent, or stopped by a signal; 2 bad input, or a failed read or write"""


def build_parser() -> argparse.ArgumentParser:
    parser = make_parser(
        "tx_mash.py", "Send bytes over a MASH link, to a radio or into a recording.", _EXAMPLES
    )
    add = parser.add_argument_group("data").add_argument
    add("-k", "--key-file", required=True, metavar="FILE", help="from keygen_mash.py")
    add(
        "-i",
        "--input",
        metavar="SOURCE",
        help="a file, - for standard input, or udp://[HOST]:PORT for a packet per datagram",
    )
    add(
        "--test-pattern",
        action="store_true",
        help="in place of an input, fill each frame with one packet that follows from its slot, "
        "for measure_mash.py",
    )
    add(
        "--duration",
        type=positive,
        metavar="SECONDS",
        help="of the test pattern (default: endless)",
    )
    add(
        "--packet-size",
        type=integer(1, 65535),
        metavar="BYTES",
        help="into which a file or standard input is cut (default: 250)",
    )
    add(
        "--max-wait",
        type=number_in(0),
        default=0.02,
        metavar="SECONDS",
        help="that a short packet waits for more of a slow input (default: 20m)",
    )
    output = parser.add_argument_group("output, without --radio")
    output.add_argument(
        "-o", "--output", metavar="FILE", help="a SigMF recording, or - for bare cf32_le samples"
    )
    add_overwrite_option(output)
    _add_signal_options(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="show no status line")
    add_radio_options(parser, transmit=True)
    return parser


def _add_signal_options(parser: argparse.ArgumentParser) -> None:
    signal = parser.add_argument_group("signal")
    add = signal.add_argument
    add(
        "-r",
        "--samp-rate",
        type=options.samp_rate,
        required=True,
        metavar="RATE",
        help="samples a second, as in 2M; the same at both ends",
    )
    options.add_mode_options(signal)
    options.add_scheme_option(signal)
    add(
        "--amplitude",
        type=number_in(1e-6, 0.5),
        metavar="RMS",
        help="where full scale is 1 (default: 0.25)",
    )
    add(
        "--lead-in",
        type=number_in(0, 3600),
        metavar="SECONDS",
        help="of idle frames before the first packet, for the receiver to lock "
        "(default: 75m, or up to 0.6 s in the slowest mode at 2 MS/s)",
    )
    options.add_users_option(signal, "this key and a clock")
    add("--user", type=integer(0), metavar="N", help="which of them this is, from 0")
    add(
        "--start-time",
        type=options.start_time,
        default=NOW,
        metavar="TIME",
        help="of a recording's first sample: 2026-03-14T09:26:53Z, or Unix seconds (default: now)",
    )


def _check_data(args: argparse.Namespace) -> None:
    if args.test_pattern == (args.input is not None):
        raise ValueError("give either --input or --test-pattern")
    if args.duration and not args.test_pattern:
        raise ValueError("--duration needs --test-pattern")
    if args.test_pattern and (args.packet_size or args.lead_in is not None):
        raise ValueError(
            "--test-pattern has one packet in every frame: it takes no --packet-size or --lead-in"
        )
    if args.test_pattern and not args.duration and args.output not in (None, STANDARD_STREAM):
        raise ValueError("--test-pattern is endless: give a recording a --duration")


def _check(args: argparse.Namespace) -> None:
    _check_data(args)
    if bool(args.radio) == bool(args.output):
        raise ValueError("give either --output or --radio")
    if args.users > 1 and args.user is None:
        raise ValueError(f"--users {args.users} needs --user, from 0 to {args.users - 1}")
    options.check_user(args)
    if not args.radio:
        options.refuse_radio_flags(args, transmit=True)
    elif args.start_time != NOW:
        raise ValueError("--start-time dates a recording; a radio follows the wall clock")


def _pattern_frames(args: argparse.Namespace, mode: mash_python.link_mode) -> int | None:
    """None for no end."""
    if args.duration is None:
        return None
    frame = mode.slots * mash_python.air_format.SLOT_SAMPLES
    return math.ceil(samples_in(args.duration, args.samp_rate) / frame)


class _Transmission:
    """One run of the app. Everything that can be refused is refused in the constructor."""

    def __init__(self, args: argparse.Namespace, cleanup: contextlib.ExitStack) -> None:
        self._console = Console(args.quiet)
        key = mash_python.key.load(args.key_file)
        inputs, source = [args.key_file], None
        if not args.test_pattern:
            inputs.append(args.input)
            source = open_packet_input(args.input, args.packet_size or _PACKET_BYTES, args.max_wait)
            cleanup.callback(source.close)
        self._outputs = cleanup.enter_context(Outputs(inputs, args.overwrite))
        start_time = now() if args.start_time == NOW else args.start_time
        tuning = {"amplitude": args.amplitude, "lead_in": args.lead_in}
        self._transmitter = mash_python.transmitter(
            key,
            args.samp_rate,
            modulation=args.modulation,
            users=args.users,
            user=args.user or 0,
            start_time=None if args.radio else float(start_time),
            continuous=bool(args.radio),
            scheme=args.scheme,
            bit_rate=args.bit_rate,
            **{name: value for name, value in tuning.items() if value is not None},
        )
        mode = self._transmitter.status().mode
        self._writer: RecordingWriter | None = None
        if args.radio:
            self._sink = open_sink(args)
            options.note_resampling(self._sink, args.samp_rate)
        else:
            self._writer = RecordingWriter(
                self._outputs, args.output, "--output", args.samp_rate, 1, start_time
            )
            self._sink = WriterSink("recording_sink", self._writer)
            self._transmitter.set_min_output_buffer(0, BUFFER_SAMPLES)
        self._flowgraph = gr.top_block("tx_mash")
        self._flowgraph.connect(self._transmitter, self._sink)
        self._feeder: Feeder | PatternFeeder = (
            Feeder(source, self._transmitter)
            if source
            else PatternFeeder(self._transmitter, _pattern_frames(args, mode))
        )

    def run(self) -> None:
        self._outputs.begin()
        if (mode := self._transmitter.status().mode).air_format > 1:
            self._console.say(f"sending {mode_in_words(mode)}")
        if self._writer:
            self._writer.begin()
        try:
            with self._feeder:
                abort = self._writer.abandon if self._writer else None
                run_flowgraph(self._flowgraph, self._tick, self._feeder.drain, self._grace, abort)
        finally:
            if self._writer:
                self._writer.close()
            self._summarise()
        self._raise_failure()

    def _grace(self) -> float:
        if self._writer:
            return _FLUSH_SECONDS
        status = self._transmitter.status()
        last_words = _LAST_WORDS * status.mode.word_time
        return _FLUSH_SECONDS + last_words + status.radio_queue_s + _DRIVER_SECONDS

    def _raise_failure(self) -> None:
        sink = self._sink
        if error := self._feeder.error or (
            sink.error if isinstance(sink, WriterSink) else sink.error()
        ):
            raise error

    def _tick(self) -> None:
        self._raise_failure()
        if self._console.status_is_due:
            self._console.status([self._status_line()])

    def _dropped(self) -> int:
        return self._feeder.dropped + self._transmitter.status().packets_dropped

    def _status_line(self) -> str:
        status = self._transmitter.status()
        line = (
            f"packets {status.packets}  bytes {status.bytes}  queued {status.bytes_queued}  "
            f"dropped {self._dropped()}"
        )
        if self._writer:
            return line
        line += f"  underflows {self._sink.underflows}"
        is_slow = status.radio_queue_s > _NOTABLE_DELAY
        return f"{line}  radio's queue {status.radio_queue_s:.1f} s" if is_slow else line

    def _summarise(self) -> None:
        console, status = self._console, self._transmitter.status()
        console.status([self._status_line()], final=True)
        sent = f"sent {counted(status.packets, 'packet')} ({counted(status.bytes, 'byte')})"
        if writer := self._writer:
            assert writer.start_time is not None
            console.say(
                f"{sent} to {writer.files[0]}: {writer.samples / writer.samp_rate:.3f} s "
                f"from {format_stamp(writer.start_time)}"
            )
        else:
            console.say(sent)
            if self._sink.underflows:
                console.warn(f"{counted(self._sink.underflows, 'underflow')}: lower --samp-rate")
        if dropped := self._dropped():
            console.warn(
                f"dropped {counted(dropped, 'datagram')}: empty, or faster than the link carries"
            )
        unsent = self._feeder.taken - status.packets
        if unsent or not self._feeder.announced_end:
            console.warn(
                f"stopped before the end of the input, with {counted(unsent, 'packet')} read but "
                "not sent; a receiver will report the transmission as incomplete"
            )


@command
def main(argv: Sequence[str] | None) -> int:
    args = build_parser().parse_args(argv)
    _check(args)
    with contextlib.ExitStack() as cleanup:
        transmission = _Transmission(args, cleanup)
        with logs_off_stdout():
            transmission.run()
    return 0
