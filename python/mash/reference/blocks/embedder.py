# SPDX-License-Identifier: GPL-3.0-or-later
"""mash.embedder with the fast transform, in Python: to copy and change."""

import time

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.mash import mash_python, reference


class py_embedder(gr.basic_block):
    """X = [0, pilots, data] C, with a port per user.

    Without a key, it takes the public one of seed 0. Never use a key with the same frame number
    twice: a replayed frame is not nulled. A `first_frame` of None is the time in nanoseconds.
    """

    def __init__(
        self,
        key: mash_python.key | None = None,
        users: int = 1,
        length: int = 100,
        redundancy: int = 16,
        pilots: int = 16,
        first_frame: int | None = 0,
    ) -> None:
        if not (1 <= users <= pilots and 0 <= redundancy < length - pilots):
            raise ValueError("it takes 1 <= users <= pilots, and redundancy + pilots < length")
        super().__init__("py_embedder", [np.complex64] * users, [np.complex64] * users)
        self._key, self._first_frame = key or mash_python.key.from_seed(0), first_frame
        self._frame = time.time_ns() if first_frame is None else first_frame
        self._length, self._data = length, length - redundancy - pilots
        self._known = np.pad(reference.pilot_matrix(users, pilots), [(0, 0), (redundancy, 0)])
        self.set_output_multiple(length)
        self.set_relative_rate(length / self._data)
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)

    def embed(self, data: reference.Array, frame: int) -> reference.Array:
        """[users, data] to [users, length], by C = F D₀ F D₁ F D₂ with keyed diagonals."""
        rows: reference.Array = np.hstack([self._known, data])
        for phases in reference.fast_phases(self._key, frame, self._length):
            rows = np.fft.fft(rows, norm="ortho") * phases
        return rows

    def forecast(self, produced: int, ports: int) -> list[int]:
        return [produced // self._length * self._data] * ports

    def general_work(self, inputs: list[reference.Array], outputs: list[reference.Array]) -> int:
        frames = min(min(map(len, inputs)) // self._data, len(outputs[0]) // self._length)
        if frames and self._frame != self._first_frame and not self.nitems_written(0):
            for user in range(len(outputs)):  # for a framer, or the raiser after a restart
                self.add_item_tag(user, 0, pmt.intern("mash_frame"), pmt.from_long(self._frame))
        for n in range(frames):
            data = np.array([port[n * self._data :][: self._data] for port in inputs])
            for port, row in zip(outputs, self.embed(data, self._frame + n), strict=True):
                port[n * self._length :][: self._length] = row
        self._frame += frames
        self.consume_each(frames * self._data)
        return frames * self._length
