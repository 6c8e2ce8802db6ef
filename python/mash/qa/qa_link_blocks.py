# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter and receiver in flowgraphs."""

import threading

import numpy as np
import pmt
import pytest
from array_link import KEY, RATE, SLOT, START, air, delivered, packets, receive, transmit
from gnuradio import blocks, gr, mash, pdu
from scipy import signal

SENT = packets(30)


def run_transmitter(tx, feed, head=None):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(tx, *([blocks.head(gr.sizeof_gr_complex, head)] if head else []), sink)
    top.start()
    feed()
    top.wait()
    return np.array(sink.data(), np.complex64)


def run_receiver(rx, samples, tags=(), ports=("packets",)):
    top, stores = gr.top_block(), [blocks.message_debug() for _ in ports]
    for antenna, row in enumerate(samples):
        top.connect(blocks.vector_source_c(row, False, 1, tags), (rx, antenna))
    for port, store in zip(ports, stores, strict=True):
        top.msg_connect(rx, port, store, "store")
    top.run()
    return [[store.get_message(n) for n in range(store.num_messages())] for store in stores]


def payload(message):
    return bytes(pmt.u8vector_elements(pmt.cdr(message)))


def time_tag(offset, seconds):
    value = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
    return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value))


def test_pdus_pass_through_one_flowgraph_that_ends_by_itself():
    top, store = gr.top_block(), blocks.message_debug()
    tx = mash.transmitter(KEY, RATE, start_time=START, continuous=False)
    rx = mash.receiver([KEY], RATE, 4, start_time=START)
    channel = mash.channel(4, RATE, jammer="data", start_time=START)
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    tagger = blocks.stream_to_tagged_stream(1, 1, 250, "length")
    top.connect(blocks.vector_source_b(list(b"".join(SENT))), tagger, to_pdu)
    top.msg_connect(to_pdu, "pdus", tx, "packets")
    top.connect(tx, channel)
    for antenna in range(4):
        top.connect((channel, antenna), (rx, antenna))
    top.msg_connect(rx, "packets", store, "store")
    top.run()
    assert [payload(store.get_message(n)) for n in range(store.num_messages())] == SENT
    assert rx.status().links[0].ended


def test_the_ports_carry_packets_symbols_and_statistics():
    rx = mash.receiver([KEY], RATE, 2, start_time=START)
    samples = air(transmit(SENT[:3], lead_in=0), 2, snr_db=25)
    got, symbols, stats = run_receiver(rx, samples, ports=("packets", "symbols", "stats"))
    assert [payload(message) for message in got] == SENT[:3]
    assert [pmt.to_python(pmt.car(message))["sequence"] for message in got] == [0, 1, 2]
    assert len(symbols) == len(stats) == rx.status().links[0].frames
    assert pmt.length(pmt.cdr(symbols[0])) == mash.air_format.DATA_SYMBOLS
    last = pmt.to_python(stats[-1])
    assert (last["authenticated"], last["packets"], last["modulation"]) == (True, 3, "qpsk")


@pytest.mark.parametrize("in_batches", [False, True])
def test_handlers_get_all_in_order_and_only_batches_lag_the_status(in_batches):
    sent, got, leads = packets(100), [], []
    rx = mash.receiver([KEY], RATE, 1, start_time=START)

    def on_packet(packet):
        got.append(packet.bytes)
        leads.append(rx.status().links[0].packets - len(got))

    rx.on_packet(on_packet)
    if in_batches:
        rx._batch_handlers()
    run_receiver(rx, air(transmit(sent), 1, jammer="none"), ports=())
    assert got == sent and (in_batches or not any(leads))


def test_a_packet_in_the_very_last_samples_is_published():
    samples = transmit([b"last"], lead_in=0.01)[: -3 * SLOT - 40]
    (got,) = run_receiver(mash.receiver([KEY], RATE, 1, start_time=START), samples[None])
    assert [payload(message) for message in got] == [b"last"]


def test_a_step_in_rx_time_is_an_overflow_and_a_retune_is_none():
    cut, lost = 200_000, 54_321
    samples = np.delete(air(transmit(SENT), 2, snr_db=25), np.s_[cut : cut + lost], axis=1)
    tags = [time_tag(0, 5.5), time_tag(90_000, 5.5 + 90_000 / RATE)]
    tags.append(gr.tag_utils.python_to_tag((100_000, pmt.intern("rx_time"), pmt.intern("junk"))))
    tags.append(time_tag(cut, 5.5 + (cut + lost) / RATE))
    rx = mash.receiver([KEY], RATE, 2, start_time=START)
    (got,) = run_receiver(rx, samples, tags)
    status = rx.status()
    assert (status.overflows, status.samples_lost, status.links[0].locks) == (1, lost, 1)
    assert payload(got[-1]) == SENT[-1]


def test_the_signal_keeps_its_level_band_and_rate():
    sent = packets(200)
    tx = mash.transmitter(KEY, RATE, start_time=START, continuous=False, lead_in=0)

    def feed():
        assert all(tx.send(packet, 60) for packet in sent)
        tx.close()
        assert not tx.send(b"too late")

    samples = run_transmitter(tx, feed)
    assert np.sqrt(np.mean(abs(samples) ** 2)) == pytest.approx(0.25, rel=0.02)
    frequency, density = signal.welch(samples, nperseg=256, return_onesided=False, detrend=False)
    assert density[abs(frequency) < 0.34].sum() > 0.999 * density.sum()
    assert 8 * 250 * len(sent) / len(transmit(sent, lead_in=0)) > 0.31
    assert delivered(receive(samples[None])) == sent


@pytest.mark.parametrize("continuous", [True, False])
def test_a_lone_packet_leaves_with_none_behind_it(continuous):
    top, arrived = gr.top_block(), threading.Event()
    tx = mash.transmitter(KEY, RATE, start_time=START, continuous=continuous)
    rx = mash.receiver([KEY], RATE, 1, start_time=START)
    rx.on_packet(lambda packet: packet.bytes == b"alone" and arrived.set())
    top.connect(tx, rx)
    top.start()
    try:
        assert tx.send(b"alone")
        assert arrived.wait(60)
    finally:
        top.stop()
        top.wait()


def test_bad_messages_are_counted_and_do_not_stop_the_transmitter():
    tx = mash.transmitter(KEY, RATE, start_time=START, lead_in=0)
    vectors = [pmt.make_u8vector(size, 1) for size in (0, 65536, 3)]
    for message in [pmt.from_double(1.5), *(pmt.cons(pmt.PMT_NIL, v) for v in vectors)]:
        tx.to_basic_block()._post(pmt.intern("packets"), message)
    samples = run_transmitter(tx, lambda: None, head=8 * SLOT)
    (packet,) = receive(samples[None]).take_packets()
    assert packet.bytes == b"\1\1\1"
    assert packet.lost_before == tx.status().packets_dropped == 3


def test_skipped_packets_use_up_their_numbers_between_packets_and_at_the_end():
    tx = mash.transmitter(KEY, RATE, start_time=START, lead_in=0, continuous=False)
    for packet, skipped in ((b"a", 0), (b"b", 2), (bytes(400), 1), (b"c", 5)):
        tx.send(packet)
        tx.skip(skipped)
    link = receive(run_transmitter(tx, tx.close)[None])
    got = [(p.sequence, p.lost_before, len(p.bytes)) for p in link.take_packets()]
    assert got == [(0, 0, 1), (1, 0, 1), (4, 2, 400), (6, 1, 1)]
    assert link.status().links[0].packets_lost == 8


def test_send_refuses_when_the_queue_is_full():
    tx = mash.transmitter(KEY, RATE)
    assert 0 < sum(tx.send(bytes(1000)) for _ in range(1000)) < 100


def follow_clocks(wall_time, slots, rate):
    """Runs a live link on a simulated wall clock, a function of the slots sent so far."""
    top, got, calls = gr.top_block(), [], iter(range(10**9))
    tx = mash.transmitter(KEY, rate, lead_in=0)
    rx = mash.receiver([KEY], rate, 1, max_carrier_offset=0, taps=5)
    count = 0

    def transmitter_clock():
        nonlocal count
        if count < slots - 20 and tx.send(count.to_bytes(4, "big")):
            count += 1
        return wall_time(next(calls))

    tx.set_clock(transmitter_clock)
    rx.set_clock(lambda: wall_time(rx.nitems_read(0) / SLOT))
    rx.on_packet(got.append)
    top.connect(tx, blocks.head(gr.sizeof_gr_complex, slots * SLOT), rx)
    top.run()
    assert [int.from_bytes(packet.bytes, "big") for packet in got] == list(range(count))
    return tx.status(), rx.status().links[0]


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [50, -50])
def test_the_slots_follow_the_wall_clock_for_days(ppm):
    """Each slot of 0.1 s drifts as far as 36 of them would, so 48,000 slots are two days."""
    rate, slots = 10 * SLOT, 48_000
    speed = 1 + ppm * 1e-6 * 36
    drift = slots * 0.1 * (speed - 1)
    sender, link = follow_clocks(lambda n: START + 0.1 * n * speed, slots, rate)
    assert abs(drift) > 8  # uncorrected, a receiver that started now would not find it
    assert sender.clock_steps > 3
    assert abs(link.latest.time_offset_s) < 0.9


def test_a_wall_clock_that_is_set_back_starts_a_new_run():
    sender, link = follow_clocks(lambda n: START + 0.1 * n - 3600 * (n >= 100), 200, 10 * SLOT)
    assert (sender.clock_steps, link.runs) == (1, 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modulation": "8psk"}, "unknown modulation"),
        ({"users": 2, "user": 2}, "no user 2"),
        ({"amplitude": 0.9}, "full scale"),
        ({"lead_in": -1}, "lead-in"),
        ({"start_time": float("nan")}, "since 1970"),
    ],
)
def test_bad_transmitter_settings_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        mash.transmitter(KEY, RATE, **options)
