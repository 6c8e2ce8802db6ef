# SPDX-License-Identifier: GPL-3.0-or-later
"""A Python block that passes live samples on at little cost."""

import numpy as np
import pmt
from gnuradio import gr

from ..recordings.formats import Samples

# An idle block's `forecast` is called for each halving of its free output, down to its multiple,
# whenever a neighbour moves. In Python and with a multiple of 1, that takes most of a core.
_STEP = 8192


class Relay(gr.basic_block):
    """Copies whatever has come on its ports. Tags pass only as `restate` adds them."""

    def __init__(self, name: str, ports: int) -> None:
        super().__init__(name, [np.complex64] * ports, [np.complex64] * ports)
        self._ports = ports
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_output_multiple(_STEP)

    def restate(self, count: int) -> None:
        """The next `count` samples are about to pass."""
        raise NotImplementedError

    def tag_all(self, offset: int, name: str, value: pmt.pmt_base) -> None:
        for port in range(self._ports):
            self.add_item_tag(port, offset, pmt.intern(name), value)

    def forecast(self, _produced: int, ports: int) -> list[int]:
        return [1] * ports

    def general_work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        count = min(map(len, inputs + outputs))
        self.restate(count)
        for samples, output in zip(inputs, outputs, strict=True):
            output[:count] = samples[:count]
        self.consume_each(count)
        return count
