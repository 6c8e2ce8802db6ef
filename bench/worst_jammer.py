# SPDX-License-Identifier: GPL-3.0-or-later
"""Searches for the jammers that slow rx_mash.py most, on 4 antennas. It takes 12 minutes.

Jammers, rooms and radios are drawn at random, and the dearest are then varied a setting at a time.
The search times the receiver's core. Its finds are timed as `./run bench --app` times its rows:
from a file if packets arrive, and else from a pipe. It ends with what the limit on work has cost.
"""

import random
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from app_runs import App
from app_speed import AppBench, Work
from gnuradio import mash
from gnuradio.mash.cli.common import command, make_parser, say
from gnuradio.mash.sim import SCENES
from link_speed import LinkBench
from signals import RATE, SLOT, START_TIME, after_receiving, carrying

DRAWS, STEPS, FINDS, SECONDS = 60, 60, 3, 2

Settings = dict[str, Any]
SWEEP, FAST_SWEEP, HOPS = (
    {"kind": kind, "jsr_db": 20, "sweep_period": period}
    for kind, period in (("sawtooth", 400), ("sawtooth", 40), ("hopper", 400))
)
OFF = {"input_amplitude": 1e6}  # so the signal is far under the noise
# One of each list is in play.
CHOICES: dict[str, list[Settings]] = {
    "jammer": [
        *({"jammer": kind} for kind in ("barrage", "sync-only", "all-but-sync", "decoy")),
        *({"jammer": "pulsed", "duty": 0.3, "pulse_length": n} for n in (40, SLOT, 30 * SLOT)),
    ],
    "power": [{"jsr_db": level} for level in (10, 20, 30, 40, 45)],
    "antennas": [{"jammer_antennas": count} for count in (1, 2, 3, 4)],
    "neighbour": [
        {},
        {},
        *({"interferers": [each]} for each in (SWEEP, FAST_SWEEP, HOPS, {"antennas": 4})),
    ],
    "motion": [{}, {}, *({"path_doppler": hz} for hz in (30, 300, 1000))],
    "echoes": [{}, {}, {}, {"delay_spread": 1e-6}, {"delay_spread": 3e-6}],
    "gain": [{}, {}, {"gain_db": -18}, {"intercept_dbfs": -4}],
    "radio": [{}, {}, {"lo_jitter_deg": 1.5}, {"iq_image_db": -25}],
    "transmitter": [{}, {}, {}, {}, OFF],
    "mode": [{}, {"bit_rate": 50e3}, {"bit_rate": 600e3}, {"bit_rate": 4e6}],
}


class Trial(NamedTuple):
    load: float  # CPU seconds a second
    share: float  # of the packets
    thorough_share: float
    picks: dict[str, Settings]

    @property
    def delivers(self) -> bool:
        return self.share >= 0.01


def work_of(picks: dict[str, Settings], piped: bool = False) -> Work:
    air = {name: value for each in picks.values() for name, value in each.items()}
    own = {name: air[name] for name in air if name not in picks["mode"]}
    return Work(own, picks["mode"], piped)


def trial(picks: dict[str, Settings]) -> Trial:
    work = work_of(picks)
    sent, count = carrying(SECONDS, **work.sender)
    settings = SCENES["office"] | {"antennas": 4, "seed": 1} | work.air
    model = mash.channel_model(samp_rate=RATE, start_time=START_TIME, **settings)
    samples = np.ascontiguousarray(model.process(sent, last=True))
    began = time.process_time()
    packets = len(after_receiving(samples).take_packets())
    load = (time.process_time() - began) / SECONDS
    most = len(after_receiving(samples, thorough=True).take_packets())
    say(f"{load:.2f} CPU s a second, {packets} ({most}) of {count}: {work.air | work.sender}")
    return Trial(load, packets / count, most / count, picks)


def dearest(tried: list[Trial]) -> list[Trial]:
    """Of each kind."""
    ranked = sorted(tried, key=lambda each: -each.load)
    kinds = ([each for each in ranked if each.delivers == kind] for kind in (False, True))
    return [each for kind in kinds for each in kind[:FINDS]]


def search(draws: random.Random) -> list[Trial]:
    tried: list[Trial] = []
    while len(tried) < DRAWS + STEPS:
        picks = {name: draws.choice(options) for name, options in CHOICES.items()}
        if len(tried) >= DRAWS:
            changed = draws.choice([*CHOICES])
            picks = draws.choice(dearest(tried)).picks | {changed: picks[changed]}
        if all(each.picks != picks for each in tried):
            tried.append(trial(picks))
    return tried


def print_losses(name: str, some: list[Trial]) -> None:
    kept = [each.share / each.thorough_share for each in some if each.thorough_share >= 0.1]
    print(
        f"{name}: --thorough delivers a tenth or more under {len(kept)} of {len(some)}. Without "
        f"it, {sum(each < 0.98 for each in kept)} lose over 2 % of that, and "
        f"{sum(each < 0.8 for each in kept)} over 20 %. The worst keeps {min(kept):.0%}."
    )


@command
def main(argv: Sequence[str] | None) -> int:
    parser = make_parser("bench/worst_jammer.py", __doc__ or "")
    parser.add_argument("--seed", type=int, default=1, help="of the search (default: 1)")
    args = parser.parse_args(argv)
    path = "avx2" if "avx2" in mash.vector_paths() else mash.vector_paths()[-1]
    mash.set_vector_path(path)
    tried = search(random.Random(args.seed))
    finds = [work_of(each.picks, not each.delivers) for each in dearest(tried)]
    with tempfile.TemporaryDirectory() as folder:
        bench = AppBench(App(Path(folder), path), LinkBench(Path(folder)).stock_once)
        for work in finds:
            row = bench.row("", work)
            print(
                "{ratio:.2f} of stock, {packets}/{packets_sent} packets, {model}:".format(**row),
                work.air | work.sender,
            )
    print_losses("At random", tried[:DRAWS])
    print_losses("Near the dearest", tried[DRAWS:])
    return 0


if __name__ == "__main__":
    sys.exit(main())
