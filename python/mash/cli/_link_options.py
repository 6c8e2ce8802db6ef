# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of link_mash.py."""

import argparse

from ..link import TwoWaySettings
from ..recordings.datasets import MAX_CHANNELS
from ..recordings.formats import SampleFormat
from ._config import ConfigParser
from ._flags import Flags, argument_type, samp_rate, settings_from
from ._link_radios import add_link_radios, link_input, link_output
from ._monitor import add_monitor
from .common import integer, number_in, positive

_EXAMPLES = """\
examples:
  link_mash.py -k link.key --end a -r 1M --tun mash0 --address 10.77.0.1/24 \\
      --radio uhd --args type=b200 --tx-freq 2.41G --rx-freq 2.47G --tx-gain 50 --rx-gain auto
  link_mash.py -k link.key --end b -r 2.4M --udp udp://:14550 \\
      --radio kraken --rx-freq 433.9M --tx-radio soapy --tx-args driver=hackrf \\
      --tx-freq 869.5M --tx-gain 20

exit codes: 0 the peer was reached; 1 it never was; 2 bad input, or a failed read or write"""


def build_parser() -> argparse.ArgumentParser:
    parser = ConfigParser(
        "link_mash.py",
        "One end of a two-way IP link through jamming. It finds its own rate, repeats what is\n"
        "lost, and needs no clock.",
        _EXAMPLES,
    )
    flags = Flags(parser, TwoWaySettings)
    add = flags.group("link")
    add("-k --key-file", str, "FILE", "from keygen_mash.py, the same at both ends", required=True)
    add("--end", ("a", "b"), None, "one end is a, and the other b", required=True)
    add("-r --samp-rate", samp_rate, "RATE", "as in 1M, the same at both ends", required=True)
    add("--max-delay", positive, "SECONDS", "after which a packet is given up")
    add("--duration", positive, "SECONDS", "stop after this long")

    add = flags.group("packets")
    add("--tun", str, "NAME", "the network interface to make, or one that exists and is yours")
    text = "of that interface, as in 10.77.0.1/24 or fd77::1/64; repeat it (default: none)"
    add("--address", str, "ADDRESS", text, action="append", default=None)
    add("--mtu", integer(68, 65535), "BYTES", "of that interface (default: as it is, or 1500)")
    add("--udp", str, "URL", "without an interface, carry the datagrams sent to udp://[HOST]:PORT")
    add("--udp-peer", str, "URL", "where the peer's datagrams go (default: to the last sender)")

    add = flags.group("samples through pipes, in a radio's place")
    add("-i --input", str, "SOURCE", "- for standard input, a FIFO, or ZeroMQ at tcp://HOST:PORT")
    add("-o --output", str, "TARGET", "- for standard output, or a FIFO; it gets cf32_le")
    add("--antennas", integer(1, MAX_CHANNELS), "COUNT", "channels in the input")
    text = "of the input: cf32_le (default), ci16_le, ci8, cu8 and so on"
    add("--format", argument_type(SampleFormat.parse), "DATATYPE", text)

    add = flags.group("signal")
    add("--amplitude", positive, "RMS", "of the samples sent, of full scale 1")
    add("--max-carrier-offset", number_in(0), "HZ", "between the two ends")
    add("--max-clock-ppm", number_in(0, 500), "PPM", "between the two sample clocks")
    add("--threads", integer(0, 64), "COUNT", "that search and decode; 0 goes by the cores")

    add = flags.group("reports")
    add("--stats", str, "FILE", "write status and summary as JSON Lines")
    add("--stats-interval", positive, "SECONDS", "between status records")
    add_monitor(add)
    add.switch("-q --quiet", "show no status line")
    add.overwrite()
    add_link_radios(parser)
    parser.either(("tun", "address", "mtu"), ("udp", "udp_peer"))
    return parser


def link_settings(args: argparse.Namespace) -> TwoWaySettings:
    others = {"key": args.key_file, "input": link_input(args), "output": link_output(args)}
    if args.radio:
        others |= dict.fromkeys(("samp_rate", "antennas", "channels"))
    return settings_from(TwoWaySettings, args, **others)
