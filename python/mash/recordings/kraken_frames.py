# SPDX-License-Identifier: GPL-3.0-or-later
"""A KrakenSDR's frames, from its server or its files: their headers, and how far apart they lie.

The layout is that of iq_header.h in krakenrf/heimdall_daq_fw.
"""

import struct
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

MAGIC = struct.pack("<I", 0x2BF7B95A)
HEADER_BYTES = 1024
SAMPLE_BYTES = 8
MAX_CHANNELS = 32
MAX_FRAME_BYTES = 2**28
_MAX_RATE = 10**9
_FIELDS = struct.Struct(f"<4xI20xI8xQQQI4xQII12xII{4 * MAX_CHANNELS}sI8xI")
_DATA = 0
_WRAP = 2**32
# Seconds by which the stamps may differ from a count that is a guess, and from one that is known.
_GUESS_SLACK, _KNOWN_SLACK = 0.03, 0.5
_MAX_DRIFT = 1e-4  # between the sample clock and a host's


class Header(NamedTuple):
    kind: int
    channels: int
    frequency: int
    adc_rate: int
    stated_rate: int  # rounded down, and the ADC's in all but data frames
    length: int  # samples per channel
    stamp_ms: int  # of the frame's end, by the DAQ host's clock
    block: int  # counts the ADC's buffers, which all last equally long
    number: int  # counts frames, which do not
    bits: int
    overdrive: int
    packed_gains: bytes
    delays_aligned: int
    noise_source: int

    @property
    def payload_bytes(self) -> int:
        return self.channels * self.length * SAMPLE_BYTES

    @property
    def is_data(self) -> bool:
        return self.kind == _DATA and self.length > 0

    @property
    def is_usable(self) -> bool:
        """The phases may be anything: the receiver needs no calibration."""
        return self.is_data and bool(self.delays_aligned) and not self.noise_source

    @property
    def samp_rate(self) -> float:
        decimation = self.adc_rate // self.stated_rate
        rounded = decimation and self.adc_rate // decimation == self.stated_rate
        return self.adc_rate / decimation if rounded else float(self.stated_rate)

    @property
    def shape(self) -> str:
        """What all data frames of a stream have in common."""
        return f"{self.channels} channels at {self.samp_rate:.10g} S/s"

    @property
    def gains(self) -> tuple[int, ...]:
        """In tenths of a dB."""
        return struct.unpack_from(f"<{self.channels}I", self.packed_gains)


def parse_header(data: bytes) -> Header:
    """Its sizes are within the limits, or it is a ValueError."""
    if len(data) != HEADER_BYTES or not data.startswith(MAGIC):
        raise ValueError("this is no KrakenSDR frame header")
    header = Header._make(_FIELDS.unpack_from(data))
    if not bool(header.length) <= header.channels <= MAX_CHANNELS:
        raise ValueError(f"a frame has 1 to {MAX_CHANNELS} channels, not {header.channels}")
    if header.payload_bytes > MAX_FRAME_BYTES:
        raise ValueError(
            f"a frame of {header.channels} x {header.length} samples is over the limit of "
            f"{MAX_FRAME_BYTES >> 20} MiB; lower cpi_size in daq_chain_config.ini"
        )
    if header.length and header.bits != 32:
        raise ValueError(f"a frame has samples of 32-bit floats, not of {header.bits} bits")
    if header.is_data and not 0 < header.stated_rate <= _MAX_RATE:
        raise ValueError(f"a frame's sample rate is from 1 to 1G, not {header.stated_rate}")
    return header


def stamped_distance(earlier: Header, later: Header) -> float:
    """Samples between the ends of two data frames, by their stamps."""
    return (later.stamp_ms - earlier.stamp_ms) * later.samp_rate / 1000


class Spacing:
    """Counts the samples between the ends of two data frames, whatever came between them.

    Frame numbers are not enough, since a dummy or a calibration frame lasts one ADC buffer and a
    data frame several. No header has a buffer's length, but two data frames in a row show it.
    """

    def __init__(self) -> None:
        # None stands for a buffer count that stands still. Several lengths mean that a frame is
        # no whole number of buffers.
        self._buffers: set[Fraction | None] = set()

    def learn(self, earlier: Header, later: Header) -> None:
        if (later.number - earlier.number) % _WRAP == 1 and len(self._buffers) < 2:
            blocks = (later.block - earlier.block) % _WRAP
            self._buffers.add(Fraction(later.length, blocks) if blocks else None)

    def distance(self, earlier: Header, later: Header, same_run: bool) -> int | None:
        """None if the counters cannot tell. Outside the `same_run`, they may have begun anew."""
        frames = (later.number - earlier.number) % _WRAP
        blocks = (later.block - earlier.block) % _WRAP
        if frames == 1:
            return later.length
        if not 0 < frames < _WRAP // 2 or blocks >= _WRAP // 2:
            return None
        stamped = stamped_distance(earlier, later)
        counts = [frames * later.length]
        if known := len(self._buffers) == 1:
            (buffer,) = self._buffers
            counts = [round(blocks * buffer)] if buffer else counts
        elif not self._buffers and (per_frame := round(blocks * later.length / max(stamped, 1))):
            counts.append(blocks * later.length // per_frame)
        slack = (_KNOWN_SLACK if known else _GUESS_SLACK) * later.samp_rate
        for count in counts:
            agrees = abs(count - stamped) <= slack + _MAX_DRIFT * count
            if count >= later.length and (agrees or (known and same_run)):
                return count
        return None


class OverdriveWarner:
    """Tells of each channel's overdrive bit once."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn, self._told = warn, 0

    def check(self, header: Header, channels: Sequence[int]) -> None:
        if new := [each for each in channels if (header.overdrive & ~self._told) >> each & 1]:
            self._told |= header.overdrive
            self._warn(
                f"the KrakenSDR is overdriven on channel{'s' * (len(new) > 1)} "
                f"{', '.join(map(str, new))}: lower its gain"
            )
