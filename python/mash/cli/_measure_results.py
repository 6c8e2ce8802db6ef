# SPDX-License-Identifier: GPL-3.0-or-later
"""Where measure_mash.py's levels go: the CSV at once, the console, and the report at the end."""

import argparse
import contextlib
import datetime
import hashlib
import platform
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import gr

from .. import mash_python
from ..files.descriptors import Outlet
from ..files.outputs import STANDARD_STREAM, Outputs
from ..files.standard import is_closed
from ..io import SampleSource
from ..io.detector_file import DetectorFile
from ..link import ReceiverSettings
from ..measure import table
from ..measure.curve import EXTERNAL, Curve, Level, decibels, kilobits, percent
from ..measure.names import told_apart
from ..measure.tally import Tally
from ..naming import counted
from ..recordings.times import format_stamp
from ._console import Console
from ._measure_folders import command_line, earlier, file_name
from .common import printable

_DIGITS = 16  # of a hash. All 64 would look like a key.


def fingerprint(files: Sequence[str]) -> str:
    """As `cat FILES | sha256sum` begins. A file that is named again counts once."""
    digest = hashlib.sha256()
    for name in dict.fromkeys(files):
        with Path(name).open("rb") as file:
            while chunk := file.read(2**20):
                digest.update(chunk)
    return f"SHA-256 {digest.hexdigest()[:_DIGITS]}"


def described(name: str, source: SampleSource, heard: Tally) -> str:
    assert source.start_time is not None
    facts = [
        name,
        f"{heard.status.samples / source.samp_rate:.4g} s from {format_stamp(source.start_time)}",
        f"{counted(source.antennas, 'antenna')} at {source.samp_rate / 1e6:.10g} MS/s",
        heard.modulation,
        fingerprint(source.files),
    ]
    return ", ".join(filter(None, facts))


def _in_words(settings: ReceiverSettings, draws: int) -> str:
    """Those that bear on the result, with the defaults written out."""
    values = settings.receiver_keywords() | {"users": settings.users, "user": settings.user or 0}
    if settings.add_jammer:
        values |= {name: getattr(settings, name) for name in ("jammer_antennas", "jammer_seed")}
        values |= {"draws": draws} | settings.jammer_options()
    return ", ".join(f"{name.replace('_', '-')} {value}" for name, value in values.items())


def _versions() -> str:
    return (
        f"gr-mash {mash_python.VERSION}, GNU Radio {gr.version()}, NumPy {np.__version__}, "
        f"Python {platform.python_version()}, {platform.machine()} {mash_python.vector_paths()[-1]}"
    )


class Results:
    """Nothing that exists is replaced before the first level is finished."""

    def __init__(
        self,
        args: argparse.Namespace,
        inputs: Sequence[str],
        console: Console,
        cleanup: contextlib.ExitStack,
    ) -> None:
        self._args, self._console = args, console
        self._others = [
            earlier(curve, path) for path in args.compare or () for curve in table.read_curves(path)
        ]
        self.curve = Curve(args.scheme, args.add_jammer or EXTERNAL, {})
        self.outputs = cleanup.enter_context(
            Outputs([*inputs, *(args.compare or ())], args.overwrite)
        )
        self._csv: Outlet | None = None
        self._report: Outlet | None = None
        if args.key_file:
            usual = "/dev/null" if is_closed(1) else STANDARD_STREAM
            self._csv = Outlet.open(self.outputs, args.csv or usual, "--csv")
        if args.report:
            self._report = Outlet.open(self.outputs, args.report, "--report")

    def describe(
        self, settings: ReceiverSettings, argv: Sequence[str], detector: DetectorFile | None
    ) -> None:
        notes = {
            "label": self._args.label or "",
            "settings": _in_words(settings, self._args.draws or 1),
            "command": command_line(["measure_mash.py", *argv]),
            "versions": _versions(),
        }
        if detector:
            notes["detector"] = f"{file_name(self._args.detector)} ({fingerprint([detector.path])})"
        self.curve.notes = {name: printable(text) for name, text in notes.items()}

    def add(self, level: Level, about_input: str) -> None:
        assert self._csv
        level = replace(level, input=printable(about_input))
        first = not self.curve.levels
        if first:
            self.outputs.begin()
        self._console.erase()
        self._csv.write(table.header() * first + table.row(self.curve, level))
        self.curve.levels.append(level)
        sinr = "" if level.sinr_db is None else f", SINR {level.sinr_db:.1f} dB"
        self._console.tell(
            f"{decibels(level.jsr_db):>8}: received {level.received} of {level.sent}, lost "
            f"{percent(level.per)} ({percent(level.per_low)} to {percent(level.per_high)}), "
            f"goodput {kilobits(level.goodput)}{sinr}"
        )

    def finish(self, warnings: Sequence[str] = ()) -> None:
        if self._csv and not self.curve.levels:
            return
        curves = told_apart([self.curve] * bool(self.curve.levels) + self._others)
        for curve in curves:
            self._console.say(
                f"{curve.name}: 10 % are lost {curve.limit()} "
                f"(95 % interval: {curve.limit_interval()}); "
                f"bit rate {curve.bit_rate()}, best goodput {curve.best_goodput()}"
            )
        if self._report:
            from ..measure import report  # slow to import

            today = datetime.datetime.now(datetime.timezone.utc)
            made = f"Made on {today:%Y-%m-%d at %H:%M} UTC by gr-mash {mash_python.VERSION}"
            page = report.render(curves, made, warnings)
            self.outputs.begin()
            self._report.write(page)
