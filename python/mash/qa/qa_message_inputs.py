# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks take on their message ports, and when those end."""

import subprocess
import sys

import numpy as np
import pmt
import pytest
from apps_support import wait_until
from array_link import KEY, RATE, START, delivered, receive
from gnuradio import blocks, gr, mash

PACKETS = pmt.intern("packets")
MESSAGES = {
    "Grüße\n".encode(): pmt.intern("Grüße\n"),
    b"\0\xff": pmt.init_u8vector(2, [0, 255]),
    b"\xfe": pmt.init_s8vector(1, [-2]),
    b"typed": pmt.cons(pmt.intern("key"), pmt.intern("typed")),
}
NO_PACKETS = [pmt.intern(""), pmt.from_long(5), pmt.PMT_NIL, pmt.init_f32vector(1, [1])]


class Feeder(gr.sync_block):
    """Sends nothing until it is told to `end`, and then one last packet."""

    def __init__(self):
        super().__init__("feeder", None, [np.uint8])
        self.message_port_register_out(PACKETS)
        self.set_blkd_input_timer_value(1)
        self._last, self.has_ended = None, False

    def work(self, *_):
        if self._last is None:
            return 0
        self.message_port_pub(PACKETS, pmt.intern(self._last))
        return -1

    def stop(self):
        self.has_ended = self._last is not None
        return True

    def end(self, last):
        self._last = last
        wait_until(lambda: self.has_ended)


def fed(top, block, count):
    feeders = [Feeder() for _ in range(count)]
    for feeder in feeders:
        top.connect(feeder, blocks.null_sink(1))
        top.msg_connect(feeder, "packets", block, "packets")
    return feeders


def recording(top):
    tx = mash.transmitter(KEY, RATE, start_time=START, continuous=False, lead_in=0)
    sink = blocks.vector_sink_c()
    top.connect(tx, sink)
    return tx, lambda: receive(np.complex64([sink.data()]))


def test_the_transmitter_takes_strings_and_bare_vectors():
    tx, heard = recording(top := gr.top_block())
    for message in [*NO_PACKETS, *MESSAGES.values()]:
        tx._post(PACKETS, message)
    tx._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    top.run()
    assert delivered(heard()) == list(MESSAGES)
    assert tx.status().packets_dropped == len(NO_PACKETS)


@pytest.mark.parametrize("is_nested", [False, True])
def test_the_transmitter_ends_with_the_last_of_its_feeders(is_nested):
    top = inner = gr.top_block()
    if is_nested:
        inner = gr.hier_block2("inner", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        inner.message_port_register_hier_in("packets")
    tx, heard = recording(inner)
    if is_nested:
        inner.msg_connect(inner, "packets", tx, "packets")
    feeders = fed(top, inner if is_nested else tx, 3)
    top.start()
    for number, feeder in enumerate(feeders):
        feeder.end(str(number))
        wait_until(
            lambda number=number: tx.status().packets > number or tx.status().packets_dropped
        )
    top.wait()
    link = heard()
    assert delivered(link) == [b"0", b"1", b"2"] and link.status().links[0].ended


def test_a_two_way_end_takes_the_same_and_outlives_its_feeders():
    top, end = gr.top_block(), mash.two_way(KEY, "a", 1e5, 1, max_carrier_offset=0, live=False)
    size = gr.sizeof_gr_complex
    top.connect(blocks.null_source(size), blocks.throttle(size, 1e5), end)
    top.connect(end, blocks.throttle(size, 1e5), blocks.null_sink(size))
    feeders = fed(top, end, 2)
    top.start()
    for message in [*NO_PACKETS, *MESSAGES.values()]:
        feeders[0].message_port_pub(PACKETS, message)
    for count, feeder in enumerate(feeders, len(MESSAGES) + 1):
        feeder.end("last")
        wait_until(lambda count=count: end.status()["tx_packets"] == count)
    top.stop()
    top.wait()
    assert end.status()["tx_packets_dropped"] == len(NO_PACKETS)


def count_two_feeders():
    from gnuradio.mash.qtgui import packet_counter
    from PyQt5 import QtWidgets

    _application = QtWidgets.QApplication(["counter", "-platform", "offscreen"])
    top, counter = gr.top_block(), packet_counter("one")
    feeders = fed(top, counter, 2)
    top.start()
    for count, feeder in enumerate(feeders, 1):
        feeder.end("last")
        wait_until(lambda count=count: counter.packets == count)
    top.wait()
    counter.set_label("two")
    counter._refresh()
    print(counter.widget.text())


@pytest.mark.slow
def test_the_packet_counter_ends_with_the_last_of_its_feeders():
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True, timeout=120)
    assert done.stdout.startswith("two\n2 packets"), done.stderr


if __name__ == "__main__":
    count_two_feeders()
