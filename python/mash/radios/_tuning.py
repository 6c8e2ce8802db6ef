# SPDX-License-Identifier: GPL-3.0-or-later
"""Tuning, and the checks that are the same for every driver."""

import math
from collections.abc import Callable, Sequence

from ..naming import setting
from ..streams.resampling import SIGNAL_WIDTH
from ._settings import RadioSettings

# In sample rates. The first puts the LO's leakage outside the sampled band, and its alias outside
# the signal. The second still puts it outside the signal.
_LO_OFFSETS = (0.6, 0.4)
# Synthesisers have steps, and the receiver's search takes up far more than this.
MAX_TUNING_ERROR_HZ = 1e3


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        offer = ", ".join(choices) or "no choice"
        raise ValueError(f"{name} {value} is not on this radio, which offers {offer}")


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Drivers clip such a value silently, and a transmitter must not guess."""
    if not low <= value <= high:
        raise ValueError(f"{name} {value:g} is outside this radio's range, {low:g} to {high:g}")


def tune(
    settings: RadioSettings,
    tune_all: Callable[[float], Sequence[float]],
    passband: float = math.inf,
) -> float:
    """Tunes with the LO offset asked for, or else with the largest of ours that the radio can do.

    `tune_all(lo_offset)` tunes every channel and returns the frequencies that it reads back.
    `passband` is the width around the LO that the radio passes. Returns the offset.
    """
    rate, width = settings.samp_rate, min(passband, settings.bandwidth or math.inf)
    ours = [share * rate for share in _LO_OFFSETS if (2 * share + SIGNAL_WIDTH) * rate <= width]
    for offset in (*ours, 0.0) if settings.lo_offset is None else (settings.lo_offset,):
        worst = max(tune_all(offset), key=lambda actual: abs(actual - settings.freq))
        if abs(worst - settings.freq) <= MAX_TUNING_ERROR_HZ:
            return offset
    advice = f"; try a smaller {setting.lo_offset}" if settings.lo_offset else ""
    raise ValueError(
        f"the radio tuned to {worst:.0f} Hz, not to {setting.freq} {settings.freq:.0f}{advice}"
    )
