# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of measure_mash.py."""

import argparse

from ..link import ReceiverSettings
from ..link.settings import MAX_JSR_DB
from ..measure.capture import LIVE_SECONDS
from ._flags import Flags, refuse
from ._rx_options import OF_JAMMER, add_jammer_options, add_receiver_options, add_sample_options
from .common import integer, make_parser, numbers, positive
from .radio_options import add_radio_options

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
    flags = Flags(parser, ReceiverSettings)
    add = flags.group("link")
    add("-k --key-file", str, "FILE", "from keygen_mash.py")
    add.users("the key", "the one to measure (default: 0)")

    add = add_sample_options(flags)
    text = f"of signal to use (default: all of a recording, {LIVE_SECONDS:g} of a live input)"
    add("--duration", positive, "SECONDS", text)
    text = (
        "keep the unjammed samples of a radio or a pipe as SigMF; with --stepped, put "
        f"{LEVEL_FIELD} in it"
    )
    add("--record", str, "FILE", text)
    add_receiver_options(flags)
    text = f"its powers over the input's: FIRST:STEP:LAST, or a list (default: {USUAL_LEVELS})"
    add = add_jammer_options(flags, _levels, text)
    text = "of its channel at each level, with seeds that count up (default: 1)"
    add("--draws", integer(1, 1000), "N", text)
    text = "measure each level that you name on standard input; needs tx_mash.py --test-pattern"
    flags.group("your own interferer, in a shielded or cabled set-up").switch("--stepped", text)

    add = flags.group("results")
    add("--csv", str, "FILE", "a row per level (default: standard output)")
    add("--report", str, "FILE", "one HTML file, with the curves and how they were made")
    add("--label", str, "TEXT", "the curve's name in a report")
    text = "draw these earlier results in the report too, or only these if there is no input"
    add("--compare", str, "CSV", text, action="extend", nargs="+")
    add.overwrite()
    add.switch("-q --quiet", "show no progress")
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
    if not args.stepped:
        return
    refuse(args, (*OF_JAMMER, "draws"), "needs --add-jammer, and not --stepped")
    if any("://" not in name for name in args.input or ()):
        raise ValueError(
            "--stepped listens to a --radio or to ZeroMQ. For recordings, leave out --input, and "
            "name one after each level, as in: 30 step30.sigmf-meta"
        )
    if args.record and LEVEL_FIELD not in args.record:
        raise ValueError(f"with --stepped, --record needs {LEVEL_FIELD} in its name")
