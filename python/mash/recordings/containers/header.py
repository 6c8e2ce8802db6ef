# SPDX-License-Identifier: GPL-3.0-or-later
"""What each container's parser is given, and what it gives back."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import IO

from ..layout import Layout
from ..times import Stamp

HEAD_BYTES = 1024  # enough to tell the containers apart


class View:
    """A file's bytes, by offset. `size` is None for a pipe."""

    def __init__(self, file: IO[bytes], size: int | None) -> None:
        self.size = size
        self._file = file
        self.head = self.read(0, HEAD_BYTES)

    def read(self, offset: int, length: int) -> bytes:
        """Fewer bytes at the file's end."""
        if self.size is not None and offset >= self.size:
            return b""
        self._file.seek(offset)
        return self._file.read(length)


@dataclass
class Header:
    """What a file says of itself."""

    kind: str  # for messages, as in "the WAV header"
    layout: Layout
    samp_rate: float | None = None
    frequency: float | None = None
    start: Stamp | None = None
    clock: dict[int, Fraction] = field(default_factory=dict)  # sample -> the radio's time
    states_channels: bool = True  # or else it is a flat run of samples, like a raw file
    is_real: bool = False  # I and Q in turn only if the user says so
    warnings: list[str] = field(default_factory=list)
