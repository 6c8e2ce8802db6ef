# SPDX-License-Identifier: GPL-3.0-or-later
"""How time and memory grow: with antennas, frame length, input length and clock error."""

import math
import statistics
import time
from typing import Any

import paper
from app_runs import App, Figures
from app_speed import OUTGUNNED
from gnuradio import mash
from gnuradio.mash import sweep
from gnuradio.mash.mash_python import _link
from gnuradio.mash.sim import SCENES
from signals import (
    KEY,
    PACKETS_PER_SECOND,
    RATE,
    START_TIME,
    Samples,
    carrying,
    seconds_to_lock,
    through_air,
    transmission,
)

MANY_ANTENNAS = 8
ROUNDS = 7


def with_antennas(antennas: int) -> Figures:
    """The receiver's core on one thread."""
    jammer = "barrage" if antennas > 1 else "none"
    samples = through_air(transmission(PACKETS_PER_SECOND), antennas, jammer=jammer)
    receiver = _link.receiver([KEY], antennas, RATE, START_TIME)
    began = time.process_time()
    receiver.push(samples)
    seconds = time.process_time() - began
    return {"antennas": antennas, "ns_per_sample": 1e9 * seconds / samples.shape[1]}


def with_frame_length(length: int) -> Figures:
    """The paper's mash-l, since the link's frame has one length."""
    scenario = sweep.Scenario(length=length)
    frames = sweep.draw_frames(scenario, "barrage", range(paper.BATCH))
    received = frames.received(paper.SNR_DB)
    sizes = scenario.users, scenario.redundancy, scenario.pilots
    rate = paper.frames_per_cpu_second(
        lambda: mash.detect_frames(mash.raise_frames(received, frames.key), *sizes, "mash-l")
    )
    return {"length": length, "us_per_frame": 1e6 / rate}


def with_input_lengths(app: App, lengths: tuple[float, ...]) -> list[Figures]:
    """rx_mash.py on 8 antennas, less its time for a single packet."""

    def measured(sent: Samples) -> Figures:
        with app.record("long", sent, antennas=MANY_ANTENNAS) as recording:
            runs = [app.receive(recording) for _ in range(ROUNDS)]
        return {
            "antennas": MANY_ANTENNAS,
            "signal_s": runs[0].summary["time_s"],
            "wall_s": statistics.median(run.summary["elapsed_s"] for run in runs),
            "cpu_s": statistics.median(run.cpu_s for run in runs),
            "packets_lost": runs[0].summary["packets_lost"],
            "peak_mb": max(run.peak_mb for run in runs),
        }

    start_up_s = measured(transmission(1, lead_in=0.01))["cpu_s"]
    rows = [measured(carrying(seconds, lead_in=0.01)[0]) for seconds in lengths]
    return [row | {"cpu_s": row["cpu_s"] - start_up_s} for row in rows]


def peak_memory(app: App, modes: list[mash.link_mode]) -> dict[str, float]:
    """MB of rx_mash.py on 8 antennas, in each mode and on the work that needs the most."""

    def peak(sent: Samples, piped: bool = False, **air: Any) -> float:
        with app.record("wide", sent, **air | {"antennas": MANY_ANTENNAS}) as recording:
            return app.receive(recording, piped=piped).peak_mb

    usual, _ = carrying(3)
    outgunned: dict[str, Any] = OUTGUNNED | {"jammer_antennas": MANY_ANTENNAS}
    return {
        "format 1": peak(usual),
        "format 2, the most of any mode": max(
            peak(carrying(max(0.3, 4 * mode.word_time), bit_rate=mode.bit_rate)[0])
            for mode in modes
        ),
        "all-at-once": peak(usual, **SCENES["all-at-once"]),
        "no link, from a file": peak(usual, **outgunned),
        "no link, from standard input": peak(usual, piped=True, **outgunned),
    }


def time_to_lock(clock_error: float) -> Figures:
    """Signal time from joining a jammed transmission to the lock, the slower of both signs."""
    samples = through_air(transmission(2 * PACKETS_PER_SECOND), 4)
    times = [seconds_to_lock(samples, sign * clock_error) or math.inf for sign in (1, -1)]
    return {"clock_error_s": clock_error, "lock_s": max(times)}
