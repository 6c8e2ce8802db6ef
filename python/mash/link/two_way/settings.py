# SPDX-License-Identifier: GPL-3.0-or-later
"""What an end of a two-way link is told. A field is the flag of its name in docs/two-way.md."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from ... import mash_python as native
from ...files.outputs import FileName
from ...naming import setting
from ...radios import RadioSettings
from ...recordings.formats import SampleFormat
from ...streams.resampling import SIGNAL_WIDTH
from ..settings import Key
from .modem import MAX_DELAY

# A radio's settings that messages name by their direction, as the command's flags do.
OF_RECEIVER = ("freq", "gain", "antenna")
OF_TRANSMITTER = (*OF_RECEIVER, "radio", "args", "channels", "stream_args")


@dataclass(frozen=True)
class TwoWaySettings:
    """Samples come from `input` and go to `output`, each a radio or a pipe.

    Without `tun` or `udp`, packets pass through `TwoWay.send` and `TwoWay.receive`.
    """

    key: Key
    end: str
    input: FileName | RadioSettings
    output: FileName | RadioSettings
    _: KW_ONLY
    tun: str | None = None
    address: Sequence[str] = ()
    mtu: int | None = None
    udp: str | None = None
    udp_peer: str | None = None
    max_delay: float = MAX_DELAY
    samp_rate: float | None = None  # of an input that is no radio
    format: str | SampleFormat | None = None
    antennas: int | None = None
    channels: Sequence[int] | None = None
    amplitude: float = native._DEFAULTS["amplitude"]
    max_carrier_offset: float = native._DEFAULTS["max_carrier_offset"]
    max_clock_ppm: float = native._DEFAULTS["max_clock_ppm"]
    threads: int = 0
    duration: float | None = None
    stats: FileName | None = None
    stats_interval: float = 1.0
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.tun is not None and self.udp is not None:
            raise ValueError(f"give either {setting.tun} or {setting.udp}")
        for name, needed in ("address", "tun"), ("mtu", "tun"), ("udp_peer", "udp"):
            if getattr(self, name) and getattr(self, needed) is None:
                raise ValueError(f"{setting(name)} needs {setting(needed)}")
        for name in ("duration", "stats_interval"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise ValueError(f"{setting(name)} must be above 0 seconds, not {value}")
        if not (isinstance(self.input, RadioSettings) or (self.samp_rate and self.antennas)):
            raise ValueError(f"an {setting.input} needs {setting.samp_rate} and {setting.antennas}")
        if isinstance(self.output, RadioSettings):
            self._check_transmitter(self.output)

    def files(self) -> list[FileName]:
        """That it reads."""
        given = self.key, self.input
        return [each for each in given if not isinstance(each, native.key | RadioSettings)]

    def load_key(self) -> native.key:
        return self.key if isinstance(self.key, native.key) else native.key.load(self.key)

    def _check_transmitter(self, radio: RadioSettings) -> None:
        if not radio.gain:  # told before the receiver takes seconds to open
            raise ValueError(f"a transmitter radiates only with an explicit {setting.tx_gain}")
        width = SIGNAL_WIDTH * radio.samp_rate
        if isinstance(self.input, RadioSettings) and abs(self.input.freq - radio.freq) < width:
            raise ValueError(
                f"{setting.tx_freq} and {setting.rx_freq} overlap, so this end would jam itself: "
                f"the signal is {width / 1e3:g} kHz wide"
            )
