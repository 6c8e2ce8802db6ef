# SPDX-License-Identifier: GPL-3.0-or-later
"""Our blocks across lock() and unlock(), and stop() and start()."""

import json
import threading
import time
from fractions import Fraction

import numpy as np
import pmt
import pytest
from array_link import KEY, RATE, SLOT, START, packets, transmit
from gnuradio import blocks, gr, mash
from gnuradio.mash.mash_python import _link
from gnuradio.mash.recordings.adapters import time_to_pmt
from kraken_support import FREQ, Daq, Server
from radio_support import wait_until

SENT = packets(60)


def relock(graph):
    graph.lock()
    graph.unlock()


def stop_and_start(graph):
    graph.stop()
    graph.wait()
    graph.start()


@pytest.fixture(params=[relock, stop_and_start])
def restart(request):
    return request.param


class Valve(gr.sync_block):
    """Passes samples up to `limit`, which the test moves."""

    def __init__(self, limit):
        super().__init__("valve", [np.complex64], [np.complex64])
        self.set_blkd_input_timer_value(1)
        self.limit, self.passed = limit, 0

    def work(self, inputs, outputs):
        count = min(len(outputs[0]), self.limit - self.passed)
        outputs[0][:count] = inputs[0][:count]
        self.passed += count
        time.sleep(0 if count else 0.001)
        return count


class Radio(gr.sync_block):
    """Gives samples up to `limit`, and tags the first after each start with its time."""

    def __init__(self, samples):
        super().__init__("radio", None, [np.complex64])
        self.set_blkd_input_timer_value(1)
        self.samples, self.at, self.limit = samples, 0, 0

    def work(self, _inputs, outputs):
        if self.at == len(self.samples):
            return -1
        part = self.samples[self.at : self.limit][: len(outputs[0])]
        if len(part) and not self.nitems_written(0):
            self.add_item_tag(
                0, 0, pmt.intern("rx_time"), time_to_pmt(Fraction(self.at, int(RATE)))
            )
        outputs[0][: len(part)] = part
        self.at += len(part)
        return len(part)


def received(rx):
    got = []
    rx.on_packet(lambda packet: got.append(packet.bytes))
    return got


@pytest.mark.slow
@pytest.mark.parametrize("lost", [0, 1000])
def test_the_receiver_and_the_recorder_see_the_gap_that_there_was(tmp_path, restart, lost):
    samples = transmit(SENT)
    graph, radio = gr.top_block(), Radio(samples)
    rx = mash.receiver([KEY], RATE, 1, start_time=START)
    sink = mash.recording_sink(tmp_path / "copy", RATE, start_time=START)
    got = received(rx)
    graph.connect(radio, rx)
    graph.connect(radio, sink)
    graph.start()
    for turn, stop in enumerate((20 * SLOT + 7, 50 * SLOT + 1, 70 * SLOT)):
        radio.limit = stop
        taken = stop - lost * (turn > 0)
        data = tmp_path / "copy.sigmf-data"
        wait_until(
            lambda n=taken, f=data: rx.status().samples >= n - 1 and f.stat().st_size == 8 * n
        )
        restart(graph)
        radio.at += lost * (turn == 0)
    radio.limit = len(samples)
    graph.wait()
    status = rx.status()
    assert (status.samples, status.samples_lost) == (len(samples) - lost, lost)
    assert (got, status.links[0].locks) == (SENT, 1)
    captures = json.loads((tmp_path / "copy.sigmf-meta").read_text())["captures"]
    steps = [each["core:global_index"] - each["core:sample_start"] for each in captures]
    assert steps == ([0, lost] if lost else [0])


def test_a_recording_plays_on_and_tells_what_the_buffers_lost(tmp_path, restart):
    ramp = np.arange(200_000).astype(np.complex64)
    ramp.tofile(tmp_path / "ramp")
    source = mash.recording_source(tmp_path / "ramp", 1, "cf32_le", RATE, START)
    graph, valve, sink = gr.top_block(), Valve(50_000), blocks.vector_sink_c()
    copy = mash.recording_sink(tmp_path / "copy", RATE, start_time=START)
    graph.connect(source, valve, sink)
    graph.connect(valve, copy)
    graph.start()
    data = tmp_path / "copy.sigmf-data"
    wait_until(lambda: len(sink.data()) == 50_000 and data.stat().st_size == 400_000)
    restart(graph)
    valve.limit = len(ramp)
    graph.wait()
    played = np.real(sink.data())
    assert played[-1] == len(ramp) - 1 and len(played) >= len(ramp) - 8192  # one stock buffer
    second = json.loads((tmp_path / "copy.sigmf-meta").read_text())["captures"][1]
    assert (second["core:sample_start"], second["core:global_index"]) == (50_000, played[50_000])


@pytest.mark.slow
def test_a_kraken_plays_on_over_the_same_connection(restart):
    frames, go_on = Daq().frames("dddddd"), threading.Event()

    def script():
        yield from frames[:3]
        go_on.wait(60)
        yield from frames[3:]

    with Server(script()) as server:
        source = mash.kraken_source(FREQ, port=server.port, control_port=server.control_port)
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        rx = mash.receiver([KEY], RATE, 5, start_time=START)
        for port in range(5):
            graph.connect((source, port), (rx, port))
        graph.connect(source, sink)
        graph.start()
        wait_until(lambda: len(sink.data()) == 3 * 4096)
        restart(graph)
        go_on.set()
        wait_until(lambda: len(sink.data()) == 6 * 4096)
        source.close()
        graph.wait()
    assert np.array_equal(sink.data(), np.arange(6 * 4096)) and source.error is None
    assert (rx.status().samples, rx.status().overflows) == (6 * 4096, 0)
    assert server.asked.count(b"streaming") == 1


def test_the_receiver_takes_what_waits_for_it(tmp_path, restart):
    samples = transmit(SENT)
    samples.tofile(tmp_path / "air")
    graph, rx = gr.top_block(), mash.receiver([KEY], RATE, 1, start_time=START, threads=1)
    source = mash.recording_source(tmp_path / "air", 1, "cf32_le", RATE, START)
    source.set_min_output_buffer(0, len(samples) + 1)
    held, go_on = threading.Event(), threading.Event()
    got = []
    rx.on_packet(lambda packet: (got.append(packet.bytes), held.set(), go_on.wait()))
    graph.connect(source, rx)
    graph.start()
    wait_until(lambda: held.is_set() and source.nitems_written(0) == len(samples))
    threading.Timer(0.1, go_on.set).start()
    restart(graph)
    graph.wait()
    assert (got, rx.status().samples_lost) == (SENT, 0)


def test_the_transmitter_keeps_its_packets(restart):
    tx = mash.transmitter(KEY, RATE, start_time=START, continuous=False, lead_in=0.2)
    assert all(tx.send(packet) for packet in SENT)
    tx.close()
    graph, valve, rx = gr.top_block(), Valve(10 * SLOT), mash.receiver([KEY], RATE, 1, 1, START)
    got = received(rx)
    graph.connect(tx, valve, rx)
    graph.start()
    wait_until(lambda: valve.passed == valve.limit)
    restart(graph)
    valve.limit = 10**9
    graph.wait()
    assert got == SENT and rx.status().links[0].ended


@pytest.mark.slow
def test_the_transmitter_waits_for_its_slots_after_a_radio_has_dropped_its_queue(restart):
    queue = 400 * SLOT
    tx, graph, valve, sink = (
        mash.transmitter(KEY, RATE),
        gr.top_block(),
        Valve(queue),
        blocks.vector_sink_c(),
    )
    tx.set_clock(lambda: START)
    graph.connect(tx, valve, sink)
    graph.start()
    wait_until(lambda: sink.nitems_read(0) == queue)
    restart(graph)
    valve.limit = 3 * queue
    wait_until(lambda: sink.nitems_read(0) == 2 * queue)
    graph.stop()
    graph.wait()
    receiver = _link.receiver([KEY], 1, RATE, START)
    receiver.push(np.array([sink.data()[queue + SLOT :]]))
    assert abs(receiver.status().links[0].latest.time_offset_s) < 0.02


@pytest.mark.parametrize("in_python", [False, True])
def test_the_raiser_finds_the_embedders_frame_again(restart, in_python):
    length = 100
    if in_python:
        embedder, raiser = mash.py_embedder(KEY, 1), mash.py_raiser(KEY, 1)
    else:
        embedder, raiser = mash.embedder(KEY, 1, length, 16, 16), mash.raiser(KEY, 1, length, 16)
    graph, valve, sink = gr.top_block(), Valve(10 * length), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c([1], repeat=True), embedder, valve, raiser, sink)
    graph.start()
    wait_until(lambda: len(sink.data()) == 10 * length and embedder.nitems_written(0) > 20 * length)
    restart(graph)
    valve.limit = 20 * length
    wait_until(lambda: len(sink.data()) == 20 * length)
    graph.stop()
    graph.wait()
    frames = np.reshape(sink.data(), (20, length))
    assert np.allclose(frames, frames[0], atol=1e-4) and np.allclose(frames[0, 32:], 1, atol=1e-4)
