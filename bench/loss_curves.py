"""The options and the figure that link_curves.py and room_curves.py share."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from gnuradio.mash.cli.common import integer
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def parse_options(description: str | None, draws: int, drawn: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--draws", type=integer(1), default=draws, help=f"{drawn} per point")
    parser.add_argument("--jobs", type=integer(1), help="processes (default: one per core)")
    parser.add_argument("--folder", type=Path, default=Path("out"), help="for the two figures")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    return args


def save_panels(
    path: Path, title: str, antennas: Sequence[int], draw: Callable[[Axes, int], None]
) -> None:
    """`draw` fills the panel for each number of antennas."""
    figure = Figure(figsize=(11, 3.9), dpi=100, layout="constrained")
    panels = figure.subplots(1, len(antennas), sharey=True)
    for panel, count in zip(panels, antennas, strict=True):
        draw(panel, count)
        panel.set_title(f"{count} antennas")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Packets lost (%)")
    panels[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.suptitle(title)
    figure.savefig(path)
    print(f"saved {path}", file=sys.stderr)
