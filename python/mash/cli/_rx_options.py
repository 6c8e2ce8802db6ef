# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of rx_mash.py, some of which measure_mash.py shares."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from ..io import SampleSource, open_source
from ..io.added_jammer import KINDS, MAX_SEED, AddedJammer
from ..io.mends import MAX_DELAY, Mended
from ..io.recordings.datasets import MAX_CHANNELS
from ..io.recordings.formats import SampleFormat
from . import _link_options as options
from .common import add_overwrite_option, integer, list_of, make_parser, number_in, positive
from .radio_options import add_radio_options, source_settings

MAX_JSR_DB = 100

_EXAMPLES = """\
examples:
  rx_mash.py --key-file link.key --input rx.sigmf-meta --output data.bin
  rx_mash.py --key-file link.key --input rx.raw --format ci16_le --samp-rate 2M \\
      --antennas 4 --start-time 2026-03-14T09:26:53Z --output data.bin
  rx_mash.py --key-file link.key --samp-rate 2M --output udp://:5001 \\
      --radio uhd --args type=b200 --channels 0,1 --freq 2.45G --gain 25
  rx_mash.py --check --samp-rate 2M --radio uhd --args type=b200 --freq 2.45G --gain 25

exit codes: 0 packets were delivered; 1 none were, or --check found something to change; 2 bad
input, or a failed read or write"""


def build_parser() -> argparse.ArgumentParser:
    parser = make_parser(
        "rx_mash.py",
        "Receive a MASH link through jamming, from a radio, a recording or ZeroMQ.",
        _EXAMPLES,
    )
    _add_packet_options(parser.add_argument_group("packets"))
    samples = parser.add_argument_group("samples")
    add_sample_options(samples)
    samples.add_argument(
        "--duration", type=positive, metavar="SECONDS", help="stop after this much signal"
    )
    samples.add_argument(
        "--record", metavar="FILE", help="save all channels as SigMF, with gaps and frames marked"
    )
    add_receiver_options(parser.add_argument_group("receiver"))
    _add_report_options(parser.add_argument_group("reports"))
    add_jammer_options(
        parser,
        type=number_in(-MAX_JSR_DB, MAX_JSR_DB),
        help="its power over that of the input (default: 30)",
    )
    add_radio_options(parser, transmit=False)
    return parser


def _add_packet_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "-k",
        "--key-file",
        action="append",
        metavar="FILE",
        help="(required) from keygen_mash.py; repeat it for independent transmitters",
    )
    add(
        "-o",
        "--output",
        action="append",
        metavar="TARGET",
        help="(required) a file, - for standard output, or udp://[HOST]:PORT for a datagram per "
        "packet; for several users, repeat it or put {link} in it",
    )
    options.add_users_option(group, "each key")
    add("--user", type=integer(0), metavar="N", help="deliver only this one of them, from 0")
    add_overwrite_option(group)


def add_sample_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "-i",
        "--input",
        action="extend",
        nargs="+",
        metavar="SOURCE",
        help="a recording (SigMF, WAV, .npy, File Meta, CSV, .iqf or raw), a file per antenna, - "
        "for standard input, or a ZeroMQ sink at tcp://HOST:PORT; --channels picks among its "
        "channels",
    )
    add(
        "-r",
        "--samp-rate",
        type=options.samp_rate,
        metavar="RATE",
        help="the input's samples a second, as in 2M (default: from the metadata)",
    )
    add(
        "--link-rate",
        type=options.samp_rate,
        metavar="RATE",
        help="the transmitter's --samp-rate, to which the input is resampled (default: the same)",
    )
    add(
        "--format",
        type=options.argument_type(SampleFormat.parse),
        metavar="DATATYPE",
        help="cf32_le, ci16_le, ci8, cu8 and so on (default: from the metadata)",
    )
    add(
        "--antennas",
        type=integer(1, MAX_CHANNELS),
        metavar="COUNT",
        help="channels in the input (default: from the metadata, or one per raw file)",
    )
    add(
        "--planar",
        action="store_true",
        help="a raw file holds its channels one after the other, and not interleaved",
    )
    add(
        "--swap-iq",
        nargs="?",
        const=True,
        default=False,
        type=list_of(integer(0, 1023)),
        metavar="LIST",
        help="undo swapped I and Q, on all channels or on those listed",
    )
    add(
        "--channel-delays",
        type=list_of(integer(-MAX_DELAY, MAX_DELAY)),
        metavar="LIST",
        help="delay each channel by so many of the link's samples, to line them up",
    )
    add(
        "--start-time",
        type=options.start_time,
        metavar="TIME",
        help="of the first sample: 2026-03-14T09:26:53Z, Unix seconds, or now for a live stream "
        "(default: from the metadata)",
    )
    add(
        "--zmq-socket",
        choices=("sub", "pull"),
        help="sub for a PUB sink (the default), pull for a PUSH sink",
    )


def add_receiver_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    options.add_scheme_option(group)
    add(
        "--detector",
        metavar="FILE.py:FUNCTION",
        help="run this Python function on each frame, in place of our nuller",
    )
    add(
        "--max-carrier-offset",
        type=number_in(0),
        default=50e3,
        metavar="HZ",
        help="between the two ends (default: 50k)",
    )
    add(
        "--max-clock-ppm",
        type=number_in(0, 500),
        default=50.0,
        metavar="PPM",
        help="between the two sample clocks (default: 50)",
    )
    add(
        "--max-time-error",
        type=number_in(0, 3600),
        default=1.0,
        metavar="SECONDS",
        help="between the two wall clocks (default: 1)",
    )
    add(
        "--taps",
        type=integer(0, 1000),
        default=0,
        metavar="COUNT",
        help="of the nulling filter per antenna, odd (default: 0, the receiver chooses)",
    )
    add(
        "--threads",
        type=integer(0, 64),
        default=0,
        metavar="COUNT",
        help="that search and decode (default: 0, by the number of cores)",
    )


def _add_report_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--check",
        action="store_true",
        help="only listen for a moment, and report on each channel; needs no key and no output",
    )
    add("--stats", metavar="FILE", help="write status, gaps and summary as JSON Lines")
    add(
        "--stats-interval",
        type=positive,
        default=1.0,
        metavar="SECONDS",
        help="between status records (default: 1)",
    )
    add("--stats-frames", action="store_true", help="also write a record for every frame")
    add("-q", "--quiet", action="store_true", help="show no status line")


def add_jammer_options(parser: argparse.ArgumentParser, **jsr: Any) -> argparse._ArgumentGroup:
    """`jsr` holds the type and the help of --jsr."""
    group = parser.add_argument_group("simulated jammer, added to the samples")
    add = group.add_argument
    add("--add-jammer", choices=KINDS, metavar="KIND", help=", ".join(KINDS))
    add("--jsr", metavar="DB", **jsr)
    add("--jammer-antennas", type=integer(1, 16), metavar="COUNT", help="(default: 1)")
    add("--jammer-seed", type=integer(0, MAX_SEED), metavar="N", help="(default: 0)")
    return group


def added_jammer(args: argparse.Namespace, jsr_db: float) -> AddedJammer:
    return AddedJammer(args.add_jammer, jsr_db, args.jammer_antennas or 1, args.jammer_seed or 0)


def receiver_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Those of `mash.receiver`, but for the threads."""
    names = ("max_carrier_offset", "max_clock_ppm", "max_time_error", "taps", "scheme")
    return {name: getattr(args, name) for name in names}


def check_options(args: argparse.Namespace) -> None:
    """Refuses flags that would do nothing."""
    if missing := [name for name in ("key_file", "output") if not getattr(args, name)]:
        flags = ", ".join(f"-{name[0]}/--{name.replace('_', '-')}" for name in missing)
        raise ValueError(f"the following arguments are required: {flags} (see --help)")
    options.check_user(args)
    for name in ("jsr", "jammer_antennas", "jammer_seed"):
        if getattr(args, name) is not None and not args.add_jammer:
            raise ValueError(f"--{name.replace('_', '-')} needs --add-jammer")
    if args.stats_frames and not args.stats:
        raise ValueError("--stats-frames needs --stats")


def open_input(args: argparse.Namespace, warn: Callable[[str], None]) -> SampleSource:
    if bool(args.radio) == bool(args.input):
        raise ValueError("give either --input or --radio")
    names = ("format", "start_time", "zmq_socket", "planar", "swap_iq", "channel_delays")
    given = {name: getattr(args, name) for name in (*names, "link_rate")}
    if args.radio:
        source = open_source(source_settings(args), warn=warn, **given)
        radio = source.block.source if isinstance(source.block, Mended) else source.block
        options.note_resampling(radio, source.samp_rate)
        return source
    options.refuse_radio_flags(args, transmit=False, but={"channels"})
    given |= {name: getattr(args, name) for name in ("samp_rate", "antennas", "channels")}
    return open_source(args.input, warn=warn, **given)
