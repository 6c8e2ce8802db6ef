# SPDX-License-Identifier: GPL-3.0-or-later
"""rx_mash.py: jammed multi-antenna samples in, authenticated packets out."""

from __future__ import annotations

import argparse
import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from .. import mash_python
from ..io import open_receiver
from ..io.delivery import Delivery
from ..io.detector_file import DetectorFile
from ..io.faults import Examiner, Fault, FaultWatch, find_fault
from ..io.packet_output import open_packet_output, output_names
from ..io.passes import gated, into, run_pass, samples_in
from ..io.recordings.adapters import WriterSink
from ..io.recordings.writer import RecordingWriter
from ..io.source import Port
from ..io.streams import Outlet
from ._console import Console, logs_off_stdout
from ._rx_check import check
from ._rx_options import added_jammer, build_parser, check_options, open_input, receiver_keywords
from ._rx_report import Report
from .common import Outputs, command, run_flowgraph

NOTHING_DELIVERED = 1
_DEFAULT_JSR_DB = 30.0


def _load_keys(paths: Sequence[str]) -> list[Any]:
    keys = [mash_python.key.load(path) for path in paths]
    for first, second in itertools.combinations(range(len(keys)), 2):
        if keys[first] == keys[second]:
            raise ValueError(
                f"{paths[first]} and {paths[second]} hold the same key; for transmitters that "
                "share one, give it once, with --users"
            )
    return keys


class _Reception:
    """One run of the app. Everything that can be refused is refused in the constructor."""

    def __init__(self, args: argparse.Namespace, cleanup: contextlib.ExitStack) -> None:
        keys = _load_keys(args.key_file)
        links = [n for n in range(len(keys) * args.users) if args.user in (None, n % args.users)]
        names = output_names(args.output, links)
        self._args = args
        self._console = console = Console(args.quiet)
        with logs_off_stdout():
            self._detector = DetectorFile(args.detector) if args.detector else None
            self._source = source = cleanup.enter_context(open_input(args, console.warn))
        inputs = [*args.key_file, *source.files, *([self._detector.path] if self._detector else [])]
        self._outputs = cleanup.enter_context(Outputs(inputs, args.overwrite))
        self._deliveries = {
            link: Delivery(link, open_packet_output(name, self._outputs, cleanup))
            for link, name in names.items()
        }
        self._stats: Outlet | None = None
        if args.stats:
            self._stats = Outlet(self._outputs.open(args.stats, "--stats"), f"--stats {args.stats}")
        self._writer: RecordingWriter | None = None
        self._recorder: WriterSink | None = None
        self._error: OSError | None = None
        self._gates: list[Any] = []
        self._length = samples_in(args.duration, source.samp_rate)
        jsr_db = _DEFAULT_JSR_DB if args.jsr is None else args.jsr
        self._jammer = added_jammer(args, jsr_db) if args.add_jammer else None
        self._starts: list[int] = []  # of a file's frames, for the jammer alone
        self._aimed = False
        if args.record:
            self._open_recording()
        self._keys, self._has_frames = keys, False
        self._report = Report(args, source, list(self._deliveries.values()), console, self._stats)
        with logs_off_stdout():
            self._connect()
        self._watch: FaultWatch | None = None
        if not source.again:
            examiner = Examiner(source, keys, args.users, **receiver_keywords(args))
            self._watch = FaultWatch(
                self._receiver, examiner, lambda: self._has_frames, self._report.fault
            )

    def _connect(self) -> None:
        """Makes the flowgraph for one pass through the source."""
        source = self._source
        if self._needs_timing and source.again:
            guide = self._open_guide(self._starts.append)
            run_pass(source.again(), self._add_gates, guide)
        self._receiver = self._open_receiver(stages=self._add_stages, detector=self._detector)
        self._receiver.on_packet(self._on_packet)
        self._receiver.on_frame(self._on_frame)
        self._receiver._batch_handlers()
        self._flowgraph = gr.top_block("rx_mash")
        ports = self._add_stages(self._flowgraph, source.ports)
        for sink in filter(None, (self._receiver, self._writer and self._recorder)):
            into(self._flowgraph, ports, sink)

    def _open_receiver(self, **keywords: Any) -> Any:
        return open_receiver(
            self._source,
            self._keys,
            self._args.users,
            samples=self._length,
            progress=self._show_search,
            threads=self._args.threads,
            **receiver_keywords(self._args) | keywords,
        )

    @property
    def _needs_timing(self) -> bool:
        return self._jammer is not None and self._jammer.needs_timing

    def _open_recording(self) -> None:
        source, jammer = self._source, self._jammer
        self._writer = RecordingWriter(
            self._outputs,
            self._args.record,
            "--record",
            source.samp_rate,
            source.antennas,
            source.start_time,
            f"With a simulated {jammer.kind} jammer added at {jammer.jsr_db:+g} dB"
            if jammer
            else "",
        )
        self._recorder = WriterSink("recording_sink", self._writer)

    def _open_guide(self, mark: Callable[[int], object]) -> Any:
        """A second receiver, for the unjammed input. All that it finds goes to the jammer."""
        link = min(self._deliveries)

        def note(frame: Any) -> None:
            if frame.authenticated and frame.link == link:
                mark(frame.sample)
                self._aimed = True

        guide = self._open_receiver(stages=self._add_gates)
        guide.on_frame(note)
        return guide

    def _add_gates(self, flowgraph: gr.top_block, ports: list[Port]) -> list[Port]:
        """Gates give a radio's stream an end, which the receiver and the recording then share."""
        if self._args.duration or not self._source.finish:
            ports = gated(flowgraph, ports, self._length)
            self._gates = [gate for gate, _ in ports]
        return ports

    def _add_stages(self, flowgraph: gr.top_block, ports: list[Port]) -> list[Port]:
        """What stands between the source and the receiver."""
        ports = self._add_gates(flowgraph, ports)
        if not self._jammer:
            return ports
        jammed = self._jammer.insert(flowgraph, ports, self._source.samp_rate, self._starts)
        if self._needs_timing and not self._source.again:
            into(flowgraph, ports, self._open_guide(jammed[0][0].mark_frame))
        return jammed

    def _show_search(self, share: float) -> None:
        if self._console.status_is_due:
            self._console.status([f"searching the recording first: {share:4.0%}"])

    def run(self) -> int:
        self._outputs.begin()
        if self._writer:
            self._writer.begin()
        fault = None
        try:
            fault = self._receive()
        finally:
            self._close_recording()
            if not (self._detector and self._detector.error):
                self._report.finish(self._receiver.status(), fault)
        if self._needs_timing and not self._aimed:
            self._console.warn(
                "the unjammed input gave no lock, so the jammer had nothing to aim at, and was a "
                "barrage"
            )
        if error := self._failure():
            raise error
        # Their handlers lead back here through C++, where the collector cannot follow.
        del self._receiver, self._flowgraph
        delivered = any(delivery.packets for delivery in self._deliveries.values())
        return 0 if delivered else NOTHING_DELIVERED

    def _receive(self) -> Fault | None:
        """Returns the fault that kept every link from locking, if one is found and not mended."""
        was_stopped = self._run_flowgraph()
        if self._watch:
            return self._watch.conclude()
        is_heard = self._aimed or any(link.runs for link in self._receiver.status().links)
        if is_heard or was_stopped or self._failure():
            return None
        self._close_recording()
        source, args = self._source, self._args
        fault = find_fault(
            source, self._keys, args.users, samples=self._length, **receiver_keywords(args)
        )
        if not fault or fault.zone:  # only the user may say what counts as fresh
            return fault
        self._report.fault(fault, is_mended=True)
        self._source = fault.mended(source)
        self._connect()
        self._run_flowgraph()
        return None

    def _run_flowgraph(self) -> bool:
        return run_flowgraph(self._flowgraph, self._tick, self._wind_down, abort=self._abandon)

    def _close_recording(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _on_packet(self, packet: Any) -> None:
        delivery = self._deliveries.get(packet.link)
        if delivery is None or self._error:  # after a failed write, more would leave a hole
            return
        try:
            if gap := delivery.deliver(packet):
                self._report.gap(packet.link, gap)
        except OSError as error:
            self._error = error

    def _on_frame(self, frame: Any) -> None:
        self._has_frames |= frame.authenticated
        if frame.authenticated and frame.link in self._deliveries:
            self._deliveries[frame.link].measure(frame)
        if self._writer:
            self._writer.annotate(
                frame.sample,
                mash_python.air_format.SLOT_SAMPLES,
                "MASH frame" if frame.authenticated else "MASH frame, failed",
                f"link {frame.link}, slot {frame.slot}, SINR {frame.sinr_db:.1f} dB",
            )
        try:
            self._report.frame(frame)
        except OSError as error:
            self._error = self._error or error

    def _failure(self) -> Exception | None:
        of_detector = self._detector.error if self._detector else None
        of_recorder = self._recorder.error if self._recorder else None
        # The source ends its own stream on an error, and what came before is still decoded.
        return of_detector or self._error or of_recorder or self._source.error()

    def _tick(self) -> None:
        if error := self._error or (self._detector and self._detector.error):
            raise error
        if not self._source.finish and (stall := self._source.error()):  # its stream has no end
            raise stall
        status = self._receiver.status()
        self._report.update(status)
        # The scheduler ends a source only once its buffer is full, which an idle one's never is.
        if status.samples >= self._length:
            self._wind_down()

    def _wind_down(self) -> None:
        if self._source.finish:
            self._source.finish()
        for gate in self._gates:
            gate.set_length(0)

    def _abandon(self) -> None:
        outputs = [delivery.output for delivery in self._deliveries.values()]
        for output in (*outputs, self._stats, self._writer):
            if output:
                output.abandon()


@command
def main(argv: Sequence[str] | None) -> int:
    args = build_parser().parse_args(argv)
    if args.check:
        return check(args)
    check_options(args)
    with contextlib.ExitStack() as cleanup:
        reception = _Reception(args, cleanup)
        with logs_off_stdout():
            return reception.run()
