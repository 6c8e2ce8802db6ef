# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of rx_mash.py, some of which measure_mash.py shares."""

import argparse
from collections.abc import Callable

from ..io import SampleSource
from ..link import ReceiverSettings
from ..link.settings import ADC_HEADROOM_DB, JAMMERS, MAX_JSR_DB, MAX_SEED
from ..recordings.datasets import MAX_CHANNELS
from ..recordings.formats import SampleFormat
from ..streams.mends import MAX_DELAY
from ..streams.source import MAX_TIME_ERROR
from ._config import ConfigParser
from ._flags import Flags, argument_type, refuse, samp_rate, settings_from, start_time
from ._monitor import add_monitor
from .common import flag_of, integer, list_of, number_in, positive
from .radio_options import (
    add_radio_options,
    note_resampling,
    radio_flags,
    refuse_radio_flags,
    source_settings,
)

OF_JAMMER = ("jsr", "jammer_antennas", "jammer_seed")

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
    parser = ConfigParser(
        "rx_mash.py",
        "Receive a MASH link through jamming, from a radio, a recording or ZeroMQ.",
        _EXAMPLES,
    )
    flags = Flags(parser, ReceiverSettings)
    add = flags.group("packets")
    text = "(required) from keygen_mash.py; repeat it for independent transmitters"
    add("-k --key-file", str, "FILE", text, action="append")
    text = (
        "(required) a file, a serial port, - for standard output, or udp://[HOST]:PORT for a "
        "datagram per packet; for several users, repeat it or put {link} in it"
    )
    add("-o --output", str, "TARGET", text, action="append")
    add.baud()
    add.users("each key", "deliver only this one of them, from 0")
    add.overwrite()

    add = add_sample_options(flags)
    add("--duration", positive, "SECONDS", "stop after this much signal")
    add("--record", str, "FILE", "save all channels as SigMF, with gaps and code words marked")
    add = add_receiver_options(flags)
    add.switch("--thorough", "lift the limit on work, for more packets under the dearest jammers")

    add = flags.group("reports")
    text = "only listen for a moment, and report on each channel; needs no key and no output"
    add.switch("--check", text)
    add("--stats", str, "FILE", "write status, gaps and summary as JSON Lines")
    add("--stats-interval", positive, "SECONDS", "between status records")
    add.switch("--stats-frames", "also write a record for every code word")
    add_monitor(add)
    add.switch("-q --quiet", "show no status line")
    add_jammer_options(
        flags, number_in(-MAX_JSR_DB, MAX_JSR_DB), "its power over that of the input"
    )
    add_radio_options(parser, transmit=False, auto_gain=True)
    parser.either(
        ("input", "format", "planar", "start_time", "zmq_socket"),
        ("radio", *radio_flags(transmit=False)),
    )
    parser.either(("adc_gain",), ("adc_headroom",))
    return parser


def add_sample_options(
    flags: Flags, channels: str = "channels", counts_antennas: bool = True
) -> Flags:
    add = flags.group("samples")
    text = (
        "a recording (SigMF, WAV, NumPy, MATLAB, HDF5, VITA 49, File Meta, CSV, .iqf or raw, also "
        "compressed), a file or pipe per antenna, consecutive parts, - for standard input,"
        " or a ZeroMQ sink at tcp://HOST:PORT; "
        f"{flag_of(channels)} picks among its channels"
    )
    add("-i --input", str, "SOURCE", text, action="extend", nargs="+")
    text = "the input's samples a second, as in 2M (default: from the metadata)"
    add("-r --samp-rate", samp_rate, "RATE", text)
    text = "the transmitter's --samp-rate, to which the input is resampled (default: the same)"
    add("--link-rate", samp_rate, "RATE", text)
    text = "cf32_le, ci16_le, ci8, cu8 and so on (default: from the metadata)"
    add("--format", argument_type(SampleFormat.parse), "DATATYPE", text)
    if counts_antennas:
        text = "channels in the input (default: from the metadata, or one per raw file)"
        add("--antennas", integer(1, MAX_CHANNELS), "COUNT", text)
    add.switch("--planar", "a raw file holds its channels one after the other, and not interleaved")
    text = "undo swapped I and Q, on all channels or on those listed (default: on none)"
    add("--swap-iq", list_of(integer(0, 1023)), "LIST", text, nargs="?", const=True)
    text = "delay each channel by so many of the link's samples, to line them up"
    add("--channel-delays", list_of(integer(-MAX_DELAY, MAX_DELAY)), "LIST", text)
    text = (
        "of the first sample: 2026-03-14T09:26:53Z, Unix seconds, or now for a live stream "
        "(default: from the metadata)"
    )
    add("--start-time", start_time, "TIME", text)
    add("--zmq-socket", ("sub", "pull"), None, "sub for a PUB sink (default), pull for a PUSH sink")
    return add


def add_limits(add: Flags, **more: None) -> None:
    add("--max-carrier-offset", number_in(0), "HZ", "between the two ends", **more)
    add("--max-clock-ppm", number_in(0, 500), "PPM", "between the two sample clocks", **more)
    add(
        "--max-time-error",
        number_in(0, MAX_TIME_ERROR),
        "SECONDS",
        "between the two wall clocks",
        **more,
    )


def add_receiver_options(flags: Flags) -> Flags:
    add = flags.group("receiver")
    add.scheme()
    add(
        "--detector",
        str,
        "FILE.py:FUNCTION",
        "run this function on each slot, in our nuller's place",
    )
    add_limits(add)
    add(
        "--taps",
        integer(0, 1000),
        "COUNT",
        "of the nulling filter per antenna, odd; 0 is automatic",
    )
    add("--threads", integer(0, 64), "COUNT", "that search and decode; 0 goes by the cores")
    return add


def add_jammer_options(flags: Flags, jsr: Callable[[str], object], about_jsr: str) -> Flags:
    add = flags.group("simulated jammer, added to the samples")
    add("--add-jammer", JAMMERS, "KIND", ", ".join(JAMMERS))
    add("--jsr", jsr, "DB", about_jsr, default=None)
    add("--jammer-antennas", integer(1, 16), "COUNT", "", default=None)
    add("--jammer-seed", integer(0, MAX_SEED), "N", "", default=None)
    add.sweep()
    radio = flags.group("modelled radio, after the simulated jammer")
    text = "round and clip the sum: 12 for a B210 or a Pluto, 8 for a KrakenSDR"
    radio("--adc-bits", integer(2, 20), "N", text)
    text = "a fixed gain before that converter; 0 keeps the input's own full scale"
    radio("--adc-gain", number_in(-200, 200), "DB", text)
    text = f"or a gain that leaves this much over the jammer (default: {ADC_HEADROOM_DB:g})"
    radio("--adc-headroom", number_in(-60, 120), "DB", text)
    radio("--lo-jitter", number_in(0, 90), "DEG", "each chain's own RMS phase noise, 20 kHz wide")
    return add


def check_options(args: argparse.Namespace) -> None:
    """Refuses flags that would do nothing."""
    if missing := [name for name in ("key_file", "output") if not getattr(args, name)]:
        flags = ", ".join(f"-{name[0]}/--{name.replace('_', '-')}" for name in missing)
        raise ValueError(f"the following arguments are required: {flags} (see --help)")
    if not args.add_jammer:
        refuse(args, OF_JAMMER, "needs --add-jammer")
    if args.stats_frames and not args.stats:
        raise ValueError("--stats-frames needs --stats")


def receiver_settings(args: argparse.Namespace, **others: object) -> ReceiverSettings:
    """The `others` replace flags."""
    if "input" not in others and bool(args.radio) == bool(args.input):
        raise ValueError("give either --input or --radio")
    if args.radio:
        others |= dict.fromkeys(("samp_rate", "antennas", "channels"))
        others["input"] = source_settings(args)
    else:
        refuse_radio_flags(args, transmit=False)
    return settings_from(ReceiverSettings, args, **{"key": args.key_file} | others)


def open_input(settings: ReceiverSettings, warn: Callable[[str], None]) -> SampleSource:
    source = settings.open_input(warn)
    note_resampling(source.block, source.samp_rate)
    return source
