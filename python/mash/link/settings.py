# SPDX-License-Identifier: GPL-3.0-or-later
"""What each end of a link is told. A field is the flag of the same name in docs/commands.md."""

import itertools
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from typing import Any

from .. import mash_python as native
from ..files.outputs import STANDARD_STREAM, FileName
from ..io import SampleSource, open_source
from ..io.source import SOURCE_KEYWORDS
from ..naming import counted, setting
from ..radios import RadioSettings
from ..recordings.formats import SampleFormat

Key = native.key | FileName
_OF_RECEIVER = ("max_carrier_offset", "max_clock_ppm", "max_time_error", "taps", "scheme")
# "recorded" needs a waveform, which only a flowgraph can give it.
JAMMERS = [kind for kind in native.jammer_kinds() if kind != "recorded"]
_SWEPT = ("sweep", "sawtooth", "hopper", "fm")  # which have a period and a width
# The added jammer's optional fields, and their keywords in `mash.add_jammer`.
_OF_ADDER = {
    "sweep_period": "sweep_period",
    "sweep_width": "sweep_width",
    "adc_bits": "adc_bits",
    "adc_gain": "gain_db",
    "adc_headroom": "adc_headroom_db",
    "lo_jitter": "lo_jitter_deg",
}
ADC_HEADROOM_DB = 12.0  # as in `mash.channel`
MAX_JSR_DB, MAX_SEED, MAX_BAUD = 100, 2**63 - 1, 10**8
# Of the settings that no block checks before the link runs.
_RANGES = {
    "packet_size": (1, native.air_format.MAX_PACKET_BYTES),
    "max_wait": (0, math.inf),
    "baud": (1, MAX_BAUD),
    "jsr": (-MAX_JSR_DB, MAX_JSR_DB),
    "jammer_antennas": (1, 16),
    "jammer_seed": (0, MAX_SEED),
    "sweep_period": (8, 10**9),
    "sweep_width": (0, 1),
    "adc_bits": (2, 20),
    "adc_gain": (-200, 200),
    "adc_headroom": (-60, 120),
    "lo_jitter": (0, 90),
}


@dataclass(frozen=True)
class _End:
    """`key` is a key or its file's name."""

    key: Key | Sequence[Key]
    _: KW_ONLY
    users: int = 1
    user: int | None = None
    scheme: str = "mash"
    start_time: float | Fraction | str | None = None
    duration: float | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.user is not None and not 0 <= self.user < self.users:
            raise ValueError(
                f"{setting.user} counts from 0, so with {setting.users} {self.users} "
                f"the last is {self.users - 1}"
            )
        for name in ("duration", "stats_interval"):
            if (value := getattr(self, name, None)) is not None and not value > 0:
                raise ValueError(f"{setting(name)} must be above 0 seconds, not {value}")
        for name, (low, high) in _RANGES.items():
            if (value := getattr(self, name, None)) is not None and not low <= value <= high:
                raise ValueError(f"{setting(name)} is from {low} to {high}, not {value}")

    def _given_keys(self) -> Sequence[Key]:
        return [self.key] if isinstance(self.key, native.key | str | os.PathLike) else self.key

    def key_files(self) -> list[FileName]:
        return [each for each in self._given_keys() if not isinstance(each, native.key)]

    def load_keys(self) -> list[native.key]:
        given = self._given_keys()
        keys = [each if isinstance(each, native.key) else native.key.load(each) for each in given]
        for first, second in itertools.combinations(range(len(keys)), 2):
            if keys[first] == keys[second]:
                raise ValueError(
                    f"{given[first]} and {given[second]} hold the same key; for transmitters that "
                    f"share one, give it once, with {setting.users}"
                )
        return keys


@dataclass(frozen=True)
class OutputSettings(_End):
    """Of any sender."""

    key: Key
    output: FileName | RadioSettings
    _: KW_ONLY
    samp_rate: float | None = None  # a radio has its own
    modulation: str = "qpsk"
    amplitude: float = native._DEFAULTS["amplitude"]

    def _check_output(self, endless: str | None) -> None:
        """`endless` names the setting that makes the signal so."""
        if len(self._given_keys()) != 1:
            raise ValueError(f"a sender takes one {setting.key}")
        if isinstance(self.output, RadioSettings):
            if self.start_time not in (None, "now"):
                raise ValueError(
                    f"{setting.start_time} dates a recording; a radio follows the wall clock"
                )
            if self.samp_rate not in (None, self.output.samp_rate):
                raise ValueError("a radio takes its sample rate from its RadioSettings")
        elif self.samp_rate is None:
            raise ValueError(f"a recording needs a {setting.samp_rate}")
        elif endless and not self.duration and self.output != STANDARD_STREAM:
            raise ValueError(f"{endless} is endless: give a recording a {setting.duration}")


@dataclass(frozen=True, kw_only=True)
class SenderSettings(OutputSettings):
    """Without an `input` or the test pattern, packets come from `Sender.send`."""

    input: FileName | None = None
    test_pattern: bool = False
    packet_size: int | None = None  # 250, or whole cells of an MPEG transport stream
    baud: int | None = None
    max_wait: float = 0.02
    bit_rate: float | None = None
    lead_in: float | None = None

    def __post_init__(self) -> None:
        if self.test_pattern and self.input is not None:
            raise ValueError(f"give either {setting.input} or {setting.test_pattern}")
        if self.baud is not None and self.input is None:
            raise ValueError(f"{setting.baud} needs a serial port as {setting.input}")
        if self.duration and not self.test_pattern:
            raise ValueError(f"{setting.duration} needs {setting.test_pattern}")
        if self.users > 1 and self.user is None:
            raise ValueError(
                f"{setting.users} {self.users} needs {setting.user}, from 0 to {self.users - 1}"
            )
        super().__post_init__()
        if isinstance(self.output, RadioSettings) and len(self.output.channels) != 1:
            raise ValueError(
                f"a transmitter has one antenna: give {setting.channels} a single number"
            )
        self._check_output(setting.test_pattern if self.test_pattern else None)


@dataclass(frozen=True, kw_only=True)
class PaperSettings(OutputSettings):
    """Of the paper's test signal. Without a `user`, it sends them all."""

    length: int = 100
    redundancy: int = 16
    pilots: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.output, RadioSettings) and len(self.output.channels) != self.channels:
            raise ValueError(
                f"each user needs a channel of its own: give {setting.channels} "
                f"{counted(self.channels, 'number')}"
            )
        self._check_output(setting.paper)

    @property
    def channels(self) -> int:
        return self.users if self.user is None else 1


@dataclass(frozen=True)
class ReceiverSettings(_End):
    """Without an `output`, packets wait for `Receiver.receive`. `key` may be a list."""

    input: FileName | Sequence[FileName] | RadioSettings
    _: KW_ONLY
    output: FileName | Sequence[FileName] | None = None
    baud: int | None = None
    samp_rate: float | None = None
    link_rate: float | None = None
    format: str | SampleFormat | None = None
    antennas: int | None = None
    channels: Sequence[int] | None = None
    planar: bool = False
    swap_iq: bool | Sequence[int] = False
    channel_delays: Sequence[int] | None = None
    zmq_socket: str | None = None
    record: FileName | None = None
    detector: str | None = None
    max_carrier_offset: float = native._DEFAULTS["max_carrier_offset"]
    max_clock_ppm: float = native._DEFAULTS["max_clock_ppm"]
    max_time_error: float = native._DEFAULTS["max_time_error"]
    taps: int = 0
    threads: int = 0
    thorough: bool = False
    stats: FileName | None = None
    stats_interval: float = 1.0
    stats_frames: bool = False
    add_jammer: str | None = None
    jsr: float = 30.0
    jammer_antennas: int = 1
    jammer_seed: int = 0
    sweep_period: int | None = None
    sweep_width: float | None = None
    adc_bits: int | None = None
    adc_gain: float | None = None
    adc_headroom: float | None = None
    lo_jitter: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.add_jammer and self.add_jammer not in JAMMERS:
            raise ValueError(f"{setting.add_jammer} is one of {', '.join(JAMMERS)}")
        if self.adc_gain is not None and self.adc_headroom is not None:
            raise ValueError(f"give either {setting.adc_gain} or {setting.adc_headroom}")
        for name in self.jammer_options():
            if not self.add_jammer:
                raise ValueError(f"{setting(name)} needs {setting.add_jammer}")
            if name.startswith("adc_") and not self.adc_bits:
                raise ValueError(f"{setting(name)} needs {setting.adc_bits}")
            if name.startswith("sweep_") and self.add_jammer not in _SWEPT:
                raise ValueError(f"{setting(name)} is for the jammers {', '.join(_SWEPT)}")

    def open_input(self, warn: Callable[[str], None]) -> SampleSource:
        keywords = {name: getattr(self, name) for name in SOURCE_KEYWORDS - {"warn"}}
        return open_source(self.input, warn=warn, **keywords)

    def receiver_keywords(self) -> dict[str, Any]:
        """Those of `mash.receiver` that bear on its output."""
        return {name: getattr(self, name) for name in _OF_RECEIVER}

    def jammer_keywords(self) -> dict[str, float]:
        """The optional ones of `mash.add_jammer`."""
        return {_OF_ADDER[name]: value for name, value in self.jammer_options().items()}

    def jammer_options(self) -> dict[str, float]:
        """The fields that shape the added jammer and model a radio after it, as far as they are
        given. A converter without a gain has its headroom written out."""
        given = {name: value for name in _OF_ADDER if (value := getattr(self, name)) is not None}
        if self.adc_bits and self.adc_gain is None:
            given.setdefault("adc_headroom", ADC_HEADROOM_DB)
        return given

    def without_jammer(self) -> "ReceiverSettings":
        unset: dict[str, Any] = dict.fromkeys(_OF_ADDER)
        return replace(self, add_jammer=None, **unset)
