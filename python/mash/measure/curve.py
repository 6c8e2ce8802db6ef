# SPDX-License-Identifier: GPL-3.0-or-later
"""A measured curve, and the jammer power at which it passes 10 % of loss."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .bounds import loss_bounds

LIMIT = 0.1
EXTERNAL = "external"  # the jammer of a curve whose levels an operator has named
# The settings of a radio that was modelled after the added jammer, in words.
_RADIO_WORDS = {
    "adc-bits": "{:g}-bit ADC",
    "adc-gain": "at a gain of {:g} dB",
    "adc-headroom": "with {:g} dB of headroom",
    "lo-jitter": "and {:g}° of LO jitter",
}
_RADIO_SETTING = re.compile(rf"({'|'.join(_RADIO_WORDS)}) (-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


class Snapshot(NamedTuple):
    """What one draw looked like. A level keeps that of its median loss."""

    frequencies: NDArray[np.float64]  # Hz
    density: NDArray[np.float64]  # per Hz, the mean over the antennas; full scale is 1
    symbols: NDArray[np.complex64] | None  # of the frame with the median SINR


@dataclass(frozen=True)
class Level:
    """Counts are sums over the draws."""

    jsr_db: float
    sent: int
    received: int
    per_low: float
    per_high: float
    sinr_db: float | None = None  # the mean over the frames that were decoded
    received_by_draw: Sequence[int] = ()
    snapshot: Snapshot | None = None
    input: str = ""  # the samples that it was measured on
    bit_rate: float | None = None  # of the mode, in bit/s
    goodput: float | None = None  # the payload that arrived, in bit/s, as a mean over the draws

    @classmethod
    def counted(
        cls,
        jsr_db: float,
        sent_per_draw: int,
        received: Sequence[int],
        sinr_db: float | None,
        snapshot: Snapshot | None = None,
    ) -> Level:
        low, high = loss_bounds(sent_per_draw, received)
        sent = sent_per_draw * len(received)
        return cls(jsr_db, sent, sum(received), low, high, sinr_db, received, snapshot)

    @property
    def per(self) -> float:
        return 1 - self.received / self.sent


@dataclass
class Curve:
    scheme: str
    jammer: str
    notes: dict[str, str]  # what it takes to repeat it, by the CSV's column
    levels: list[Level] = field(default_factory=list)
    unjammed: Snapshot | None = None
    file: str = ""  # the name of the CSV that it was read from

    @property
    def detector(self) -> str:
        return self.notes.get("detector", "").split(" (SHA-256")[0]

    @property
    def radio(self) -> str:
        """What was modelled after the added jammer, as the settings tell. Empty if nothing was."""
        found = _RADIO_SETTING.findall(folded(self.notes.get("settings", "")))
        values = {name: float(value) for name, value in found}
        return " ".join(
            words.format(values[name]) for name, words in _RADIO_WORDS.items() if name in values
        ).removeprefix("and ")

    @property
    def name(self) -> str:
        extras = filter(None, (self.radio, self.detector))
        return self.notes.get("label") or ", ".join((self.scheme, self.jammer, *extras))

    @property
    def rising(self) -> list[Level]:
        return sorted(self.levels, key=lambda level: level.jsr_db)

    def bit_rate(self) -> str:
        """A range, if the mode was changed between the levels."""
        rates = [level.bit_rate for level in self.levels if level.bit_rate]
        low, high = kilobits(min(rates, default=None)), kilobits(max(rates, default=None))
        return low if low == high else f"{low} to {high}"

    def best_goodput(self) -> str:
        known = (level.goodput for level in self.levels if level.goodput is not None)
        return kilobits(max(known, default=None))

    def limit(self) -> str:
        """Where the loss first reaches 10 %, on a straight line between two levels."""
        return _crossing([(level.jsr_db, level.per) for level in self.rising])[1]

    def limit_interval(self) -> str:
        """The levels between which the bounds put that."""
        levels = self.rising
        safe = list(itertools.takewhile(lambda level: level.per_high < LIMIT, levels))
        lost = [level for level in levels if level.per_low >= LIMIT]
        if safe and lost:
            return f"{decibels(safe[-1].jsr_db)} to {decibels(lost[0].jsr_db)}"
        if safe:
            return f"above {decibels(safe[-1].jsr_db)}"
        return f"at most {decibels(lost[0].jsr_db)}" if lost else "not bounded"

    def limit_by_draw(self) -> str | None:
        """The same for the worst draw and the best. Each draw keeps its channel at every level."""
        counts = {len(level.received_by_draw) for level in self.levels}
        if len(counts) != 1 or (draws := counts.pop()) < 2:
            return None
        each = [
            _crossing(
                (level.jsr_db, 1 - level.received_by_draw[draw] * draws / level.sent)
                for level in self.rising
            )
            for draw in range(draws)
        ]
        worst, best = min(each)[1], max(each)[1]
        return f"all {worst}" if worst == best else f"worst {worst}, best {best}"


def decibels(value: float) -> str:
    return f"{value + 0:+g} dB"


def kilobits(rate: float | None) -> str:
    """Always in one unit, so that a column of rates can be compared at a glance."""
    if rate is None:
        return "unknown"
    return f"{float(f'{rate / 1e3:.4g}'):.10g} kbit/s"


def hash_in(note: str) -> str | None:
    match = re.search(r"SHA-256\s+\w+", note, re.IGNORECASE)
    return match[0] if match else None


def folded(text: str) -> str:
    """Equal for texts that a reader would take for the same."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def percent(share: float) -> str:
    """With as many digits as it takes to tell it from 0 % and 100 %."""
    edge = min(share, 1 - share)
    decimals = max(1, -math.floor(math.log10(100 * edge))) if edge > 0 else 0
    return f"{100 * share:.{decimals}f} %"


def _crossing(points: Iterable[tuple[float, float]]) -> tuple[float, str]:
    """From (dB, loss) in rising order: a number to sort by, and the same in words."""
    before: tuple[float, float] | None = None
    for power, loss in points:
        if loss >= LIMIT - 1e-12:
            if before is None:
                return -np.inf, f"at or below {decibels(power)}"
            share = (LIMIT - before[1]) / (loss - before[1])
            crossing = before[0] + share * (power - before[0])
            return crossing, f"at {crossing:+.1f} dB"
        before = power, loss
    return np.inf, f"above {decibels(before[0])}" if before else "not measured"
