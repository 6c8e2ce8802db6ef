# SPDX-License-Identifier: GPL-3.0-or-later
"""A source of samples for a receiver, whatever they come from."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from gnuradio import gr

from .. import mash_python as native
from .mends import Mended, Mends

MAX_TIME_ERROR = 3600  # seconds
Port = tuple[gr.basic_block, int]  # a block, and one of its outputs


@dataclass(frozen=True)
class SampleSource:
    """`block` has an output per antenna, and marks gaps with rx_time tags."""

    block: gr.basic_block
    channels: Sequence[int]  # what the user calls each antenna
    samp_rate: float
    start_time: Fraction | None  # None if live
    silence_advice: str  # should no sample arrive
    files: Sequence[str] = ()
    samples: int | None = None  # per antenna, where known
    is_described: bool = True  # by metadata or a driver, and not only by the user
    finish: Callable[[], None] | None = None  # ends the stream, where the block can
    error: Callable[[], Exception | None] = lambda: None  # that ended the stream, or stalled it
    unmarked_overflows: Callable[[], int] = lambda: 0
    gain: Callable[[], float | None] = lambda: None  # a radio's, in dB, where it is automatic
    again: Callable[[], SampleSource] | None = None  # the same samples, where they can be reread
    close: Callable[[], None] = lambda: None
    mends: Mends = field(default_factory=Mends)  # that `block` applies
    as_planar: Callable[[], SampleSource | None] = lambda: None  # a raw file, read the other way
    time_doubt: float = 0  # seconds that its own dating of a sample may be off by

    @property
    def antennas(self) -> int:
        return len(self.channels)

    @property
    def has_driver(self) -> bool:
        """Its block is a radio's driver, whose stream may have no end, even after an `error`."""
        return not self.finish

    @property
    def ports(self) -> list[Port]:
        return [(self.block, antenna) for antenna in range(self.antennas)]

    def allowing_for_doubt(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """A receiver's or an aligner's `options`, with `time_doubt` added to the clocks' error."""
        error = options.get("max_time_error", native._DEFAULTS["max_time_error"])
        if 0 <= error <= MAX_TIME_ERROR:  # the block refuses any other
            error = min(error + self.time_doubt, MAX_TIME_ERROR)
        return {**options, "max_time_error": error}

    def mended(self, mends: Mends, link_rate: float | None = None) -> SampleSource:
        """The same input, resampled to `link_rate`, and with these further `mends`."""
        rate = link_rate or self.samp_rate
        if not mends and rate == self.samp_rate:
            return self
        again, as_planar = self.again, self.as_planar
        return replace(
            self,
            block=Mended(self.block, self.antennas, self.samp_rate, rate, mends),
            samp_rate=rate,
            samples=self.samples and max(int(self.samples * rate / self.samp_rate), 1),
            mends=self.mends.then(mends),
            again=again and (lambda: again().mended(mends, rate)),
            as_planar=lambda: (other := as_planar()) and other.mended(mends, rate),
        )

    def __enter__(self) -> SampleSource:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
