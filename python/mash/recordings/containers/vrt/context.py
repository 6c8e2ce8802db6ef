# SPDX-License-Identifier: GPL-3.0-or-later
"""What a context packet says of its stream."""

import struct
from typing import NamedTuple

# The words of each field, by its bit in the first indicator. They follow in this order.
_WORDS = dict(zip(range(30, 14, -1), (1, 2, 2, 2, 2, 2, 1, 1, 1, 2, 2, 1, 1, 2, 1, 2), strict=True))
_FREQUENCY, _FREQUENCY_OFFSET, _RATE, _FORMAT = 27, 26, 21, 15
_MORE_INDICATORS, _HAS_ATTRIBUTES = 0b1110, 0x80
_HERTZ = 2**20


class Context(NamedTuple):
    samp_rate: float | None = None
    frequency: float | None = None
    format: int | None = None  # the payload format field


def read_context(payload: memoryview) -> Context:
    """Empty for one that is too short for its fields, or has several values in each."""
    present = int.from_bytes(payload[:4], "big")
    at, fields = 4 + 4 * (present & _MORE_INDICATORS).bit_count(), {}
    if present & _HAS_ATTRIBUTES:
        if bytes(payload[at : at + 4]) != b"\x80\0\0\0":  # the current value alone
            return Context()
        at += 4
    for bit, words in _WORDS.items():
        if present >> bit & 1:
            if at + 4 * words > len(payload):
                return Context()
            (fields[bit],) = struct.unpack_from(">q" if words == 2 else ">i", payload, at)
            at += 4 * words
    frequency = (fields.get(_FREQUENCY, 0) + fields.get(_FREQUENCY_OFFSET, 0)) / _HERTZ
    return Context(fields.get(_RATE, 0) / _HERTZ or None, frequency or None, fields.get(_FORMAT))
