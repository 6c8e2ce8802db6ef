# SPDX-License-Identifier: GPL-3.0-or-later
"""measure_mash.py: packet loss against jammer power, from a radio or a recording."""

import argparse
import contextlib
import os
import re
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from .. import mash_python
from ..diagnosis.faults import find_fault
from ..files.outputs import logs_off_stdout
from ..io import SampleSource
from ..io.detector_file import DetectorFile
from ..measure.capture import LIVE_SECONDS, rereadable
from ..measure.curve import decibels
from ..measure.experiment import Draw, Experiment
from ..measure.tally import Tally
from ..naming import counted
from ._causes import fault_in_words, likely_causes
from ._console import Console, channels
from ._measure_folders import file_name, message
from ._measure_options import (
    LEVEL_FIELD,
    USUAL_LEVELS,
    build_parser,
    check_options,
    only_compares,
)
from ._measure_results import Results, described
from ._rx_options import open_input, receiver_settings
from .common import Outputs, command, numbers, printable

NO_LINK = 1
_STEP = re.compile(r"([-+\u2212]?\d{1,3}(?:[.,]\d+)?)\s*(?:dBm?)?(?:\s+(.+))?", re.IGNORECASE)


class _Measurement:
    """One run of the app."""

    def __init__(
        self, args: argparse.Namespace, argv: Sequence[str], cleanup: contextlib.ExitStack
    ) -> None:
        self._args, self._console = args, Console(args.quiet)
        names_inputs_later = args.stepped and not (args.radio or args.input)
        later: dict[str, object] = {"input": []} if names_inputs_later else {}
        self._settings = settings = receiver_settings(args, jsr=None, thorough=True, **later)
        (self._key,) = settings.load_keys()
        self._word = mash_python.air_format.SLOT_SAMPLES  # samples, as last heard
        self._inputs = [args.key_file]
        self._warnings: list[str] = []
        self._paths: list[str] = [*(args.input or ())]  # that a warning may name
        self._source: SampleSource | None = None
        self._held = cleanup.enter_context(contextlib.ExitStack())  # closing it frees the source
        with logs_off_stdout():
            self._detector = DetectorFile(args.detector) if args.detector else None
            if settings.input:
                self._source = self._held.enter_context(open_input(settings, self._warn))
        self._inputs += [self._detector.path] if self._detector else []
        self._inputs += self._source.files if self._source else []
        if args.record and (self._source is None or self._source.again):
            raise ValueError("--record keeps a radio or a pipe, and this input is a recording")
        self.results = Results(args, self._inputs, self._console, cleanup)
        self.results.describe(settings, argv, self._detector)
        self._heard = False

    def _warn(self, message: str) -> None:
        """Once, though every pass meets it again. The report repeats it."""
        if (shown := printable(message)) not in self._warnings:
            self._warnings.append(shown)
            self._console.warn(shown)

    def _show(self, line: str) -> None:
        self._console.update(lambda: [line])

    @contextlib.contextmanager
    def _experiment(self, source: SampleSource, keep_as: str | None) -> Iterator[Experiment]:
        """On `source`, or on a recording of it if it can be read only once."""
        args = self._args
        duration = args.duration or (LIVE_SECONDS if source.start_time is None else None)
        others = [*self._inputs, *filter(None, (args.csv, args.report, *(args.compare or ())))]

        def show(doing: str, seconds: float) -> None:
            self._show(f"{doing}: {seconds:.1f} s")

        outputs, settings = (
            Outputs(others, args.overwrite),
            replace(self._settings, duration=duration),
        )
        with rereadable(source, duration, outputs, keep_as, self._warn, show) as stored:
            self._paths += [*source.files, *stored.files]
            yield Experiment(stored, self._key, settings, self._detector, bool(args.report))

    def _listen(self, experiment: Experiment, where: str) -> tuple[Tally, Draw]:
        """With our own nuller, whatever is under test: this pass tells what was sent."""
        tally, draw = replace(experiment, detector=None).listen()
        status, names = tally.status, experiment.source.channels
        if status.overflows:
            self._warn(
                f"{where} has {counted(status.overflows, 'overflow')}, whose packets count as lost"
            )
        if status.clipping:
            self._warn(f"{where} clips on {channels([names[n] for n in status.clipping])}")
        if status.dead:
            self._warn(f"{where} has nothing on {channels([names[n] for n in status.dead])}")
        return tally, draw

    def _input_name(self) -> str:
        if self._args.radio:
            return f"{'an' if self._args.radio == 'iio' else 'a'} {self._args.radio} radio"
        names = map(file_name, self._args.input)
        return " ".join("standard input" if name == "-" else name for name in names)

    def sweep(self) -> int:
        args, results = self._args, self.results
        assert self._source
        with self._experiment(self._source, args.record) as experiment:
            self._held.close()
            tally, heard = self._listen(experiment, "the input")
            source = experiment.source
            if not (tally.starts and tally.sent()):
                self._explain(experiment, tally, self._source)
                return NO_LINK
            about = described(self._input_name(), source, tally)
            unjammed = f"unjammed, {tally.received} of {counted(tally.sent(), 'packet')} arrive"
            results.curve.unjammed = heard.snapshot
            self._console.tell(f"{about}; {unjammed}")
            if tally.received < tally.sent():
                self._warn(f"even {unjammed}")

            powers = args.jsr or numbers(USUAL_LEVELS)
            draws, began = args.draws or 1, time.monotonic()

            def progress(done: int) -> None:
                level, total = done // draws, draws * len(powers)
                left = (
                    f", about {(time.monotonic() - began) * (total / done - 1):.0f} s left"
                    if done
                    else ""
                )
                self._show(
                    f"level {level + 1} of {len(powers)}, {decibels(powers[level])}: "
                    f"{done} of {counted(total, 'draw')} done{left}"
                )

            with contextlib.closing(experiment.levels(powers, draws, tally, progress)) as levels:
                for level in levels:
                    results.add(level, f"{about}; {unjammed}")
        return 0

    def _explain(self, experiment: Experiment, tally: Tally, given: SampleSource) -> None:
        """The advice is for the input as `given`, of which the experiment may have a copy."""
        source, status = experiment.source, tally.status
        is_heard, never = any(link.runs for link in status.links), threading.Event()
        if not is_heard and (
            fault := find_fault(source, tally.receiver, experiment.samples, never)
        ):
            words = fault_in_words(fault, given)
            self._console.say(f"the unjammed input holds no packet to count, because {words}")
            return
        self._console.say("the unjammed input holds no packet to count; likely causes:")
        for cause in likely_causes(self._settings, source, status, status.links[tally.link]):
            self._console.say(f"  - {cause}")

    def steps(self) -> int:
        """Each level gets a stream of its own, which holds nothing from before it was named."""
        live, asking = self._source is not None, sys.stdin.isatty()
        self._held.close()
        wanted = "its level in dB" + (
            "" if live else " and its recording, as in: 30 step30.sigmf-meta"
        )
        self._console.say(f"for each setting of your interferer, give {wanted}; q ends")
        while True:
            if asking:
                print("level> ", end="", file=sys.stderr, flush=True)
            line = sys.stdin.buffer.readline(2**12)
            text = os.fsdecode(line).strip("\ufeff \t\r\n")
            if not line or text.lower() in ("q", "quit"):
                break
            try:
                if text and not text.startswith("#"):
                    step = _STEP.fullmatch(text)
                    if not step or live == bool(step[2]):
                        raise ValueError(f"{text!r:.80}: give {wanted}")
                    self._step(float(step[1].replace(",", ".").replace("\u2212", "-")), step[2])
            except (ValueError, OSError) as error:
                if not asking or (self._detector and self._detector.error):
                    raise
                self._console.say(f"error: {error}")  # the operator may try again
        if not self.results.curve.levels:
            raise ValueError("no level was measured")
        if not self._heard:
            self._warn(
                "no level had a decoded frame, so nothing shows that the pattern was on the air"
            )
        return 0 if self._heard else NO_LINK

    def _step(self, level_db: float, recording: str | None) -> None:
        settings = replace(self._settings, input=recording or self._settings.input)
        self._paths += [recording] if recording else []
        record = self._args.record
        keep_as = record and record.replace(LEVEL_FIELD, f"{level_db:g}")
        with open_input(settings, self._warn) as source, contextlib.ExitStack() as cleanup:
            self.results.outputs.refuse_inputs(source.files)
            experiment = cleanup.enter_context(self._experiment(source, keep_as))
            tally, heard = self._listen(experiment, f"the input at {decibels(level_db)}")
            if tally.not_pattern or (tally.starts and not tally.received):
                raise ValueError(
                    "the transmitter is not sending the test pattern: give it --test-pattern"
                )
            self._word = tally.word or self._word
            if not tally.sent(self._word):
                raise ValueError("the input is too short to hold a code word")
            self._heard |= bool(tally.starts)
            tested = experiment.listen()[1] if self._detector else heard
            name = file_name(recording) if recording else self._input_name()
            level = experiment.level(level_db, tally, [tested], self._word)
            self.results.add(level, described(name, experiment.source, tally))

    def run(self) -> int:
        try:
            with logs_off_stdout():
                return self.steps() if self._args.stepped else self.sweep()
        except BaseException:
            if levels := self.results.curve.levels:
                self._warn(f"the run was cut short, after {counted(len(levels), 'level')}")
            raise
        finally:
            self.results.finish([message(text, self._paths) for text in self._warnings])


@command
def main(argv: Sequence[str] | None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    args = build_parser().parse_args(argv)
    check_options(args)
    with contextlib.ExitStack() as cleanup:
        if only_compares(args):
            Results(args, [], Console(args.quiet), cleanup).finish()
            return 0
        return _Measurement(args, argv, cleanup).run()
