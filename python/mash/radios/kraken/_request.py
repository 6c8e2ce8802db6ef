# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user's settings mean for a KrakenSDR, and which of them it cannot honour."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...naming import setting
from ...recordings.kraken_frames import MAX_CHANNELS, Header
from .. import RadioSettings

KRAKEN = "kraken"
HOST, PORT, CONTROL_PORT = "127.0.0.1", 5000, 5001
# In tenths of a dB, from valid_gains in the firmware's hw_controller.py. It ignores any other.
_GAINS = (
    *(0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254),
    *(280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496),
)
_MID_GAIN = 254
_MAX_GAIN_DB = 50
_MIN_FREQ, _MAX_FREQ = 24e6, 1766e6
_MAX_TUNING_ERROR_HZ = 1000
_NOT_OFFERED = (
    *("antenna", "spec", "bandwidth", "lo_offset"),
    *("lo_source", "lo_export", "clock_source", "time_source", "stream_args"),
)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Request:
    """Checks all that can be checked without the radio; `fit` checks the rest."""

    def __init__(self, settings: RadioSettings, warn: Callable[[str], None]) -> None:
        refused = [name for name in _NOT_OFFERED if getattr(settings, name)]
        if refused := refused + ["sync"] * (settings.sync != "auto"):
            raise ValueError(f"a KrakenSDR has no use for {', '.join(map(setting, refused))}")
        if not _MIN_FREQ <= settings.freq <= _MAX_FREQ:
            raise ValueError(
                f"{setting.freq} {settings.freq:g} is outside a KrakenSDR's range, 24M to 1766M"
            )
        self.samples, self.control = _addresses(settings.args)
        self.frequency = round(settings.freq)
        self._settings = settings
        nearest = {gain: _nearest_gain(gain) for gain in settings.fixed_gains}
        if moved := [
            f"{got / 10:g} dB for {db:g}" for db, got in nearest.items() if got / 10 != db
        ]:
            warn(f"the KrakenSDR's tuner has fixed gains; using the nearest: {', '.join(moved)}")
        gains = [nearest[gain] for gain in settings.fixed_gains] or [_MID_GAIN]
        given = dict(zip(settings.channels or range(MAX_CHANNELS), gains, strict=False))
        # With unified_gain_control, the firmware gives all channels the least of their gains.
        self.gains = tuple(given.get(channel, max(gains)) for channel in range(MAX_CHANNELS))

    def fit(self, header: Header) -> tuple[Sequence[int], float]:
        """The channels and the sample rate, given a data frame."""
        wanted, rate = self._settings.samp_rate, header.samp_rate
        if wanted and abs(wanted - rate) > max(1e-6 * rate, 1):
            raise ValueError(
                f"{setting.samp_rate} is {wanted:.10g}, but the KrakenSDR runs at {rate:.10g} "
                "S/s: change sample_rate in its daq_chain_config.ini, or give "
                f"{setting.link_rate} {wanted:.10g} in its place, which resamples"
            )
        channels = self._settings.channels or range(header.channels)
        if absent := [each for each in channels if each not in range(header.channels)]:
            raise ValueError(
                f"the KrakenSDR has no channel {absent[0]}: {setting.channels} takes 0 to "
                f"{header.channels - 1}"
            )
        self.check_gains(len(channels))
        return channels, wanted or rate

    def check_gains(self, channels: int) -> None:
        if (count := len(self._settings.gain)) not in (0, 1, channels):
            raise ValueError(
                f"{setting.gain} takes one value, or one per channel ({channels}), not {count}"
            )

    def is_tuned(self, header: Header) -> bool:
        return abs(header.frequency - self.frequency) <= _MAX_TUNING_ERROR_HZ


def _nearest_gain(db: float) -> int:
    if not 0 <= db <= _MAX_GAIN_DB:
        raise ValueError(
            f"{setting.gain} {db:g} is outside a KrakenSDR's range, 0 to {_MAX_GAIN_DB}"
        )
    return min(_GAINS, key=lambda tenths: abs(tenths - 10 * db))


def _addresses(args: str) -> tuple[Address, Address]:
    """Of the samples, and of the control."""
    values = {"addr": HOST, "port": str(PORT), "control_port": str(CONTROL_PORT)}
    for item in filter(str.strip, args.split(",")):
        name, _, value = (part.strip() for part in item.partition("="))
        if name not in values or not value:
            raise ValueError(
                f"{setting.args} {item.strip()[:60]!r}: a KrakenSDR takes addr=HOST, port=N and "
                "control_port=N"
            )
        values[name] = value
    host = values.pop("addr").removeprefix("[").removesuffix("]")
    if host.count(":") == 1 or not re.fullmatch(r"[\w.:%-]{1,253}", host):
        raise ValueError(
            f"{setting.args} addr={host[:60]}: give a host alone, and its port as port=N"
        )
    for name, value in values.items():
        if not re.fullmatch("[0-9]{1,5}", value) or not 0 < int(value) < 2**16:
            raise ValueError(
                f"{setting.args} {name} is a number from 1 to 65535, not {value[:20]!r}"
            )
    return Address(host, int(values["port"])), Address(host, int(values["control_port"]))
