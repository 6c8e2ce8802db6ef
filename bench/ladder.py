#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Where each mode loses 1 % of packets on one antenna in noise, against Shannon's bound."""

import argparse
import json
import math
import multiprocessing
import statistics
from pathlib import Path
from typing import Any, NamedTuple

from gnuradio import mash
from gnuradio.mash.cli.common import integer
from matplotlib.figure import Figure
from signals import PACKET_BYTES, RATE, after_receiving, through_air, transmission

LOSS = 0.01
STEP_DB = 0.1
ENOUGH_FAILURES = 25
RUN_SECONDS = 3.0
UNCOUNTED = 0.25  # of a run, in which the receiver locks
FORMAT_1 = {"bpsk": 0.24e6, "qpsk": 0.63e6, "16qam": 1.4e6}  # roughly, to size the runs
COLOURS = {"qpsk": "#1b7f5c", "16qam": "#2f6fc4", "64qam": "#8a4fb8"}


class Point(NamedTuple):
    snr_db: float
    loss: float
    sinr_db: float
    mode: Any


def shannon_db(bit_rate: float) -> float:
    """The least SNR over the sampled band, for a channel as wide as the symbol rate."""
    return 10 * math.log10((2 ** (2 * bit_rate / RATE) - 1) / 2)


def point(options: dict[str, Any], bit_rate: float, snr_db: float, words: int) -> Point:
    seconds = min(RUN_SECONDS, 2e6 / bit_rate)
    count = round(seconds * bit_rate / (8 * PACKET_BYTES))
    first = round(UNCOUNTED * count)
    sent = arrived = failures = seed = 0
    frames: list[mash.frame_report] = []
    while (
        len(frames) < words and failures < ENOUGH_FAILURES and sent - arrived < count * words / 50
    ):
        seed += 1
        air = {"snr_db": snr_db, "jammer": "none", "delay_spread": 0, "doppler": 0, "seed": seed}
        samples = through_air(transmission(count, **options), 1, **air, delay=seed * 0.37)
        receiver = after_receiving(samples)
        sent += count - first
        arrived += sum(packet.sequence >= first for packet in receiver.take_packets())
        heard = receiver.take_frames()
        frames += heard[round(UNCOUNTED * len(heard)) :]
        failures = sum(not frame.authenticated for frame in frames) if heard else ENOUGH_FAILURES
    good = [frame for frame in frames if frame.authenticated]
    sinr_db = statistics.median(frame.sinr_db for frame in frames) if frames else math.nan
    return Point(snr_db, max(1 - arrived / sent, 0.3 / words), sinr_db, good and good[0].mode)


def threshold(task: tuple[dict[str, Any], float, int]) -> dict[str, Any]:
    """Climbs in steps, and draws a line through the logarithms of the last two losses."""
    options, bit_rate, words = task
    words *= 1 if bit_rate < 100e3 else 3
    snr_db = round(shannon_db(bit_rate) + (1.7 if "bit_rate" in options else 4.5), 1)
    below = above = point(options, bit_rate, snr_db, words)
    while above.loss > LOSS:
        step = STEP_DB * (3 if above.loss > 0.9 else 1)
        below, above = above, point(options, bit_rate, above.snr_db + step, words)
    transmission.cache_clear()
    share = math.log(LOSS / above.loss) / math.log(below.loss / above.loss)
    back = share * (above.snr_db - below.snr_db)
    mode, snr_db = above.mode, above.snr_db - back
    return {
        **{
            name: getattr(mode, name) for name in ("air_format", "number", "modulation", "bit_rate")
        },
        "word_ms": 1e3 * mode.word_time,
        "snr_db": snr_db,
        "sinr_db": above.sinr_db - back,
        "over_shannon_db": snr_db - shannon_db(mode.bit_rate),
    }


def draw(rows: list[dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(9, 5.2), dpi=110, layout="constrained")
    axes = figure.add_subplot()
    rates = [15e3 * 1.05**step for step in range(122)]
    for gap, line, label in ((0, "-", "Shannon's bound"), (3.5, ":", "3.5 dB from it")):
        bound = [shannon_db(rate) + gap for rate in rates]
        axes.plot(bound, rates, line, color="#333333", linewidth=1, label=label)
    groups = [(2, name, colour, "o", f"Format 2, {name}") for name, colour in COLOURS.items()]
    for version, name, colour, marker, label in (*groups, (1, None, "#c4402f", "s", "Format 1")):
        own = [r for r in rows if r["air_format"] == version and name in (None, r["modulation"])]
        snr, rate = ([row[field] for row in own] for field in ("snr_db", "bit_rate"))
        axes.plot(snr, rate, marker, color=colour, markersize=5, label=label)
    ticks = {2e4: "20k", 5e4: "50k", 1e5: "100k", 2e5: "200k", 5e5: "500k", 1e6: "1M", 2e6: "2M"}
    axes.set(yscale="log", xlim=(-23, 17), ylim=(rates[0], rates[-1]))
    axes.set_yticks([*ticks, 4e6], [*ticks.values(), "4M"])
    axes.set_xlabel("SNR over the sampled band at 1 % packet loss, on one antenna (dB)")
    axes.set_ylabel("Payload at 2 MS/s (bit/s)")
    axes.grid(color="#e4e4e4")
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save the figure")
    parser.add_argument(
        "--words",
        type=integer(100),
        default=500,
        help="per point, and three times as many from 100 kbit/s (default: %(default)s)",
    )
    args = parser.parse_args()
    rates = [mode.bit_rate for mode in mash.air_format.modes(RATE)]
    tasks = [({"bit_rate": rate}, rate, args.words) for rate in rates]
    tasks += [({"modulation": name}, rate, args.words) for name, rate in FORMAT_1.items()]
    rows = []
    with multiprocessing.Pool() as pool:
        for row in pool.imap(threshold, tasks):
            rows.append(row)
            print(json.dumps(row), flush=True)
    if args.plot:
        draw(rows, args.plot)


if __name__ == "__main__":
    main()
