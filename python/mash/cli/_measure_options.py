# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of measure_mash.py."""

from __future__ import annotations

import argparse

from . import _link_options as options
from ._rx_options import MAX_JSR_DB, add_jammer_options, add_receiver_options, add_sample_options
from .common import add_overwrite_option, integer, make_parser, numbers, positive
from .radio_options import add_radio_options

LIVE_SECONDS = 2.0
LEVEL_FIELD = "{level}"
USUAL_LEVELS = "0:5:60"
_REPORT_FLAGS = {"compare", "report", "overwrite", "quiet"}
_EXAMPLES = """\
examples:
  measure_mash.py -k link.key -i rx.sigmf-meta --add-jammer barrage --jsr 0:5:60 --draws 10 \\
      --csv mash.csv --report mash.html
  measure_mash.py -k link.key --stepped --csv cabled.csv --report cabled.html \\
      --radio uhd --args type=b200 --samp-rate 2M --freq 2.45G --gain 25
  measure_mash.py --compare mash.csv clear.csv --report both.html

exit codes: 0 measured; 1 the unjammed input holds no packet; 2 bad input, or a failed read or
write; 130 or 143 stopped by a signal, with the finished levels kept"""


def _levels(text: str) -> list[float]:
    levels = numbers(text)
    if max(map(abs, levels)) > MAX_JSR_DB:
        raise argparse.ArgumentTypeError(f"must be from -{MAX_JSR_DB} to {MAX_JSR_DB}, not {text}")
    return list(dict.fromkeys(levels))


def build_parser() -> argparse.ArgumentParser:
    parser = make_parser(
        "measure_mash.py",
        "Measure packet loss against jammer power, on a recording or a radio.\n"
        "The jammer is added to the received samples, or is your own. Nothing is radiated.",
        _EXAMPLES,
    )
    link = parser.add_argument_group("link")
    add = link.add_argument
    add("-k", "--key-file", metavar="FILE", help="from keygen_mash.py")
    options.add_users_option(link, "the key")
    add("--user", type=integer(0), metavar="N", help="the one to measure (default: 0)")

    samples = parser.add_argument_group("samples")
    add_sample_options(samples)
    samples.add_argument(
        "--duration",
        type=positive,
        metavar="SECONDS",
        help=f"of signal to use (default: all of a recording, {LIVE_SECONDS:g} of a live input)",
    )
    samples.add_argument(
        "--record",
        metavar="FILE",
        help="keep the samples of a radio or a pipe as SigMF; "
        f"with --stepped, put {LEVEL_FIELD} in it",
    )
    add_receiver_options(parser.add_argument_group("receiver"))
    jammer = add_jammer_options(
        parser,
        type=_levels,
        help="its powers over that of the input: FIRST:STEP:LAST, or a list "
        f"(default: {USUAL_LEVELS})",
    )
    jammer.add_argument(
        "--draws",
        type=integer(1, 1000),
        metavar="N",
        help="of its channel at each level, with seeds that count up (default: 1)",
    )
    parser.add_argument_group("your own interferer, in a shielded or cabled set-up").add_argument(
        "--stepped",
        action="store_true",
        help="measure each level that you name on standard input; needs tx_mash.py --test-pattern",
    )

    results = parser.add_argument_group("results")
    add = results.add_argument
    add("--csv", metavar="FILE", help="a row per level (default: standard output)")
    add("--report", metavar="FILE", help="one HTML file, with the curves and how they were made")
    add("--label", metavar="TEXT", help="the curve's name in a report")
    add(
        "--compare",
        action="extend",
        nargs="+",
        metavar="CSV",
        help="draw these earlier results in the report too, or only these if there is no input",
    )
    add_overwrite_option(results)
    add("-q", "--quiet", action="store_true", help="show no progress")
    add_radio_options(parser, transmit=False)
    return parser


def only_compares(args: argparse.Namespace) -> bool:
    usual = vars(build_parser().parse_args([]))
    return bool(args.compare) and all(
        value == usual[name] for name, value in vars(args).items() if name not in _REPORT_FLAGS
    )


def check_options(args: argparse.Namespace) -> None:
    """Refuses flags that contradict each other, or would do nothing."""
    if args.compare and not args.report:
        raise ValueError("--compare needs --report")
    if only_compares(args):
        return
    if not args.key_file:
        raise ValueError(
            "a measurement needs --key-file; to draw CSVs, give just --compare and --report"
        )
    if bool(args.add_jammer) == args.stepped:
        raise ValueError("give either --add-jammer, or --stepped for an interferer of your own")
    options.check_user(args)
    if not args.stepped:
        return
    for name in ("jsr", "draws", "jammer_antennas", "jammer_seed"):
        if getattr(args, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} needs --add-jammer, and not --stepped")
    if any("://" not in name for name in args.input or ()):
        raise ValueError(
            "--stepped listens to a --radio or to ZeroMQ. For recordings, leave out --input, and "
            "name one after each level, as in: 30 step30.sigmf-meta"
        )
    if args.record and LEVEL_FIELD not in args.record:
        raise ValueError(f"with --stepped, --record needs {LEVEL_FIELD} in its name")
