# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of sim_mash.py that describe the channel."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..link.settings import ADC_HEADROOM_DB
from ..mash_python import air_format
from ..sim.scenes import SCENES, UPLINKS
from ._flags import Flags
from .common import integer, number, number_in, positive

_PRESETS = SCENES | UPLINKS
# flag: (keyword of mash.channel, type, default, metavar, help)
_Flag = tuple[str, Callable[[str], float], float | None, str, str]
_AT_LEAST_0, _DB, _IMAGE_DB = number_in(0), number_in(-120, 120), number_in(-200, 0)
_ABOUT_HEADROOM = f"or what an automatic gain leaves; little clips (default: {ADC_HEADROOM_DB:g})"
_GROUPS: dict[str, dict[str, _Flag]] = {
    "jammer": {
        "--jsr": ("jsr_db", _DB, 30, "DB", "the jammer's power over one user's"),
        "--jammer-antennas": ("jammer_antennas", integer(1, 16), 1, "N", "the jammer's antennas"),
        "--decoy-delay": ("decoy_delay", integer(0, 1000), 3, "SAMPLES", "of the decoy's copy"),
    },
    "air": {
        "--snr": ("snr_db", _DB, 12, "DB", "one user's power over the noise"),
        "--delay": ("delay", number, 0, "SAMPLES", "below 0, the receiver misses the start"),
        "--delay-spread": ("delay_spread", _AT_LEAST_0, 100e-9, "S", "0 for no echoes"),
        "--doppler": ("doppler", _AT_LEAST_0, 0, "HZ", "the largest Doppler shift"),
        "--doppler-share": ("doppler_share", number_in(0, 1), 0.05, "X", "of the power that moves"),
        "--path-doppler": ("path_doppler", _AT_LEAST_0, 0, "HZ", "with every path moving"),
        "--fade-interval": ("fade_interval", _AT_LEAST_0, 0, "S", "between fades; 0 for none"),
        "--fade-duration": ("fade_duration", _AT_LEAST_0, 0.02, "S", "of each fade"),
        "--fade-depth": ("fade_depth_db", _AT_LEAST_0, 40, "DB", "of each fade"),
    },
    "radios": {
        "--carrier-offset": ("carrier_offset", number, 4e3, "HZ", "of the transmitter"),
        "--clock-ppm": ("clock_ppm", number, 2, "PPM", "the transmitter's sample clock error"),
        "--phase-noise": ("phase_noise", _AT_LEAST_0, 0, "HZ", "the oscillator's line width"),
        "--skew": ("skew", number_in(0, 32), 0.5, "SAMPLES", "between the outermost chains"),
        "--gain-spread": ("gain_spread_db", _AT_LEAST_0, 0, "DB", "between the chains"),
        "--noise-spread": ("noise_spread_db", _AT_LEAST_0, 0, "DB", "between the chains"),
        "--dc-offset": ("dc_offset_db", _DB, None, "DB", "DC over one user's power"),
        "--iq-image": ("iq_image_db", _IMAGE_DB, None, "DB", "the image, such as -55"),
        "--iq-tilt": ("iq_tilt_db", _IMAGE_DB, None, "DB", "the image at the band's edges"),
        "--intercept": ("intercept_dbfs", _DB, None, "DBFS", "of third order: compression"),
        "--lo-jitter": ("lo_jitter_deg", number_in(0, 90), 0, "DEG", "each chain's phase noise"),
        "--lo-jitter-bandwidth": ("lo_jitter_bandwidth", positive, 20e3, "HZ", "of that noise"),
        "--adc-bits": ("adc_bits", integer(2, 20), None, "N", "quantise and clip the samples"),
        "--adc-gain": ("gain_db", number, None, "DB", "fixed; at 0, one user is at -12 dBFS"),
        "--adc-headroom": ("adc_headroom_db", number, None, "DB", _ABOUT_HEADROOM),
        "--invalid-share": ("invalid_share", number_in(0, 1), 0, "X", "of NaN or infinite samples"),
        "--drop-interval": ("drop_interval", _AT_LEAST_0, 0, "S", "between overflows; 0 for none"),
        "--drop-length": ("drop_length", integer(1, 1e12), 10000, "SAMPLES", "lost in each"),
    },
}
_INTERFERER: dict[str, tuple[str, Callable[[str], float | str]]] = {
    "jsr": ("jsr_db", _DB),
    "duty": ("duty", number_in(1e-4, 1)),
    "antennas": ("antennas", integer(1, 16)),
    "length": ("pulse_length", integer(1, 1e9)),
    "period": ("sweep_period", integer(8, 1e9)),
    "width": ("sweep_width", number_in(0, 1)),
    "kind": ("kind", str),
}


def _interferer(text: str) -> dict[str, float | str]:
    keywords = {}
    for setting in text.split(","):
        name, _, value = setting.strip().partition("=")
        if name not in _INTERFERER or not value:
            names = ", ".join(_INTERFERER)
            raise argparse.ArgumentTypeError(f"'{setting}' is not NAME=VALUE, with one of {names}")
        keyword, parse = _INTERFERER[name]
        try:
            keywords[keyword] = parse(value)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentTypeError(f"{name}: {error}") from None
    return keywords


def parse_in_scene(
    parser: argparse.ArgumentParser, argv: Sequence[str] | None
) -> argparse.Namespace:
    """Parses with the values of --scene in place of the defaults, so other flags still count."""
    given = parser.parse_args(argv)
    scene = dict(_PRESETS.get(given.scene, {}))
    if given.adc_headroom_db is not None:
        if given.gain_db is not None:
            raise ValueError("give either --adc-gain or --adc-headroom")
        scene.pop("gain_db", None)
    interferers = scene.pop("interferers", [])
    parser.set_defaults(**scene)
    args = parser.parse_args(argv)
    args.interferers = args.interferers or interferers
    return args


def add_channel_options(parser: argparse.ArgumentParser, kinds: list[str]) -> None:
    groups = {title: Flags(parser).group(title) for title in _GROUPS}
    add = groups["jammer"]
    add("--jammer", kinds, "KIND", f"one of {', '.join(kinds)}", default="data")
    add("--jammer-file", str, "FILE", "the SigMF recording that --jammer recorded loops")
    text = (
        "a further source, such as jsr=6,duty=0.04,antennas=2,length=100 for bursts, or "
        "kind=sawtooth,jsr=20,period=400,width=0.5; repeatable"
    )
    add("--interferer", _interferer, "SETTINGS", text, dest="interferers", action="append")
    text = "a room in which all paths move, whose settings replace the defaults: one of "
    groups["air"]("--scene", list(_PRESETS), "NAME", text + ", ".join(_PRESETS))
    text = "of the last transmitter over the first, from which --snr and --jsr count"
    groups["air"]("--power-spread", number_in(0, 120), "DB", text, default=0.0)
    for title, flags in _GROUPS.items():
        for flag, (keyword, parse, default, metavar, text) in flags.items():
            groups[title](flag, parse, metavar, text, dest=keyword, default=default)
    groups["jammer"].sweep()
    add = groups["radios"]
    add.switch("--unannounced", "lose those samples without an rx_time tag")
    for fault, effect in ("dead", "zeros"), ("unplugged", "noise"):
        text = f"this antenna, counted from 0, gives only {effect}; repeatable"
        add(f"--{fault}-antenna", integer(0, 15), "N", text, action="append")
    text = "how far the receiver's wall clock is ahead"
    add("--time-error", number_in(-100, 100), "S", text, default=0.0)


def channel_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `mash.channel` that the flags ask for, but for the jammer's waveform."""
    names = [flag[0] for flags in _GROUPS.values() for flag in flags.values()]
    names += ["sweep_period", "sweep_width"]
    keywords = {name: value for name in names if (value := getattr(args, name)) is not None}
    if args.keys > 1:
        # The first key's users have the offsets that were given; each other key draws its own.
        shares = np.random.default_rng(args.seed).uniform(-1, 1, (3, args.keys))
        shares[:, 0] = 1, 1, 0
        carrier, clock, lateness = np.repeat(shares, args.users, axis=1)
        keywords["carrier_offset"] = list(args.carrier_offset * carrier)
        keywords["clock_ppm"] = list(args.clock_ppm * clock)
        keywords["delay"] = list(args.delay + np.abs(lateness) * air_format.SLOT_SAMPLES)
    return keywords | {
        "jammer": args.jammer,
        "interferers": args.interferers or [],
        "user_gain_db": list(np.linspace(0, args.power_spread, args.keys * args.users)),
        "seed": args.seed,
        "dead_antennas": args.dead_antenna or [],
        "unplugged_antennas": args.unplugged_antenna or [],
        "announce_drops": not args.unannounced,
    }


def in_flags(message: str) -> str:
    """A message of `mash.channel`, with our flags in place of its keywords."""
    names = {flag[0]: name for flags in _GROUPS.values() for name, flag in flags.items()}
    names |= {f"each of {fault}_antennas": f"--{fault}-antenna" for fault in ("dead", "unplugged")}
    return re.sub(rf"^({'|'.join(names)})\b", lambda found: names[found[1]], message)
