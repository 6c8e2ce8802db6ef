# SPDX-License-Identifier: GPL-3.0-or-later
"""What stands between a link's source and its receiver: gates, and a simulated jammer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .. import mash_python as native
from ..io import SampleSource, open_receiver
from ..io.frame import Detector
from ..streams.passes import Flowgraph, gated, into, run_pass, samples_in
from ..streams.source import Port
from .settings import ReceiverSettings


class Chain:
    """One pass of `source` into `receiver`. For a file, making it may take passes of its own.

    Their `progress` is told. A jammer that aims does so at the slots of `link`.
    """

    def __init__(
        self,
        settings: ReceiverSettings,
        keys: list[native.key],
        source: SampleSource,
        link: int,
        detector: Detector | None,
        progress: Callable[[float], object],
    ) -> None:
        self.source, self.length = source, samples_in(settings.duration, source.samp_rate)
        self.has_aimed = False  # the jammer has had a lock to aim at
        self._settings, self._keys, self._link, self._progress = settings, keys, link, progress
        self._jammer = settings.jammer()
        self.aims = self._jammer is not None and self._jammer.needs_timing
        self._gates: list[gr.basic_block] = []
        self._starts: list[int] = []  # of a file's code words, for the jammer alone
        if self.aims and source.again:
            run_pass(source.again(), self._add_gates, self._open_guide(self._starts.append))
        self.receiver = self._open_receiver(stages=self._add_stages, detector=detector)

    def flowgraph(self, *sinks: gr.basic_block) -> Flowgraph:
        """The `sinks` get what the receiver gets."""
        flowgraph = Flowgraph("mash_receiver")
        ports = self._add_stages(flowgraph, self.source.ports)
        for sink in (self.receiver, *sinks):
            into(flowgraph, ports, sink)
        return flowgraph

    def finish(self) -> None:
        """Ends the stream. What is under way still arrives."""
        if self.source.finish:
            self.source.finish()
        for gate in self._gates:
            gate.set_length(0)

    def _open_receiver(self, **keywords: Any) -> native.receiver:
        settings = self._settings
        keywords |= settings.receiver_keywords() | {"threads": settings.threads}
        return open_receiver(
            self.source,
            self._keys,
            settings.users,
            samples=self.length,
            progress=self._progress,
            **keywords,
        )

    def _open_guide(self, mark: Callable[[int], object]) -> native.receiver:
        """A second receiver, for the unjammed input. All that it finds goes to the jammer."""

        def note(frame: native.frame_report) -> None:
            if frame.authenticated and frame.link == self._link:
                mark(frame.sample)
                self.has_aimed = True

        guide = self._open_receiver(stages=self._add_gates)
        guide.on_frame(note)
        return guide

    def _add_gates(self, flowgraph: Flowgraph, ports: list[Port]) -> list[Port]:
        """Gates give a radio's stream an end, which the receiver and the recording then share."""
        if self._settings.duration or not self.source.finish:
            ports = gated(flowgraph, ports, self.length)
            self._gates = [gate for gate, _ in ports]
        return ports

    def _add_stages(self, flowgraph: Flowgraph, ports: list[Port]) -> list[Port]:
        """What stands between the source and the receiver."""
        ports = self._add_gates(flowgraph, ports)
        if not self._jammer:
            return ports
        jammed = self._jammer.insert(flowgraph, ports, self.source.samp_rate, self._starts)
        if self.aims and not self.source.again:
            into(flowgraph, ports, self._open_guide(jammed[0][0].mark_frame))
        return jammed
