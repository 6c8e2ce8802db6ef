# SPDX-License-Identifier: GPL-3.0-or-later
"""What stands between an input and the receiver: another rate, swapped I and Q, and delays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gnuradio import gr

from ..naming import setting
from ..recordings.adapters import BUFFER_SAMPLES
from ..recordings.formats import Samples
from .resampling import Resampler, resampling_ratio

MAX_DELAY = 2**20  # samples


@dataclass(frozen=True)
class Mends:
    """Each holds one value per antenna, or none."""

    swaps: tuple[bool, ...] = ()
    delays: tuple[int, ...] = ()

    @classmethod
    def of(cls, swaps: Sequence[bool] = (), delays: Sequence[int] = ()) -> Mends:
        """In the one form that equal mends share."""
        least = min(delays, default=0)
        return cls(
            tuple(map(bool, swaps)) if any(swaps) else (),
            tuple(int(delay - least) for delay in delays) if len(set(delays)) > 1 else (),
        )

    @classmethod
    def from_settings(
        cls, channels: Sequence[int], swap_iq: bool | Sequence[int], delays: Sequence[int] | None
    ) -> Mends:
        swapped = (channels if swap_iq else ()) if isinstance(swap_iq, bool) else swap_iq
        if strays := set(swapped) - set(channels):
            raise ValueError(
                f"{setting.swap_iq} names channel {min(strays)}, which is not being received"
            )
        if delays and len(delays) != len(channels):
            raise ValueError(
                f"{setting.channel_delays} takes one value per channel ({len(channels)}), "
                f"not {len(delays)}"
            )
        if delays and max(delays) - min(delays) > MAX_DELAY:
            raise ValueError(f"{setting.channel_delays} can differ by {MAX_DELAY} samples at most")
        return cls.of([channel in swapped for channel in channels], delays or ())

    def __bool__(self) -> bool:
        return bool(self.swaps or self.delays)

    def then(self, other: Mends) -> Mends:
        """Both, as one."""
        swaps, delays = (self.swaps, other.swaps), (self.delays, other.delays)
        return Mends.of(
            [sum(each) == 1 for each in zip(*filter(None, swaps), strict=True)],
            [sum(each) for each in zip(*filter(None, delays), strict=True)],
        )

    def only_swaps(self) -> Mends:
        return Mends(swaps=self.swaps)

    def only_delays(self) -> Mends:
        return Mends(delays=self.delays)

    def applied(self, samples: Samples) -> Samples:
        """To [antenna, sample]. A delay is taken from the other antennas' starts."""
        if self.delays:
            most = min(max(self.delays), samples.shape[1])
            kept = samples.shape[1] - most
            starts = [max(most - delay, 0) for delay in self.delays]
            samples = np.array([x[at : at + kept] for x, at in zip(samples, starts, strict=True)])
        if self.swaps:
            samples = np.where(np.array(self.swaps)[:, None], samples.conj(), samples)
        return samples

    def swapped_among(self, channels: Sequence[int]) -> list[int]:
        return [channel for channel, swap in zip(channels, self.swaps, strict=False) if swap]

    def advice(self, given: Mends, channels: Sequence[int]) -> str:
        """The settings that add these mends to those that were `given`."""
        total, words = given.then(self), []
        if self.swaps:
            some = "" if all(total.swaps) else f" {_listed(total.swapped_among(channels))}"
            words.append(
                f"give {setting.swap_iq}{some}" if total.swaps else f"leave out {setting.swap_iq}"
            )
        if self.delays:
            flag = setting.channel_delays
            words.append(
                f"give {flag} {_listed(total.delays)}" if total.delays else f"leave out {flag}"
            )
        return ", and ".join(words)


def _listed(values: Sequence[int]) -> str:
    return ",".join(map(str, values))


class Mended(gr.hier_block2):
    """The outputs of the block `source`, resampled and then mended."""

    def __init__(
        self, source: gr.basic_block, antennas: int, rate: float, link_rate: float, mends: Mends
    ) -> None:
        from gnuradio import blocks  # slow to import

        outputs = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        super().__init__("mash_mended", gr.io_signature(0, 0, 0), outputs)
        self.source, self._stages = source, [source]
        if link_rate != rate:
            ratio = resampling_ratio(rate, link_rate, "the input", setting.link_rate)
            self._stages.append(Resampler(antennas, rate, link_rate, ratio))
        # Without this, a sink that ends with one antenna's stream would cut the others short.
        together = blocks.copy(gr.sizeof_gr_complex)
        together.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        together.set_min_output_buffer(BUFFER_SAMPLES)
        for port in range(antennas):
            own = []
            if mends.swaps and mends.swaps[port]:
                own.append(blocks.conjugate_cc())  # a swap, but for a constant phase
            if mends.delays and mends.delays[port]:
                own.append(blocks.delay(gr.sizeof_gr_complex, mends.delays[port]))
            for block in own:
                block.set_min_output_buffer(0, BUFFER_SAMPLES)
            stages = [(stage, port) for stage in self._stages]
            self.connect(*stages, *own, (together, port), (self, port))
