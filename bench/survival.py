#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Which rate survives what: the hardest setting at which 90 % of packets arrive, as a table.

With --rough, the jammer's power in dB where a radio is rough, or a cheap jammer cannot be nulled.
"""

import argparse
import bisect
import itertools
import multiprocessing
from collections.abc import Sequence
from typing import Any, NamedTuple

from gnuradio.mash.cli.common import integer
from gnuradio.mash.sim import SCENES
from signals import PACKET_BYTES, after_receiving, through_air, transmission

LOSS = 0.1
SECONDS, LEAST_PACKETS = 0.1, 10  # of payload in each channel
RATES = {"20k": 20e3, "50k": 50e3, "150k": 150e3, "600k": 600e3, "2M": 2e6, "4M": 4e6}
ROWS = {f"`{name}`": {"bit_rate": rate} for name, rate in RATES.items()}
ROWS["Format 1, QPSK"] = {}
JSR_DB = range(-20, 31)
ROUGH_JSR_DB = range(-5, 58)  # 63 settings, which take six halvings


class Column(NamedTuple):
    title: str
    antennas: int
    keyword: str
    settings: Sequence[float]  # the easiest first
    air: dict[str, Any]


COLUMNS = [
    Column("Jammer on 1 antenna, dB", 1, "jsr_db", JSR_DB, {}),
    Column("2 jammer antennas on 2, dB", 2, "jsr_db", JSR_DB, {"jammer_antennas": 2}),
    Column("6 on 4, dB", 4, "jsr_db", JSR_DB, {"jammer_antennas": 6}),
    Column("Least SNR on 4, dB", 4, "snr_db", range(20, -26, -1), {}),
    Column("Doppler on 4, Hz", 4, "path_doppler", (0, 10, 30, 100, 300, 1000, 3000), {}),
]


def in_scene(title: str, scene: str, **changes: Any) -> Column:
    """Nothing moves, so no channel is in a fade, and each has the JSR that is named."""
    air = SCENES[scene] | {"path_doppler": 0} | changes
    return Column(title, air.pop("antennas"), "jsr_db", ROUGH_JSR_DB, air)


class Table(NamedTuple):
    rows: Sequence[str]
    columns: Sequence[Column]
    first_seed: int
    draws: int


USUAL = Table(list(ROWS), COLUMNS, 1, 10)
ROUGH = Table(
    ["`600k`"],
    [
        in_scene("4 antennas, clipped", "clipped"),
        in_scene("2 antennas, own oscillators", "own-oscillators"),
        in_scene("1 antenna, sweep", "sweep"),
        in_scene("1 antenna, fast sweep", "sweep", sweep_period=20),
        in_scene("1 antenna, FM", "fm"),
        in_scene("1 antenna, hopper", "sweep", jammer="hopper", sweep_period=100),
    ],
    1001,  # past the channels that the receiver was tuned on
    30,
)


def survives(options: dict[str, float], column: Column, setting: float, seeds: range) -> bool:
    count = max(LEAST_PACKETS, round(SECONDS * options.get("bit_rate", 630e3) / (8 * PACKET_BYTES)))
    sent, lost = transmission(count, **options), 0
    for seed in seeds:
        air = column.air | {"doppler": 0, "seed": seed, column.keyword: setting}
        receiver = after_receiving(through_air(sent, column.antennas, **air))
        lost += count - len(receiver.take_packets())
        if lost > LOSS * count * len(seeds):
            return False
    return True


def hardest(task: tuple[dict[str, float], Column, range]) -> str:
    options, column, seeds = task
    survived = bisect.bisect(
        column.settings, False, key=lambda setting: not survives(options, column, setting, seeds)
    )
    return str(column.settings[survived - 1]) if survived else "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rough", action="store_true", help="measure the second table")
    text = f"channels per setting (default: {USUAL.draws}, or {ROUGH.draws} with --rough)"
    parser.add_argument("--draws", type=integer(1), help=text)
    args = parser.parse_args()
    rows, columns, first_seed, draws = ROUGH if args.rough else USUAL
    seeds = range(first_seed, first_seed + (args.draws or draws))
    print("| `--bit-rate` |", *(f"{column.title} |" for column in columns))
    print("|" + "---|" * (1 + len(columns)))
    with multiprocessing.Pool() as pool:
        cells = pool.imap(
            hardest, itertools.product((ROWS[name] for name in rows), columns, [seeds])
        )
        for name in rows:
            print(f"| {name} |", *(f"{next(cells)} |" for _ in columns), flush=True)


if __name__ == "__main__":
    main()
