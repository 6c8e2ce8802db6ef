# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures gr-mash and its baselines in one run, and prints the ratios. It takes 15 minutes."""

import itertools
import json
import os
import platform
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import app_speed
import mode_speed
import monitor_cost
import numpy as np
import overload
import paper
import scaling
import testbed_speed
from app_runs import App, Figures
from gnuradio import gr, mash
from gnuradio.mash.cli.common import command, make_parser, say
from gnuradio.mash.sim import SCENES
from link_speed import LinkBench
from signals import RATE
from threadpoolctl import threadpool_limits

# Two antennas cannot null a jammer that uses two within one frame, so they get a slow one too.
LINKS = [(2, "slow switching"), *itertools.product((2, 4, 8), ("barrage", "switching"))]


def cgemm_flops_per_s(size: int = 1024) -> float:
    """The best of five products of complex64 matrices, on one core."""
    matrix = np.random.default_rng(0).standard_normal((size, 2 * size), np.float32)
    factor, seconds = matrix.view(np.complex64), []
    with threadpool_limits(1):
        for _ in range(5):
            began = time.perf_counter()
            np.matmul(factor, factor)
            seconds.append(time.perf_counter() - began)
    return 8 * size**3 / min(seconds)


def measure(folder: Path, vector_path: str, part: str | None) -> Figures:
    mash.set_vector_path(vector_path)
    link, app, modes = LinkBench(folder), App(folder, vector_path), mash.air_format.modes(RATE)
    timed = app_speed.AppBench(app, link.stock_once)
    steps: dict[str, Callable[[], object]] = {
        "app": lambda: [*itertools.starmap(timed.row, app_speed.WORKS.items())],
        "models": lambda: [*itertools.starmap(timed.row, app_speed.MODELS.items())],
        "start_up_cpu_s": timed.start_up_s,
    }
    monitor: dict[str, Callable[[], object]] = {"monitor": lambda: monitor_cost.measure(app)}
    rest: dict[str, Callable[[], object]] = {
        "overload": lambda: overload.measure(app),
        **monitor,
        "link": lambda: [link.receiver(*case) for case in sorted(LINKS)],
        "scenes": lambda: [*map(link.scene, SCENES)],
        "modes": lambda: mode_speed.of_modes(modes),
        "faint_lock_s": mode_speed.faint_lock_times,
        "search": lambda: [link.search(jammer) for jammer in ("none", "barrage")],
        "transmitter": link.transmitter,
        "second_core_gain": link.second_core,
        "absent_users": lambda: [*map(link.absent_users, (2, 4, 8))],
        "paper": paper.measure,
        "testbed": testbed_speed.measure,
        "cgemm_flops_per_s": cgemm_flops_per_s,
        "stages": lambda: link.stages(4, "barrage"),
        "time_to_lock": lambda: [*map(scaling.time_to_lock, (0, 0.1, 0.3, 1, 10))],
        "antennas": lambda: [*map(scaling.with_antennas, (1, 2, 4, 8, 16))],
        "frame_length": lambda: [*map(scaling.with_frame_length, (100, 200, 400, 800))],
        "input_length": lambda: scaling.with_input_lengths(app, (1, 10)),
        "peak_mb": lambda: scaling.peak_memory(app, modes),
    }
    figures: Figures = {
        "machine": {
            "architecture": platform.machine(),
            "cores": len(os.sched_getaffinity(0)),
            "vector_path": vector_path,
            "gnuradio": gr.version(),
        }
    }
    for name, step in {"app": steps, "monitor": monitor, None: steps | rest}[part].items():
        say(f"measuring {name}")
        figures[name] = step()
    return figures | ({"stock_samples_per_cpu_s": link.stock_rate()} if "app" in figures else {})


def table(header: str, rows: Iterable[Sequence[object]]) -> None:
    """`header` has the columns' names between bars."""
    cells = [header.split("|"), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print()
    for first, *rest in cells:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")


def speed_row(name: str, row: Figures) -> list[str]:
    rates = (row["samples_per_cpu_s"], row["samples_per_wall_s"])
    arrived = f"{row['packets']}/{row['packets_sent']}" if "packets_sent" in row else ""
    return [name, *(f"{rate / 1e6:.1f}" for rate in rates), f"{row['ratio']:.2f}", arrived]


def mode_row(row: Figures) -> list[str]:
    cells = ["{number}, {:.0f}k".format(row["bit_rate"] / 1e3, **row)]
    for run in (row["ample"], row["thin"]):
        cells.append(f"{run['margin_db']:.1f}")
        cells += [f"{run['real_time']:.1f}", f"{run['packets']}/{row['packets_sent']}"]
    return [*cells, f"{row['thin']['ldpc_bits_per_s'] / 1e6:.1f}"]


def overload_row(row: Figures) -> list[object]:
    shares = (f"{row[name] / row['packets_sent']:.0%}" for name in ("packets", "packets_unhurried"))
    counts = (row[name] for name in ("locks", "locks_unhurried", "frames_hurried", "frames_shed"))
    pace = row["load"], f"{row['samp_rate'] / 1e6:.1f}"
    return [row["scene"], *pace, *shares, *counts, f"{row['longest_wait_s']:.2f}"]


def stage_row(row: Figures, limit: float) -> list[str]:
    rate = row["flops_per_s"]
    arithmetic = [f"{rate / 1e9:.0f}", f"{rate / limit:.0%}"] if rate else ["", ""]
    return [row["stage"], f"{row['ns_per_sample']:.1f}", f"{row['share_of_time']:.0%}", *arithmetic]


def growth_rows(rows: list[Figures], size: str, cost: str) -> list[list[str]]:
    return [[row[size], f"{row[cost]:.1f}", f"{row[cost] / rows[0][cost]:.1f}"] for row in rows]


def show_app(figures: Figures) -> None:
    print(*(f"{name}: {value}" for name, value in figures["machine"].items()), sep=", ")
    stock = f"{figures['stock_samples_per_cpu_s'] / 1e6:.1f}"
    rows = [(row["work"], row) for row in figures["app"]]
    rows += [(f"model: {row['work']}", row) for row in figures["models"]]
    table(
        "rx_mash.py, 4 antennas|MS/s per CPU s|MS/s by the clock|÷ stock|packets|model in use",
        [
            ["stock QPSK chain, 1 antenna", stock, "", "1.00", "", ""],
            *([*speed_row(name, row), row["model"] or ""] for name, row in rows),
        ],
    )
    print(f"\nstart-up, which these leave out: {figures['start_up_cpu_s']:.2f} CPU s")


def show_testbed(row: Figures) -> None:
    table(
        "aligner, raiser and mash-l: 2 users, 4 antennas|÷ real time, on one core",
        [
            ["the test signal's embedded frames", f"{row['test_signal_real_time']:.1f}"],
            [
                f"all frames embedded, {row['correct']}/{row['sent']} right",
                f"{row['real_time']:.1f}",
            ],
        ],
    )
    print(
        "\nsweep_mash.py --input, peak MB: {short_peak_mb:.0f}, and on ten times the signal "
        "{long_peak_mb:.0f}, or {peak_ratio:.2f} times that".format(**row)
    )


def show_monitor(figures: Figures) -> None:
    table(
        "--monitor|receiver, CPU ms/s|monitor|share|packets|server's MB|at the peak|start, CPU s",
        (
            [
                row["clients"],
                *(f"{1e3 * row[name]:.1f}" for name in ("receiver_load", "monitor_load")),
                f"{row['monitor_load'] / row['receiver_load']:.1%}",
                "{packets}/{packets_sent}".format(**row),
                *(f"{row[name]:.0f}" for name in ("server_mb", "server_peak_mb")),
                f"{row['start_up_cpu_s']:.1f}",
            ]
            for row in figures["monitor"]
        ),
    )


def show_rest(figures: Figures) -> None:
    table(
        "live|load|MS/s|packets|with time|locks|with time|hurried|skipped|longest wait, s",
        map(overload_row, figures["overload"]),
    )
    table(
        "the blocks alone|MS/s per CPU s|MS/s by the clock|÷ stock|packets",
        [
            *(
                speed_row("link, {antennas} antennas, {jammer}".format(**row), row)
                for row in figures["link"]
            ),
            *(speed_row(f"search, jammer: {row['jammer']}", row) for row in figures["search"]),
            speed_row("transmitter", figures["transmitter"]),
        ],
    )
    table(
        "scene|MS/s per CPU s|MS/s by the clock|÷ stock|packets|÷ real time, on one core",
        ([*speed_row(row["scene"], row), f"{row['real_time']:.1f}"] for row in figures["scenes"]),
    )
    table(
        "mode, 4 antennas, one core" + 2 * "|margin, dB|÷ real time|packets" + "|LDPC Mbit/s",
        map(mode_row, figures["modes"]),
    )
    locks = ("never" if each is None else f"{each:.2f}" for each in figures["faint_lock_s"])
    print("\nslowest mode, 3 dB above its threshold, s to lock:", *locks)
    if gain := figures["second_core_gain"]:
        print(f"\nwall-clock gain from the second core, 8 antennas: {gain:.2f}")
    table(
        "1 of 16 users, antennas|÷ one user, per CPU s|by the clock|packets",
        (
            [
                row["antennas"],
                f"{row['cpu_ratio']:.2f}",
                f"{row['wall_ratio']:.2f}",
                "{packets}/{packets_sent}".format(**row),
            ]
            for row in figures["absent_users"]
        ),
    )
    rates = figures["paper"]
    names = {
        "baseline": "NumPy",
        "ours": "mash-l",
        "ours_estimating_noise": "mash-l, noise estimated",
    }
    table(
        "64×16, L=100|frames per CPU s|÷ NumPy",
        (
            [name, f"{rates[key]:.0f}", f"{rates[key] / rates['baseline']:.1f}"]
            for key, name in names.items()
        ),
    )
    show_testbed(figures["testbed"])
    limit = figures["cgemm_flops_per_s"]
    table(
        f"stage, 4 antennas|ns per sample|of the time|GFLOP/s|of cgemm's {limit / 1e9:.0f}",
        (stage_row(row, limit) for row in figures["stages"]),
    )
    table(
        "clock error, s|ms to lock",
        ([row["clock_error_s"], f"{1e3 * row['lock_s']:.0f}"] for row in figures["time_to_lock"]),
    )
    table(
        "antennas|ns per sample|growth",
        growth_rows(figures["antennas"], "antennas", "ns_per_sample"),
    )
    table(
        "frame length|µs per frame|growth",
        growth_rows(figures["frame_length"], "length", "us_per_frame"),
    )
    table(
        "rx_mash.py on 8 antennas, s of signal|s taken|CPU s, less start-up|peak MB|packets lost",
        (
            [
                f"{row['signal_s']:.1f}",
                f"{row['wall_s']:.2f}",
                f"{row['cpu_s']:.2f}",
                f"{row['peak_mb']:.0f}",
                row["packets_lost"],
            ]
            for row in figures["input_length"]
        ),
    )
    table(
        "rx_mash.py on 8 antennas|peak MB",
        ([name, f"{peak:.0f}"] for name, peak in figures["peak_mb"].items()),
    )


@command
def main(argv: Sequence[str] | None) -> int:
    parser = make_parser("./run bench", __doc__ or "")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "--vector-path",
        choices=mash.vector_paths(),
        default=mash.vector_paths()[-1],
        help="the vector code to run (default: the fastest)",
    )
    only = parser.add_mutually_exclusive_group()
    for part, text in {"app": "speed of rx_mash.py", "monitor": "cost of its monitor"}.items():
        only.add_argument(
            f"--{part}", action="store_const", const=part, dest="part", help=f"only the {text}"
        )
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as folder:
        figures = measure(Path(folder), args.vector_path, args.part)
    if args.json:
        print(json.dumps(figures, indent=2))
        return 0
    for name, show in {"app": show_app, "link": show_rest, "monitor": show_monitor}.items():
        if name in figures:
            show(figures)
    return 0


if __name__ == "__main__":
    sys.exit(main())
