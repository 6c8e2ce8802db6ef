# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user asks of a radio."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, Literal, TypeVar

from ..naming import setting

T = TypeVar("T")

DRIVERS = "uhd", "soapy", "iio"  # GNU Radio's modules, each of which can also transmit
MAX_CHANNELS = 16
AUTO: Final = "auto"


class _Unchosen(tuple[int, ...]):
    """Tells the default channels from the same ones given by the user."""


@dataclass(frozen=True)
class RadioSettings:
    """Each field is the flag of the same name in docs/radios.md.

    `gain`, `antenna`, `lo_source` and `lo_export` hold one value for all channels, or one for
    each; left empty, the choice is the driver's. A KrakenSDR states its own rate and channels:
    for it, `samp_rate` may be 0, and `channels` is empty, meaning all, unless it is given.
    The `gain` of any other receiver may be "auto".
    """

    radio: str
    samp_rate: float
    freq: float
    args: str = ""
    channels: Sequence[int] = _Unchosen((0,))
    gain: Sequence[float] | Literal["auto"] = ()
    antenna: Sequence[str] = ()
    spec: Sequence[str] = ()
    bandwidth: float | None = None
    lo_offset: float | None = None
    lo_source: Sequence[str] = ()
    lo_export: Sequence[bool] = ()
    clock_source: str | None = None
    time_source: str | None = None
    sync: str = "auto"
    stream_args: str = ""

    def __post_init__(self) -> None:
        if self.radio not in (*DRIVERS, "kraken"):
            raise ValueError(
                f"{setting.radio} is {', '.join(DRIVERS)} or kraken, not {self.radio!r}"
            )
        if isinstance(self.gain, str) and self.gain != AUTO:
            raise ValueError(f"{setting.gain} is a list of dB or {AUTO}, not {self.gain[:20]!r}")
        if self.radio == "kraken" and self.has_auto_gain:
            raise ValueError(
                f"a KrakenSDR's samples come too late for {setting.gain} {AUTO}; give it in dB"
            )
        if self.radio == "kraken" and (isinstance(self.channels, _Unchosen) or not self.channels):
            object.__setattr__(self, "channels", ())
            return
        count = len(self.channels)
        if not 1 <= count <= MAX_CHANNELS or len(set(self.channels)) != count:
            raise ValueError(
                f"{setting.channels} takes 1 to {MAX_CHANNELS} different channel numbers"
            )
        spread(self.fixed_gains, count, setting.gain, "channel")
        for name in ("antenna", "lo_source", "lo_export"):
            spread(getattr(self, name), count, setting(name), "channel")

    @property
    def has_auto_gain(self) -> bool:
        return isinstance(self.gain, str)

    @property
    def fixed_gains(self) -> Sequence[float]:
        """Empty where `gain` is automatic."""
        return () if isinstance(self.gain, str) else self.gain

    def per_channel(self, values: Sequence[T]) -> list[tuple[int, T]]:
        """(port, value) for each channel; nothing if `values` is empty."""
        return spread(values, len(self.channels), "the setting", "channel")


def spread(values: Sequence[T], count: int, name: str, unit: str) -> list[tuple[int, T]]:
    """(index, value) for `count` units, from no value, one for all, or one for each."""
    if len(values) not in (0, 1, count):
        raise ValueError(f"{name} takes one value, or one per {unit} ({count}), not {len(values)}")
    return list(enumerate(list(values) * count if len(values) == 1 else values))


def parse_args(text: str) -> dict[str, str]:
    """A driver's `name=value,name=value`."""
    pairs = (item.partition("=") for item in text.split(",") if item.strip())
    return {name.strip(): value.strip() for name, _, value in pairs}
