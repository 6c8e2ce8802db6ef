# SPDX-License-Identifier: GPL-3.0-or-later
"""mash.detector with the receiver mash-l, in Python: to copy and change."""

import numpy as np
from gnuradio import gr
from gnuradio.mash import reference


class py_detector(gr.basic_block):
    """Nulls the jammer in raised frames: a port per antenna in, and each user's symbols out."""

    def __init__(
        self,
        antennas: int = 4,
        users: int = 1,
        length: int = 100,
        redundancy: int = 16,
        pilots: int = 16,
    ) -> None:
        if not (antennas >= 1 and 1 <= users <= pilots and 1 <= redundancy < length - pilots):
            raise ValueError(
                "it takes an antenna, 1 <= users <= pilots, and 1 <= redundancy < length - pilots"
            )
        super().__init__("py_detector", [np.complex64] * antennas, [np.complex64] * users)
        self._layout = users, redundancy, pilots
        self._length, self._data = length, length - redundancy - pilots
        self.set_output_multiple(self._data)
        self.set_relative_rate(self._data / length)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def null(self, frame: reference.RaisedFrame) -> reference.Array:
        """The users' symbols, [users, data], by LMMSE. `frame.training` holds no user's signal."""
        identity = np.eye(frame.antennas)
        jammer = frame.training @ frame.training.conj().T / frame.redundancy
        doubt = jammer / (frame.pilots * frame.channel_power)
        channel = np.linalg.solve(identity + doubt, frame.channel)
        covariance = channel @ channel.conj().T + frame.noise * identity + jammer
        return np.linalg.solve(covariance, channel).conj().T @ frame.data

    def forecast(self, produced: int, ports: int) -> list[int]:
        return [produced // self._data * self._length] * ports

    def general_work(self, inputs: list[reference.Array], outputs: list[reference.Array]) -> int:
        frames = min(min(map(len, inputs)) // self._length, len(outputs[0]) // self._data)
        for n in range(frames):
            raised = np.array([port[n * self._length :][: self._length] for port in inputs])
            symbols = self.null(reference.RaisedFrame(raised, *self._layout))
            for port, row in zip(outputs, symbols, strict=True):
                port[n * self._data :][: self._data] = row
        self.consume_each(frames * self._length)
        return frames * self._data
