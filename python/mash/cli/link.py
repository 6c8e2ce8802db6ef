# SPDX-License-Identifier: GPL-3.0-or-later
"""link_mash.py: one end of a two-way IP link."""

from collections.abc import Sequence

from ..files.outputs import logs_off_stdout
from ..link import TwoWay
from ._console import Console
from ._link_options import build_parser, link_settings
from ._link_report import Report
from ._monitor import monitored
from .common import command, run

NEVER_UP = 1


@command
def main(argv: Sequence[str] | None) -> int:
    args = build_parser().parse_args(argv)
    console = Console(args.quiet)
    with logs_off_stdout():
        link = TwoWay(link_settings(args), console.warn)
        report = Report(console, link)
        with monitored(link, args.monitor, console):
            try:
                run(link, report.update)
            finally:
                report.finish()
    return 0 if link.status()["handshakes"] else NEVER_UP
