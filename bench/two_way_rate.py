# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link's goodput, beside that of the best fixed mode for the same scene and seed.

Two ends run in lockstep on samples, at 1 MS/s with a round trip of about 45 ms, and one of them
always has data to send. The fixed mode is chosen afterwards, and its acknowledgements come back
through clear air. Those of the link that adapts come through the scene, with another seed.
"""

import functools
import math
import random
import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from gnuradio import mash
from gnuradio.mash.cli.common import command, integer, make_parser
from gnuradio.mash.link.two_way.modem import Modem
from gnuradio.mash.link.two_way.modes import MODES
from numpy.typing import NDArray
from signals import KEY, SLOT, START_TIME, Samples

RATE = 1e6
PER_SECOND = RATE / SLOT
BUFFERED_SLOTS = 3  # each way
PACKET = bytes(1400)
HEADERS = 42  # bytes of a usual word, for the shortlist
MOST_WAIT = 20  # seconds for the link to come up
RADIOS = {"carrier_offset": 3e3, "clock_ppm": 2, "delay_spread": 100e-9}


class Scene(NamedTuple):
    antennas: int
    air: dict[str, Any]  # for the channel model
    jsr_db: Callable[[float], float] | None = None  # by the second


def jammed(snr_db: float, antennas: int = 2, **air: Any) -> Scene:
    return Scene(antennas, {"snr_db": snr_db, "jammer": "barrage", "jsr_db": 30, **air})


def moving(snr_db: float, hertz: float, antennas: int = 2) -> Scene:
    return jammed(snr_db, antennas, path_doppler=hertz)


def outnumbered(jsr_db: Callable[[float], float], snr_db: float = 18) -> Scene:
    return jammed(snr_db, jammer_antennas=3)._replace(jsr_db=jsr_db)


def visits(period: float, jsr_db: float) -> Scene:
    return outnumbered(lambda time: jsr_db if time % period > period / 2 else -40)


def ramps(period: float, low_db: float, high_db: float) -> Scene:
    return outnumbered(lambda time: high_db - (high_db - low_db) * abs(time / period % 1 * 2 - 1))


def pulses(seconds: float, duty: float, jsr_db: float) -> Scene:
    timing: dict[str, Any] = {"pulse_length": round(seconds * RATE), "duty": duty}
    return jammed(18, jammer="pulsed", jsr_db=jsr_db, jammer_antennas=3, **timing)


def fades(interval: float, duration: float, depth_db: float) -> Scene:
    return jammed(18, fade_interval=interval, fade_duration=duration, fade_depth_db=depth_db)


SCENES = {
    "still-weak": jammed(-9),
    "still-fair": jammed(3),
    "still-good": jammed(12),
    "1Hz": moving(12, 1),
    "8Hz": moving(12, 8),
    "30Hz": moving(16, 30),
    "100Hz": moving(20, 100),
    "3Hz-weak": moving(0, 3),
    "8Hz-4-antennas": moving(10, 8, antennas=4),
    "fades": fades(0.5, 0.1, 30),
    "visits-1s": visits(2, 5),
    "visits-3s": visits(6, 0),
    "visits-loud": visits(2, 30),
    "fades-deep": fades(2, 1, 60),
    "pulses-2ms": pulses(0.002, 0.1, 5),
    "pulses-20ms": pulses(0.02, 0.3, 10),
    "pulses-200ms": pulses(0.2, 0.5, 0),
    "pulses-loud": pulses(0.2, 0.25, 30),
    "ramps": ramps(4, -20, 8),
    "faint": Scene(1, {"snr_db": -16}),
}
CLEAR = Scene(1, {"snr_db": 25})


class Path:
    """One direction, from a transmitter's samples to the packets that its receiver delivers."""

    def __init__(self, scene: Scene, seed: int, receiver: Modem) -> None:
        self._scene, self._modem = scene, receiver
        self._air = mash.channel_model(scene.antennas, RATE, seed=seed, **RADIOS | scene.air)
        self._buffer = deque([np.zeros(SLOT, np.complex64)] * BUFFERED_SLOTS)
        self.sinrs: dict[int, float] = {}  # by slot

    def carry(self, samples: Samples, time: float) -> list[bytes]:
        if self._scene.jsr_db:
            self._air.set_jsr_db(self._scene.jsr_db(time))
        self._buffer.append(samples)
        hearing = self._modem.receiver.push(self._air.process(self._buffer.popleft()))
        self.sinrs.update(hearing[0])
        return self._modem.hear(hearing)


class Link:
    """From end a to end b."""

    def __init__(self, forward: Scene, back: Scene, seed: int) -> None:
        self.slot = 0
        self.a, self.b = (
            Modem(
                KEY,
                end,
                RATE,
                scene.antennas,
                threads=1,
                clock=lambda: START_TIME + self.slot / PER_SECOND,
                random=random.Random(f"{end}{seed}").randbytes,
            )
            for end, scene in (("a", back), ("b", forward))
        )
        self.forward, self.back = Path(forward, 2 * seed, self.b), Path(back, 2 * seed + 1, self.a)

    def step(self) -> None:
        forward, back = self.a.next_slot(), self.b.next_slot()
        self.forward.carry(forward, self.slot / PER_SECOND)
        self.back.carry(back, self.slot / PER_SECOND)
        self.slot += 1

    def come_up(self) -> bool:
        while not self.a.endpoint.state() == self.b.endpoint.state() == "up":
            if self.slot > MOST_WAIT * PER_SECOND:
                return False
            self.step()
        return True

    def saturate(self, slots: range) -> tuple[float, float]:
        """The bits a second that are delivered, and the share of words that are repeated."""
        while self.slot < slots.start:
            self.step()
        sender, seconds = self.a.endpoint, (slots.stop - self.slot) / PER_SECOND
        words, last_end = 0, sender._word_ends
        while self.slot < slots.stop:
            while self.a.send(PACKET, 0, patience=0):
                pass
            self.step()
            words, last_end = words + (sender._word_ends != last_end), sender._word_ends
        return 8 * self.b.endpoint.inbox.bytes / seconds, sender.outbox.repeats / words


def promise(sinrs: NDArray[np.float64]) -> list[float]:
    """Each mode's bytes a slot, if a word arrives whenever its slots have the capacity."""
    sums = np.r_[0, np.log1p(sinrs).cumsum()]
    promises = []
    for slots, size, need_db, _ in MODES:
        least = slots * math.log1p(10 ** ((need_db - 0.35) / 10))
        promises.append(np.mean(sums[slots:] - sums[:-slots] > least) * (size - HEADERS) / slots)
    return promises


def fixed(scene: Scene, seed: int, slots: range, mode: int) -> tuple[float, float]:
    link = Link(scene, CLEAR, seed)
    link.come_up()
    link.a.endpoint.connection.pace.mode = lambda now: mode
    return link.saturate(slots)


def row(name: str, seed: int, seconds: int, rivals: int) -> str:
    scene = SCENES[name]
    link = Link(scene, scene, seed)
    if not link.come_up():
        return "never up"
    slots = range(link.slot, link.slot + round(seconds * PER_SECOND))
    ours, repeated = link.saturate(slots)
    promises = promise(np.array([link.forward.sinrs.get(slot, 0) for slot in slots]))
    tried: dict[int, tuple[float, float]] = {}
    due = set(np.argsort(promises)[-rivals:].tolist())
    while due:  # until the best has beaten both of its neighbours
        tried |= {mode: fixed(scene, seed, slots, mode) for mode in due}
        best = max(tried, key=tried.__getitem__)
        due = {max(best - 1, 0), min(best + 1, len(MODES) - 1)} - tried.keys()
    theirs, their_repeated = tried[best]
    ratio = ours / theirs if theirs else math.inf
    return (
        f"{best:4} {theirs / 1e3:8.1f} {their_repeated:8.0%}"
        f" {ours / 1e3:10.1f} {repeated:8.0%} {ratio:6.2f}"
    )


def main(argv: Sequence[str] | None) -> int:
    parser = make_parser("two_way_rate.py", __doc__ or "")
    add = parser.add_argument
    add("--scene", choices=SCENES, action="append", help="repeatable (default: all)")
    add("--seed", type=integer(0), default=1, help="of the channels (default: 1)")
    add("--seconds", type=integer(1), default=20, help="of each run (default: 20)")
    add("--rivals", type=integer(1), default=3, help="fixed modes to begin with (default: 3)")
    options = parser.parse_args(argv)
    print(f"{'':16} {'best fixed':^22} {'adaptive':^21}")
    print(f"{'scene':16} mode   kbit/s repeated     kbit/s repeated  ratio")
    measure = functools.partial(
        row, seed=options.seed, seconds=options.seconds, rivals=options.rivals
    )
    with ProcessPoolExecutor() as pool:
        names = options.scene or list(SCENES)
        for name, figures in zip(names, pool.map(measure, names), strict=True):
            print(f"{name:16} {figures}", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(command(main)())
