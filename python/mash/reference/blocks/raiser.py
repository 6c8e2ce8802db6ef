# SPDX-License-Identifier: GPL-3.0-or-later
"""mash.raiser with the fast transform, in Python: to copy and change."""

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.mash import mash_python, reference


class py_raiser(gr.sync_block):
    """Ȳ = Y Cᴴ, with a port per antenna. Without a key, it takes the public one of seed 0."""

    def __init__(
        self,
        key: mash_python.key | None = None,
        antennas: int = 4,
        length: int = 100,
        first_frame: int = 0,
    ) -> None:
        if antennas < 1 or length < 2:
            raise ValueError("it takes at least 1 antenna, and a length of at least 2")
        super().__init__("py_raiser", [np.complex64] * antennas, [np.complex64] * antennas)
        self._key, self._frame = key or mash_python.key.from_seed(0), first_frame
        self._length = length
        self.set_output_multiple(length)
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)

    def raise_frame(self, rows: reference.Array, frame: int) -> reference.Array:
        """[antennas, length], in and out: the embedder's three rounds, backwards."""
        for phases in reference.fast_phases(self._key, frame, self._length)[::-1]:
            rows = np.fft.ifft(rows * phases.conj(), norm="ortho")
        return rows

    def work(self, inputs: list[reference.Array], outputs: list[reference.Array]) -> int:
        frames = len(outputs[0]) // self._length
        tags = self.get_tags_in_window(0, 0, frames * self._length, pmt.intern("mash_frame"))
        numbers = {tag.offset - self.nitems_read(0): pmt.to_long(tag.value) for tag in tags}
        for start in range(0, frames * self._length, self._length):
            frame = numbers.get(start, self._frame)  # an aligner tags each, and a restart the next
            received = np.array([port[start:][: self._length] for port in inputs])
            for port, row in zip(outputs, self.raise_frame(received, frame), strict=True):
                port[start:][: self._length] = row
            self._frame = frame + 1
        return frames * self._length
