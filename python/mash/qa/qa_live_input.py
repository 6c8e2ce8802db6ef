# SPDX-License-Identifier: GPL-3.0-or-later
"""Live input stays fresh, and a pipe gets samples while it is idle. The clock is simulated."""

import contextlib
import itertools
import os
import select
import socket
from pathlib import Path

import numpy as np
import pytest
from apps_support import udp_socket, wait_until
from array_link import KEY, RATE, SLOT, START, delivered, packets, receive
from gnuradio import blocks, gr, mash
from gnuradio.mash import link

MODES = mash.air_format.modes(RATE)
SLOW_RATE = 2e5  # at which a backlog is few samples


def flooded(mode, load, seconds):
    """Packets of 250 bytes come at `load` times the mode's rate, each with the time of its coming.

    Returns the transmitter, how many it was given, and the receiver's packets.
    """
    bit_rate, slots, given = mode.bit_rate * SLOW_RATE / RATE * 0.9999, itertools.count(), 0
    tx = mash.transmitter(KEY, SLOW_RATE, bit_rate=bit_rate, lead_in=0, max_backlog=1.5)

    def clock():
        nonlocal given
        now = next(slots) * SLOT / SLOW_RATE
        while (comes := given * 2000 / (load * bit_rate)) <= min(now, seconds):
            given += tx.send(np.float64(comes).tobytes().ljust(250))
        if now > seconds:
            tx.close()
        return START + now

    tx.set_clock(clock)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(tx, blocks.head(gr.sizeof_gr_complex, int((seconds + 4) * SLOW_RATE)), sink)
    top.run()
    heard = receive(np.complex64([sink.data()]), samp_rate=SLOW_RATE, max_carrier_offset=0)
    return tx, given, heard.take_packets()


@pytest.mark.parametrize(("mode", "load"), [(6, 4), (20, 1.5), (46, 4), (46, 20)])
def test_a_flood_stays_fresh_fills_the_link_and_is_counted(mode, load):
    tx, given, got = flooded(MODES[mode], load, 5)
    word = MODES[mode].slots * SLOT / SLOW_RATE
    ages = [each.slot * SLOT / SLOW_RATE - START - np.frombuffer(each.bytes[:8])[0] for each in got]
    assert max(ages) < 1.5 + 2 * word
    assert len(got) > (0.9 if word < 0.2 else 0.75) * given / load
    assert sum(each.lost_before for each in got) == tx.status().packets_dropped == given - len(got)
    assert len(got) < given == got[-1].sequence + 1


@pytest.mark.parametrize("mode", [0, 7, 25, 46])
def test_the_backlog_is_air_time_and_a_burst_within_it_is_kept(mode):
    bit_rate = MODES[mode].bit_rate
    tx = mash.transmitter(KEY, RATE, bit_rate=0.9999 * bit_rate, max_backlog=1.5)
    for seconds, drops in (1.4, False), (1, True):
        assert all(tx.send(bytes(250)) for _ in range(int(seconds * bit_rate / 2000)))
        assert bool(tx.status().packets_dropped) == drops
    assert 8 * tx.status().bytes_queued / bit_rate == pytest.approx(1.5, rel=0.08)


def test_a_packet_longer_than_the_backlog_is_kept():
    tx = mash.transmitter(KEY, RATE, bit_rate=20e3, max_backlog=0.1)
    assert tx.send(bytes(60_000)) and not tx.status().packets_dropped


@contextlib.contextmanager
def paced(continuous):
    """A transmitter whose reader never pushes back, and a function that lets time pass."""
    tx = mash.transmitter(KEY, SLOW_RATE, start_time=START, continuous=continuous)
    top, sink, now, readings = gr.top_block(), blocks.vector_sink_c(), 0.0, 0

    def clock():
        nonlocal readings
        readings += 1
        return now

    def signal_after(seconds):
        """The seconds of signal so far, once no more comes."""
        nonlocal now
        now += seconds
        made = None
        while made != (made := tx.status().frames):
            wait_until(lambda since=readings: readings > since + 3)
        return made * SLOT / SLOW_RATE

    tx.set_clock(clock)
    tx._keep_pace()
    top.connect(tx, sink)
    top.start()
    try:
        yield tx, signal_after
    finally:
        top.stop()
        top.wait()


@pytest.mark.parametrize("continuous", [False, True])
def test_idle_samples_keep_to_the_clock_and_only_a_pipes_data_runs_ahead(continuous):
    about = {"abs": 2 * SLOT / SLOW_RATE}
    with paced(continuous) as (tx, signal_after):
        assert signal_after(0) == pytest.approx(0.25, **about)
        assert [signal_after(0.2) for _ in range(4)][-1] == pytest.approx(1.05, **about)
        assert signal_after(-100) == pytest.approx(1.05, **about)
        assert signal_after(1000) == pytest.approx(1.3, **about)  # a stall is not made up for
        assert all(map(tx.send, packets(100)))
        ahead = signal_after(0)
        assert ahead > 4 if not continuous else ahead == pytest.approx(1.3, **about)
        assert signal_after(0.2) == pytest.approx(ahead + 0.2, **about)


@pytest.fixture(params=["udp", "serial", "pipe"])
def live_input(request, tmp_path):
    """Its name, and a function that sends to it."""
    with contextlib.ExitStack() as stack:
        if request.param == "udp":
            probe, port = udp_socket()
            probe.close()
            sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            yield f"udp://:{port}", lambda data: sender.sendto(data, ("127.0.0.1", port))
        else:
            far, near = os.openpty() if request.param == "serial" else os.pipe()[::-1]
            for descriptor in far, near:
                stack.callback(os.close, descriptor)
            yield f"/proc/self/fd/{near}", lambda data: os.write(far, data)


def test_a_pipe_gets_one_unbroken_signal_while_the_input_is_idle(live_input):
    (name, send), (reader, writer), air = live_input, os.pipe(), bytearray()
    timing = {"samp_rate": SLOW_RATE, "start_time": START}
    settings = link.SenderSettings(KEY, f"/proc/self/fd/{writer}", input=name, **timing)

    def read(is_enough):
        while not is_enough():
            assert select.select([reader], [], [], 60)[0]
            air.extend(os.read(reader, 2**20))

    with link.Sender(settings) as sender:
        os.close(writer)
        read(lambda: len(air) > 8 * 0.4 * SLOW_RATE)
        send(b"late")
        read(lambda: sender.status().packets)
        sender.stop()
        while more := os.read(reader, 2**20):
            air += more
    os.close(reader)
    samples = np.frombuffer(air, np.complex64, len(air) // 8)
    heard = receive(samples[None], samp_rate=SLOW_RATE, max_time_error=0.01, max_carrier_offset=0)
    assert delivered(heard) == [b"late"] and heard.status().links[0].locks == 1


@pytest.mark.parametrize(("output", "drops"), [("/dev/null", True), ("air", False)])
def test_a_sender_drops_live_input_only_for_an_output_in_real_time(apps, output, drops):
    (probe, port), (peer, _) = udp_socket(), udp_socket()
    probe.close()
    settings = link.SenderSettings(KEY, output, samp_rate=SLOW_RATE, input=f"udp://:{port}")
    sender = link.Sender(settings)
    with peer:
        for packet in packets(8, 8000):
            peer.sendto(packet, ("127.0.0.1", port))
        peer.sendto(b"newest", ("127.0.0.1", port))
    with sender:
        wait_until(lambda: sender._taken == 9)
        if drops:
            sender._transmitter.set_modulation("16qam")  # to end sooner
    assert (sender.dropped > 0, sender.unsent) == (drops, None)
    assert sender.status().packets + sender.dropped == 9
    assert drops or Path("air.sigmf-data").stat().st_size
