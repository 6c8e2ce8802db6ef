#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet loss against Doppler and against burst duty, with all models and with the fixed filter."""

import itertools
import math
import multiprocessing
from pathlib import Path
from typing import Any, NamedTuple

from gnuradio.mash.sim import SCENES
from loss_curves import parse_options, save_panels
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator
from signals import after_receiving, packets, through_air, transmission

PACKETS = 60  # per draw
ANTENNAS = (2, 4)
BURST_DB = 30  # over the signal, while they are on


class Axis(NamedTuple):
    values: tuple[float, ...]
    label: str
    title: str


AXES = {
    "doppler": Axis(
        (1, 3, 10, 30, 100, 300, 1000, 2000, 4000),
        "Largest Doppler shift (Hz)",
        "A barrage at +30 dB, and every path moving",
    ),
    "duty": Axis(
        (0.3, 1, 2, 5, 10, 20, 30, 50),
        "Bursts' share of the time (%)",
        f"A barrage at +30 dB, and bursts at +{BURST_DB} dB from all directions",
    ),
}
# fixed filter or not: label, colour, line and marker
CURVES = {True: ("Fixed filter", "#c4402f", "--s"), False: ("All models", "#1b7f5c", "-o")}


class Point(NamedTuple):
    axis: str
    antennas: int
    value: float


def room(point: Point) -> dict[str, Any]:
    office = SCENES["office"] | {"antennas": point.antennas}
    if point.axis == "doppler":
        return office | {"path_doppler": point.value}
    duty = point.value / 100
    jsr_db = BURST_DB + 10 * math.log10(duty)
    return office | {"interferers": [{"jsr_db": jsr_db, "duty": duty, "antennas": point.antennas}]}


def lost(draw: tuple[Point, int]) -> list[int]:
    """The packets that each of CURVES loses, on the same samples."""
    point, seed = draw
    samples = through_air(transmission(PACKETS), **room(point), doppler=0, seed=seed)
    counts = []
    for fixed in CURVES:
        receiver = after_receiving(samples, fixed_filter=fixed)
        arrived = [packet.bytes for packet in receiver.take_packets()]
        if not set(arrived) <= set(packets(PACKETS)):
            raise RuntimeError(f"a packet arrived that was never sent, at {point}")
        counts.append(PACKETS - len(arrived))
    return counts


def plot(path: Path, name: str, losses: dict[Point, list[float]], draws: int) -> None:
    axis = AXES[name]

    def draw(panel: Axes, antennas: int) -> None:
        for index, (label, colour, style) in enumerate(CURVES.values()):
            shares = [100 * losses[Point(name, antennas, value)][index] for value in axis.values]
            panel.plot(axis.values, shares, style, color=colour, label=label, markersize=4)
        panel.set(xlabel=axis.label, xscale="log")
        panel.set_xticks(axis.values, [f"{value:g}".replace("000", "k") for value in axis.values])
        panel.xaxis.set_minor_locator(NullLocator())

    save_panels(path, f"{axis.title}; SNR 20 dB, {draws} rooms per point", ANTENNAS, draw)


def main() -> None:
    args = parse_options(__doc__, 20, "rooms")
    losses = {}
    print(*Point._fields, "loss_fixed", "loss", sep=",")
    with multiprocessing.get_context("spawn").Pool(args.jobs) as pool:
        for name, antennas in itertools.product(AXES, ANTENNAS):
            for point in (Point(name, antennas, value) for value in AXES[name].values):
                counts = pool.map(lost, [(point, seed) for seed in range(1, args.draws + 1)])
                losses[point] = [
                    sum(each) / (args.draws * PACKETS) for each in zip(*counts, strict=True)
                ]
                print(*point, *(f"{share:.4f}" for share in losses[point]), sep=",", flush=True)
    for name in AXES:
        plot(args.folder / f"loss-against-{name}.png", name, losses, args.draws)


if __name__ == "__main__":
    main()
