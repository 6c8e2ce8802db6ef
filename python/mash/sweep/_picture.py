# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receivers saw of a recording: the training, the jammer's rank, and the null."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..mash_python import detect_frames
from ..reference import RaisedFrame
from ..reference.transforms import Array
from ..testbed.survey import fit
from ._jammers import BUILT_IN, Jammer
from ._pairs import RecordedFrames
from ._recording import Recording
from ._run import by_name

_MOST_SYMBOLS, _LEAST_PAIRS, _MOST_PAIRS = 30_000, 8, 300
# Each kind of frame: its transform, its receiver, and its colour.
_KINDS = {
    "embedded": ("fast", "mash-l", "#0072b2"),
    "interleaved": ("interleave", "lmmse", "#d55e00"),
}


def _decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power, 1e-12))


def _draw(
    panels: Any, kind: str, frames: RecordedFrames, snr_db: float, channel: Array, seconds: Array
) -> None:
    scenario, (_, receiver, colour) = frames.scenario, _KINDS[kind]
    raised = frames.raised(frames.received(snr_db)).astype(complex)
    sizes = scenario.users, scenario.redundancy, scenario.pilots
    is_second = kind != next(iter(_KINDS))

    values = np.linalg.svd(raised[..., : scenario.redundancy], compute_uv=False)
    low, middle, high = np.percentile(
        _decibels(values**2 / scenario.noise_power(snr_db) / scenario.redundancy),
        [5, 50, 95],
        axis=0,
    )
    places = 1 + np.arange(len(middle)) + 0.16 * (is_second - 0.5)
    panels[0].errorbar(
        places, middle, [middle - low, high - middle], fmt="o", color=colour, label=kind
    )

    ranks = [RaisedFrame(each, *sizes).jammer_scope().shape[1] for each in raised]
    panels[1].plot(1e3 * seconds, np.add(ranks, 0.12 * (is_second - 0.5)), ".", ms=3, color=colour)

    # A linear receiver shows its weights when the data columns are those of the identity.
    known, data = np.split(raised, [-scenario.data_symbols], axis=-1)
    identity = np.broadcast_to(np.eye(scenario.antennas), (len(known), *2 * [scenario.antennas]))
    weights = detect_frames(np.concatenate([known, identity], axis=-1), *sizes, "mash-l")
    to_users = np.mean(abs(np.diagonal(weights @ channel, axis1=1, axis2=2)) ** 2, axis=1)
    came = fit(data, frames.symbols)[1]  # what the users' data do not explain
    left, came = (np.mean(abs(each) ** 2, axis=(1, 2)) for each in (weights @ came, came))
    to_jammer = left / (came + 1e-30)
    style = {"color": colour, "lw": 1}
    panels[2].plot(1e3 * seconds, _decibels(to_users), label=f"{receiver}: users", **style)
    label = f"{receiver}: jammer and noise"
    panels[2].plot(1e3 * seconds, _decibels(to_jammer), ".", ms=3, label=label, **style)


def picture(
    recording: Recording,
    jammers: Iterable[str | Jammer | tuple[str, Jammer]] = ("none",),
    seed: int = 0,
) -> Any:
    """A Matplotlib figure with a row for each jammer, of frames from all over the recording."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    scenario, named = recording.scenario, by_name("jammer", jammers, BUILT_IN)
    count = min(max(_MOST_SYMBOLS // scenario.length, _LEAST_PAIRS), _MOST_PAIRS)
    with recording._batches(count, -(-recording.drops // count)) as batches:
        pairs = next(batches)
    seconds, noise = recording._seconds(pairs.numbers), scenario.noise_power(recording.snr_db)

    figure = Figure(figsize=(12, 0.5 + 3 * len(named)), dpi=100, layout="constrained")
    grid = figure.subplots(len(named), 3, squeeze=False)
    for panels, (name, jammer) in zip(grid, named.items(), strict=True):
        for kind, (transform, _, _) in _KINDS.items():
            frames = RecordedFrames(
                scenario, pairs, noise, range(len(seconds)), jammer, seed, transform
            )
            _draw(panels, kind, frames, recording.snr_db, pairs.channel, seconds)
        about = "as it came in" if jammer == "none" else f"with {name} added"
        titles = "Training columns", "Estimated rank", "Filter's gain"
        labels = ("singular value", "dB over the noise"), ("time (ms)", "rank"), ("time (ms)", "dB")
        for panel, title, (across, up) in zip(panels, titles, labels, strict=True):
            panel.set_title(f"{title}, {about}", fontsize=10, parse_math=False)
            panel.set(xlabel=across, ylabel=up)
            panel.grid(alpha=0.3)
        panels[0].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panels[1].yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panels[1].set_ylim(-0.5, min(scenario.antennas - 1, scenario.redundancy) + 0.5)
    grid[0, 0].legend(fontsize=9)
    grid[0, 2].legend(
        fontsize=8, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, markerscale=2
    )
    return figure
