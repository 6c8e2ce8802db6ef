# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF's complex datatypes, and their conversion to complex64."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

Samples = npt.NDArray[np.complex64]

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(?:_(le|be))?")
# What UHD, SoapySDR and NumPy call the same formats.
_ALIASES = {
    "fc64": "cf64",
    "fc32": "cf32",
    "sc16": "ci16",
    "sc8": "ci8",
    "cs32": "ci32",
    "cs16": "ci16",
    "cs8": "ci8",
    "complex64": "cf32",
    "complex128": "cf64",
}


@dataclass(frozen=True)
class SampleFormat:
    """`part` is the type of I and of Q."""

    part: np.dtype[np.generic]

    @classmethod
    def parse(cls, text: str) -> SampleFormat:
        """A SigMF datatype. Without a byte order it is little-endian."""
        name = text.strip().lower()
        match = _DATATYPE.fullmatch(_ALIASES.get(name, name))
        if not match:
            raise ValueError(
                f"{text[:40]!r} is not a sample format such as cf32_le, ci16_le, ci16_be or cu8"
            )
        domain, part, order = match.groups()
        if domain == "r":
            raise ValueError(f"{name} is real-valued, and MASH needs complex (I/Q) samples")
        return cls(np.dtype(f"{'>' if order == 'be' else '<'}{part[0]}{int(part[1:]) // 8}"))

    @property
    def size(self) -> int:
        """Bytes per complex sample."""
        return 2 * self.part.itemsize

    def decode(self, data: bytes | memoryview, channels: int) -> Samples:
        """Interleaved bytes as [sample, channel]. Integers get a full scale of 1.0.

        The result may share memory with `data`.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            parts = np.frombuffer(data, self.part).astype(np.float32, copy=False)
        if self.part.kind != "f":
            parts *= np.float32(2.0 ** (1 - 8 * self.part.itemsize))
        if self.part.kind == "u":
            parts -= np.float32(1)
        return parts.view(np.complex64).reshape(-1, channels)
