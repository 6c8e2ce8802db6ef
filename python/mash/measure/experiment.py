# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the receiver over one recording again and again, with a jammer added."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr

from .. import mash_python as native
from ..io import SampleSource, open_receiver
from ..io.added_jammer import MAX_SEED, AddedJammer
from ..io.detector_file import DetectorFile
from ..link import ReceiverSettings
from ..streams.passes import FOR_EVER, run_pass, up_to
from ..streams.source import Port
from .curve import Level, Snapshot
from .tally import Tally
from .workers import in_order

_BINS, _SPECTRA = 512, 64


class Draw(NamedTuple):
    """What a level takes from one pass."""

    received: int
    frames: int  # that were decoded
    sinr_sum_db: float
    snapshot: Snapshot | None


@dataclass(frozen=True)
class Experiment:
    """`source` is a recording that can be read again, of which the first `samples` count.

    Each pass is that of rx_mash.py, and starts cold: nothing that one finds reaches another's
    receiver.
    """

    source: SampleSource
    key: native.key
    settings: ReceiverSettings
    samples: int = FOR_EVER
    detector: DetectorFile | None = None
    snapshots: bool = False

    @property
    def threads(self) -> int:
        return self.settings.threads or len(os.sched_getaffinity(0))

    def listen(self) -> tuple[Tally, Draw]:
        """One pass with nothing added."""
        return self._pass(None, (), self.threads, lambda: None)

    def levels(
        self,
        jammers: Sequence[AddedJammer],
        draws: int,
        unjammed: Tally,
        progress: Callable[[int], object],
    ) -> Generator[Level, None, None]:
        """One for each jammer, in order. Draw n has the jammer's seed plus n.

        `progress` is told now and then how many draws are done, of all levels together.
        """
        done = 0
        jobs = (
            replace(jammer, seed=(jammer.seed + draw) & MAX_SEED)
            for jammer in jammers
            for draw in range(draws)
        )
        results = in_order(
            lambda jammer, check: self._pass(jammer, unjammed.starts, 1, check)[1],
            jobs,
            1 if self.detector else min(self.threads, len(jammers) * draws),
            lambda: progress(done),
        )
        with contextlib.closing(results):
            for jammer in jammers:
                own = []
                for _ in range(draws):
                    own.append(next(results))
                    done += 1
                yield level_of(jammer.jsr_db, unjammed.sent(), own)

    def _pass(
        self,
        jammer: AddedJammer | None,
        starts: Sequence[int],
        threads: int,
        tick: Callable[[], object],
    ) -> tuple[Tally, Draw]:
        assert self.source.again
        rate = self.source.samp_rate
        taps: list[gr.basic_block] = []

        def stages(flowgraph: gr.top_block, ports: list[Port]) -> list[Port]:
            ports = up_to(self.samples)(flowgraph, ports)
            return jammer.insert(flowgraph, ports, rate, starts) if jammer else ports

        def tapped(flowgraph: gr.top_block, ports: list[Port]) -> list[Port]:
            ports = stages(flowgraph, ports)
            taps.extend(self._tap(flowgraph, port) for port in ports if self.snapshots)
            return ports

        def check(_share: float = 0) -> None:
            if self.detector and self.detector.error:
                raise self.detector.error
            tick()

        receiver = open_receiver(
            self.source,
            [self.key],
            self.settings.users,
            samples=self.samples,
            stages=stages,
            progress=check,
            detector=self.detector,
            threads=threads,
            **self.settings.receiver_keywords(),
        )
        tally, source = (
            Tally(receiver, self.settings.user or 0, self.snapshots),
            self.source.again(),
        )
        run_pass(source, tapped, receiver, enough=check)
        check()
        if error := source.error():
            raise error
        snapshot = None
        if self.snapshots:
            pieces = np.array([tap.data() for tap in taps], np.complex128).reshape(-1, _BINS)
            snapshot = Snapshot(*_spectrum(pieces, rate), tally.typical_symbols)
        return tally, Draw(tally.received, len(tally.starts), tally.sinr_sum_db, snapshot)

    def _tap(self, flowgraph: gr.top_block, port: Port) -> gr.basic_block:
        """A sink that gets short pieces from all over the stream."""
        length = min(self.source.samples or 0, self.samples)
        stride = length // (_BINS * _SPECTRA) | 1
        stride += 2 * (stride % 3 == 0)  # a slot is 9 pieces long, and each part of it should count
        sink = blocks.vector_sink_c(_BINS)
        flowgraph.connect(
            port,
            blocks.stream_to_vector(gr.sizeof_gr_complex, _BINS),
            blocks.keep_one_in_n(gr.sizeof_gr_complex * _BINS, stride),
            sink,
        )
        return sink


def _spectrum(pieces: Any, samp_rate: float) -> tuple[Any, Any]:
    window = np.blackman(_BINS)
    spectra = abs(np.fft.fft(np.where(np.isfinite(pieces), pieces, 0) * window)) ** 2
    density = spectra.sum(axis=0) / (max(len(pieces), 1) * samp_rate * np.sum(window**2))
    return np.fft.fftshift(np.fft.fftfreq(_BINS, 1 / samp_rate)), np.fft.fftshift(density)


def level_of(jsr_db: float, sent: int, draws: Sequence[Draw]) -> Level:
    received = [draw.received for draw in draws]
    frames = sum(draw.frames for draw in draws)
    sinr_db = sum(draw.sinr_sum_db for draw in draws) / frames if frames else None
    snapshot = sorted(draws, key=lambda draw: draw.received)[len(draws) // 2].snapshot
    # A pass may win a packet at the input's edge that the count could not see.
    return Level.counted(jsr_db, max(sent, *received), received, sinr_db, snapshot)
