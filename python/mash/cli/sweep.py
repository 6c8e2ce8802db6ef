# SPDX-License-Identifier: GPL-3.0-or-later
"""sweep_mash.py: the experiments of the MASH paper."""

import argparse
import contextlib
import inspect
import math
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import sweep
from ..naming import setting
from ._console import Console
from ._flags import MODULATIONS, Flags, plot_format
from ._sweep_input import add_input_options, open_samples, refuse_input_options, spelt, surveyed
from .common import Outputs, command, integer, list_of, make_parser, number, numbers, say

NO_FRAMES = 1
_SYSTEM = inspect.signature(sweep.Scenario).parameters
_Usual = type("_Usual", (), {name: each.default for name, each in _SYSTEM.items()})
_AROUND_DB = range(-6, 7, 2)  # a lone measured SNR


def build_parser() -> argparse.ArgumentParser:
    parser = make_parser(
        "sweep_mash.py",
        "Measure the error rates of receivers against jammers, over SNR. The defaults\n"
        "are those of the MASH paper. Prints the SNR at which each BER falls to 1e-2.\n"
        "It simulates, or with --input or --radio measures the signal of tx_mash.py --paper.",
        "examples:\n"
        "  sweep_mash.py --jammers data,dynamic --receivers lmmse,mash-l --csv out.csv\n"
        "  sweep_mash.py -k link.key --input rx.sigmf-meta --jammers none --csv air.csv\n\n"
        "An interrupted sweep with --csv or --plot resumes when you run it again.\n\n"
        "exit codes: 0 measured; 1 the input holds no frame of the test signal; 2 bad input",
    )
    add, names = Flags(parser).group("what to measure"), list_of(str)
    text = f"from {', '.join(sweep.JAMMERS)}, none (default: the first eight, the paper's)"
    add("--jammers", names, "A,B", text, default=sweep.PAPER_JAMMERS)
    text = f"from {', '.join(sweep.RECEIVERS)} (default: all, and for an input all but genie)"
    add("--receivers", names, "A,B", text, default=sweep.RECEIVERS)
    text = "START:STEP:STOP or a list with commas (default: 0:2:16, or an input's own)"
    add("--snr", numbers, "DB", text)
    add(
        "--drops", integer(1), "N", "frames per point (default: the set's size, or all of an input)"
    )
    add("--seed", integer(0), "S", "of all that is random", default=0)

    add = Flags(parser, _Usual).group("the system")
    text = (
        "an .npz file with H [drop, B, U] and J [drop, B, I], or rayleigh, or uma: 250 drops "
        "of the 3GPP urban macrocell"
    )
    add("--channels", str, "FILE", text, default=None)
    add(
        "--antennas",
        integer(1),
        "N",
        "B, at the receiver (default: the set's or the input's, or 64)",
    )
    add("--users", integer(1), "N", "U (default: the set's, or 16)")
    text = "I, of a multi-antenna jammer (default: the set's, or 10; or what an input can null)"
    add("--jammer-antennas", integer(1), "N", text)
    add.frame(default=None)
    add("--modulation", MODULATIONS, None, "", default=None)
    add("--jsr", number, "DB", "rho, jammer over user", default=30)
    add("--transform", ("fast", "haar"), None, "", default="fast")
    add.switch("--estimate-noise", "do not tell the receivers the noise level")
    text = "keep one secret matrix for all frames, to show what the replay jammer then does"
    add.switch("--reuse-transform", text)

    add = Flags(parser).group("output and computing")
    add("--csv", str, "FILE", "write every point here, or to standard output for -")
    add("--plot", str, "FILE", "draw BER and MER panels in a .png, .pdf or .svg file")
    add.overwrite()
    add("--workers", integer(1), "N", "threads (default: one per core)")
    add("--scheduler", str, "ADDRESS", "run on this Dask cluster, as tcp://HOST:8786")
    add_input_options(parser)
    return parser


class _Progress:
    """One line that is rewritten on a terminal; elsewhere, a line for each tenth."""

    def __init__(self) -> None:
        self._start, self._resumed, self._tenths = time.monotonic(), -1, -1
        self._line_open = False

    def __call__(self, done: int, total: int) -> None:
        if self._resumed < 0:
            self._resumed = done
            if done:
                say(f"resuming with {done} of {total} pieces done")
        line = f"{100 * done // total}% done"
        if self._resumed < done < total:
            pace = (time.monotonic() - self._start) / (done - self._resumed)
            line += f", about {math.ceil(pace * (total - done))} s to go"
        if sys.stderr.isatty():
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
            self._line_open = True
        elif 10 * done // total > self._tenths:
            self._tenths = 10 * done // total
            say(line)

    def close(self) -> None:
        if self._line_open:
            print(file=sys.stderr)


def _summary(results: Sequence[sweep.Result], is_measured: bool) -> str:
    jammers = list(dict.fromkeys(each.jammer for each in results))
    snrs = {each.snr_db for each in results}
    beyond = {math.inf: f">{max(snrs):g}", -math.inf: f"<{min(snrs):g}"}
    title, cells = "SNR in dB at which the uncoded BER falls to 1e-2", {}
    for each in results:
        snr = sweep.snr_at_ber(results, *each[:2])
        cells[each[:2]] = beyond.get(snr, f"{snr:.2f}")
    if is_measured and len(snrs) == 1:
        title = f"Uncoded BER at an SNR of {min(snrs):.1f} dB"
        cells = {each[:2]: f"{each.ber:.1e}" if each.ber else "0" for each in results}
    rows = [["", *jammers]]
    for receiver in dict.fromkeys(each.receiver for each in results):
        rows.append([receiver, *(cells[jammer, receiver] for jammer in jammers)])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
    return "\n".join([title, *lines])


def _scenario(args: argparse.Namespace) -> sweep.Scenario:
    refuse_input_options(args)
    given = {name: getattr(args, name, None) for name in _SYSTEM} | {"jsr_db": args.jsr}
    return sweep.Scenario(**{name: value for name, value in given.items() if value is not None})


def _run(args: argparse.Namespace, source: sweep.Scenario | sweep.Recording) -> list[sweep.Result]:
    # Work in progress is kept beside the first output that is an ordinary file.
    files = [Path(name).resolve() for name in (args.csv, args.plot) if name not in (None, "-")]
    with contextlib.closing(_Progress()) as progress, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        return sweep.run(
            source,
            args.jammers,
            args.receivers,
            **({"snr_db": args.snr} if args.snr else {}),
            drops=args.drops,
            seed=args.seed,
            workers=args.workers,
            scheduler=args.scheduler,
            checkpoint=next(filter(Path.is_file, files), None),
            progress=progress,
        )


def _simulate(
    args: argparse.Namespace, recording: sweep.Recording, results: Sequence[sweep.Result]
) -> list[sweep.Result]:
    snrs = {each.snr_db for each in results}
    if len(snrs) == 1:
        snrs = {min(min(snrs) + step, 100) for step in _AROUND_DB}
    receivers = dict.fromkeys(each.receiver for each in results)
    say("simulating the estimated channel")
    with contextlib.closing(_Progress()) as progress:
        where = {"workers": args.workers, "scheduler": args.scheduler, "progress": progress}
        return sweep.simulate(recording, args.jammers, receivers, snrs, seed=args.seed, **where)


def _sweep(args: argparse.Namespace, cleanup: contextlib.ExitStack) -> str:
    """Returns the summary."""
    kinds = {name: plot_format(getattr(args, name), name) for name in ("plot", "picture")}
    console, samples = Console(quiet=False), None
    if args.input or args.radio:
        cleanup.enter_context(setting.spelt_by(spelt))
        samples = cleanup.enter_context(open_samples(args, console))
        inputs = [args.key_file, *samples.files]
    else:
        scenario = _scenario(args)
        inputs = [] if args.channels in (None, "uma", "rayleigh") else [args.channels]
    outputs = cleanup.enter_context(Outputs(inputs, args.overwrite))
    names = {name: getattr(args, name) for name in ("csv", "plot", "picture", "save_channels")}
    files = {
        name: outputs.open(path, spelt(name)) for name, path in names.items() if path is not None
    }
    others = [*inputs, *filter(None, names.values())]
    recording = cleanup.enter_context(surveyed(args, samples, others, console)) if samples else None

    results = _run(args, recording or scenario)
    simulated = _simulate(args, recording, results) if recording and args.simulate else []
    figures = {"plot": sweep.plot(results, simulated)} if "plot" in files else {}
    if recording and "picture" in files:
        figures["picture"] = sweep.picture(recording, args.jammers, args.seed)
    outputs.begin()
    if table := files.get("csv"):
        table.write(sweep.to_csv(results).encode())
        table.flush()
    for name, figure in figures.items():
        figure.savefig(files[name], format=kinds[name])
    if recording and "save_channels" in files:
        users, jammer = recording.channels()
        np.savez(files["save_channels"], H=users, J=jammer)
    return _summary(results, recording is not None)


@command
def main(argv: Sequence[str] | None) -> int:
    args = build_parser().parse_args(argv)
    try:
        with contextlib.ExitStack() as cleanup:
            summary = _sweep(args, cleanup)
    except sweep.NoFramesError as error:
        say(f"nothing to measure: {error}")
        return NO_FRAMES
    print(summary, file=sys.stderr if args.csv == "-" else sys.stdout)
    return 0
