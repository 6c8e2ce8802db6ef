# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's figures: a BER and an MER panel for each jammer."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._results import Result, curve

# Okabe and Ito's palette. A baseline has the colour of the MASH receiver that it mirrors.
_STYLES = {
    "mash-p": ("#56b4e9", "-", "v"),
    "mash-l": ("#0072b2", "-", "o"),
    "mash-m": ("#009e73", "-", "s"),
    "mash-soft": ("#d55e00", "-", "D"),
    "lmmse": ("#0072b2", "--", "x"),
    "maed": ("#009e73", "--", "+"),
    "unmitigated": ("#999999", "--", "."),
    "jammerless": ("#000000", ":", "."),
    "genie": ("#cc79a7", "-.", "."),
}
_OTHER_STYLES = [
    (colour, "-", marker) for marker in "*P^" for colour in ("#e69f00", "#7b3294", "#8c510a")
]


def plot(results: Sequence[Result], simulated: Sequence[Result] = ()) -> Any:
    """A Matplotlib figure, with the BER panels above the MER panels. It opens no window.

    With `simulated` results, those are the lines, and `results` the points on them.
    """
    from matplotlib.figure import Figure

    if not results:
        raise ValueError("there are no results to plot")
    jammers = list(dict.fromkeys(each.jammer for each in results))
    others = itertools.cycle(_OTHER_STYLES)
    receivers = dict.fromkeys(each.receiver for each in results)
    styles = {name: _STYLES.get(name) or next(others) for name in receivers}
    columns = min(len(jammers), 4)
    rows = math.ceil(len(jammers) / columns)

    figure = Figure(figsize=(3.2 * columns + 1.5, 5.2 * rows), dpi=100, layout="constrained")
    grid = figure.subplots(2 * rows, columns, squeeze=False)
    ber_panels, mer_panels = grid.reshape(2, -1)
    for jammer, ber, mer in itertools.zip_longest(jammers, ber_panels, mer_panels):
        if jammer is None:
            ber.remove()
            mer.remove()
            continue
        for receiver, (colour, line, marker) in styles.items():
            style = {"color": colour, "ls": line, "marker": marker, "ms": 4, "lw": 1.3}
            ber.plot([], [], label=receiver, **style)
            if simulated:
                _draw(ber, mer, curve(simulated, jammer, receiver), style | {"marker": ""})
                style |= {"ls": "", "ms": 7, "mfc": "none"}
            _draw(ber, mer, curve(results, jammer, receiver), style)
        for panel in (ber, mer):
            panel.set_title(jammer, fontsize=11, parse_math=False)
            panel.set_xlabel("SNR (dB)")
            panel.grid(alpha=0.3)
        _set_ranges(ber, mer, [*results, *simulated])
    for row, panels in enumerate(grid):
        panels[0].set_ylabel("uncoded BER" if row < rows else "MER (%)")
    handles, names = ber_panels[0].get_legend_handles_labels()
    title = "points: measured\nlines: simulated" if simulated else None
    grid[0, -1].legend(
        handles, names, title=title, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False
    )
    return figure


def _draw(ber: Any, mer: Any, points: Sequence[Result], style: dict[str, Any]) -> None:
    snrs = [each.snr_db for each in points]
    ber.semilogy(snrs, [each.ber or np.nan for each in points], **style)
    mer.plot(snrs, [100 * each.mer for each in points], **style)


def _set_ranges(ber: Any, mer: Any, results: Sequence[Result]) -> None:
    """The same in every panel, and no lower than a few errors can be trusted."""
    ber.set_ylim(min(3 / results[0].bits, 1e-2), 1)
    # As in the paper, MER is linear up to 100 % and logarithmic above.
    mer.set_yscale("symlog", linthresh=100, linscale=3)
    mer.set_yticks([0, 25, 50, 75, 100, 1000], ["0", "25", "50", "75", "100", "1000"])
    mer.set_ylim(0, 1000 if max(each.mer for each in results) > 1 else 100)
    snrs = [each.snr_db for each in results]
    for panel in (ber, mer):
        panel.set_xlim(min(snrs) - 0.5, max(snrs) + 0.5)
