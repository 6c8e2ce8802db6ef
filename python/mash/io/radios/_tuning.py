# SPDX-License-Identifier: GPL-3.0-or-later
"""Tuning, and the checks that are the same for every driver."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ._settings import RadioSettings

# Puts the LO's leakage outside the sampled band, and its alias outside the signal.
_LO_OFFSET_PER_RATE = 0.6
# Synthesisers have steps, and the receiver's search takes up far more than this.
_MAX_TUNING_ERROR_HZ = 1e3


def check_choice(flag: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        offer = ", ".join(choices) or "no choice"
        raise ValueError(f"{flag} {value} is not on this radio, which offers {offer}")


def check_range(flag: str, value: float, low: float, high: float) -> None:
    """Drivers clip such a value silently, and a transmitter must not guess."""
    if not low <= value <= high:
        raise ValueError(f"{flag} {value:g} is outside this radio's range, {low:g} to {high:g}")


def tune(settings: RadioSettings, tune_all: Callable[[float], Sequence[float]]) -> None:
    """Tunes with the LO offset asked for, or else with ours if the radio can, or else with none.

    `tune_all(lo_offset)` tunes every channel and returns the frequencies that it reads back.
    """
    default = (_LO_OFFSET_PER_RATE * settings.samp_rate, 0.0)
    for offset in default if settings.lo_offset is None else (settings.lo_offset,):
        worst = max(tune_all(offset), key=lambda actual: abs(actual - settings.freq))
        if abs(worst - settings.freq) <= _MAX_TUNING_ERROR_HZ:
            return
    advice = "; try a smaller --lo-offset" if settings.lo_offset else ""
    raise ValueError(
        f"the radio tuned to {worst:.0f} Hz, not to --freq {settings.freq:.0f}{advice}"
    )
