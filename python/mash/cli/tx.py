# SPDX-License-Identifier: GPL-3.0-or-later
"""tx_mash.py: bytes in, MASH samples out."""

import argparse
import warnings
from collections.abc import Sequence

from ..files.outputs import logs_off_stdout
from ..link import Sender, SenderSettings
from ..link.paper_sender import PaperSender
from ..link.sending import Sending
from ..link.settings import PaperSettings
from ..naming import counted
from ..radios import RadioSettings
from ..recordings.times import format_stamp
from ._config import ConfigParser
from ._console import Console, mode_in_words
from ._flags import Flags, refuse, samp_rate, settings_from, start_time
from .common import command, integer, number_in, positive, run
from .radio_options import (
    add_radio_options,
    note_resampling,
    radio_flags,
    radio_settings,
    refuse_radio_flags,
)

_NOTABLE_DELAY = 0.25  # seconds
_OF_INPUT = ("input", "baud", "packet_size", "max_wait", "bit_rate", "scheme", "lead_in")
_OF_FRAME = ("length", "redundancy", "pilots")

_EXAMPLES = """\
examples:
  tx_mash.py --key-file link.key --samp-rate 2M --input data.bin --output tx.sigmf-meta
  tx_mash.py --key-file link.key --samp-rate 2M --bit-rate 20k \\
      --input data.bin --output slow.sigmf-meta
  tx_mash.py --key-file link.key --samp-rate 2M --input udp://:5000 \\
      --radio uhd --args type=b200 --freq 2.45G --gain 10
  tx_mash.py --key-file link.key --samp-rate 2M --paper --users 2 \\
      --radio uhd --args type=b200 --freq 2.45G --gain 10

exit codes: 0 sent, or stopped by a signal; 2 bad input, or a failed read or write"""


def build_parser() -> argparse.ArgumentParser:
    parser = ConfigParser(
        "tx_mash.py", "Send bytes over a MASH link, to a radio or into a recording.", _EXAMPLES
    )
    flags = Flags(parser, SenderSettings)
    add = flags.group("data")
    add("-k --key-file", str, "FILE", "from keygen_mash.py", required=True)
    text = "a file, a serial port, - for standard input, or udp://[HOST]:PORT for datagrams"
    add("-i --input", str, "SOURCE", text)
    add.baud()
    text = "in place of an input, a known packet in each code word, for measure_mash.py"
    add.switch("--test-pattern", text)
    add(
        "--duration",
        positive,
        "SECONDS",
        "of the test pattern or the paper's signal (default: endless)",
    )
    text = "into which a stream is cut (default: 250, or whole cells of an MPEG transport stream)"
    add("--packet-size", integer(1, 65535), "BYTES", text)
    add("--max-wait", number_in(0), "SECONDS", "that a short packet waits for more of a slow input")

    add = Flags(parser, PaperSettings).group("the paper's test signal, for sweep_mash.py")
    add.switch("--paper", "in place of an input: all --users, a channel each, or only --user")
    add.frame(default=None)

    add = flags.group("output, without --radio")
    add("-o --output", str, "FILE", "a SigMF recording, or - for bare cf32_le samples")
    add.overwrite()

    add = flags.group("signal")
    text = "samples a second, as in 2M; the same at both ends"
    add("-r --samp-rate", samp_rate, "RATE", text, required=True)
    add.mode()
    add.scheme()
    add("--amplitude", number_in(1e-6, 0.5), "RMS", "where full scale is 1")
    text = (
        "of idle code words before the first packet, for the receiver to lock "
        "(default: 75m, or up to 0.6 s in the slowest mode at 2 MS/s)"
    )
    add("--lead-in", number_in(0, 3600), "SECONDS", text)
    add.users("this key and a clock", "which of them this is, from 0")
    text = "of a recording's first sample: 2026-03-14T09:26:53Z, or Unix seconds (default: now)"
    add("--start-time", start_time, "TIME", text)
    flags.switch("-q --quiet", "show no status line")
    add_radio_options(parser, transmit=True)
    parser.either(("output", "start_time"), ("radio", *radio_flags(transmit=True)))
    parser.either(
        _OF_INPUT,
        ("test_pattern", "duration", "bit_rate", "scheme"),
        ("paper", "duration", *_OF_FRAME),
    )
    return parser


def _output(args: argparse.Namespace, channels: int = 1) -> str | RadioSettings:
    if bool(args.radio) == bool(args.output):
        raise ValueError("give either --output or --radio")
    if not args.radio:
        refuse_radio_flags(args, transmit=True)
    return args.output or radio_settings(args, channels)


def _settings(args: argparse.Namespace) -> SenderSettings:
    if not args.test_pattern and args.input is None:
        raise ValueError("give either --input or --test-pattern, or else --paper")
    if args.test_pattern and (args.packet_size or args.lead_in is not None):
        raise ValueError(
            "--test-pattern has one packet in every frame: it takes no --packet-size or --lead-in"
        )
    refuse(args, _OF_FRAME, "needs --paper")
    return settings_from(SenderSettings, args, key=args.key_file, output=_output(args))


def _paper_settings(args: argparse.Namespace) -> PaperSettings:
    names = "test_pattern", *_OF_INPUT
    given = [name for name in names if getattr(args, name) != build_parser().get_default(name)]
    refuse(args, given, "is for a link, and not for --paper")
    output = _output(args, args.users if args.user is None else 1)
    return settings_from(PaperSettings, args, key=args.key_file, output=output)


def _status_line(sender: Sender) -> str:
    status = sender.status()
    line = (
        f"packets {status.packets}  bytes {status.bytes}  queued {status.bytes_queued}  "
        f"dropped {sender.dropped}"
    )
    if not sender.radio:
        return line
    line += f"  underflows {sender.radio.underflows}"
    is_slow = status.radio_queue_s > _NOTABLE_DELAY
    return f"{line}  radio's queue {status.radio_queue_s:.1f} s" if is_slow else line


def _say_sent(what: str, sender: Sending, console: Console) -> None:
    if (writer := sender.recording) and writer.start_time is not None:
        seconds, start = writer.samples / writer.samp_rate, format_stamp(writer.start_time)
        what += f" to {writer.files[0]}: {seconds:.3f} s from {start}"
    console.say(f"sent {what}")
    if sender.radio and sender.radio.underflows:
        console.warn(f"{counted(sender.radio.underflows, 'underflow')}: lower --samp-rate")


def _summarise(sender: Sender, console: Console) -> None:
    status = sender.status()
    console.status([_status_line(sender)], final=True)
    sent = f"{counted(status.packets, 'packet')} ({counted(status.bytes, 'byte')})"
    _say_sent(sent, sender, console)
    if sender.dropped:
        unit, cause = ("datagram", "empty, or ") if sender.reads_datagrams else ("packet", "")
        console.warn(
            f"dropped {counted(sender.dropped, unit)}: {cause}faster than the link carries"
        )
    if sender.unsent is not None:
        console.warn(
            f"stopped before the end of the input, with {counted(sender.unsent, 'packet')} read "
            "but not sent; a receiver will report the transmission as incomplete"
        )


def _send_paper(settings: PaperSettings, samp_rate: float, console: Console) -> None:
    with warnings.catch_warnings(record=True) as doubts:
        sender = PaperSender(settings)
    for doubt in doubts:
        console.warn(str(doubt.message))
    note_resampling(sender.radio, samp_rate)
    console.say(
        f"sending {'' if settings.user is None else f'user {settings.user} of '}{sender.system}"
    )

    def lines() -> list[str]:
        underflows = f"  underflows {sender.radio.underflows}" if sender.radio else ""
        return [f"frames {sender.frames}{underflows}"]

    try:
        run(sender, lambda: console.update(lines))
    finally:
        _say_sent(counted(sender.frames, "frame"), sender, console)


@command
def main(argv: Sequence[str] | None) -> int:
    args = build_parser().parse_args(argv)
    console = Console(args.quiet)
    if args.paper:
        with logs_off_stdout():
            _send_paper(_paper_settings(args), args.samp_rate, console)
        return 0
    settings = _settings(args)
    with logs_off_stdout():
        sender = Sender(settings)
        note_resampling(sender.radio, args.samp_rate)
        if args.bit_rate:
            console.say(f"sending {mode_in_words(sender.status().mode)}")
        try:
            run(sender, lambda: console.update(lambda: [_status_line(sender)]))
        finally:
            _summarise(sender, console)
    return 0
