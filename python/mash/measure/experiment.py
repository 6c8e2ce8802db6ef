# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the receiver over one recording again and again, with a jammer added."""

import contextlib
import itertools
import os
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .. import mash_python as native
from ..io import SampleSource
from ..io.detector_file import DetectorFile
from ..link import ReceiverSettings
from ..link.chain import Chain
from ..link.settings import MAX_SEED
from ..streams.passes import run_pass, samples_in
from ..streams.source import Port
from .curve import Level, Snapshot
from .tally import Tally
from .workers import in_order

_BINS, _SPECTRA = 512, 64
_SLOT = native.air_format.SLOT_SAMPLES


class Draw(NamedTuple):
    """What a level takes from one pass."""

    received: int
    bytes: int
    frames: int  # that were decoded
    sinr_sum_db: float
    snapshot: Snapshot | None


@dataclass(frozen=True)
class Experiment:
    """`source` is a recording that can be read again, of which the settings' duration counts.

    Each pass is that of rx_mash.py, and starts cold: nothing that one finds reaches another's
    receiver.
    """

    source: SampleSource
    key: native.key
    settings: ReceiverSettings
    detector: DetectorFile | None = None
    snapshots: bool = False

    @property
    def threads(self) -> int:
        return self.settings.threads or len(os.sched_getaffinity(0))

    @property
    def samples(self) -> int:
        return samples_in(self.settings.duration, self.source.samp_rate)

    def listen(self) -> tuple[Tally, Draw]:
        """One pass with nothing added."""
        return self._pass(replace(self.settings.without_jammer(), threads=self.threads))

    def levels(
        self,
        powers: Sequence[float],
        draws: int,
        unjammed: Tally,
        progress: Callable[[int], object],
    ) -> Generator[Level, None, None]:
        """One for each of the jammer's `powers`, in dB and in order. Draw n has its seed plus n.

        `progress` is told now and then how many draws are done, of all levels together.
        """

        def run(job: tuple[float, int], check: Callable[[], object]) -> Draw:
            jsr_db, draw = job
            seed = (self.settings.jammer_seed + draw) & MAX_SEED
            settings = replace(self.settings, jsr=jsr_db, jammer_seed=seed, threads=1)
            return self._pass(settings, unjammed.starts, check)[1]

        done, jobs = 0, list(itertools.product(powers, range(draws)))
        workers = 1 if self.detector else min(self.threads, len(jobs))
        with contextlib.closing(in_order(run, jobs, workers, lambda: progress(done))) as results:
            for jsr_db in powers:
                own = []
                for _ in range(draws):
                    own.append(next(results))
                    done += 1
                yield self.level(jsr_db, unjammed, own)

    def level(self, jsr_db: float, heard: Tally, draws: Sequence[Draw], word: int = _SLOT) -> Level:
        """`heard` tells what was sent. If it has no code word, one is taken to be `word` long."""
        received = [draw.received for draw in draws]
        frames = sum(draw.frames for draw in draws)
        sinr_db = sum(draw.sinr_sum_db for draw in draws) / frames if frames else None
        snapshot = sorted(draws, key=lambda draw: draw.received)[len(draws) // 2].snapshot
        # A pass may win a packet at the input's edge that the count could not see.
        level = Level.counted(jsr_db, max(heard.sent(word), *received), received, sinr_db, snapshot)
        seconds = level.sent * heard.packet_samples(word) / self.source.samp_rate
        goodput = 8 * sum(draw.bytes for draw in draws) / seconds
        return replace(level, bit_rate=heard.bit_rate(self.source.samp_rate), goodput=goodput)

    def _pass(
        self,
        settings: ReceiverSettings,
        starts: Sequence[int] = (),
        tick: Callable[[], object] = lambda: None,
    ) -> tuple[Tally, Draw]:
        assert self.source.again
        taps: list[gr.basic_block] = []

        def tapped(flowgraph: gr.top_block, ports: list[Port]) -> list[Port]:
            ports = chain.add_stages(flowgraph, ports)
            taps.extend(self._tap(flowgraph, port) for port in ports if self.snapshots)
            return ports

        def check(_share: float = 0) -> None:
            if self.detector and self.detector.error:
                raise self.detector.error
            tick()

        chain = Chain(settings, [self.key], self.source, self.detector, check, starts)
        tally = Tally(chain.receiver, settings.user or 0, self.snapshots)
        source = self.source.again()
        run_pass(source, tapped, chain.receiver, enough=check)
        check()
        if error := source.error():
            raise error
        snapshot = None
        if self.snapshots:
            pieces = np.array([tap.data() for tap in taps], np.complex128).reshape(-1, _BINS)
            snapshot = _snapshot(pieces, source.samp_rate, tally)
        frames = len(tally.starts)
        return tally, Draw(tally.received, tally.bytes, frames, tally.sinr_sum_db, snapshot)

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


def _snapshot(pieces: NDArray[np.complex128], samp_rate: float, tally: Tally) -> Snapshot:
    window = np.blackman(_BINS)
    spectra = abs(np.fft.fft(np.where(np.isfinite(pieces), pieces, 0) * window)) ** 2
    density = spectra.sum(axis=0) / (max(len(pieces), 1) * samp_rate * np.sum(window**2))
    frequencies = np.fft.fftshift(np.fft.fftfreq(_BINS, 1 / samp_rate))
    return Snapshot(frequencies, np.fft.fftshift(density), tally.typical_symbols)
