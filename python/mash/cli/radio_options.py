# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that choose and set up a radio, as UHD's own programs spell them."""

import argparse
from collections.abc import Callable, Mapping

from ..naming import setting
from ..radios import DRIVERS, RadioSettings, RadioSink, RadioSource
from ..radios.kraken import KRAKEN
from ..streams.mends import Mended
from ._flags import Flags, refuse, settings_from
from .common import flag_of, integer, list_of, number, positive, say

_LO_SOURCES = ("internal", "external", "companion", "reimport")
_BOOLEANS = {"true": True, "false": False}


def _one_of(choices: Mapping[str, object]) -> Callable[[str], object]:
    def parse(text: str) -> object:
        if text.lower() not in choices:
            raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(choices)}")
        return choices[text.lower()]

    return parse


def transmitting(radio: str) -> str:
    if radio == KRAKEN:
        raise argparse.ArgumentTypeError("kraken cannot transmit: a KrakenSDR only receives")
    return radio


def receive_gain(text: str) -> str | tuple[object, ...]:
    """An argument type: auto, or dB with commas between them."""
    return "auto" if text.strip().lower() == "auto" else list_of(number)(text)


def fixed_gain(text: str) -> str | tuple[object, ...]:
    if (gain := receive_gain(text)) == "auto":
        raise argparse.ArgumentTypeError("this command needs a fixed gain in dB, not auto")
    return gain


def add_radio_options(
    parser: argparse.ArgumentParser,
    transmit: bool,
    channels: str = "channels",
    auto_gain: bool = False,
    way: str = "",
) -> None:
    """Adds --radio and its flags, except --samp-rate. Each is None unless given.

    `channels` names the flag that picks them. With `auto_gain`, --gain may be auto. A `way`,
    such as "rx-", goes before the flags that a radio has for each direction.
    """

    def own(short: str, name: str) -> str:
        return f"--{way}{name}" if way else f"{short} --{name}"

    add = Flags(parser).group("radio")
    each = "" if transmit else "; one value, or one per channel with commas"
    radio = "use a radio, through gr-uhd, gr-soapy or gr-iio"
    device = "which device, such as type=b200, driver=lime or ip:192.168.2.1"
    gains, auto = (receive_gain, ", or auto") if auto_gain else (fixed_gain, "")
    picks = (f"-c {flag_of(channels)}", list_of(integer(0, 1023)), "LIST")
    if transmit:
        add("--radio", DRIVERS, None, radio, type=transmitting)
        add("-a --args", str, None, device)
        add("-g --gain", gains, "DB", "gain (required)")
        add(*picks, "the channel, or with --paper one per user (default: from 0 up)")
    else:
        add("--radio", (*DRIVERS, KRAKEN), None, f"{radio}, or a KrakenSDR")
        add("-a --args", str, None, f"{device}; for a KrakenSDR, addr=HOST")
        add(own("-g", "gain"), gains, "DB", f"gain{auto} (default: mid-range){each}")
        add(*picks, "one per antenna (default: 0,1; all of a KrakenSDR)")
    add(own("-f", "freq"), positive, "HZ", "carrier frequency (required)")
    add("--stream-args", str, "ARGS", "for the driver's stream, such as buffers=32")
    add(own("-A", "antenna"), list_of(str), "PORT", f"connector to use{each}")
    add("--spec", list_of(str), None, "UHD subdevices, such as 'A:0 A:1 B:0 B:1'")
    add("--bandwidth", positive, "HZ", "of the analog filter")
    text = "moves DC out of band (default: 0.6 x the sample rate, if the radio can)"
    add("--lo-offset", number, "HZ", text)
    if not transmit:
        sources = list_of(_one_of({name: name for name in _LO_SOURCES}))
        add("--lo-source", sources, "LIST", f"UHD LO sharing: {', '.join(_LO_SOURCES)}{each}")
        add(
            "--lo-export",
            list_of(_one_of(_BOOLEANS)),
            "LIST",
            f"UHD LO sharing: true or false{each}",
        )
    add("--clock-source", str, "NAME", "frequency reference: internal, external, gpsdo")
    add("--time-source", str, "NAME", "PPS: internal, external, gpsdo")
    text = (
        "pps sets a USRP's time on a PPS edge and default leaves it alone; auto, the "
        "default, is pps with several motherboards or an outside --time-source"
    )
    add("--sync", ("auto", "pps", "default"), None, text)


def radio_flags(transmit: bool) -> list[str]:
    """Those that need --radio. A receiver's --channels picks among those of any input."""
    radio = argparse.ArgumentParser()
    add_radio_options(radio, transmit)
    return [name for name in vars(radio.parse_args([])) if transmit or name != "channels"]


def refuse_radio_flags(args: argparse.Namespace, transmit: bool) -> None:
    refuse(args, radio_flags(transmit), "needs --radio")


def radio_settings(args: argparse.Namespace, default_channels: int = 1) -> RadioSettings:
    rate = args.samp_rate or (0 if args.radio == KRAKEN else getattr(args, "link_rate", None))
    for name, value in ("freq", args.freq), ("samp_rate", rate):
        if value is None:
            raise ValueError(f"--radio needs an explicit {setting(name)}")
    return settings_from(
        RadioSettings,
        args,
        samp_rate=rate,
        channels=args.channels or tuple(range(default_channels)),
    )


def source_settings(args: argparse.Namespace) -> RadioSettings:
    """The receiving radio that `args` describe. `args.antennas`, if set, counts its channels."""
    antennas = getattr(args, "antennas", None)
    if antennas and args.channels and antennas != len(args.channels):
        raise ValueError(
            f"--antennas is {antennas}, but {setting.channels} names {len(args.channels)}"
        )
    return radio_settings(args, antennas or (0 if args.radio == KRAKEN else 2))


@setting.spelt_by(flag_of)
def open_source(args: argparse.Namespace) -> RadioSource:
    return RadioSource(source_settings(args))


@setting.spelt_by(flag_of)
def open_sink(args: argparse.Namespace) -> RadioSink:
    return RadioSink(radio_settings(args))


def note_resampling(block: object, wanted: float) -> None:
    """`block` may be a radio's, or what mends one."""
    rate = getattr(block.source if isinstance(block, Mended) else block, "radio_rate", wanted)
    if rate != wanted:
        say(f"the radio runs at {rate:.10g} S/s, resampled to match {wanted:.10g} S/s")
