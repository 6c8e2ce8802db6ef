# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs an aligner on a source, and hands out its frames a cycle at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from .. import mash_python as native
from ..recordings.adapters import WORK_DONE
from ..recordings.formats import Samples
from ..streams.passes import Flowgraph, run_pass, through, up_to
from ..streams.running import Producer
from ..streams.source import Port, SampleSource
from .signal import System

_WAITING_CYCLES = 4
_FRAME_TAG = pmt.intern("mash_frame")


class Cycle(NamedTuple):
    """Frames that followed each other on the air."""

    system: System
    numbers: range
    frames: Samples  # [frames, antennas, length]


class _Collector(gr.sync_block):
    """Ends where the signal turns into another system, or at once if it is not the test signal."""

    def __init__(self, antennas: int, take: Callable[[Cycle], object]) -> None:
        super().__init__("mash_cycles", [np.complex64] * antennas, None)
        self.systems: list[System] = []
        self._take, self._numbers, self._stop_number = take, range(0), 0
        self._parts: list[Samples] = []

    def work(self, inputs: Sequence[Samples], _outputs: object) -> int:
        first, done = self.nitems_read(0), 0
        for tag in self.get_tags_in_window(0, 0, len(inputs[0])):
            number = pmt.to_long(tag.value) if pmt.eq(tag.key, _FRAME_TAG) else None
            if number == self._numbers.stop != self._stop_number:
                self._numbers = range(self._numbers.start, self._numbers.stop + 1)
                continue
            self._parts.append(np.array([row[done : tag.offset - first] for row in inputs]))
            done = tag.offset - first
            self.flush()
            if number is None:
                self.systems.append(System(**pmt.to_python(tag.value)))
                if len(self.systems) > 1 or not self.systems[0].modulation:
                    return WORK_DONE
                continue
            system = self.systems[0]
            self._numbers = range(number, number + 1)
            self._stop_number = system.first_of(system.cycle_of(number) + 1)
        self._parts.append(np.array([row[done:] for row in inputs]))
        return len(inputs[0])

    def flush(self) -> None:
        if self._numbers:
            rows, system = np.hstack(self._parts), self.systems[0]
            count = rows.shape[1] // system.length  # a stop may have cut the last one
            frames = rows[:, : count * system.length].reshape(len(rows), count, system.length)
            if count:
                self._take(Cycle(system, self._numbers[:count], frames.swapaxes(0, 1)))
        self._parts, self._numbers = [], range(0)


class Cycles(Producer[Cycle]):
    """One pass through so many `samples` of a source. `limits` go to the aligner."""

    def __init__(self, source: SampleSource, key: native.key, samples: int, **limits: Any) -> None:
        super().__init__(_WAITING_CYCLES)
        self._source, self._length = source, samples
        start = None if source.start_time is None else float(source.start_time)
        self._aligner = native.aligner(
            key,
            source.samp_rate,
            source.antennas,
            "all",
            start,
            **source.allowing_for_doubt(limits),
        )
        self._collector = _Collector(source.antennas, self._hand_over)

    def __iter__(self) -> Iterator[Cycle]:
        return iter(self.receive, None)

    def status(self) -> native.aligner_status:
        return self._aligner.status()

    @property
    def systems(self) -> list[System]:
        """That of the cycles, and then the one that ended them, if any did."""
        return self._collector.systems

    def _align(self, flowgraph: Flowgraph, ports: list[Port]) -> list[Port]:
        ports = up_to(self._length)(flowgraph, ports)
        return through(flowgraph, ports, [(self._aligner, n) for n in range(len(ports))])

    def _run(self) -> None:
        run_pass(self._source, self._align, self._collector, enough=self._stop.is_set)
        self._collector.flush()
        if error := self._source.error():
            raise error
