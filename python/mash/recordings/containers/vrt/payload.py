# SPDX-License-Identifier: GPL-3.0-or-later
"""How samples are packed into the 32-bit words of a data packet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ...formats import SampleFormat, Samples
from .packets import Packet

_CARTESIAN = 1
_INTEGERS = {0: "i", 7: "i", 16: "u", 23: "u"}  # by the item format
_FLOAT_BITS = {13: 16, 14: 32, 15: 64}


@dataclass(frozen=True)
class Payload:
    """I and Q each lie in the top `item_bits` of a field. Tags may take the rest."""

    format: SampleFormat
    channels: int
    field_bits: int
    item_bits: int
    spans_words: bool = True  # "link-efficient", or else a word's last bits may be unused

    @classmethod
    def of_format(cls, sample_format: SampleFormat, channels: int) -> Payload:
        return cls(sample_format, channels, 4 * sample_format.size, 4 * sample_format.size)

    @classmethod
    def of_context(cls, field: int) -> Payload:
        def bits(lowest: int, count: int) -> int:
            return field >> lowest & (1 << count) - 1

        code, field_bits, item_bits = bits(56, 5), bits(38, 6) + 1, bits(32, 6) + 1
        if bits(61, 2) != _CARTESIAN:
            raise ValueError("the VITA 49 samples are real or polar, and MASH needs I and Q")
        kind = "f" if _FLOAT_BITS.get(code) == field_bits == item_bits else _INTEGERS.get(code)
        if not kind or bits(16, 16) or item_bits > field_bits or (kind != "f" and field_bits > 32):
            raise ValueError(
                f"the VITA 49 payload format is {field % 2**64:#018x}, not integers of up to 32 "
                "bits or IEEE floats, without repeats"
            )
        part = np.dtype(f">{kind}{next(n for n in (1, 2, 4, 8) if field_bits <= 8 * n)}")
        return cls(SampleFormat(part), bits(0, 16) + 1, field_bits, item_bits, bool(bits(63, 1)))

    def length(self, packet: Packet) -> int:
        """In samples per channel."""
        words, rest = divmod(max(8 * len(packet.payload) - packet.pad_bits, 0), 32)
        return (words * self._word_bits + rest) // (2 * self.channels * self.field_bits)

    @property
    def _word_bits(self) -> int:
        return 32 if self.spans_words or self.field_bits > 32 else 32 - 32 % self.field_bits

    def decode(self, packets: Sequence[tuple[Packet, int]]) -> Samples:
        """Each packet comes with its length."""
        part, row_bits = self.format.part, 2 * self.channels * self.field_bits
        if self.item_bits == 8 * part.itemsize:
            data = b"".join(each.payload[: length * row_bits // 8] for each, length in packets)
            return self.format.decode(data, self.channels)
        bits = np.concatenate([self._bits(each)[: length * row_bits] for each, length in packets])
        items = np.zeros((len(bits) // self.field_bits, 8 * part.itemsize), np.uint8)
        items[:, : self.item_bits] = bits.reshape(-1, self.field_bits)[:, : self.item_bits]
        wide = SampleFormat(part.newbyteorder(">"))
        return wide.decode(np.packbits(items).tobytes(), self.channels)

    def _bits(self, packet: Packet) -> npt.NDArray[np.uint8]:
        words = np.unpackbits(np.frombuffer(packet.payload, np.uint8)).reshape(-1, 32)
        return words[:, : self._word_bits].ravel()
