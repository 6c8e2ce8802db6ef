# SPDX-License-Identifier: GPL-3.0-or-later
"""rx_mash.py: jammed multi-antenna samples in, authenticated packets out."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import math
from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from .. import mash_python
from ..io import open_receiver
from ..io.delivery import Delivery
from ..io.packet_output import open_packet_output, output_names
from ..io.recordings.adapters import BUFFER_SAMPLES, WriterSink
from ..io.recordings.writer import RecordingWriter
from ..io.source import Port
from ..io.streams import Outlet
from ._console import Console, logs_off_stdout
from ._rx_options import build_parser, check_options, open_input
from ._rx_report import Report
from .common import Outputs, command, run_flowgraph

NOTHING_DELIVERED = 1
_DEFAULT_JSR_DB = 30.0
_FOR_EVER = 2**62
_RECEIVER_OPTIONS = ("max_carrier_offset", "max_clock_ppm", "max_time_error", "taps", "threads")


def _load_keys(paths: Sequence[str]) -> list[Any]:
    keys = [mash_python.key.load(path) for path in paths]
    for first, second in itertools.combinations(range(len(keys)), 2):
        if keys[first] == keys[second]:
            raise ValueError(
                f"{paths[first]} and {paths[second]} hold the same key; for transmitters that "
                "share one, give it once, with --users"
            )
    return keys


def _through(flowgraph: gr.top_block, ports: list[Port], stage: list[Port]) -> list[Port]:
    for port, (block, index) in zip(ports, stage, strict=True):
        block.set_min_output_buffer(index, BUFFER_SAMPLES)
        flowgraph.connect(port, (block, index))
    return stage


class _Reception:
    """One run of the app. Everything that can be refused is refused in the constructor."""

    def __init__(self, args: argparse.Namespace, cleanup: contextlib.ExitStack) -> None:
        keys = _load_keys(args.key_file)
        links = [n for n in range(len(keys) * args.users) if args.user in (None, n % args.users)]
        names = output_names(args.output, links)
        self._args = args
        self._console = console = Console(args.quiet)
        with logs_off_stdout():
            self._source = source = cleanup.enter_context(open_input(args, console.warn))
        self._outputs = cleanup.enter_context(
            Outputs([*args.key_file, *source.files], args.overwrite)
        )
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
        self._length = math.ceil(min((args.duration or math.inf) * source.samp_rate, _FOR_EVER))
        self._jsr_db = _DEFAULT_JSR_DB if args.jsr is None else args.jsr
        if args.record:
            self._open_recording()
        with logs_off_stdout():
            self._receiver = open_receiver(
                source,
                keys,
                args.users,
                samples=self._length,
                stages=self._add_stages,
                progress=self._show_search,
                **{name: getattr(args, name) for name in _RECEIVER_OPTIONS},
            )
        self._report = Report(args, source, list(self._deliveries.values()), console, self._stats)
        self._receiver.on_packet(self._on_packet)
        self._receiver.on_frame(self._on_frame)
        self._flowgraph = gr.top_block("rx_mash")
        for antenna, port in enumerate(self._add_stages(self._flowgraph, source.ports)):
            self._flowgraph.connect(port, (self._receiver, antenna))
            if self._recorder:
                self._flowgraph.connect(port, (self._recorder, antenna))

    def _open_recording(self) -> None:
        source, jammer = self._source, self._args.add_jammer
        self._writer = RecordingWriter(
            self._outputs,
            self._args.record,
            "--record",
            source.samp_rate,
            source.antennas,
            source.start_time,
            f"With a simulated {jammer} jammer added at {self._jsr_db:+g} dB" if jammer else "",
        )
        self._recorder = WriterSink("recording_sink", self._writer)

    def _add_stages(self, flowgraph: gr.top_block, ports: list[Port]) -> list[Port]:
        """What stands between the source and the receiver."""
        args, source = self._args, self._source
        # Gates give a radio's stream an end, which the receiver and the recording then share.
        if args.duration or not source.finish:
            from gnuradio import blocks

            self._gates = [blocks.head(gr.sizeof_gr_complex, self._length) for _ in ports]
            ports = _through(flowgraph, ports, [(gate, 0) for gate in self._gates])
        if args.add_jammer:
            jammer = mash_python.add_jammer(
                source.antennas,
                source.samp_rate,
                args.add_jammer,
                self._jsr_db,
                jammer_antennas=args.jammer_antennas or 1,
                seed=args.jammer_seed or 0,
            )
            ports = _through(flowgraph, ports, [(jammer, n) for n in range(len(ports))])
        return ports

    def _show_search(self, share: float) -> None:
        if self._console.status_is_due:
            self._console.status([f"searching the recording first: {share:4.0%}"])

    def run(self) -> int:
        self._outputs.begin()
        if self._writer:
            self._writer.begin()
        try:
            run_flowgraph(self._flowgraph, self._tick, self._wind_down, abort=self._abandon)
        finally:
            if self._writer:
                self._writer.close()
            self._report.finish(self._receiver.status())
        self._raise_failure()
        delivered = any(delivery.packets for delivery in self._deliveries.values())
        return 0 if delivered else NOTHING_DELIVERED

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

    def _raise_failure(self) -> None:
        if error := self._error or (self._recorder and self._recorder.error):
            raise error
        # The source ends its own stream on an error, and what came before is still decoded.
        if error := self._source.error():
            raise error

    def _tick(self) -> None:
        if self._error:
            raise self._error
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
    check_options(args)
    with contextlib.ExitStack() as cleanup:
        reception = _Reception(args, cleanup)
        with logs_off_stdout():
            return reception.run()
