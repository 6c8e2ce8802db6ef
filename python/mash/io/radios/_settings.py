# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user asks of a radio, and the checks that are the same for every driver."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

MAX_CHANNELS = 16
# Puts the LO's leakage outside the sampled band, and its alias outside the signal.
_LO_OFFSET_PER_RATE = 0.6
# Synthesisers have steps, and the receiver's search takes up far more than this.
_MAX_TUNING_ERROR_HZ = 1e3


@dataclass(frozen=True)
class RadioSettings:
    """Each field is the flag of the same name in docs/radios.md.

    `gain`, `antenna`, `lo_source` and `lo_export` hold one value for all channels, or one for
    each; left empty, the choice is the driver's.
    """

    radio: str
    samp_rate: float
    freq: float
    args: str = ""
    channels: Sequence[int] = (0,)
    gain: Sequence[float] = ()
    antenna: Sequence[str] = ()
    spec: Sequence[str] = ()
    bandwidth: float | None = None
    lo_offset: float | None = None
    lo_source: Sequence[str] = ()
    lo_export: Sequence[bool] = ()
    clock_source: str | None = None
    time_source: str | None = None
    sync: str = "auto"

    def __post_init__(self) -> None:
        if self.radio not in ("uhd", "soapy"):
            raise ValueError(f"--radio is uhd or soapy, not {self.radio!r}")
        count = len(self.channels)
        if not 1 <= count <= MAX_CHANNELS or len(set(self.channels)) != count:
            raise ValueError(f"--channels takes 1 to {MAX_CHANNELS} different channel numbers")
        for name in ("gain", "antenna", "lo_source", "lo_export"):
            spread(getattr(self, name), count, "--" + name.replace("_", "-"), "channel")

    def per_channel(self, values: Sequence[T]) -> list[tuple[int, T]]:
        """(port, value) for each channel; nothing if `values` is empty."""
        return spread(values, len(self.channels), "the setting", "channel")


def spread(values: Sequence[T], count: int, flag: str, unit: str) -> list[tuple[int, T]]:
    """(index, value) for `count` units, from no value, one for all, or one for each."""
    if len(values) not in (0, 1, count):
        raise ValueError(f"{flag} takes one value, or one per {unit} ({count}), not {len(values)}")
    return list(enumerate(list(values) * count if len(values) == 1 else values))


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
