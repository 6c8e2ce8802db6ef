# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way block and its examples. Only the handshake's keys and the threads are not seeded."""

import gc
import struct
import subprocess
import sys
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mash
from gnuradio import pdu as pdu_blocks
from gnuradio.mash.link.two_way.modem import Modem
from grc_support import compile_flowgraphs, grc_environment, on_virtual_screen
from radio_support import PATIENCE, wait_until

KEY, RATE, SIZE = mash.key.from_seed(1), 500e3, gr.sizeof_gr_complex


def make(end="a", antennas=1, **options):
    return mash.two_way(KEY, end, RATE, antennas, max_carrier_offset=2e3, live=False, **options)


def pdu(packet, meta=pmt.PMT_NIL):
    return pmt.cons(meta, pmt.init_u8vector(len(packet), list(packet)))


def feeder(graph, end):
    """Returns a function that publishes a message to the end's port, once the graph has started."""
    block = pdu_blocks.pdu_set(pmt.PMT_T, pmt.PMT_T)  # only lends its output port
    graph.msg_connect(block, "pdus", end, "packets")
    return lambda message: block.message_port_pub(pmt.intern("pdus"), message)


def log_of(graph, end, port):
    log = blocks.message_debug()
    graph.msg_connect(end, port, log, "store")
    return lambda: [log.get_message(index) for index in range(log.num_messages())]


def payloads(messages):
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


def join(graph, ends):
    together = blocks.copy(SIZE)  # advances both directions alike
    for way, (sender, peer) in enumerate([ends, ends[::-1]]):
        air = mash.channel(antennas=2, samp_rate=RATE, jammer="barrage", snr_db=25, seed=way + 1)
        graph.connect(sender, (together, way), air)
        for antenna in range(2):
            graph.connect((air, antenna), (peer, antenna))


@pytest.fixture
def graph():
    top = gr.top_block()
    yield top
    top.stop()
    top.wait()


@pytest.fixture
def alone(graph):
    """An end that hears nothing, and a function that feeds its port."""
    end = make()
    graph.connect(blocks.null_source(SIZE), blocks.throttle(SIZE, RATE), end)
    graph.connect(end, blocks.throttle(SIZE, RATE), blocks.null_sink(SIZE))
    feed = feeder(graph, end)
    graph.start()
    return end, feed


@pytest.mark.slow
def test_packets_cross_both_ways_once_and_in_order_across_restarts(graph):
    ends = [make(name, 2, max_delay=60, threads=1) for name in "ab"]
    join(graph, ends)
    feeds = [feeder(graph, end) for end in ends]
    logs = [log_of(graph, end, "packets") for end in ends[::-1]]
    stats = log_of(graph, ends[0], "stats")
    random, sent = np.random.default_rng(0), [[], []]

    def exchange(restart):
        for way, feed in enumerate(feeds):
            for size in 1, 1500, 250, 4000:
                sent[way].append(random.bytes(size))
                feed(pdu(sent[way][-1]))
        wait_until(lambda: [end.status()["tx_packets"] for end in ends] == list(map(len, sent)))
        for step in restart:
            step()
        wait_until(lambda: all(len(log()) >= len(sent[0]) for log in logs))

    graph.start()
    exchange([])
    exchange([graph.lock, graph.unlock])
    exchange([graph.stop, graph.wait, graph.start])
    assert ends[0].send(b"by the method", PATIENCE)
    sent[0].append(b"by the method")
    wait_until(lambda: len(logs[0]()) >= len(sent[0]))
    wait_until(lambda: not any(end.status()["tx_queued"] for end in ends))
    assert [payloads(log()) for log in logs] == sent

    records = [pmt.to_python(message) for message in stats()]
    assert records[0].keys() == ends[0].status().keys()
    assert records[0]["state"] == "silent" and "up" in [each["state"] for each in records]
    assert any(each["elapsed_s"] % 1 > 0.02 for each in records)  # a change of state, told at once


def test_stats_come_each_second_of_signal(graph):
    end = make()
    graph.connect(blocks.vector_source_c([0], True), blocks.throttle(SIZE, RATE / 10), end)
    graph.connect(end, blocks.head(SIZE, int(2.5 * RATE)), blocks.null_sink(SIZE))
    stats = log_of(graph, end, "stats")
    graph.start()
    wait_until(lambda: len(stats()) >= 3)
    assert [round(pmt.to_python(each)["elapsed_s"], 1) for each in stats()] == [0, 1, 2]


def datagram(port, number):
    header = struct.pack("!BxH5xB2x8x", 0x45, 29, 17)
    return header + struct.pack("!4HB", port, 53, 9, 0, number)


def test_the_flow_is_the_metadatas_or_else_the_packets(alone, monkeypatch):
    (_, feed), flows = alone, []
    monkeypatch.setattr(Modem, "send", lambda _self, _packet, flow, _wait: flows.append(flow))
    for port, number in (1, 1), (1, 2), (2, 1):
        feed(pdu(datagram(port, number)))
    for port, name in (1, "video"), (2, "video"), (1, 7):
        feed(pdu(datagram(port, 1), pmt.to_pmt({"flow": name, "other": port})))
    feed(pdu(datagram(2, 2), pmt.from_long(1)))
    wait_until(lambda: len(flows) == 7)
    assert [flows.index(flow) for flow in flows] == [0, 0, 2, 3, 3, 5, 2]


def test_malformed_messages_are_counted_and_seldom_logged(alone, capfd):
    end, feed = alone
    floats = pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0]))
    for message in [pmt.PMT_T, floats, pdu(b""), pdu(bytes(65536)), pmt.to_pmt({"a": 1})]:
        feed(message)
    feed(pdu(b"good"))
    wait_until(lambda: end.status()["tx_packets"])
    assert end.status()["tx_packets_dropped"] == 5
    assert "".join(capfd.readouterr()).count("dropped a message") == 3


def test_send_refuses_when_its_flow_has_a_long_queue():
    end = make()
    assert [end.send(bytes(2000)), end.send(b"x"), end.send(b"x", flow=1)] == [True, False, True]
    with pytest.raises(ValueError, match="65535"):
        end.send(bytes(65536))


@pytest.mark.parametrize(
    "name",
    ["end", "antennas", "max_delay", "amplitude", "max_carrier_offset", "max_clock_ppm", "threads"],
)
def test_a_parameter_out_of_range_is_named(name):
    with pytest.raises(ValueError, match=name.split("_")[:2][-1]):
        mash.two_way(KEY, **{"end": "a", "samp_rate": RATE, "antennas": 1, name: -1})


def test_the_output_waits_in_less_than_a_slot(alone):
    assert 0 < alone[0]._source.max_output_buffer(0) <= mash.air_format.SLOT_SAMPLES


@pytest.mark.parametrize("method", ["next_slot", "send"])
def test_an_error_is_logged_and_ends_the_output(capfd, alone, monkeypatch, method):
    end, feed = alone
    monkeypatch.setattr(Modem, method, lambda *_: 1 / 0)
    feed(pdu(b"x"))
    wait_until(end._source.gateway.detail().done)
    assert "".join(capfd.readouterr()).count("ZeroDivisionError") == 1


def test_an_error_in_hearing_ends_the_whole_flowgraph(graph, monkeypatch, capfd):
    monkeypatch.setattr(Modem, "hear", lambda *_: 1 / 0)
    join(graph, ends := [make(name, 2) for name in "ab"])
    graph.start()
    wait_until(lambda: all(end._source.gateway.detail().done() for end in ends))
    graph.wait()
    assert "ZeroDivisionError" in "".join(capfd.readouterr())


def test_it_ends_with_its_input_and_is_collected():
    top, end = gr.top_block(), make()
    top.connect(blocks.vector_source_c([0] * 10_000), end, blocks.null_sink(SIZE))
    log_of(top, end, "packets")
    top.start()
    try:
        wait_until(end._source.gateway.detail().done)
    finally:
        top.stop()
        top.wait()
    left = weakref.ref(end._source._modem)
    top.disconnect_all()
    top = end = None
    wait_until(lambda: gc.collect() >= 0 and left() is None)


@pytest.mark.slow
def test_the_interpreter_exits_after_a_stop():
    script = (
        "from gnuradio import blocks, gr, mash\n"
        "top, end = gr.top_block(), mash.two_way(mash.key.from_seed(1), 'a', 1e6, 1)\n"
        "top.connect(blocks.null_source(8), end, blocks.null_sink(8))\n"
        "top.start()\n"
        "while not end.status()['samples']: pass\n"
        "top.stop()\n"
        "top.wait()\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (0, b"")


def drive():
    """Runs in the child."""
    from mash_two_way_simulation import mash_two_way_simulation, snippets_main_after_init
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication([])
    window = mash_two_way_simulation()
    snippets_main_after_init(window)

    def shown(condition):
        wait_until(lambda: application.processEvents() or condition(*window.history.rates[:, -1]))

    def counts(text):
        return text.startswith("up") and ", 0 of" not in text

    for throttle in window.throttle_a, window.throttle_b:
        throttle.set_sample_rate(2 * window.samp_rate)
    window.start()
    window.show()
    try:
        shown(lambda to_b, to_a: to_b > 900 > to_a > 0)
        window._snr_at_b_win.findChild(QtWidgets.QDoubleSpinBox).setValue(3)
        shown(lambda to_b, to_a: 0 < to_b < to_a)
        shown(lambda *_: counts(window.text_a) and counts(window.text_b))
    finally:
        window.stop()
        window.wait()


@pytest.mark.slow
def test_the_examples_compile_and_the_simulations_rates_follow_its_sliders(tmp_path):
    compile_flowgraphs(["two_way_simulation.grc", "two_way_usrp.grc"], tmp_path)
    done = subprocess.run(
        on_virtual_screen([sys.executable, __file__]),
        env={**grc_environment(tmp_path), "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr


if __name__ == "__main__":
    drive()
