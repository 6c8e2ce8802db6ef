# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's system behind a radio: the speed of its blocks, and the memory of its sweep.

Run this file for the figures alone, or `./run bench` for all of them.
"""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from app_runs import USAGE_OF_CHILD, Figures
from gnuradio import blocks, gr, mash
from gnuradio.mash import reference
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


def connect_rows(flowgraph: gr.top_block, sources: Sequence[object], *rest: object) -> None:
    """Each of `rest` is a block with a port for each source, or a list with a block for each."""
    for port, source in enumerate(sources):
        stages = (each[port] if isinstance(each, list) else (each, port) for each in rest)
        flowgraph.connect(source, *stages)


def file_sinks(paths: list[Path]) -> list[gr.basic_block]:
    return [blocks.file_sink(gr.sizeof_gr_complex, str(path)) for path in paths]


def record(symbols: Samples, paths: list[Path]) -> None:
    """What the antennas get of [users, symbols], under a barrage 30 dB above a user."""
    embedder = mash.embedder(KEY, USERS, LENGTH, REDUNDANCY, PILOTS, first_frame=None)
    framer = mash.framer(KEY, RATE, USERS, LENGTH, REDUNDANCY, start_time=START_TIME)
    channel = mash.channel(ANTENNAS, RATE, users=USERS, **AIR)
    flowgraph, sinks = gr.top_block(), file_sinks(paths)
    connect_rows(flowgraph, [*map(blocks.vector_source_c, symbols)], embedder, framer, channel)
    connect_rows(flowgraph, [(channel, antenna) for antenna in range(ANTENNAS)], sinks)
    flowgraph.run()
    for sink in sinks:
        sink.close()


def detect(inputs: list[Path], outputs: list[Path], samples: int) -> float:
    """Returns the CPU seconds of all threads for the first `samples`, from a cold start."""
    aligner = mash.aligner(KEY, RATE, ANTENNAS, start_time=START_TIME)
    raiser = mash.raiser(KEY, ANTENNAS, LENGTH, REDUNDANCY)
    detector = mash.detector(ANTENNAS, USERS, LENGTH, REDUNDANCY, PILOTS, "mash-l")
    sources = [
        buffered(blocks.file_source(gr.sizeof_gr_complex, str(path), False, 0, samples))
        for path in inputs
    ]
    flowgraph, sinks = gr.top_block(), file_sinks(outputs)
    connect_rows(flowgraph, sources, aligner, raiser, detector)
    connect_rows(flowgraph, [(detector, user) for user in range(USERS)], sinks)
    with on_cores(1):
        run = timed(flowgraph, samples)
    for sink in sinks:
        sink.close()
    return run.cpu_s


def decisions(symbols: Samples) -> list[bytes]:
    """Of QPSK, [users, symbols]: all users' bits, a frame at a time."""
    bits = symbols.view(np.float32).reshape(USERS, -1, 2 * DATA) > 0
    return [frame.tobytes() for frame in bits.swapaxes(0, 1)]


def speed(folder: Path) -> Figures:
    """Of aligner, raiser and detector. A frame is correct if no user's bit in it is wrong."""
    points = reference.constellation("qpsk").astype(np.complex64)
    symbols = np.random.default_rng(0).choice(points, (USERS, FRAMES * DATA))
    inputs = [folder / f"antenna-{antenna}" for antenna in range(ANTENNAS)]
    outputs = [folder / f"user-{user}" for user in range(USERS)]
    record(symbols, inputs)
    first, whole = round(START_UP_SECONDS * RATE), inputs[0].stat().st_size // gr.sizeof_gr_complex
    rounds = [[detect(inputs, outputs, count) for count in (first, whole)] for _ in range(ROUNDS)]
    first_s, whole_s = np.median(rounds, axis=0).tolist()
    real_time = (whole - first) / RATE / (whole_s - first_s)
    detected = decisions(np.array([np.fromfile(path, np.complex64) for path in outputs]))
    correct = len(set(detected) & set(decisions(symbols)))
    if correct < LEAST_CORRECT * FRAMES:
        raise RuntimeError(f"of {FRAMES} frames, {len(detected)} came out, and {correct} correctly")
    counts = {"sent": FRAMES, "frames": len(detected), "correct": correct}
    return {
        "real_time": real_time,
        "start_up_cpu_s": first_s - START_UP_SECONDS / real_time,
        **counts,
    }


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
        print(f"{name:16}{value:9.5g}")
