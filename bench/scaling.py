# SPDX-License-Identifier: GPL-3.0-or-later
"""How time and memory grow: with antennas, frame length, input length and clock error."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import paper
from gnuradio import mash
from gnuradio.mash import sweep
from gnuradio.mash.mash_python import _link
from signals import (
    FIELD,
    KEY,
    PACKETS_PER_SECOND,
    RATE,
    RECEIVER,
    SLOT,
    START_TIME,
    through_air,
    transmission,
)

# A child's peak counts the memory of the process that started it, so a small one goes between.
PEAK_OF_CHILD = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"""

Figures = dict[str, Any]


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


def with_input_length(folder: Path, seconds: float, antennas: int = 8) -> Figures:
    """rx_mash.py as a process, on a 16-bit recording. Its time leaves out Python's start."""
    sent = transmission(round(seconds * PACKETS_PER_SECOND), lead_in=0.01)
    model = mash.channel_model(antennas, RATE, jammer="barrage", seed=1, **FIELD)
    recording, key, stats = (folder / f"{seconds}.{name}" for name in ("raw", "key", "stats"))
    with recording.open("wb") as file:
        for first in range(0, len(sent), 100 * SLOT):
            piece = model.process(sent[first : first + 100 * SLOT], first + 100 * SLOT >= len(sent))
            (2047 * np.ascontiguousarray(piece.T).view(np.float32)).astype("<i2").tofile(file)
    KEY.save(key)
    flags = f"--format ci16_le -r {RATE} --antennas {antennas} --start-time {START_TIME} -q -o -"
    line: list[Any] = [sys.executable, RECEIVER, *flags.split(), "-k", key, "-i", recording]
    done = subprocess.run(
        [sys.executable, "-c", PEAK_OF_CHILD, *line, "--stats", stats],
        capture_output=True,
        check=True,
    )
    recording.unlink()
    summary = json.loads(stats.read_text().splitlines()[-1])
    return {
        "antennas": antennas,
        "signal_s": summary["time_s"],
        "wall_s": summary["elapsed_s"],
        "packets_lost": summary["packets_lost"],
        "peak_mb": int(done.stderr.split()[-1]) * 1024 / 1e6,
    }


def time_to_lock(clock_error: float) -> Figures:
    """Signal time from joining a jammed transmission to the lock, the slower of both signs."""
    samples = through_air(transmission(2 * PACKETS_PER_SECOND), 4)

    def seconds(error: float) -> float:
        limit = max(1.0, clock_error)
        receiver = _link.receiver([KEY], 4, RATE, START_TIME + error, max_time_error=limit)
        for first in range(0, samples.shape[1], SLOT):
            if receiver.status().links[0].locked:
                return first / RATE
            receiver.push(samples[:, first : first + SLOT])
        raise RuntimeError(f"no lock with a clock error of {error} s")

    return {"clock_error_s": clock_error, "lock_s": max(map(seconds, (clock_error, -clock_error)))}
