# SPDX-License-Identifier: GPL-3.0-or-later
"""rx_mash.py: jammed multi-antenna samples in, authenticated packets out."""

from collections.abc import Sequence

from ..files.outputs import logs_off_stdout
from ..link import Receiver
from ._console import Console
from ._monitor import monitored
from ._rx_check import check
from ._rx_options import build_parser, check_options, receiver_settings
from ._rx_report import Report
from .common import command, run
from .radio_options import note_resampling

NOTHING_DELIVERED = 1


@command
def main(argv: Sequence[str] | None) -> int:
    args = build_parser().parse_args(argv)
    if args.check:
        return check(args)
    check_options(args)
    settings = receiver_settings(args)
    console = Console(args.quiet)
    report = Report(console, len(args.key_file) * settings.users)
    with logs_off_stdout():
        receiver = Receiver(settings, report)
        note_resampling(receiver.source.block, receiver.source.samp_rate)
        with monitored(receiver, args.monitor, console):
            try:
                run(receiver, lambda: report.update(receiver))
            finally:
                report.finish(receiver)
    return 0 if any(link["packets"] for link in receiver.summary()) else NOTHING_DELIVERED
