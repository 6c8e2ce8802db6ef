# SPDX-License-Identifier: GPL-3.0-or-later
"""A live receiver on one core, fed a moving scene faster than it can decode."""

import os
import shutil
import statistics
import subprocess
import time
from typing import IO

from app_runs import App, Figures, Recording
from gnuradio.mash.mash_python import _link
from link_speed import on_cores
from signals import KEY, PACKETS_PER_SECOND, RATE, packets, transmission

PACKETS = 10 * PACKETS_PER_SECOND
# The Doppler shift at 2 MS/s, the jammer's antennas, and the loads.
SCENES = [(300, 1, (0.5, 2)), (100, 3, (2,))]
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


def scene(doppler_hz: float, jammer_antennas: int, rate: float) -> Figures:
    """The same, sample for sample, at any rate."""
    scaled = {"path_doppler": doppler_hz * rate / RATE, "delay_spread": 100e-9 * RATE / rate}
    return {"jammer_antennas": jammer_antennas, **scaled}


def about_to_start(
    app: App, count: int, rate: float, making_s: float, air: Figures
) -> tuple[Recording, IO[bytes], list[str]]:
    """So many packets, their samples, and a live receiver's command, which is due at once."""
    start = round(time.time() + 2 * making_s + START_UP_S)
    sent = _link.modulate(KEY, packets(count), rate, start, lead_in=0.07 * RATE / rate)
    with app.record("live", sent, rate, start, **air) as recording:
        data = in_memory(recording)
    time.sleep(max(start - START_UP_S - time.time(), 0))
    return recording, data, [*app.command_line(recording, piped=True), "--start-time", "now", "-q"]


def live(app: App, rate: float, making_s: float, air: Figures) -> Figures:
    recording, data, line = about_to_start(app, PACKETS, rate, making_s, air)
    with on_cores(1):
        process = subprocess.Popen(line, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with data, process, on_cores(1, first=1):
        assert process.stdin
        waited_s = feed(recording, data, process.stdin)
    summary = app.records()[-1]
    names = ("packets", "locks", "frames", "frames_failed", "frames_hurried", "frames_shed")
    return {"samp_rate": rate, "longest_wait_s": waited_s} | {name: summary[name] for name in names}


def in_scene(app: App, doppler_hz: float, antennas: int, loads: tuple[float, ...]) -> list[Figures]:
    """A load of 1 is the rate at which it takes the scene with a start time, and sheds nothing."""
    began = time.time()
    sent = transmission.__wrapped__(PACKETS)
    with app.record("stored", sent, **scene(doppler_hz, antennas, RATE)) as stored:
        making_s = time.time() - began
        with on_cores(1):
            runs = [app.receive(stored, piped=True).summary for _ in range(3)]
    capacity = stored.samples / statistics.median(run["elapsed_s"] for run in runs)
    facts = {
        "scene": f"{doppler_hz} Hz, {antennas}-antenna jammer",
        "packets_sent": PACKETS,
        "packets_unhurried": runs[0]["packets"],
        "locks_unhurried": runs[0]["locks"],
    }
    rates = {load: round(load * capacity, -3) for load in loads}
    return [
        facts | {"load": load} | live(app, rate, making_s, scene(doppler_hz, antennas, rate))
        for load, rate in rates.items()
    ]


def measure(app: App) -> list[Figures]:
    """Nothing on a machine with one core, since the feeder needs another."""
    has_feeder = len(os.sched_getaffinity(0)) > 1
    return [row for each in SCENES if has_feeder for row in in_scene(app, *each)]
