# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's system behind a radio: the speed of its blocks, and the memory of its sweep.

Run this file for the figures alone, or `./run bench` for all of them.
"""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from app_runs import USAGE_OF_CHILD, Figures
from gnuradio import blocks, gr, mash
from gnuradio.mash import reference
from gnuradio.mash.link.paper_sender import PaperSender
from gnuradio.mash.link.settings import PaperSettings
from link_speed import buffered, on_cores, timed
from signals import FIELD, KEY, RATE, RECEIVER, START_TIME, Samples

USERS, ANTENNAS, LENGTH, REDUNDANCY, PILOTS = 2, 4, 100, 16, 2
DATA = LENGTH - REDUNDANCY - PILOTS
FRAMES, ROUNDS = 42_000, 5  # about 5 s of signal
START_UP_SECONDS = 1  # of signal, in which the aligner locks and ends its search
# Flat, as in the paper, and still, since a fade would spoil uncoded frames.
AIR = FIELD | {
    "delay_spread": 0,
    "doppler": 0,
    "snr_db": 25,
    "jammer": "barrage",
    "jsr_db": 30,
    "seed": 1,
}
LEAST_CORRECT = 0.99
RECORDING_SECONDS = 1, 10
Sending = tuple[Any, ...]  # a source for each user, and the blocks that follow


def connect_rows(flowgraph: gr.top_block, sources: Sequence[object], *rest: object) -> None:
    """Each of `rest` is a block with a port for each source, or a list with a block for each."""
    for port, source in enumerate(sources):
        stages = (each[port] if isinstance(each, list) else (each, port) for each in rest)
        flowgraph.connect(source, *stages)


def file_sinks(paths: list[Path]) -> list[gr.basic_block]:
    return [blocks.file_sink(gr.sizeof_gr_complex, str(path)) for path in paths]


def framed(symbols: Samples) -> Sending:
    """Frames of these [users, symbols], all of them embedded."""
    embedder = mash.embedder(KEY, USERS, LENGTH, REDUNDANCY, PILOTS, first_frame=None)
    framer = mash.framer(KEY, RATE, USERS, LENGTH, REDUNDANCY, start_time=START_TIME)
    return [*map(blocks.vector_source_c, symbols)], embedder, framer


def test_signal(folder: Path) -> Sending:
    """As tx_mash.py --paper sends it, with every other frame embedded."""
    name, seconds = folder / "paper.sigmf-meta", FRAMES * LENGTH * 2.4 / RATE
    settings = PaperSettings(
        KEY, name, samp_rate=RATE, users=USERS, duration=seconds, start_time=START_TIME
    )
    with PaperSender(settings) as sender:
        sender.wait()
    source = mash.recording_source(str(name))
    return ([(source, user) for user in range(USERS)],)


def record(sending: Sending, paths: list[Path]) -> None:
    """What the antennas get of it, under a barrage 30 dB above a user."""
    channel = mash.channel(ANTENNAS, RATE, users=USERS, **AIR)
    flowgraph, sinks = gr.top_block(), file_sinks(paths)
    connect_rows(flowgraph, *sending, channel)
    connect_rows(flowgraph, [(channel, antenna) for antenna in range(ANTENNAS)], sinks)
    flowgraph.run()
    for sink in sinks:
        sink.close()


def cpu_seconds(inputs: list[Path], samples: int, sinks: list[gr.basic_block]) -> float:
    """Of all threads, for the first `samples`. With a sink for each input, they are only read."""
    flowgraph = gr.top_block()
    rows: list[object] = [
        buffered(blocks.file_source(gr.sizeof_gr_complex, str(path), False, 0, samples))
        for path in inputs
    ]
    if len(sinks) == USERS:
        aligner = mash.aligner(KEY, RATE, ANTENNAS, start_time=START_TIME)
        raiser = mash.raiser(KEY, ANTENNAS, LENGTH, REDUNDANCY)
        detector = mash.detector(ANTENNAS, USERS, LENGTH, REDUNDANCY, PILOTS, "mash-l")
        connect_rows(flowgraph, rows, aligner, raiser, detector)
        rows = [(detector, user) for user in range(USERS)]
    connect_rows(flowgraph, rows, sinks)
    with on_cores(1):
        return timed(flowgraph, samples).cpu_s


def real_time(inputs: list[Path]) -> float:
    """Seconds of signal for each CPU second of the three blocks, once they are locked."""
    first, whole = round(START_UP_SECONDS * RATE), inputs[0].stat().st_size // gr.sizeof_gr_complex

    def locked(ports: int) -> float:
        runs = [
            cpu_seconds(
                inputs, count, [blocks.null_sink(gr.sizeof_gr_complex) for _ in range(ports)]
            )
            for count in (first, whole)
        ]
        return runs[1] - runs[0]

    seconds = [locked(USERS) - locked(ANTENNAS) for _ in range(ROUNDS)]
    return (whole - first) / RATE / float(np.median(seconds))


def detected(inputs: list[Path], folder: Path) -> list[bytes]:
    outputs = [folder / f"user-{user}" for user in range(USERS)]
    cpu_seconds(inputs, 0, sinks := file_sinks(outputs))
    for sink in sinks:
        sink.close()
    return decisions(np.array([np.fromfile(path, np.complex64) for path in outputs]))


def decisions(symbols: Samples) -> list[bytes]:
    """Of QPSK, [users, symbols]: all users' bits, a frame at a time."""
    bits = symbols.view(np.float32).reshape(USERS, -1, 2 * DATA) > 0
    return [frame.tobytes() for frame in bits.swapaxes(0, 1)]


def speed(folder: Path) -> Figures:
    """Of aligner, raiser and detector. A frame is correct if no user's bit in it is wrong."""
    points = reference.constellation("qpsk").astype(np.complex64)
    symbols = np.random.default_rng(0).choice(points, (USERS, FRAMES * DATA))
    inputs = [folder / f"antenna-{antenna}" for antenna in range(ANTENNAS)]
    record(framed(symbols), inputs)
    frames = detected(inputs, folder)
    correct = len(set(frames) & set(decisions(symbols)))
    if correct < LEAST_CORRECT * FRAMES:
        raise RuntimeError(f"of {FRAMES} frames, {len(frames)} came out, and {correct} correctly")
    figures = {"real_time": real_time(inputs), "sent": FRAMES, "correct": correct}
    record(test_signal(folder), inputs)
    if (count := len(detected(inputs, folder))) < LEAST_CORRECT * FRAMES / 2:
        raise RuntimeError(f"only {count} of the test signal's frames came out")
    return figures | {"test_signal_real_time": real_time(inputs)}


def sweep_peak_mb(folder: Path, seconds: float) -> float:
    def run(app: str, flags: str) -> subprocess.CompletedProcess[str]:
        line = [sys.executable, str(RECEIVER.with_name(app)), "-k", "key", *flags.split()]
        line = [sys.executable, "-c", USAGE_OF_CHILD, *line]
        return subprocess.run(line, cwd=folder, capture_output=True, text=True, check=True)

    signal = f"--paper --users {USERS} -r {RATE} --duration {seconds}"
    run("tx_mash.py", f"{signal} -o paper.sigmf-meta --overwrite")
    done = run("sweep_mash.py", "--input paper.sigmf-meta --jammers none --receivers mash-l")
    if "mash-l" not in done.stdout:
        raise RuntimeError(f"the sweep gave no result: {done.stderr}")
    return float(done.stderr.split()[-1]) * 1024 / 1e6


def measure() -> Figures:
    with tempfile.TemporaryDirectory() as scratch:
        figures = speed(Path(scratch))
    with tempfile.TemporaryDirectory() as scratch:
        KEY.save(Path(scratch) / "key")
        short, long = (sweep_peak_mb(Path(scratch), seconds) for seconds in RECORDING_SECONDS)
    return figures | {"short_peak_mb": short, "long_peak_mb": long, "peak_ratio": long / short}


if __name__ == "__main__":
    for name, value in measure().items():
        print(f"{name:24}{value:9.5g}")
