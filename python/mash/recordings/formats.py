# SPDX-License-Identifier: GPL-3.0-or-later
"""Sample formats by the names that tools give them, and their conversion to complex64."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

Samples = npt.NDArray[np.complex64]

_ORDER = re.compile(r"(.*?)[_-]?([lb]e)")
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8|i24|i12)")
_BLADERF = {"sc16q11": ("ci16", 2048), "sc8q7": ("ci8", 128)}
# From UHD, SoapySDR, GNU Radio, NumPy, rtl_433, inspectrum and URH, whose numbers count the bits
# of I and Q together.
_COMPLEX_NAMES = {
    "cf64": "fc64 complex128",
    "cf32": "fc32 complex64 complex gr_complex cfile fc",
    "ci32": "cs32 sc32 c32",
    "ci24": "cs24 sc24",
    "ci16": "cs16 sc16 c16 complex32s cshort ishort",
    "ci12": "cs12",
    "ci8": "cs8 sc8 c8 complex16s cbyte ibyte ichar",
    "cu16": "uc16 complex32u",
    "cu8": "uc8 complex16u",
}
# These name the type of I and of Q. As a file's extension, they may also mean real samples.
_PART_NAMES = {
    "cf64": "double float64 f64",
    "cf32": "float float32 f32",
    "ci32": "int32 s32 i32",
    "ci16": "short int16 s16 i16",
    "ci8": "char byte int8 s8 i8",
    "cu16": "uint16 u16",
    "cu8": "uchar uint8 u8",
}
_ALIASES = {
    alias: datatype
    for table in (_COMPLEX_NAMES, _PART_NAMES)
    for datatype, aliases in table.items()
    for alias in aliases.split()
}


@dataclass(frozen=True)
class SampleFormat:
    """`part` is the type of I and of Q."""

    part: np.dtype[np.generic]
    packed_bits: int = 0  # 12 or 24, where a part is stored in fewer bits than its type has
    peak: int = 0  # an integer's full scale, where that is not its type's

    @classmethod
    def parse(cls, text: str) -> SampleFormat:
        """A SigMF datatype, or another tool's name for one. It is little-endian by default."""
        given = text.strip().lower()
        name, order = given, "le"
        if given not in _ALIASES and (ordered := _ORDER.fullmatch(given)):
            name, order = ordered.groups()
        name, peak = _BLADERF.get(name.replace("_", ""), (name, 0))
        match = _DATATYPE.fullmatch(_ALIASES.get(name, name))
        if not match or (name.endswith("12") and order == "be"):
            raise ValueError(
                f"{text[:40]!r} is not a sample format such as cf32_le, ci16_le, ci16_be or cu8"
            )
        if match[1] == "r":
            raise ValueError(f"{given} is real-valued, and MASH needs complex (I/Q) samples")
        kind, bits = match[2][0], int(match[2][1:])
        width = {12: 16, 24: 32}.get(bits, bits)
        part = np.dtype(f"{'>' if order == 'be' else '<'}{kind}{width // 8}")
        return cls(part, bits if bits != width else 0, peak if peak != 2 ** (bits - 1) else 0)

    @classmethod
    def of_extension(cls, extension: str) -> SampleFormat | None:
        """None unless a file's extension says that it holds complex samples of one format."""
        if any(extension.lower() in names.split() for names in _PART_NAMES.values()):
            return None
        try:
            return cls.parse(extension)
        except ValueError:
            return None

    @property
    def name(self) -> str:
        """As SigMF would have it."""
        order = "" if self.part.itemsize == 1 else "_be" if self.part.str[0] == ">" else "_le"
        return f"c{self.part.kind}{4 * self.size}{order}"

    @property
    def size(self) -> int:
        """Bytes per complex sample."""
        return self.packed_bits // 4 or 2 * self.part.itemsize

    @property
    def full_scale(self) -> int:
        return 1 if self.part.kind == "f" else self.peak or 2 ** (8 * self.part.itemsize - 1)

    def decode(self, data: bytes | memoryview, channels: int) -> Samples:
        """Interleaved bytes as [sample, channel]. Integers get a full scale of 1.0.

        The result may share memory with `data`.
        """
        stored = self._unpack(data) if self.packed_bits else np.frombuffer(data, self.part)
        if stored.dtype == np.float32:
            return stored.view(np.complex64).reshape(-1, channels)
        with np.errstate(over="ignore", invalid="ignore"):
            parts = stored.astype(np.float32)
        if self.part.kind != "f":
            parts *= np.float32(1 / self.full_scale)
        if self.part.kind == "u":
            parts -= np.float32(1)
        return parts.view(np.complex64).reshape(-1, channels)

    def _unpack(self, data: bytes | memoryview) -> npt.NDArray[np.generic]:
        """Each part in the top bits of its type."""
        triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
        wide = np.zeros((len(triples), 4), np.uint8)
        if self.packed_bits == 12:  # a little-endian word of 24 bits, with Q above I
            wide[:, 0] = triples[:, 0] << 4
            wide[:, 1] = triples[:, 0] >> 4 | triples[:, 1] << 4
            wide[:, 2] = triples[:, 1] & 0xF0
            wide[:, 3] = triples[:, 2]
        else:
            wide[:, slice(3) if self.part.str[0] == ">" else slice(1, 4)] = triples
        return wide.view(self.part).ravel()
