# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts bytes into the packets of VITA 49.0 and 49.2, bare or in the frames of VITA 49.1."""

import functools
import struct
from collections.abc import Iterator
from typing import NamedTuple

MAX_WORDS = 0xFFFF
_WORD = struct.Struct(">I")
_FRAME = int.from_bytes(b"VRLP", "big")
# In a header's top 12 bits, below the packet type.
_HAS_CLASS, _HAS_TRAILER, _IS_SPECTRUM = 0x80, 0x40, 0x10
_CONTEXT = 4


class Packet(NamedTuple):
    flags: int  # the header's top 12 bits
    number: int  # counts modulo 16
    stream: int
    pad_bits: int  # at the payload's end
    seconds: int
    fraction: int
    payload: memoryview

    @property
    def has_samples(self) -> bool:
        return self.flags < 0x200 and not self.flags & _IS_SPECTRUM

    @property
    def is_context(self) -> bool:
        return self.flags >> 8 == _CONTEXT


class Damaged(ValueError):
    pass


class Cut(ValueError):
    pass


@functools.cache
def _form(flags: int) -> tuple[struct.Struct, int]:
    """The fields before the payload, which are empty where absent, and the bytes after it."""
    kind = flags >> 8
    fields = {
        "I": kind not in (0, 2),  # stream id
        "B7x": flags & _HAS_CLASS,
        "L": flags & 0xC,  # seconds
        "Q": flags & 0x3,  # fraction
    }
    prologue = struct.Struct(">4x" + "".join(code if has else "0s" for code, has in fields.items()))
    return prologue, 4 * bool(kind < _CONTEXT and flags & _HAS_TRAILER)


def batches(blocks: Iterator[bytes], max_words: int = MAX_WORDS) -> Iterator[list[Packet] | None]:
    """The packets that each block completes, or None for an empty block."""
    rest, start, frame_end = b"", 0, -1  # `start` is the offset of `rest` in the file
    for block in blocks:
        data, at = memoryview(rest + block), 0
        found: list[Packet] = []
        while at + 8 <= len(data) or (start + at == frame_end and at + 4 <= len(data)):
            (word,) = _WORD.unpack_from(data, at)
            if start + at == frame_end:
                at += 4
                continue
            if word == _FRAME:
                frame_end = start + at + 4 * (_WORD.unpack_from(data, at + 4)[0] & 0xFFFFF) - 4
                at += 8
                continue
            (prologue, trailer), end = _form(word >> 20), at + 4 * (word & 0xFFFF)
            if word >> 31 or not prologue.size + trailer <= end - at <= 4 * max_words:
                yield found
                raise Damaged(f"the VITA 49 packet at byte {start + at} is damaged")
            if end > len(data):
                break
            stream, pad, seconds, fraction = prologue.unpack_from(data, at)
            stamp, payload = (seconds or 0, fraction or 0), data[at + prologue.size : end - trailer]
            found.append(
                Packet(word >> 20, word >> 16 & 15, stream or 0, (pad or 0) >> 3, *stamp, payload)
            )
            at = end
        rest, start = bytes(data[at:]), start + at
        yield found if block else None
    if rest:
        raise Cut(f"its last VITA 49 packet is cut short; the whole ones take {start} bytes")
