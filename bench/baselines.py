#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets delivered by MASH and by its baselines, through the same drawn channels."""

import argparse
import functools
import multiprocessing
import time
from typing import Any

from gnuradio.mash.cli.common import integer
from gnuradio.mash.sim import SCENES
from signals import RATE, after_receiving, packets, through_air, transmission

PACKETS = 60  # per draw
SCHEMES = ("silent-slots", "clear", "mash")
FIRST_SEED = 101  # past those that the receivers were tuned on
STILL: dict[str, Any] = {"antennas": 4, "snr_db": 12}
DECOY = STILL | {"jammer": "decoy"}
CASES = {
    "`barrage`": STILL,
    "`data`": STILL | {"jammer": "data"},
    "`pilot`": STILL | {"jammer": "pilot"},
    "`decoy`": DECOY,
    "`decoy` at +6 dB": DECOY | {"jsr_db": 6},
    "`decoy` at +6 dB, SNR -2 dB": DECOY | {"jsr_db": 6, "snr_db": -2},
    "`barrage` at +6 dB, SNR -2 dB": STILL | {"jsr_db": 6, "snr_db": -2},
    "`decoy`, 100 Hz of Doppler": DECOY | {"path_doppler": 100},
    "`barrage`, 100 Hz of Doppler": STILL | {"path_doppler": 100},
    **{f"Scene `{name}`": {"doppler": 0} | scene for name, scene in SCENES.items()},
}


def run(draws: int, case: tuple[str, str]) -> tuple[float, float]:
    """The share of the packets that arrive, and the CPU's seconds for one of signal."""
    name, scheme = case
    sent, arrived, seconds = transmission(PACKETS, scheme=scheme), [], 0.0
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        received = through_air(sent, seed=seed, **CASES[name])
        began = time.process_time()
        receiver = after_receiving(received, scheme=scheme)
        seconds += time.process_time() - began
        arrived += [packet.bytes for packet in receiver.take_packets()]
    if not set(arrived) <= set(packets(PACKETS)):
        raise RuntimeError(f"a packet arrived that was never sent, in {case}")
    return len(arrived) / (draws * PACKETS), seconds / (draws * len(sent) / RATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=integer(1), default=30, help="channels per row")
    args = parser.parse_args()
    print(f"| Case | {' | '.join(SCHEMES)} | CPU, clear ÷ MASH |\n{'|---' * (len(SCHEMES) + 2)}|")
    cases = [(name, scheme) for name in CASES for scheme in SCHEMES]
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.imap(functools.partial(run, args.draws), cases)
        for name in CASES:
            row = {scheme: next(results) for scheme in SCHEMES}
            shares = " | ".join(f"{100 * share:.1f} %" for share, _ in row.values())
            print(f"| {name} | {shares} | {row['clear'][1] / row['mash'][1]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
