# SPDX-License-Identifier: GPL-3.0-or-later
"""sweep_mash.py: the experiments of the MASH paper."""

import argparse
import inspect
import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from .. import sweep
from ._flags import MODULATIONS, Flags, plot_format
from .common import Outputs, command, integer, list_of, make_parser, number, numbers, say


def build_parser() -> argparse.ArgumentParser:
    parser = make_parser(
        "sweep_mash.py",
        "Measure the error rates of receivers against jammers, over SNR. The defaults\n"
        "are those of the MASH paper. Prints the SNR at which each BER falls to 1e-2.",
        "example:\n"
        "  sweep_mash.py --jammers data,dynamic --receivers lmmse,mash-l --csv out.csv\n\n"
        "An interrupted sweep with --csv or --plot resumes when you run it again.",
    )
    add, names = Flags(parser).group("what to measure"), list_of(str)
    text = f"from {', '.join(sweep.JAMMERS)} (default: the first eight, the paper's)"
    add("--jammers", names, "A,B", text, default=sweep.PAPER_JAMMERS)
    text = f"from {', '.join(sweep.RECEIVERS)} (default: all)"
    add("--receivers", names, "A,B", text, default=sweep.RECEIVERS)
    add("--snr", numbers, "DB", "START:STEP:STOP or a list with commas", default="0:2:16")
    add("--drops", integer(1), "N", "frames per point (default: the set's size)")
    add("--seed", integer(0), "S", "of all that is random", default=0)

    add = Flags(parser).group("the system")
    text = (
        "an .npz file with H [drop, B, U] and J [drop, B, I], or rayleigh, or uma: 250 drops "
        "of the 3GPP urban macrocell"
    )
    add("--channels", str, "FILE", text, default="uma")
    add("--antennas", integer(1), "N", "B, at the receiver (default: the set's, or 64)")
    add("--users", integer(1), "N", "U (default: the set's, or 16)")
    text = "I, of a multi-antenna jammer (default: the set's, or 10)"
    add("--jammer-antennas", integer(1), "N", text)
    add("--length", integer(1), "N", "L, samples per frame", default=100)
    add("--redundancy", integer(1), "N", "R, samples that train on the jammer", default=16)
    text = "per frame (default: the least power of two that covers the users)"
    add("--pilots", integer(1), "N", text)
    add("--modulation", MODULATIONS, None, "", default="qpsk")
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


def _summary(results: Sequence[sweep.Result]) -> str:
    jammers = list(dict.fromkeys(each.jammer for each in results))
    snrs = [each.snr_db for each in results]
    beyond = {math.inf: f">{max(snrs):g}", -math.inf: f"<{min(snrs):g}"}
    rows = [["", *jammers]]
    for receiver in dict.fromkeys(each.receiver for each in results):
        found = (sweep.snr_at_ber(results, jammer, receiver) for jammer in jammers)
        rows.append([receiver, *(beyond.get(snr, f"{snr:.2f}") for snr in found)])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
    return "\n".join(["SNR in dB at which the uncoded BER falls to 1e-2", *lines])


@command
def main(argv: Sequence[str] | None) -> int:
    args = build_parser().parse_args(argv)
    system = inspect.signature(sweep.Scenario).parameters.keys() - {"jsr_db"}
    scenario = sweep.Scenario(jsr_db=args.jsr, **{name: getattr(args, name) for name in system})
    file_type = plot_format(args.plot)
    inputs = [] if args.channels in ("uma", "rayleigh") else [args.channels]
    with Outputs(inputs, args.overwrite) as outputs:
        table = None if args.csv is None else outputs.open(args.csv, "--csv")
        picture = None if args.plot is None else outputs.open(args.plot, "--plot")
        # Work in progress is kept beside the first output that is an ordinary file.
        files = [Path(name).resolve() for name in (args.csv, args.plot) if name not in (None, "-")]
        progress = _Progress()
        try:
            results = sweep.run(
                scenario,
                args.jammers,
                args.receivers,
                args.snr,
                args.drops,
                args.seed,
                workers=args.workers,
                scheduler=args.scheduler,
                checkpoint=next(filter(Path.is_file, files), None),
                progress=progress,
            )
        finally:
            progress.close()
        outputs.begin()
        if table:
            table.write(sweep.to_csv(results).encode())
            table.flush()
        if picture:
            sweep.plot(results).savefig(picture, format=file_type)
    print(_summary(results), file=sys.stderr if args.csv == "-" else sys.stdout)
    return 0
