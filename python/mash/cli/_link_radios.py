# SPDX-License-Identifier: GPL-3.0-or-later
"""Which radios or pipes link_mash.py's flags ask for."""

import argparse

from ..files.outputs import FileName
from ..link.two_way.settings import OF_RECEIVER, OF_TRANSMITTER
from ..naming import setting
from ..radios import DRIVERS, RadioSettings
from ..radios.kraken import KRAKEN
from ._config import ConfigParser
from ._flags import Flags, refuse
from .common import integer, list_of, positive
from .radio_options import (
    add_radio_options,
    fixed_gain,
    radio_flags,
    radio_settings,
    source_settings,
    transmitting,
)

_OF_DEVICE = ("spec", "bandwidth", "lo_offset", "clock_source", "time_source", "sync")


def add_link_radios(parser: ConfigParser) -> None:
    add_radio_options(parser, transmit=False, auto_gain=True, way="rx-")
    add = Flags(parser).group("its transmitter, or a second radio's")
    add("--tx-freq", positive, "HZ", "carrier frequency (required)")
    add("--tx-gain", fixed_gain, "DB", "gain (required)")
    add("--tx-channels", list_of(integer(0, 1023)), "N", "the one channel (default: 0)")
    add("--tx-antenna", list_of(str), "PORT", "connector to use")
    add("--tx-stream-args", str, "ARGS", "for the driver's stream (default: a short queue)")
    add("--tx-radio", DRIVERS, None, "a second radio, which sends", type=transmitting)
    add("--tx-args", str, "ARGS", "which device that is")
    of_radio = [f"rx_{n}" if n in OF_RECEIVER else n for n in radio_flags(transmit=False)]
    parser.either(("input", "format"), ("radio", *of_radio))
    parser.either(("output",), ("tx_freq", *(f"tx_{name}" for name in OF_TRANSMITTER)))


def link_input(args: argparse.Namespace) -> FileName | RadioSettings:
    if bool(args.radio) == bool(args.input):
        raise ValueError("give either --input or --radio")
    given = vars(args) | {name: getattr(args, f"rx_{name}") for name in OF_RECEIVER}
    with setting.prefixed("rx_", OF_RECEIVER):
        if args.radio:
            return source_settings(argparse.Namespace(**given))
        is_spare = _OF_DEVICE if args.tx_radio else ()  # a lone transmitter takes them
        names = [name for name in radio_flags(transmit=False) if name not in is_spare]
        refuse(argparse.Namespace(**given), names, "needs --radio")
        return args.input


def link_output(args: argparse.Namespace) -> FileName | RadioSettings:
    if args.output:
        refuse(args, [f"tx_{name}" for name in OF_TRANSMITTER], "is for a radio, not for --output")
        return args.output
    given = {name: getattr(args, f"tx_{name}") for name in OF_TRANSMITTER}
    if args.radio in (None, KRAKEN) and not args.tx_radio:
        raise ValueError("nothing would transmit: give --tx-radio or --output")
    if not args.tx_radio:
        refuse(args, ["tx_args"], "needs --tx-radio")
        given |= {"radio": args.radio, "args": args.args}
    if not (args.tx_radio and args.radio):
        given |= {name: getattr(args, name) for name in _OF_DEVICE}
    with setting.prefixed("tx_", OF_TRANSMITTER):
        return radio_settings(argparse.Namespace(samp_rate=args.samp_rate, **given))
