# SPDX-License-Identifier: GPL-3.0-or-later
"""Curves as one HTML page, with no script and no link to anything outside it."""

import html
from collections.abc import Iterable, Sequence

from . import plots
from .curve import EXTERNAL, Curve, Level, decibels, kilobits, percent

_NOTE_TITLES = {
    "detector": "Detector",
    "settings": "Settings",
    "command": "Command",
    "versions": "Versions",
}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
h3 { font-size: 1rem; margin-bottom: .3rem; }
svg, img { width: 100%; height: auto; }
svg { stroke-linejoin: round; }
figure { margin: 1.2rem 0; break-inside: avoid; }
figcaption, .aside { color: #555; font-size: .9rem; }
.warning { background: #fdf0dc; border-left: 4px solid #e69f00; padding: .5rem .8rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .25rem .8rem .25rem 0;
  border-bottom: 1px solid #e4e4e4; overflow-wrap: normal; }
.summary { font-size: .85rem; }
.summary td:first-child { min-width: 12em; }
.summary tr > :not(:first-child, :nth-child(6)) { white-space: nowrap; }
td:first-child, .notes td { overflow-wrap: anywhere; }
.levels th, .levels td { text-align: right; white-space: nowrap; }
.notes td { font: .85rem/1.7 ui-monospace, monospace; }
.mark { display: inline-block; width: .75em; height: .75em; margin-right: .45em; }
"""
_METHOD = """
<p>Every level runs the whole receiver from a cold start, and counts the packets that authenticate.
The number sent comes from the packets' own numbers in the unjammed input, or from the slots of the
test pattern. SINR is the receiver's estimate, as a mean over the frames that it decoded.</p>
<p>The bit rate is what the transmitter's mode can carry in 250-byte packets. Goodput is the payload
that arrived, over the air time of all packets that were sent, so it leaves out the lead-in and
includes any pauses between packets. Both are unknown for a CSV that was made without them.</p>
<p>With one draw, the intervals are Clopper-Pearson at 95 %. They hold for that one channel, and
take its losses as independent. With several, they are Gaffke's bounds at 95 % on the mean over
channels, which take each draw as one observation, since the packets of a channel tend to fail
together. It then takes 36 draws without loss to put the bound under 10 %.</p>
<p>The power at 10 % lies on a straight line between the two levels around it. Its interval runs
from the last level whose upper bound is under 10 % to the first whose lower bound is not.</p>
"""
_ADDED = """
<p>An added jammer is simulated, and its power counts from the input's, signal and noise together.
It joins the samples after the converter, through a still channel with no echoes that each draw
makes anew. So it does not meet the real radio's distortion, and a radiated jammer of the same
power is harder to null. The user's channel is the input's, in every draw.</p>
<p>The sum passes through a modelled radio only where a curve names one. LO jitter is each chain's
own phase noise. An ADC rounds and clips, at a fixed gain, where 0 dB keeps the input's full scale,
or with a headroom, where the gain falls as the jammer rises.</p>
"""


def _cells(tag: str, cells: Iterable[object]) -> str:
    return "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells)


def _table(kind: str, head: Sequence[str], rows: Iterable[str]) -> str:
    top = f"<thead><tr>{_cells('th', head)}</tr></thead>" if head else ""
    body = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return f'<div class="scroll"><table class="{kind}">{top}<tbody>\n{body}</tbody></table></div>'


def _name(index: int, curve: Curve) -> str:
    mark = f'<span class="mark" style="background: {plots.colour(index)}"></span>'
    return f"{mark}{index + 1}. {html.escape(curve.name)}"


def _summary(curves: Sequence[Curve]) -> str:
    by_draw = [curve.limit_by_draw() for curve in curves]
    head = ["Curve", "Bit rate", "Best goodput", "10 % are lost", "95 % interval"]
    head += ["Single draws"] if any(by_draw) else []
    rows = (
        f"<td>{_name(index, curve)}</td>{_cells('td', [curve.bit_rate(), curve.best_goodput()])}"
        f"<td><b>{html.escape(curve.limit())}</b></td>"
        + _cells("td", [curve.limit_interval(), by_draw[index] or ""][: len(head) - 4])
        for index, curve in enumerate(curves)
    )
    return _table("summary", head, rows)


def _figures(level: Level) -> list[object]:
    return [
        decibels(level.jsr_db),
        len(level.received_by_draw) or "",
        level.sent,
        level.received,
        percent(level.per),
        f"{percent(level.per_low)} to {percent(level.per_high)}",
        kilobits(level.goodput),
        "none" if level.sinr_db is None else f"{level.sinr_db:.1f} dB",
    ]


def _details(index: int, curve: Curve) -> str:
    notes = [("Scheme", curve.scheme), ("Jammer", curve.jammer), ("Bit rate", curve.bit_rate())]
    if curve.jammer != EXTERNAL and curve.notes.get("settings"):
        notes.append(("Modelled radio", curve.radio or "none, so the jammer never clips"))
    inputs = {level.input: level for level in curve.rising}
    for text, level in inputs.items():
        notes.append((f"Input at {decibels(level.jsr_db)}" if len(inputs) > 1 else "Input", text))
    notes += [(title, curve.notes.get(name, "")) for name, title in _NOTE_TITLES.items()]
    settings = (_cells("th", [title]) + _cells("td", [text]) for title, text in notes if text)
    levels = (_cells("td", _figures(level)) for level in curve.rising)
    head = ("Jammer", "Draws", "Sent", "Received", "Lost", "95 % interval", "Goodput", "SINR")
    tables = _table("notes", (), settings) + "<p></p>" + _table("levels", head, levels)
    return f"<h3>{_name(index, curve)}</h3>\n{tables}\n"


def _signal(index: int, curve: Curve) -> str:
    if not any(level.snapshot for level in curve.levels):
        return ""
    levelled = " An ADC with a headroom gives all strong jammers one level." if curve.radio else ""
    return f"""<h2>Spectrum and constellations</h2>
<p>{_name(index, curve)}</p>
<figure id="spectrum">{plots.spectrum(curve)}
<figcaption>The spectrum at the receiver's input, as a mean over the antennas, in the draw with
the median loss.{levelled}</figcaption></figure>
<figure id="constellations">
<img alt="Equalised symbols at each level" src="{plots.constellations(curve)}">
<figcaption>The equalised symbols of a frame with median SINR, decoded or not, in that draw, and
the packets that arrived in it.</figcaption></figure>
"""


def render(curves: Sequence[Curve], made: str, warnings: Sequence[str] = ()) -> bytes:
    """`made` says when and by what. Only a curve that was just measured has snapshots."""
    stepped = [curve.jammer == EXTERNAL for curve in curves]
    axis = "Jammer power over the input's (dB)"
    if all(stepped):
        axis = "Jammer power, as the operator named it (dB)"
    elif any(stepped):
        axis = "Jammer power (dB)"
    told = "".join(f'<p class="warning">{html.escape(warning)}</p>\n' for warning in warnings)
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Packet loss against jammer power</title>
<link rel="icon" href="data:,">
<style>{_STYLE}</style>
</head>
<body>
<h1>Packet loss against jammer power</h1>
<p class="aside">{html.escape(made)}</p>
{told}{_summary(curves)}
<figure id="loss">{plots.loss(curves, axis)}
<figcaption>Packets lost, with 95 % intervals and a dotted line at 10 %; the goodput, where it is
known; and the SINR of the frames that were decoded.</figcaption></figure>
{"".join(_signal(index, curve) for index, curve in enumerate(curves))}
<h2>Settings and levels</h2>
{"".join(_details(index, curve) for index, curve in enumerate(curves))}
<h2>Method</h2>{_METHOD}{"" if all(stepped) else _ADDED}
</body>
</html>
"""
    return page.encode(errors="backslashreplace")
