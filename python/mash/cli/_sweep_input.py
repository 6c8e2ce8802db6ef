# SPDX-License-Identifier: GPL-3.0-or-later
"""sweep_mash.py's measurement of a recording or a radio."""

import argparse
import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

from .. import sweep
from ..files.outputs import logs_off_stdout
from ..link import ReceiverSettings
from ..measure.capture import LIVE_SECONDS, rereadable
from ..naming import counted
from ..streams.source import SampleSource
from ..testbed.findings import too_high_rank
from ..testbed.signal import System
from ._console import Console
from ._flags import Flags, refuse
from ._rx_options import add_limits, add_sample_options, open_input, receiver_settings
from .common import Outputs, flag_of, positive
from .radio_options import add_radio_options

_LIMITS = ("max_carrier_offset", "max_clock_ppm", "max_time_error")


def spelt(name: str) -> str:
    """Here, --channels is a simulation's."""
    return flag_of("rx_channels" if name == "channels" else name)


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """All are None unless they are given."""
    flags = Flags(parser, ReceiverSettings)
    add = flags.group("measuring the signal of tx_mash.py --paper")
    add("-k --key-file", str, "FILE", "the transmitter's")
    text = f"of signal to use (default: all of a recording, {LIVE_SECONDS:g} of a live input)"
    add("--duration", positive, "SECONDS", text)
    add("--record", str, "FILE", "keep the samples of a radio or a pipe as SigMF")
    add_limits(add, default=None)
    add("--save-channels", str, "FILE", "write the estimated channels as an .npz for --channels")
    add("--picture", str, "FILE", "draw the training, the jammer's rank and the null")
    add.switch("--simulate", "lay the points of --plot over a simulation of the estimated channel")
    add_sample_options(flags, "rx_channels", counts_antennas=False)
    add_radio_options(parser, transmit=False, channels="rx_channels")


def refuse_input_options(args: argparse.Namespace) -> None:
    parser = argparse.ArgumentParser()
    add_input_options(parser)
    given = [
        name for name, usual in vars(parser.parse_args([])).items() if getattr(args, name) != usual
    ]
    refuse(args, given, "needs --input or --radio")


def open_samples(args: argparse.Namespace, console: Console) -> SampleSource:
    if not args.key_file:
        raise ValueError("a measurement needs the transmitter's --key-file")
    if args.simulate and not args.plot:
        raise ValueError("--simulate needs --plot")
    refuse(args, ["channels"], "is for simulations; --rx-channels picks an input's channels")
    if args.reuse_transform or args.transform != "fast":
        raise ValueError("--transform and --reuse-transform are for simulations")
    # The sweep would refuse these too, but only after the input has been read.
    if "genie" in args.receivers and args.receivers is not sweep.RECEIVERS:
        raise ValueError("genie needs the true channel, which only a simulation has")
    for kind, known in ("jammer", (*sweep.JAMMERS, "none")), ("receiver", sweep.RECEIVERS):
        for name in set(getattr(args, f"{kind}s")) - set(known):
            raise ValueError(f"unknown {kind} {name!r}; choose from {', '.join(known)}")
    own = argparse.Namespace(**vars(args) | {"channels": args.rx_channels})
    with logs_off_stdout():
        settings = receiver_settings(own, **dict.fromkeys(("users", "jsr", "jammer_antennas")))
        settings.load_keys()
        source = open_input(settings, console.warn)
    if args.record and source.again:
        source.close()
        raise ValueError("--record keeps a radio or a pipe, and this input is a recording")
    return source


@contextlib.contextmanager
def surveyed(
    args: argparse.Namespace, source: SampleSource, others: Sequence[str], console: Console
) -> Iterator[sweep.Recording]:
    """`others` are the files that a recording of the source must not replace."""

    def show(doing: str, seconds: float) -> None:
        console.update(lambda: [f"{doing}: {seconds:.1f} s"])

    with contextlib.ExitStack() as cleanup, logs_off_stdout():
        duration = args.duration or (LIVE_SECONDS if source.start_time is None else None)
        outputs = Outputs(others, args.overwrite)
        stored = cleanup.enter_context(
            rereadable(source, duration, outputs, args.record, console.warn, show)
        )
        limits = {name: getattr(args, name) for name in _LIMITS if getattr(args, name) is not None}
        recording = sweep.Recording(
            dataclasses.replace(stored, close=lambda: None),
            args.key_file,
            jammer_antennas=args.jammer_antennas,
            jsr_db=args.jsr,
            duration=duration,
            progress=lambda seconds: show("aligning", seconds),
            **limits,
        )
        console.erase()
        _describe(args, recording, console)
        yield recording


def _describe(args: argparse.Namespace, recording: sweep.Recording, console: Console) -> None:
    scenario, status = recording.scenario, recording.status
    system = System(*(getattr(scenario, name) for name in System._fields))
    for name, value in system._asdict().items():
        if getattr(args, name) not in (None, value):
            raise ValueError(
                f"the signal says that {flag_of(name)} is {value}; leave that flag out"
            )
    console.say(
        f"{system}: {counted(recording.drops, 'frame')} of each kind, "
        f"on {counted(scenario.antennas, 'antenna')}"
    )
    interferer = "no interferer"
    if recording.interferer_db is not None:
        interferer = f"an interferer of rank {recording.rank} at {recording.interferer_db:+.1f} dB"
    console.say(
        f"SNR {recording.snr_db:.1f} dB, {interferer}; "
        f"carrier {round(status.carrier_offset_hz):+} Hz, "
        f"clock {round(10 * status.clock_offset_ppm) / 10:+} ppm, "
        f"chains {max(status.delays):.2f} samples apart"
    )
    warnings = list(recording.warnings)
    if set(args.jammers) != {"none"}:
        what = f"a jammer on {counted(scenario.jammer_antennas, 'antenna')}"
        what += ", with that interferer," * bool(recording.rank)
        warnings += too_high_rank(
            what, scenario.jammer_antennas + recording.rank, system, scenario.antennas
        )
    for warning in warnings:
        console.warn(warning)
