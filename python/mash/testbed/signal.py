# SPDX-License-Identifier: GPL-3.0-or-later
"""The test signal's frames, which follow from the key and their numbers. See docs/air-format.md."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .. import mash_python as native
from ..reference import constellation, pilot_matrix
from ..reference.transforms import Array

_DATA_PURPOSE, _STREAM_BYTES = 6, 4096
# No slot of a link and no clock's nanosecond has such a number, so none shares a transform.
_FIRST_NUMBER = 2**56


class System(NamedTuple):
    """As the marks describe it. Only the test signal has a `modulation`."""

    users: int
    length: int
    redundancy: int
    pilots: int
    modulation: str

    @property
    def data_symbols(self) -> int:
        return self.length - self.redundancy - self.pilots

    @property
    def cycle_samples(self) -> int:
        return native._cycle(self.length)[0] * native.air_format.SLOT_SAMPLES

    @property
    def cycle_frames(self) -> int:
        return native._cycle(self.length)[1]

    def cycle_of(self, frame: int) -> int:
        return (frame - _FIRST_NUMBER) // self.cycle_frames

    def first_of(self, cycle: int) -> int:
        return _FIRST_NUMBER + cycle * self.cycle_frames

    def cycle_from(self, time: Fraction, samp_rate: float) -> int:
        """The first that starts at this time or later."""
        return -(-native._sample_at(float(time), samp_rate) // self.cycle_samples)

    def __str__(self) -> str:
        return (
            f"{self.users} user{'s' * (self.users > 1)}, length {self.length}, redundancy "
            f"{self.redundancy}, {self.pilots} pilot{'s' * (self.pilots > 1)}, {self.modulation}"
        )


def usual_pilots(users: int) -> int:
    return 1 << (users - 1).bit_length()


def data_indices(key: native.key, system: System, frames: range) -> Array:
    """Into the constellation: [frames, users, data]."""
    first, count = frames.start * system.data_symbols, len(frames) * system.data_symbols
    streams = range(first // _STREAM_BYTES, (first + count - 1) // _STREAM_BYTES + 1)
    rows = [
        b"".join(native._key_stream(key, _DATA_PURPOSE, n, user, _STREAM_BYTES) for n in streams)
        for user in range(system.users)
    ]
    indices = np.array([np.frombuffer(row, np.uint8, count, first % _STREAM_BYTES) for row in rows])
    indices %= len(constellation(system.modulation))
    return indices.reshape(system.users, len(frames), -1).swapaxes(0, 1)


def sent_frames(key: native.key, system: System, frames: range) -> Array:
    """X, [frames, users, length]. Even frames are embedded, and odd ones interleaved."""
    plain = np.zeros((len(frames), system.users, system.length), np.complex64)
    first_data, points = -system.data_symbols, constellation(system.modulation)
    plain[..., system.redundancy : first_data] = pilot_matrix(system.users, system.pilots)
    plain[..., first_data:] = points.astype(np.complex64)[data_indices(key, system, frames)]
    sent, odd = native.embed_frames(plain, key, frames.start), slice(1 - frames.start % 2, None, 2)
    sent[odd] = native.embed_frames(plain[odd], key, 0, "interleave", system.redundancy)
    return sent
