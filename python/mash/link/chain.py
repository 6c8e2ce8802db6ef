# SPDX-License-Identifier: GPL-3.0-or-later
"""What stands between a link's source and its receiver: gates, and a simulated jammer."""

from collections.abc import Callable, Sequence

from gnuradio import gr

from .. import mash_python as native
from ..io import SampleSource, open_receiver
from ..io.frame import Detector
from ..streams.passes import Flowgraph, Stages, gated, into, run_pass, samples_in, through
from ..streams.source import Port
from .settings import ReceiverSettings


class Chain:
    """One pass of `source` into `receiver`. For a file, making it may take passes of its own.

    Their `progress` is told. A jammer that aims does so at the chosen user's code words.
    Their first samples are the `starts`, if an earlier lock on the unjammed file has found them.
    """

    def __init__(
        self,
        settings: ReceiverSettings,
        keys: list[native.key],
        source: SampleSource,
        detector: Detector | None,
        progress: Callable[[float], object],
        starts: Sequence[int] = (),
    ) -> None:
        self.source, self.length = source, samples_in(settings.duration, source.samp_rate)
        self.has_aimed = False  # the jammer has had a lock to aim at
        self._settings, self._keys, self._progress = settings, keys, progress
        kind = settings.add_jammer
        self.aims = bool(kind) and kind not in native.jammer_kinds(added=True)
        self._gates: list[gr.basic_block] = []
        self._starts = list(starts) if self.aims else []  # for the jammer alone
        if self.aims and source.again and not starts:
            run_pass(source.again(), self._add_gates, self._open_guide(self._starts.append))
        self.receiver = self._open_receiver(self.add_stages, detector)

    def finish(self) -> None:
        """Ends the stream. What is under way still arrives."""
        if self.source.finish:
            self.source.finish()
        for gate in self._gates:
            gate.set_length(0)

    def _open_receiver(self, stages: Stages, detector: Detector | None = None) -> native.receiver:
        receiver = open_receiver(
            self.source,
            self._keys,
            self._settings.users,
            samples=self.length,
            stages=stages,
            progress=self._progress,
            detector=detector,
            threads=self._settings.threads,
            **self._settings.receiver_keywords(),
        )
        receiver.set_thorough(self._settings.thorough)
        return receiver

    def _open_guide(self, mark: Callable[[int], object]) -> native.receiver:
        """A second receiver, for the unjammed input. All that it finds goes to the jammer."""

        def note(frame: native.frame_report) -> None:
            if frame.authenticated and frame.link == (self._settings.user or 0):
                mark(frame.sample)
                self.has_aimed = True

        guide = self._open_receiver(self._add_gates)
        guide.on_frame(note)
        return guide

    def _add_gates(self, flowgraph: Flowgraph, ports: list[Port]) -> list[Port]:
        """Gates give a radio's stream an end, which the receiver and the recording then share."""
        if self._settings.duration or not self.source.finish:
            ports = gated(flowgraph, ports, self.length)
            self._gates = [gate for gate, _ in ports]
        return ports

    def add_stages(self, flowgraph: Flowgraph, ports: list[Port]) -> list[Port]:
        """What stands between the source and the receiver."""
        ports, settings = self._add_gates(flowgraph, ports), self._settings
        if not settings.add_jammer:
            return ports
        jammer = native.add_jammer(
            len(ports),
            self.source.samp_rate,
            settings.add_jammer,
            settings.jsr,
            settings.jammer_antennas,
            settings.jammer_seed,
            follow_frames=self.aims,
            **settings.jammer_keywords(),
        )
        for start in self._starts:
            jammer.mark_frame(start)
        if self.aims and not self.source.again:
            into(flowgraph, ports, self._open_guide(jammer.mark_frame))
        return through(flowgraph, ports, [(jammer, antenna) for antenna in range(len(ports))])
