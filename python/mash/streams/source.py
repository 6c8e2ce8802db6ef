# SPDX-License-Identifier: GPL-3.0-or-later
"""A source of samples for a receiver, whatever they come from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from gnuradio import gr

from .mends import Mended, Mends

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
