# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's blocks against GNU Radio's stock QPSK receiver, each in a flowgraph of its own.

Every flowgraph reads files from the page cache, and pays for that and for the scheduler.
"""

import contextlib
import os
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from app_runs import Figures
from gnuradio import analog, blocks, digital, gr, mash
from gnuradio import filter as filters
from gnuradio.mash.mash_python import _link
from gnuradio.mash.recordings.adapters import BUFFER_SAMPLES
from gnuradio.mash.sim import SCENES
from signals import (
    KEY,
    PACKETS_PER_SECOND,
    RATE,
    START_TIME,
    Samples,
    packets,
    through_air,
    transmission,
)

PACKETS = 2 * PACKETS_PER_SECOND
ROUNDS, SCENE_ROUNDS = 7, 3
DWELL = {"switching": 300, "slow switching": 200_000}  # samples on one antenna


@dataclass
class Run:
    samples: int  # per antenna
    cpu_s: float
    wall_s: float
    packets: int = 0


def timed(flowgraph: gr.top_block, samples: int) -> Run:
    cpu, wall = time.process_time(), time.perf_counter()
    flowgraph.run()
    return Run(samples, time.process_time() - cpu, time.perf_counter() - wall)


def buffered(block: gr.basic_block) -> gr.basic_block:
    """Gives the block the buffer that the apps use."""
    # The form without a port logs to standard output.
    block.set_min_output_buffer(0, BUFFER_SAMPLES)
    return block


@contextlib.contextmanager
def on_cores(count: int, first: int = 0) -> Iterator[None]:
    """Confines this thread, and those that are started inside."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[first : first + count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


class LinkBench:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._sent = transmission(PACKETS)
        self._stock_input = self._store("stock", through_air(self._sent, 1, jammer="none"))[0]
        self._stock_rates: list[float] = []

    def _store(self, name: str, samples: Samples) -> list[Path]:
        paths = [self._folder / f"{name}-{antenna}" for antenna in range(len(samples))]
        for path, row in zip(paths, samples, strict=True):
            row.tofile(path)
        return paths

    def _jammed(self, antennas: int, jammer: str) -> Samples:
        if jammer == "barrage":
            return through_air(self._sent, antennas)
        options = {"jammer_antennas": max(2, antennas // 2), "dwell": DWELL[jammer]}
        return through_air(self._sent, antennas, jammer="switching", **options)

    def _stock(self) -> Run:
        qpsk = digital.constellation_qpsk().base()
        chain = [
            blocks.file_source(gr.sizeof_gr_complex, str(self._stock_input)),
            analog.agc_cc(1e-4, 1.0, 1.0),
            filters.fir_filter_ccf(1, filters.firdes.root_raised_cosine(1, 2, 1, 0.35, 33)),
            digital.symbol_sync_cc(digital.TED_GARDNER, 2, 0.045, 1.0, 1.0, 1.5, 1, qpsk),
            digital.costas_loop_cc(0.0628, 4),
            digital.constellation_decoder_cb(qpsk),
        ]
        flowgraph = gr.top_block()
        flowgraph.connect(*map(buffered, chain), blocks.null_sink(gr.sizeof_char))
        return timed(flowgraph, self._stock_input.stat().st_size // gr.sizeof_gr_complex)

    def _receive(
        self, paths: list[Path], threads: int = 0, users: int = 1, clock_error: float = 0
    ) -> Run:
        start_time = START_TIME + clock_error
        receiver = mash.receiver([KEY], RATE, len(paths), users, start_time, threads=threads)
        flowgraph = gr.top_block()
        for antenna, path in enumerate(paths):
            source = buffered(blocks.file_source(gr.sizeof_gr_complex, str(path)))
            flowgraph.connect(source, (receiver, antenna))
        run = timed(flowgraph, paths[0].stat().st_size // gr.sizeof_gr_complex)
        run.packets = receiver.status().links[0].packets
        return run

    def _against_stock(self, ours: Callable[[], Run], rounds: int = ROUNDS) -> Figures:
        """The two take turns, so that other load on the machine bears on both alike."""
        pairs = [(ours(), self.stock_once()) for _ in range(rounds)]
        rates = np.array([(run.samples / run.cpu_s, stock) for run, stock in pairs])
        return {
            "samples_per_cpu_s": float(np.median(rates[:, 0])),
            "samples_per_wall_s": statistics.median(a.samples / a.wall_s for a, _ in pairs),
            "ratio": float(np.median(rates[:, 0] / rates[:, 1])),
            "packets": min(run.packets for run, _ in pairs),
        }

    def stock_once(self) -> float:
        """Runs the stock chain, and returns its samples per CPU second."""
        run = self._stock()
        self._stock_rates.append(run.samples / run.cpu_s)
        return self._stock_rates[-1]

    def stock_rate(self) -> float:
        """The median of all the stock chain's runs so far."""
        return statistics.median(self._stock_rates)

    def receiver(self, antennas: int, jammer: str) -> Figures:
        paths = self._store("input", self._jammed(antennas, jammer))
        figures = self._against_stock(lambda: self._receive(paths))
        return {"antennas": antennas, "jammer": jammer, "packets_sent": PACKETS, **figures}

    def scene(self, name: str) -> Figures:
        """A preset of sim_mash.py --scene, which also gets its speed over real time."""
        settings = dict(SCENES[name])
        paths = self._store("input", through_air(self._sent, settings.pop("antennas"), **settings))
        figures = self._against_stock(lambda: self._receive(paths), SCENE_ROUNDS)
        real_time = figures["samples_per_cpu_s"] / RATE
        return {"scene": name, "real_time": real_time, "packets_sent": PACKETS, **figures}

    def search(self, jammer: str) -> Figures:
        paths = self._store("input", through_air(np.zeros_like(self._sent), 4, jammer=jammer))
        return {"jammer": jammer, **self._against_stock(lambda: self._receive(paths))}

    def absent_users(self, antennas: int) -> Figures:
        """The speed with 1 of 16 users on the air over that with 1 of 1, the clocks 0.9 s apart."""
        paths = self._store("input", self._jammed(antennas, "barrage"))
        pairs = [[self._receive(paths, 0, users, 0.9) for users in (1, 16)] for _ in range(ROUNDS)]
        return {
            "antennas": antennas,
            "cpu_ratio": statistics.median(one.cpu_s / many.cpu_s for one, many in pairs),
            "wall_ratio": statistics.median(one.wall_s / many.wall_s for one, many in pairs),
            "packets": min(many.packets for _, many in pairs),
            "packets_sent": PACKETS,
        }

    def transmitter(self) -> Figures:
        payload = packets(5 * PACKETS)

        def transmit() -> Run:
            block = buffered(mash.transmitter(KEY, RATE, start_time=START_TIME, continuous=False))
            flowgraph = gr.top_block()
            flowgraph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
            cpu, wall = time.process_time(), time.perf_counter()
            flowgraph.start()
            sent = sum(block.send(packet, 10.0) for packet in payload)
            block.close()
            flowgraph.wait()
            elapsed = time.process_time() - cpu, time.perf_counter() - wall
            return Run(block.nitems_written(0), *elapsed, sent)

        return self._against_stock(transmit)

    def second_core(self) -> float | None:
        """The wall-clock gain at 8 antennas; None on a machine with one core."""
        if len(os.sched_getaffinity(0)) < 2:
            return None
        # Long enough that the start, which one core does alone, counts little.
        paths = self._store("input", through_air(transmission(2 * PACKETS), 8))

        def seconds(cores: int) -> float:
            with on_cores(cores):
                return self._receive(paths, cores).wall_s

        return statistics.median(seconds(1) / seconds(2) for _ in range(ROUNDS))

    def stages(self, antennas: int, jammer: str) -> list[Figures]:
        """Where one thread's time goes, without a scheduler; the dearest stage first."""
        samples = self._jammed(antennas, jammer)
        receiver = _link.receiver([KEY], antennas, RATE, START_TIME)
        _link.start_profile()
        began = time.perf_counter()
        receiver.push(samples)
        total = time.perf_counter() - began
        costs = {name: (cost.seconds, cost.flops) for name, cost in _link.stop_profile().items()}
        costs["other"] = total - sum(seconds for seconds, _ in costs.values()), 0
        return [
            {
                "stage": name,
                "ns_per_sample": 1e9 * seconds / samples.shape[1],
                "share_of_time": seconds / total,
                "flops_per_s": flops / seconds if flops else None,
            }
            for name, (seconds, flops) in sorted(costs.items(), key=lambda item: -item[1][0])
        ]
