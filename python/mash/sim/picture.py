# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture that sim_mash.py saves: what one antenna gets, and each receiver's symbols."""

from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from gnuradio import gr

from ..mash_python import air_format
from ..recordings.formats import Samples
from .link import SCHEMES, SimulatedLink

_GOOD, _BAD, _INK = "#1b7f5c", "#c4402f", "#333333"
_FIRST_SLOT, _SLOTS = 2, 3
_SMOOTHING = 16  # samples


class Excerpt(gr.sync_block):
    """Keeps the few slots that the picture shows. A head block would end the flowgraph."""

    def __init__(self) -> None:
        super().__init__("excerpt", [np.complex64], None)
        self.samples: Samples = np.zeros(0, np.complex64)

    def work(self, inputs: Sequence[Samples], _outputs: object) -> int:
        room = (_FIRST_SLOT + _SLOTS) * air_format.SLOT_SAMPLES - len(self.samples)
        if room:
            self.samples = np.concatenate([self.samples, inputs[0][:room]])
        return len(inputs[0])


def _draw_power(axes: Any, samples: Samples, samp_rate: float, delay: float) -> None:
    slot, to_ms = air_format.SLOT_SAMPLES, 1e3 / samp_rate
    shown = np.nan_to_num(samples[_FIRST_SLOT * slot :], posinf=0, neginf=0)
    windows = shown[: len(shown) // _SMOOTHING * _SMOOTHING].reshape(-1, _SMOOTHING)
    power = np.mean(np.abs(windows.astype(complex)) ** 2, axis=1)
    level = 10 * np.log10(np.where(power > 0, power, np.nan))
    axes.plot((np.arange(len(level)) + 0.5) * _SMOOTHING * to_ms, level, color=_INK, linewidth=0.8)
    training = (air_format.SYNC_SYMBOLS + air_format.LENGTH - air_format.DATA_SYMBOLS) * to_ms
    for index in range(-1, _SLOTS):
        start = ((delay + air_format.PULSE_DELAY) % slot + index * slot) * to_ms
        axes.axvspan(
            start,
            start + training * air_format.SAMPLES_PER_SYMBOL,
            color="#dce8f5",
            label=None if index else "where a conventional frame has its sync, silence and pilots",
        )
    axes.set(xlim=(0, _SLOTS * slot * to_ms), xlabel="Time (ms)", ylabel="Power at antenna 0 (dB)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False)


def _draw_constellation(axes: Any, link: SimulatedLink) -> None:
    outcome = link.outcomes[0]
    colour = _GOOD if outcome.intact else _BAD
    verdict = f"{outcome.received} of {outcome.sent} packets"
    if outcome.symbols is None:
        axes.text(0, 0, "no frame found", ha="center", va="center", color=_INK)
    else:
        symbols = outcome.symbols / max(float(np.mean(np.abs(outcome.symbols) ** 2)), 1e-30) ** 0.5
        axes.scatter(symbols.real, symbols.imag, s=5, color=colour, alpha=0.45, linewidths=0)
        verdict += f", SINR {outcome.median_sinr_db:.0f} dB"
    axes.set(xlim=(-2, 2), ylim=(-2, 2), xticks=[], yticks=[], aspect="equal")
    axes.set_title(SCHEMES[link.scheme], fontweight="bold")
    axes.set_xlabel(verdict, color=colour, fontsize=12)


def save_picture(
    file: BinaryIO,
    file_type: str,
    title: str,
    links: Sequence[SimulatedLink],
    excerpt: Excerpt,
    samp_rate: float,
    delay: float,
) -> None:
    from matplotlib.figure import Figure  # slow to import, so only where a picture is wanted

    figure = Figure(figsize=(10, 6.6), dpi=110, layout="constrained")
    figure.suptitle(title, fontsize=14)
    grid = figure.add_gridspec(2, len(links), height_ratios=[1, 1.7], hspace=0.06)
    _draw_power(figure.add_subplot(grid[0, :]), excerpt.samples, samp_rate, delay)
    for column, link in enumerate(links):
        _draw_constellation(figure.add_subplot(grid[1, column]), link)
    figure.savefig(file, format=file_type)
