# SPDX-License-Identifier: GPL-3.0-or-later
"""The header that gr-zeromq's sinks put before the samples with Pass Tags.

PMT's own reader trusts every length and nests without limit, so a few bytes can make it allocate
gigabytes or overflow the stack. Values are therefore only stepped over here.
"""

import re
import struct
from fractions import Fraction
from typing import NamedTuple

import pmt

from ..recordings.adapters import time_from_pmt

MAGIC = b"\xf0\x5f\x01"  # with the version
MAX_VALUES = 2**19  # in one header: a tag has three, and more if its value holds others

# The magic, the index of the first item, and the number of tags.
_HEADER = struct.Struct("<3sQQ")
_TAG_INDEX = struct.Struct("<Q")
# By the type codes of pmt_serial_tags.h.
_SCALAR_BYTES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _PAIRS, _SEQUENCES, _UNIFORM_VECTOR = 2, (7, 9), (8, 12), 10
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_RX_TIME = b"\x02\x00\x07rx_time"
_TWO_NUMBERS = re.compile(rb"\x0c\0\0\0\x02(?:\x03.{4}|[\x04\x0b\x0d].{8}){2}", re.DOTALL)
_BROKEN = "a message has a broken tag header"


class Header(NamedTuple):
    first: int  # the index of the first item
    times: dict[int, Fraction]  # the rx_time tags, by index
    size: int


class _Walker:
    def __init__(self, part: bytes) -> None:
        self._part, self._values = part, 0
        self.position = _HEADER.size

    def skip_value(self) -> None:
        part, position, pending = self._part, self.position, 1
        while pending:
            self._values += 1
            pending -= 1
            code, position = part[position], position + 1
            if code in _SCALAR_BYTES:
                position += _SCALAR_BYTES[code]
            elif code == _SYMBOL:
                position += 2 + struct.unpack_from(">H", part, position)[0]
            elif code in _PAIRS:
                pending += 2
            elif code in _SEQUENCES:
                pending += struct.unpack_from(">I", part, position)[0]
                position += 4
            elif code == _UNIFORM_VECTOR:
                element, length, padding = struct.unpack_from(">BIB", part, position)
                position += 6 + padding + length * _ELEMENT_BYTES[element]
            else:
                raise ValueError(_BROKEN)
            if position + pending > len(part):
                raise ValueError(_BROKEN)
            if self._values + pending > MAX_VALUES:
                raise ValueError(f"a message's tags hold more than {MAX_VALUES:,} values")
        self.position = position


def resembles_header(part: bytes) -> bool:
    """Samples start with the magic now and then, but not with a likely number of tags as well."""
    return (
        len(part) >= _HEADER.size
        and part.startswith(MAGIC)
        and _HEADER.unpack_from(part)[2] <= MAX_VALUES
    )


def parse_header(part: bytes) -> Header:
    walker, times = _Walker(part), {}
    try:
        magic, first, tags = _HEADER.unpack_from(part)
        if magic != MAGIC:
            raise ValueError(_BROKEN)
        for _ in range(tags):
            (index,) = _TAG_INDEX.unpack_from(part, walker.position)
            walker.position += _TAG_INDEX.size
            is_time = part.startswith(_RX_TIME, walker.position)
            walker.skip_value()
            if is_time and (value := _TWO_NUMBERS.match(part, walker.position)):
                times[index] = time_from_pmt(pmt.deserialize_str(value[0]))
            walker.skip_value()
            walker.skip_value()  # the tag's source
    except (struct.error, IndexError):
        raise ValueError(_BROKEN) from None
    known = {index: time for index, time in times.items() if time is not None}
    return Header(first, known, walker.position)
