# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that choose and set up a radio, as UHD's own programs spell them."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Callable
from typing import Any

from ..io.kraken import KRAKEN
from ..io.radios import RadioSettings, RadioSink, RadioSource
from .common import integer, list_of, number, positive

_LO_SOURCES = ("internal", "external", "companion", "reimport")
_BOOLEANS = {"true": True, "false": False}


def _one_of(choices: dict[str, Any]) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if text.lower() not in choices:
            raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(choices)}")
        return choices[text.lower()]

    return parse


def _transmitting(radio: str) -> str:
    if radio == KRAKEN:
        raise argparse.ArgumentTypeError("kraken cannot transmit: a KrakenSDR only receives")
    return radio


def add_radio_options(parser: argparse.ArgumentParser, transmit: bool) -> None:
    """Adds --radio and its flags, except --samp-rate. Each is None unless given."""
    add = parser.add_argument_group("radio").add_argument
    each = "" if transmit else "; one value, or one per channel with commas"
    radio = "use a radio, through gr-uhd or gr-soapy"
    device = "which device, such as type=b200 or driver=lime"
    if transmit:
        add("--radio", type=_transmitting, choices=("uhd", "soapy"), help=radio)
    else:
        add("--radio", choices=("uhd", "soapy", KRAKEN), help=f"{radio}, or a KrakenSDR")
    add("-a", "--args", help=device if transmit else f"{device}; for a KrakenSDR, addr=HOST")
    add("--stream-args", metavar="ARGS", help="for the driver's stream, such as buffers=32")
    add("-f", "--freq", type=positive, metavar="HZ", help="carrier frequency (required)")
    add(
        "-g",
        "--gain",
        type=list_of(number),
        metavar="DB",
        help="gain (required)" if transmit else f"gain (default: mid-range){each}",
    )
    add(
        "-c",
        "--channels",
        type=list_of(integer(0, 1023)),
        metavar="N" if transmit else "LIST",
        help="the channel (default: 0)"
        if transmit
        else "one per antenna (default: 0,1; all of a KrakenSDR)",
    )
    add("-A", "--antenna", type=list_of(str), metavar="PORT", help=f"connector to use{each}")
    add("--spec", type=list_of(str), help="UHD subdevices, such as 'A:0 A:1 B:0 B:1'")
    add("--bandwidth", type=positive, metavar="HZ", help="of the analog filter")
    add(
        "--lo-offset",
        type=number,
        metavar="HZ",
        help="moves DC out of band (default: 0.6 x the sample rate, if the radio can)",
    )
    if not transmit:
        add(
            "--lo-source",
            type=list_of(_one_of({name: name for name in _LO_SOURCES})),
            metavar="LIST",
            help=f"UHD LO sharing: {', '.join(_LO_SOURCES)}{each}",
        )
        add(
            "--lo-export",
            type=list_of(_one_of(_BOOLEANS)),
            metavar="LIST",
            help=f"UHD LO sharing: true or false{each}",
        )
    add("--clock-source", metavar="NAME", help="frequency reference: internal, external, gpsdo")
    add("--time-source", metavar="NAME", help="PPS: internal, external, gpsdo")
    add(
        "--sync",
        choices=("auto", "pps", "default"),
        help="pps sets a USRP's time on a PPS edge and default leaves it alone; auto, the "
        "default, is pps with several motherboards or an outside --time-source",
    )


def _settings(args: argparse.Namespace, default_channels: int) -> RadioSettings:
    given = {
        field.name: value
        for field in dataclasses.fields(RadioSettings)
        if (value := getattr(args, field.name, None)) is not None
    }
    if args.radio == KRAKEN:
        given.setdefault("samp_rate", 0)
    if link_rate := getattr(args, "link_rate", None):
        given.setdefault("samp_rate", link_rate)
    for name in ("freq", "samp_rate"):
        if name not in given:
            raise ValueError(f"--radio needs an explicit --{name.replace('_', '-')}")
    return RadioSettings(**{"channels": tuple(range(default_channels)), **given})


def source_settings(args: argparse.Namespace) -> RadioSettings:
    """The receiving radio that `args` describe. `args.antennas`, if set, counts its channels."""
    antennas = getattr(args, "antennas", None)
    if antennas and args.channels and antennas != len(args.channels):
        raise ValueError(f"--antennas is {antennas}, but --channels names {len(args.channels)}")
    return _settings(args, antennas or (0 if args.radio == KRAKEN else 2))


def open_source(args: argparse.Namespace) -> RadioSource:
    """Opens the radio of `source_settings`."""
    return RadioSource(source_settings(args))


def open_sink(args: argparse.Namespace) -> RadioSink:
    """The transmitting radio that `args` describe."""
    return RadioSink(_settings(args, 1))
