# SPDX-License-Identifier: GPL-3.0-or-later
"""A live receiver on one core, fed a moving scene faster than it can decode."""

from __future__ import annotations

import os
import shutil
import subprocess
import time
from typing import IO

from app_runs import App, Figures, Recording
from gnuradio.mash.mash_python import _link
from link_speed import on_cores
from signals import KEY, RATE, carrying, packets

LOADS = (0.5, 1.2, 2)
SECONDS = 10  # of signal at 2 MS/s
DOPPLER_HZ = 300  # at 2 MS/s
PIECE_SAMPLES = 2**14
START_UP_S = 3


def feed(recording: Recording, data: IO[bytes], pipe: IO[bytes]) -> float:
    """Writes each piece when a radio would have it. Returns the seconds that one waited at most."""
    longest, sent, sample_bytes = 0.0, 0, 8 * recording.antennas
    while sent < recording.samples * sample_bytes:
        due = recording.start_time + (sent / sample_bytes + PIECE_SAMPLES) / recording.samp_rate
        time.sleep(max(due - time.time(), 0))
        sent += os.sendfile(pipe.fileno(), data.fileno(), sent, PIECE_SAMPLES * sample_bytes)
        longest = max(longest, time.time() - due)
    return longest


def in_memory(recording: Recording) -> IO[bytes]:
    """A disk could not keep the pace."""
    copy = os.fdopen(os.memfd_create("samples"), "r+b", buffering=0)
    with recording.data.open("rb") as file:
        shutil.copyfileobj(file, copy)
    return copy


def capacity(app: App) -> Figures:
    """The scene from standard input with a start time, so that nothing is shed."""
    sent, count = carrying(SECONDS)
    began = time.time()
    with app.record("stored", sent, path_doppler=DOPPLER_HZ) as stored:
        making_s = time.time() - began
        with on_cores(1):
            runs = [app.receive(stored, piped=True).summary for _ in range(3)]
    rate = stored.samples / min(run["elapsed_s"] for run in runs)
    return {"samp_rate": rate, "packets_sent": count, "making_s": making_s}


def at_load(app: App, whole: Figures, load: float) -> Figures:
    """The same scene, sample for sample, at `load` times the rate of `whole`."""
    rate, count = round(load * whole["samp_rate"], -3), whole["packets_sent"]
    start = round(time.time() + 2 * whole["making_s"] + START_UP_S)
    sent = _link.modulate(KEY, packets(count), rate, start, lead_in=0.07 * RATE / rate)
    scaled = {"path_doppler": DOPPLER_HZ * rate / RATE, "delay_spread": 100e-9 * RATE / rate}
    with app.record("live", sent, rate, start, **scaled) as live:
        data = in_memory(live)
    time.sleep(max(start - START_UP_S - time.time(), 0))
    line = [*app.command_line(live, piped=True), "--start-time", "now", "-q"]
    with on_cores(1):
        process = subprocess.Popen(line, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with data, process, on_cores(1, first=1):
        assert process.stdin
        waited_s = feed(live, data, process.stdin)
    summary = app.records()[-1]
    names = ("packets", "locks", "frames", "frames_failed", "frames_hurried", "frames_shed")
    facts = {"load": load, "samp_rate": rate, "packets_sent": count, "longest_wait_s": waited_s}
    return facts | {name: summary[name] for name in names}


def measure(app: App) -> list[Figures]:
    """Nothing on a machine with one core, since the feeder needs another."""
    if len(os.sched_getaffinity(0)) < 2:
        return []
    whole = capacity(app)
    return [at_load(app, whole, load) for load in LOADS]
