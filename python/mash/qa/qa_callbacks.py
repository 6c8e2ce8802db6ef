# SPDX-License-Identifier: GPL-3.0-or-later
"""The lifetime of the Python functions that blocks call."""

import gc
import weakref

import pytest
from array_link import KEY, RATE, START, packets, transmit
from gnuradio import blocks, gr, mash


def receiver():
    return mash.receiver([KEY], RATE, 1, start_time=START, max_time_error=0.01)


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (receiver, "on_packet"),
        (receiver, "on_frame"),
        (receiver, "set_clock"),
        (receiver, "_set_detector"),
        (lambda: mash.transmitter(KEY, RATE), "set_clock"),
    ],
)
def test_a_function_that_refers_to_its_block_does_not_keep_it(make, method):
    block = make()
    getattr(block, method)(block.status)
    left = weakref.ref(block)
    del block
    gc.collect()
    assert left() is None


@pytest.mark.parametrize("refers", [False, True])
def test_a_flowgraph_keeps_the_handlers_of_its_blocks(refers):
    top, got, sent = gr.top_block(), [], packets(3)

    def build():
        block = receiver()
        block.on_packet(lambda packet, own=refers and block: got.append(packet.bytes))
        top.connect(blocks.vector_source_c(transmit(sent)), block)
        return weakref.ref(block)

    left = build()
    gc.collect()
    top.run()
    assert got == sent
    top.disconnect_all()
    top = None
    gc.collect()
    assert left() is None


def test_none_takes_a_handler_off_a_block_that_a_flowgraph_still_holds():
    top, block = gr.top_block(), receiver()
    top.connect(blocks.null_source(8), block)
    block.on_frame(print)
    block.on_packet(top.stop)
    block.on_packet(None)
    left = weakref.ref(top)
    del top
    assert left() is None


def test_a_subclass_may_handle_its_own_packets():
    class Counting(mash.receiver):
        def __init__(self):
            super().__init__([KEY], RATE, 1)
            gc.collect()
            self.on_packet(self.count)

        def count(self, _packet):
            pass

    left = weakref.ref(Counting())
    gc.collect()
    assert left() is None
