#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet loss against jammer power and SNR, for MASH and its baselines."""

import functools
import itertools
import multiprocessing
import tempfile
from pathlib import Path
from typing import NamedTuple

from gnuradio import blocks, gr, mash
from loss_curves import parse_options, save_panels
from matplotlib.axes import Axes
from signals import FIELD, KEY, RATE, packets

PACKETS = 12  # per draw
LEAD_IN = 0.015
ANTENNAS = (2, 4, 8)
FIXED_SNR_DB, FIXED_JSR_DB = 15, 30
JSR_DB = (-10, 0, 5, 10, 20, 30, 40, 50, 60, 70, 80)
SNR_DB = (-9, -6, -3, 0, 3, 6, 9, 12, 15)
CHANNEL = FIELD | {"delay": 100.5}
# (scheme, jammer): label, colour, line and marker
CURVES = {
    ("silent-slots", "data"): ("Silent slots, data jammer", "#c4402f", "-o"),
    ("clear", "data"): ("Clear, data jammer", "#0072b2", "-o"),
    ("clear", "decoy"): ("Clear, decoy", "#0072b2", "--s"),
    ("mash", "data"): ("MASH, data jammer", "#1b7f5c", "-o"),
    ("mash", "decoy"): ("MASH, decoy", "#1b7f5c", "--s"),
}


class Point(NamedTuple):
    antennas: int
    scheme: str
    jammer: str
    jsr_db: float
    snr_db: float


def transmit(folder: Path, scheme: str) -> None:
    """Write the samples that every draw of this scheme sends."""
    transmitter = mash.transmitter(
        KEY,
        RATE,
        start_time=0.0,
        continuous=False,
        lead_in=LEAD_IN,
        scheme=scheme,
    )
    for packet in packets(PACKETS):
        transmitter.send(packet, 1.0)
    transmitter.close()
    top, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, str(folder / scheme))
    top.connect(transmitter, sink)
    top.run()
    sink.close()


def loss(folder: Path, draws: int, point: Point) -> float:
    """The share of packets lost, over the channels with the seeds 1 to `draws`."""
    arrived: list[bytes] = []
    for seed in range(1, draws + 1):
        source = blocks.file_source(gr.sizeof_gr_complex, str(folder / point.scheme))
        settings = {"jammer": point.jammer, "jsr_db": point.jsr_db, "snr_db": point.snr_db}
        channel = mash.channel(point.antennas, RATE, seed=seed, **settings, **CHANNEL)
        receiver = mash.receiver(
            [KEY],
            RATE,
            point.antennas,
            start_time=0.0,
            threads=1,
            scheme=point.scheme,
        )
        receiver.on_packet(lambda packet: arrived.append(packet.bytes))
        top = gr.top_block()
        top.connect(source, channel)
        for antenna in range(point.antennas):
            top.connect((channel, antenna), (receiver, antenna))
        top.run()
    if not set(arrived) <= set(packets(PACKETS)):
        raise RuntimeError(f"a packet arrived that was never sent, at {point}")
    return 1 - len(arrived) / (draws * PACKETS)


def curve(axis: str, antennas: int, scheme: str, jammer: str) -> list[Point]:
    if axis == "jsr_db":
        return [Point(antennas, scheme, jammer, jsr_db, FIXED_SNR_DB) for jsr_db in JSR_DB]
    return [Point(antennas, scheme, jammer, FIXED_JSR_DB, snr_db) for snr_db in SNR_DB]


def plot(path: Path, axis: str, losses: dict[Point, float], draws: int) -> None:
    def draw(panel: Axes, antennas: int) -> None:
        for (scheme, jammer), (label, colour, style) in CURVES.items():
            points = curve(axis, antennas, scheme, jammer)
            x, y = [getattr(each, axis) for each in points], [100 * losses[each] for each in points]
            hollow = {"markerfacecolor": "none", "markersize": 7} if jammer == "decoy" else {}
            panel.plot(x, y, style, color=colour, label=label, **{"markersize": 4, **hollow})
        name = "Jammer over signal (dB)" if axis == "jsr_db" else "SNR per antenna (dB)"
        panel.set(xlabel=name, xticks=[tick for tick in x if tick != 5])

    fixed = f"SNR {FIXED_SNR_DB} dB" if axis == "jsr_db" else f"Jammer at +{FIXED_JSR_DB} dB"
    save_panels(path, f"{fixed}, {draws} channel draws per point", ANTENNAS, draw)


def main() -> None:
    args = parse_options(__doc__, 30, "channels")
    figures = {"jsr_db": "loss-against-jammer.png", "snr_db": "loss-against-snr.png"}
    cases = itertools.product(figures, ANTENNAS, CURVES)
    points = sorted({each for axis, count, pair in cases for each in curve(axis, count, *pair)})

    losses = {}
    print(*Point._fields, "loss", sep=",")
    with tempfile.TemporaryDirectory() as scratch:
        for scheme in {point.scheme for point in points}:
            transmit(Path(scratch), scheme)
        with multiprocessing.get_context("spawn").Pool(args.jobs) as pool:
            results = pool.imap(functools.partial(loss, Path(scratch), args.draws), points)
            for point, share in zip(points, results, strict=True):
                losses[point] = share
                print(*point, f"{share:.4f}", sep=",", flush=True)
    for axis, name in figures.items():
        plot(args.folder / name, axis, losses, args.draws)


if __name__ == "__main__":
    main()
