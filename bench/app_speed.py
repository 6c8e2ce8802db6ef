# SPDX-License-Identifier: GPL-3.0-or-later
"""rx_mash.py against GNU Radio's stock chain, on each kind of work that a jammer can give it."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from app_runs import App, AppRun, Figures, Recording
from gnuradio import mash
from gnuradio.mash.sim import SCENES
from signals import SLOT, carrying, transmission

SECONDS, ROUNDS = 5, 5


@dataclass(frozen=True)
class Work:
    air: dict[str, Any] = field(default_factory=dict)  # as for App.record
    sender: dict[str, Any] = field(default_factory=dict)  # as for carrying
    piped: bool = False


def uplink(users: int, **air: Any) -> Work:
    """At 600 kbit/s each, over 6 dB, with carriers 5 kHz and clocks 1 ms apart at most."""
    draws = np.random.default_rng(1)
    radios = {
        "user_gain_db": np.linspace(0, 6, users),
        "carrier_offset": draws.uniform(-5e3, 5e3, users),
        "clock_ppm": draws.uniform(-2, 2, users),
        "delay": draws.uniform(0, 2000, users),
    }
    air |= {name: values.tolist() for name, values in radios.items()}
    return Work(air | {"users": users}, {"bit_rate": 600e3})


OUTGUNNED = {"jsr_db": 45, "jammer_antennas": 4}
# Four antennas have dimensions to spare, so it takes a jammer with three to call on some models.
CROWDED = {"jammer_antennas": 3}
WORKS = {
    "still air": Work(),
    "300 Hz of Doppler": Work({"path_doppler": 300}),
    "near the threshold": Work({"snr_db": -2}),
    "no link": Work(OUTGUNNED, piped=True),
    "no link, but another key's": Work(sender={"key": mash.key.from_seed(2)}, piped=True),
    "4 Mbit/s": Work(sender={"bit_rate": 4e6}),
    "pulses that drown whole frames": Work(
        OUTGUNNED | {"jammer": "pulsed", "duty": 0.3, "pulse_length": SLOT}
    ),
    "300 Hz, and a 3-antenna jammer": Work({"path_doppler": 300, **CROWDED}),
    "4 users on 8 antennas": uplink(4, antennas=8, snr_db=5),
    "8 users on 16 antennas": uplink(8, antennas=16, snr_db=0, jammer_antennas=2),
}
MODELS = {
    "echoes": Work({"delay_spread": 3e-6}),
    "motion": Work({"path_doppler": 30, **CROWDED}),
    "bursts": Work({"jammer": "pulsed", "jsr_db": 20, "jammer_antennas": 4}),
    "image": Work({"iq_image_db": -25, **CROWDED}),
    "compression": Work({"intercept_dbfs": -4, **CROWDED}),
    "clipping": Work(SCENES["clipped"]),
    "phase": Work({"lo_jitter_deg": 1.5, "jsr_db": 40}),
    "narrow": Work(CROWDED | {"interferers": SCENES["sweep-and-barrage"]["interferers"]}),
}


class AppBench:
    """`stock` runs the stock chain, and returns its samples per CPU second."""

    def __init__(self, app: App, stock: Callable[[], float]) -> None:
        self._app, self._stock = app, stock
        self._shortest = app.record("shortest", transmission(1))
        self._start_ups: list[float] = []

    def start_up_s(self) -> float:
        """The CPU time of a run with one packet: the median of all so far."""
        return statistics.median(self._start_ups)

    def row(self, name: str, work: Work) -> Figures:
        users = work.air.get("users", 1)
        each = [carrying(SECONDS, users=users, user=n, **work.sender) for n in range(users)]
        sent, count = np.array([samples for samples, _ in each]), sum(own for _, own in each)
        with self._app.record("work", sent, **work.air) as recording:
            return {"work": name, "packets_sent": count, **self.timed(recording, work.piped)}

    def timed(self, recording: Recording, piped: bool) -> Figures:
        """The three runs take turns, so that other load on the machine bears on them alike."""
        runs, start_ups, stock = [], [], []
        for _ in range(ROUNDS):
            start_ups.append(self._app.receive(self._shortest, piped=piped))
            runs.append(self._app.receive(recording, piped=piped))
            stock.append(self._stock())
        self._start_ups += [run.cpu_s for run in start_ups]

        def rate(seconds: Callable[[AppRun], float]) -> float:
            net = statistics.median(map(seconds, runs)) - statistics.median(map(seconds, start_ups))
            return (recording.samples - self._shortest.samples) / net

        per_cpu_s = rate(lambda run: run.cpu_s)
        models = [each["model"] for run in runs for each in run.records if each.get("model")]
        return {
            "samples_per_cpu_s": per_cpu_s,
            "samples_per_wall_s": rate(lambda run: run.summary["elapsed_s"]),
            "ratio": per_cpu_s / statistics.median(stock),
            "packets": min(run.packets for run in runs),
            "model": statistics.mode(models) if models else None,
        }
