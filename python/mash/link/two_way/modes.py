# SPDX-License-Identifier: GPL-3.0-or-later
"""Air format 2's modes, as the protocol sees them."""

import math
from typing import NamedTuple

from ... import mash_python as native

SLOT_SAMPLES = native.air_format.SLOT_SAMPLES


class Mode(NamedTuple):
    slots: int
    size: int  # of a body, in bytes
    need_db: float  # the SINR of the whole slot at which 1 % of code words are lost
    bits: int  # of a symbol

    @property
    def speed(self) -> float:
        """Bytes a slot."""
        return self.size / self.slots


def decibels(ratio: float) -> float:
    return 10 * math.log10(min(max(ratio, 1e-6), 1e6))


MODES = [
    Mode(slots, size, decibels(need), bits) for slots, size, need, bits in native._words.modes()
]
LONGEST_WORD = MODES[0].slots
