#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Which rate survives what: the hardest setting at which 90 % of packets arrive, as a table."""

import argparse
import bisect
import itertools
import multiprocessing
from collections.abc import Sequence
from typing import Any, NamedTuple

from gnuradio.mash.cli.common import integer
from signals import PACKET_BYTES, after_receiving, through_air, transmission

LOSS = 0.1
SECONDS, LEAST_PACKETS = 0.1, 10  # of payload in each channel
RATES = {"20k": 20e3, "50k": 50e3, "150k": 150e3, "600k": 600e3, "2M": 2e6, "4M": 4e6}
ROWS = {f"`{name}`": {"bit_rate": rate} for name, rate in RATES.items()}
ROWS["Format 1, QPSK"] = {}
JSR_DB = range(-20, 31)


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


def survives(options: dict[str, float], column: Column, setting: float, draws: int) -> bool:
    count = max(LEAST_PACKETS, round(SECONDS * options.get("bit_rate", 630e3) / (8 * PACKET_BYTES)))
    sent, lost = transmission(count, **options), 0
    for seed in range(1, draws + 1):
        air = {"doppler": 0, "seed": seed, column.keyword: setting} | column.air
        receiver = after_receiving(through_air(sent, column.antennas, **air))
        lost += count - len(receiver.take_packets())
        if lost > LOSS * count * draws:
            return False
    return True


def hardest(task: tuple[dict[str, float], Column, int]) -> str:
    options, column, draws = task
    survived = bisect.bisect(
        column.settings, False, key=lambda setting: not survives(options, column, setting, draws)
    )
    return str(column.settings[survived - 1]) if survived else "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=integer(1), default=10, help="channels per setting")
    args = parser.parse_args()
    print("| `--bit-rate` |", *(f"{column.title} |" for column in COLUMNS))
    print("|" + "---|" * (1 + len(COLUMNS)))
    with multiprocessing.Pool() as pool:
        cells = pool.imap(hardest, itertools.product(ROWS.values(), COLUMNS, [args.draws]))
        for name in ROWS:
            print(f"| {name} |", *(f"{next(cells)} |" for _ in COLUMNS), flush=True)


if __name__ == "__main__":
    main()
