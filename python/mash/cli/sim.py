# SPDX-License-Identifier: GPL-3.0-or-later
"""sim_mash.py: transmitter, channel and receiver in one flowgraph."""

import argparse
import contextlib
import math
import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TextIO

import numpy as np

from .. import mash_python as native
from ..files.descriptors import Outlet
from ..files.outputs import logs_off_stdout
from ..naming import counted
from ..packets.inputs import StreamInput
from ..recordings.adapters import WriterSink
from ..recordings.datasets import Hints
from ..recordings.formats import Samples
from ..recordings.opening import open_recording
from ..recordings.writer import RecordingWriter
from ..sim import SCHEMES, SimulatedLink
from ..sim.picture import Excerpt, save_picture
from ..sim.run import Run
from ._console import mode_in_words
from ._findings import distortion_warning, in_words
from ._flags import Flags, plot_format, samp_rate
from ._sim_options import add_channel_options, channel_keywords, in_flags, parse_in_scene
from .common import Outputs, command, integer, make_parser, say, stop_signals

_MAX_WAVEFORM_SAMPLES = 2**22  # over all channels
_CONVENTIONAL = "unmitigated,silent-slots,mash"


def _schemes(text: str) -> list[str]:
    """An argument type: names with commas. They come back from the weakest to MASH."""
    names = {name.strip() for name in text.split(",")}
    if not names <= set(SCHEMES):
        raise argparse.ArgumentTypeError(f"takes some of {','.join(SCHEMES)}, not {text!r}")
    return [name for name in SCHEMES if name in names]


def build_parser() -> argparse.ArgumentParser:
    parser = make_parser(
        "sim_mash.py",
        "Send data through a simulated channel, past a jammer, to a MASH receiver.\n"
        "Nothing is radiated. Numbers take SI suffixes: 2M, 4k, 100n.",
        "Exit code: 0 if packets arrived, 1 if none did, 2 on bad input.\n\n"
        "example: sim_mash.py --compare clear,mash --jammer decoy --jsr 30 --plot compare.png",
    )
    add = Flags(parser).group("data")
    source = add.one_of()
    source("--input", str, "FILE", "what to send; - is standard input")
    source("--packets", integer(1), "N", "send N random packets (default: 200)")
    add("--packet-size", integer(1, native.air_format.MAX_PACKET_BYTES), "BYTES", "", default=250)
    add("--output", str, "FILE", "what arrives on link 0; - is standard output")
    add("--plot", str, "FILE", "save a picture: .png, .svg or .pdf")
    add("--record", str, "FILE", "save the antennas' samples as SigMF")
    add.overwrite()

    add = Flags(parser).group("link")
    scheme = add.one_of()
    text = f"run several, such as clear,mash, the fair comparison (alone: {_CONVENTIONAL})"
    scheme("--compare", _schemes, "SCHEMES", text, nargs="?", const=_schemes(_CONVENTIONAL))
    scheme("--scheme", list(SCHEMES), None, "the one to run (default: mash)")
    add.mode()
    add("--key-file", str, "FILE", "(default: a public key made from --seed)")
    add("--samp-rate", samp_rate, "RATE", "samples per second", default=2e6)
    add("--antennas", integer(1, 16), "N", "at the receiver", default=4)
    add("--keys", integer(1, 16), "N", "transmitters with a key and clocks of their own", default=1)
    add(
        "--users", integer(1, 16), "N", "transmitters that share each key and its clocks", default=1
    )
    add("--seed", integer(0, 2**32), "N", "draws the channel, the noise and the jammer", default=1)
    add_channel_options(parser, native.jammer_kinds())
    return parser


def _random_packets(count: int, size: int, seed: int) -> Iterator[bytes]:
    generator = np.random.default_rng(seed)
    return (generator.bytes(size) for _ in range(count))


def _read_waveform(args: argparse.Namespace) -> tuple[Samples | None, list[str]]:
    """The recorded jammer's [antenna, sample], and the files that it came from."""
    if (args.jammer == "recorded") != (args.jammer_file is not None):
        raise ValueError("--jammer recorded and --jammer-file go together")
    if args.jammer_file is None:
        return None, []
    recording = open_recording([args.jammer_file], Hints(warn=say, start_time=Fraction(0)))
    limit = _MAX_WAVEFORM_SAMPLES // recording.antennas
    if not 0 < (recording.samples or 0) <= limit:
        raise ValueError(f"--jammer-file must be a file of 1 to {limit} samples per channel")
    if abs(recording.samp_rate / args.samp_rate - 1) > 1e-6:
        raise ValueError(
            f"--jammer-file was recorded at {recording.samp_rate:.10g} S/s: give that --samp-rate"
        )
    parts = [np.array(piece.antennas) for piece in recording.pieces() if piece.antennas]
    return np.hstack(parts), list(recording.files)


def _check(args: argparse.Namespace) -> None:
    if args.keys * args.users > 16:
        raise ValueError("--keys times --users must be at most 16")
    if args.key_file is not None and args.keys > 1:
        raise ValueError("--key-file holds one key: leave it out, or give --keys 1")
    if args.power_spread and args.keys * args.users == 1:
        raise ValueError("--power-spread needs several transmitters: give --keys or --users")
    if args.record is not None and args.key_file is None:
        raise ValueError("--record needs --key-file, or nothing could decode the recording")


def _scene(args: argparse.Namespace) -> str:
    jammer = f"Jammer '{args.jammer}' at {args.jsr_db:+g} dB"
    antennas = counted(args.antennas, "antenna")
    text = f"{'No jammer' if args.jammer == 'none' else jammer}, {antennas}, SNR {args.snr_db:g} dB"
    text += f", {args.path_doppler:g} Hz of Doppler" if args.path_doppler and not args.scene else ""
    text += f", powers over {args.power_spread:g} dB" if args.power_spread else ""
    return f"{text}, scene '{args.scene}'" if args.scene else text


def _print_table(title: str, links: Sequence[SimulatedLink], to: TextIO) -> None:
    print(f"{title}\n\n{'Receiver':33}{'Packets':>13}{'SINR':>11}   Data", file=to)
    for link in links:
        for index, outcome in enumerate(link.outcomes):
            name = SCHEMES[link.scheme] + (f", link {index}" if len(link.outcomes) > 1 else "")
            count = f"{outcome.received}/{outcome.sent}"
            sinr = "-" if (median := outcome.median_sinr_db) is None else f"{median:.1f} dB"
            verdict = (
                "identical" if outcome.intact else "incomplete" if outcome.received else "lost"
            )
            print(f"{name:33}{count:>13}{sinr:>11}   {verdict}", file=to)
    for index, outcome in enumerate(links[-1].outcomes):
        found = outcome.findings.typical()
        prefix = f"Link {index}: usual" if len(links[-1].outcomes) > 1 else "Usual"
        if found["model"] not in (None, "fixed"):
            print(f"\n{prefix} nulling {', '.join(in_words(found))}", file=to)
        if warning := distortion_warning(outcome.findings):
            say(f"warning: {warning}")
    to.flush()


def _make_links(
    args: argparse.Namespace, run: Run, waveform: Samples | None
) -> list[SimulatedLink]:
    """One link per scheme, each with the same channel. The last one is the main one."""
    keys = [native.key.from_seed(args.seed + index) for index in range(args.keys)]
    if args.key_file is not None:
        keys = [native.key.load(args.key_file)]
    schemes = args.compare or [args.scheme or "mash"]
    return [
        SimulatedLink(
            run.flowgraph,
            keys,
            args.samp_rate,
            args.antennas,
            args.users,
            scheme,
            args.modulation,
            args.time_error,
            run.deliver if scheme == schemes[-1] else None,
            args.bit_rate,
            waveform=waveform,
            **channel_keywords(args),
        )
        for scheme in schemes
    ]


def _conclude(args: argparse.Namespace, link: SimulatedLink, interrupted: bool) -> int:
    first = link.outcomes[0]
    if interrupted:
        say(f"stopped by a signal after {first.sent} packets")
    elif not first.sent:
        say("nothing was sent: the input is empty")
    if args.output is not None and not first.intact:
        say(f"--output has gaps: {first.sent - first.received} of {first.sent} packets were lost")
    return 0 if any(outcome.received for outcome in link.outcomes) else 1


@command
def main(argv: Sequence[str] | None) -> int:
    args = parse_in_scene(build_parser(), argv)
    _check(args)
    file_type = plot_format(args.plot)
    waveform, inputs = _read_waveform(args)
    inputs += [name for name in (args.input, args.key_file) if name is not None]
    run = Run()
    with contextlib.ExitStack() as files:
        if args.input is None:
            packets = _random_packets(args.packets or 200, args.packet_size, args.seed)
        else:
            source = StreamInput(args.input, args.packet_size, max_wait=math.inf)
            files.callback(source.close)
            packets = source.packets(run.stop)
        try:
            links = _make_links(args, run, waveform)
        except ValueError as error:
            raise ValueError(in_flags(str(error))) from None
        main_link = links[-1]
        if args.bit_rate:
            say(f"sending {mode_in_words(main_link.transmitters[0].status().mode)}")

        outputs = files.enter_context(Outputs(inputs, args.overwrite))
        if args.output is not None:
            run.output = Outlet.open(outputs, args.output, "--output")
        if args.plot is not None:
            picture, excerpt = outputs.open(args.plot, "--plot"), Excerpt()
            run.flowgraph.connect(main_link.channel, excerpt)
        if args.record is not None:
            start = Fraction(main_link.receiver_start)
            about = f"Simulated by sim_mash.py: {_scene(args)}"
            writer = RecordingWriter(
                outputs, args.record, "--record", args.samp_rate, args.antennas, start, about
            )
            run.recorder = WriterSink("record", writer)
            main_link.tap(run.flowgraph, run.recorder)
        outputs.begin()
        if run.recorder:
            writer.begin()
            files.callback(writer.close)

        with logs_off_stdout(), stop_signals(run.stop.set):
            interrupted = run.run(links, packets)
        table = sys.stderr if "-" in (args.output, args.record) else sys.stdout
        _print_table(_scene(args), links, table)
        if "mash" in (args.compare or ()) and "clear" not in args.compare and len(links) > 1:
            say("these baselines have simpler receivers; to be fair, use --compare clear,mash")
        if args.plot is not None:
            save_picture(
                picture, file_type, _scene(args), links, excerpt, args.samp_rate, args.delay
            )
            say(f"saved {args.plot}")
    return _conclude(args, main_link, interrupted)
