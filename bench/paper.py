# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of mash-l on the paper's system, beside the same receiver in batched NumPy.

Both sides go from received frames to symbols, know the noise level, and make a new secret matrix
for each frame. Run this file for the figures alone, or `./run bench` for all of them.
"""

import time
from collections.abc import Callable

import numpy as np
from gnuradio import mash
from gnuradio.mash import reference, sweep
from gnuradio.mash.reference import Array
from threadpoolctl import threadpool_limits

BATCH = 32
SNR_DB = 16
ROUNDS = 5
SECONDS_PER_ROUND = 0.25


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def haar_matrices(rng: np.random.Generator, count: int, length: int) -> Array:
    """[count, length, length], by QR with the phases of R's diagonal moved into Q."""
    gaussian = rng.standard_normal((count, length, 2 * length), np.float32).view(np.complex64)
    unitary, triangle = np.linalg.qr(gaussian)
    diagonal = np.diagonal(triangle, axis1=1, axis2=2)
    return unitary * (diagonal / abs(diagonal))[:, None, :]


def numpy_lmmse(raised: Array, pilots: Array, redundancy: int, noise: float) -> Array:
    """The paper's small-matrix form in complex64: [frames, antennas, length] to symbols."""
    users, count = pilots.shape
    training, piloted, data = np.split(raised, [redundancy, redundancy + count], axis=2)
    channel = piloted @ (adjoint(pilots) / count)
    gram = adjoint(training) @ training + count * redundancy * np.eye(redundancy, dtype=np.float32)
    channel -= training @ np.linalg.solve(gram, adjoint(training) @ channel)
    both = np.concatenate([channel, training / redundancy**0.5], axis=2)
    gram = adjoint(both) @ both + noise * np.eye(users + redundancy, dtype=np.float32)
    return np.linalg.solve(gram, adjoint(both))[:, :users] @ data


def frames_per_cpu_second(batch: Callable[[], object]) -> float:
    start, frames = time.process_time(), 0
    while (elapsed := time.process_time() - start) < SECONDS_PER_ROUND:
        batch()
        frames += BATCH
    return frames / elapsed


def measure() -> dict[str, float]:
    """Frames per CPU second: "ours", "baseline" and their "ratio", in about four seconds.

    "ours_estimating_noise" is ours when it is told neither the noise level nor the channel's power.
    """
    scenario = sweep.Scenario()
    frames = sweep.draw_frames(scenario, "multi-data", range(BATCH))
    received, noise = frames.received(SNR_DB), scenario.noise_power(SNR_DB)
    sizes = scenario.users, scenario.redundancy, scenario.pilots
    pilots = reference.pilot_matrix(scenario.users, scenario.pilots).astype(np.complex64)
    rng = np.random.default_rng(0)

    def ours(**levels: float) -> Array:
        raised = mash.raise_frames(received, frames.key)
        return mash.detect_frames(raised, *sizes, "mash-l", **levels)

    def baseline() -> Array:
        raised = received @ adjoint(haar_matrices(rng, BATCH, scenario.length))
        return numpy_lmmse(raised, pilots, scenario.redundancy, noise)

    contenders: dict[str, Callable[[], Array]] = {
        "ours": lambda: ours(noise_power=noise, channel_power=1.0),
        "ours_estimating_noise": ours,
        "baseline": baseline,
    }
    with threadpool_limits(1):
        expected = numpy_lmmse(frames.raised(received), pilots, scenario.redundancy, noise)
        if not np.allclose(contenders["ours"](), expected, atol=1e-2):
            raise RuntimeError("mash-l and its NumPy baseline give different symbols")
        # Taking turns spreads other load on the machine over all sides alike.
        rounds = [[*map(frames_per_cpu_second, contenders.values())] for _ in range(ROUNDS)]
    rates = dict(zip(contenders, np.median(rounds, axis=0).tolist(), strict=True))
    return {**rates, "ratio": rates["ours"] / rates["baseline"]}


if __name__ == "__main__":
    for name, value in measure().items():
        print(f"{name:22}{value:9.1f}")
