# SPDX-License-Identifier: GPL-3.0-or-later
"""The report's figures, as markup that needs no other file."""

import base64
import contextlib
import io
import math
import re
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .curve import LIMIT, Curve, Level, decibels

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^v"
_INK = "#444444"
_MOST_PANELS, _MOST_SPECTRA = 14, 7
_LEGEND_WIDTH = 70  # characters
_LINEAR_SPAN = 8  # of the curves' best goodputs. Beyond it, the slow ones would look like zero.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "gr-mash",
    "font.size": 10.5,
    "text.usetex": False,
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.3,
}
_styled: contextlib.ContextDecorator = matplotlib.rc_context(_STYLE)


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _saved(figure: Figure, file_type: str, **options: Any) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser sets the text
        figure.savefig(file, format=file_type, **options)
    return file.getvalue()


def _svg(figure: Figure) -> str:
    nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    text = _saved(figure, "svg", metadata=nothing).decode(errors="replace")
    text = text[text.index("<svg") :]
    # Its style sheet would style the page.
    return re.sub(r"<style.*?</style>", "", text, count=1, flags=re.DOTALL)


def _spread(levels: Sequence[Level], most: int) -> list[Level]:
    """Those with a snapshot, or so many of them from the first to the last."""
    shown = [level for level in levels if level.snapshot]
    places = np.linspace(0, len(shown) - 1, min(most, len(shown))).round()
    return [shown[int(place)] for place in places]


def _legend_entry(index: int, name: str) -> str:
    """A long name keeps its end, which is what tells it from others."""
    if len(name) > 3 * _LEGEND_WIDTH:
        name = f"{name[:_LEGEND_WIDTH]}…{name[-_LEGEND_WIDTH:]}"
    return textwrap.fill(f"{index + 1}. {name}", _LEGEND_WIDTH, break_on_hyphens=False)


def _scale_goodput(axes: Axes, curves: Sequence[Curve]) -> None:
    best = [max(level.goodput or 0 for level in curve.levels) / 1e3 for curve in curves]
    least, most = min(filter(None, best), default=1), max(best) or 1
    axes.set(ylabel="Goodput (kbit/s)", ylim=(-0.05 * most, 1.08 * most))
    if most > _LINEAR_SPAN * least:
        linear = 10 ** math.floor(math.log10(least))
        axes.set_yscale("symlog", linthresh=linear, linscale=0.5)
        axes.set_ylim(-0.25 * linear, 1.6 * most)
        axes.yaxis.set_major_formatter("{x:.10g}")


@_styled
def loss(curves: Sequence[Curve], axis: str) -> str:
    """Loss with its intervals, then the goodput if any curve has it, and then SINR."""
    labels = [_legend_entry(index, curve.name) for index, curve in enumerate(curves)]
    has_goodput = any(level.goodput is not None for curve in curves for level in curve.levels)
    heights = [3.6, 2.2, 1.5] if has_goodput else [3.6, 1.5]  # inches
    legend_height = 0.22 * sum(label.count("\n") + 1 for label in labels)
    figure = Figure(figsize=(8.6, sum(heights) + 0.7 + legend_height), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    lost, sinr = panels[0], panels[-1]
    powers = [level.jsr_db for curve in curves for level in curve.levels]
    spacing = (max(powers) - min(powers)) / 140  # between the intervals of one level
    for index, curve in enumerate(curves):
        levels, marker = curve.rising, _MARKERS[index % len(_MARKERS)]
        x = [level.jsr_db for level in levels]
        per, low, high = 100 * np.array([(n.per, n.per_low, n.per_high) for n in levels]).T
        # Curves often coincide, so each is drawn to let the ones under it show.
        style: dict[str, Any] = {
            "color": colour(index),
            "marker": marker,
            "markerfacecolor": "none",
            "markersize": 5 + 1.5 * (index % 4),
            "linewidth": 1.4,
        }
        beside = np.add(x, (index - (len(curves) - 1) / 2) * spacing)
        spans = np.maximum([per - low, high - per], 0)
        lost.errorbar(
            beside,
            per,
            spans,
            fmt="none",
            ecolor=colour(index),
            alpha=0.55,
            elinewidth=1,
            capsize=2,
        )
        lost.plot(x, per, label=labels[index], **style)
        if has_goodput:
            panels[1].plot(x, np.array([n.goodput for n in levels], float) / 1e3, **style)
        sinr.plot(x, [math.nan if n.sinr_db is None else n.sinr_db for n in levels], **style)
    lost.axhline(100 * LIMIT, color=_INK, linestyle=":", linewidth=1)
    lost.set(ylabel="Packets lost (%)", ylim=(-3, 103), yticks=[0, 10, 25, 50, 75, 100])
    lost.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    sinr.set(xlabel=axis, ylabel="SINR (dB)")
    middle, least = np.mean(sinr.get_ylim()), 3
    sinr.set_ylim(min(sinr.get_ylim()[0], middle - least), max(sinr.get_ylim()[1], middle + least))
    if has_goodput:
        _scale_goodput(panels[1], curves)
    for panel in panels:
        panel.grid()
    figure.align_ylabels()
    return _svg(figure)


@_styled
def spectrum(curve: Curve) -> str:
    figure = Figure(figsize=(8.6, 3.4), layout="constrained")
    axes = figure.subplots()
    levels = _spread(curve.rising, _MOST_SPECTRA)
    shades = matplotlib.colormaps["viridis"](np.linspace(0.1, 0.85, len(levels)))
    lines = [(decibels(n.jsr_db), n.snapshot, s) for n, s in zip(levels, shades, strict=True)]
    for label, snapshot, shade in [*lines[::-1], ("Unjammed", curve.unjammed, "black")]:
        if snapshot:
            density = 10 * np.log10(np.where(snapshot.density > 0, snapshot.density, np.nan))
            axes.plot(snapshot.frequencies / 1e3, density, color=shade, linewidth=1, label=label)
    axes.set(xlabel="Frequency (kHz)", ylabel="Power density (dBFS/Hz)")
    axes.margins(x=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.grid()
    return _svg(figure)


def constellations(curve: Curve) -> str:
    """A PNG, as the address of an image."""
    panels = [("Unjammed", "", curve.unjammed.symbols)] if curve.unjammed else []
    for level in _spread(curve.rising, _MOST_PANELS - len(panels)):
        assert level.snapshot
        draws = sorted(level.received_by_draw)
        count = f"{draws[len(draws) // 2]} of {level.sent // len(draws)}"
        panels.append((decibels(level.jsr_db), count, level.snapshot.symbols))
    columns = 7 if len(panels) > 5 else 5
    rows = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(_STYLE | {"axes.spines.top": True, "axes.spines.right": True}):
        figure = Figure(figsize=(8.6, rows * (8.6 / columns + 0.45)), layout="constrained")
        for index, (title, count, found) in enumerate(panels):
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.set(xlim=(-2, 2), ylim=(-2, 2), xticks=[], yticks=[], aspect="equal")
            axes.set_title(title, fontsize=10)
            axes.set_xlabel(count, fontsize=9, color=_INK)
            if found is None:
                axes.text(0, 0, "no frame\nfound", ha="center", va="center", color=_INK, fontsize=9)
                continue
            symbols = found.astype(complex)
            symbols /= np.sqrt(np.mean(abs(symbols) ** 2)) or 1
            axes.scatter(
                symbols.real, symbols.imag, s=1.5, color=colour(0), alpha=0.4, linewidths=0
            )
        return f"data:image/png;base64,{base64.b64encode(_saved(figure, 'png', dpi=170)).decode()}"
