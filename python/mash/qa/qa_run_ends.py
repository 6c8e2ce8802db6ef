# SPDX-License-Identifier: GPL-3.0-or-later
"""How a transmitter's run begins and ends: its lead-in, its time tag, and a stop."""

import re
import signal
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from apps_support import finish, payload, running, udp_socket
from array_link import KEY, RATE, SLOT, START, packets, receive, transmit
from gnuradio import blocks, gr, mash
from gnuradio.mash.packets.inputs import open_packet_input

SLOWEST_WORD = 64 * SLOT / RATE


def seconds_before_the_packet(**options):
    (packet,) = receive(transmit(packets(1), **options)[None], max_time_error=0.01).take_packets()
    return packet.slot * SLOT / RATE - START


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), [(4e6, 20e3), (20e3, 4e6), (20e3, 20e3), (4e6, 4e6)])
@pytest.mark.parametrize("lead_in", [0.14, 0.5])
def test_a_lead_in_keeps_its_seconds_whatever_the_rate(first, second, lead_in):
    took = seconds_before_the_packet(
        bit_rate=first, later_rates={1: second, 64: second}, lead_in=lead_in
    )
    assert (
        lead_in - SLOT / RATE <= took <= lead_in + (SLOWEST_WORD if 20e3 in (first, second) else 0)
    )


def test_the_usual_ends_are_those_of_the_mode_that_is_sent():
    usual = len(transmit(packets(1), bit_rate=20e3))
    assert len(transmit(packets(1), bit_rate=4e6, later_rates={1: 20e3})) == usual + SLOT


def test_format_1_has_no_reverse_direction():
    with pytest.raises(ValueError, match="air format 1 has no reverse direction"):
        transmit(packets(1), reverse=True)
    forward = transmit(packets(1))[None]
    assert not receive(forward, reverse=True).take_frames()
    with pytest.raises(ValueError, match="no air format has this scheme in this direction"):
        receive(forward, reverse=True, scheme="clear")


def through_a_channel(began, **channel):
    """The transmitter's time tag, and the channel's output."""
    top, sent, heard = gr.top_block(), blocks.vector_sink_c(), blocks.vector_sink_c()
    transmitter = mash.transmitter(KEY, RATE, start_time=began, continuous=False, lead_in=0)
    transmitter.send(b"x")
    transmitter.close()
    top.connect(transmitter, mash.channel(1, RATE, jsr_db=40, snr_db=60, **channel), heard)
    top.connect(transmitter, sent)
    top.run()
    (tag,) = sent.tags()
    assert (tag.offset, pmt.to_python(tag.key)) == (0, "mash_time")
    return pmt.to_python(tag.value), np.array(heard.data())


@pytest.mark.parametrize("start_time", [None, START + 0.0011])
@pytest.mark.parametrize("delay", [0, 700])
def test_with_their_defaults_an_aimed_jammer_finds_the_transmitters_slots(start_time, delay):
    began, heard = through_a_channel(start_time, jammer="sync-only", delay=delay)
    first = -round(np.longdouble(began) * RATE) % SLOT + delay + mash.air_format.PULSE_DELAY
    power = np.mean(abs(heard[first : first + 3 * SLOT].reshape(3, SLOT)) ** 2, axis=0)
    assert power[4:508].min() > 10 * power[516:-4].max()


def test_a_channels_own_start_time_holds():
    own = {"jammer": "sync-only", "start_time": 1000.0}
    first, second = (
        abs(through_a_channel(START + late, **own)[1][: 3 * SLOT]) > 5 for late in (0, 0.0011)
    )
    assert first.any() and np.mean(first != second) < 0.02


def test_a_jammer_can_know_the_layout_of_format_2():
    model = mash.channel_model(1, jammer="pilot", frame_layout="link-2", snr_db=100)
    jammed = np.flatnonzero(abs(model.process(np.zeros(SLOT, np.complex64), last=True)[0]) > 0.01)
    assert (jammed[0], jammed[-1] + 1) == (16 + 2 * 64, 16 + 2 * 192)


@pytest.mark.slow
def test_a_signal_sends_a_queue_that_takes_long(apps):
    """A slow reader stands in for the radio, and gives the queue's 42 MB at least 5 s."""
    Path("data").write_bytes(payload(1000))
    flags = "-r", "2M", "--bit-rate", "100k", "-i", "data", "-o", "-", "-q"
    with running("tx_mash.py", *flags, stdout=subprocess.PIPE) as process:
        process.stdout.read(1)
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        while process.stdout.read(2**16):
            time.sleep(0.008)
        code, stderr = finish(process)
    assert code == 0 and "with 0 packets read but not sent" in stderr
    assert 130 <= int(re.search(r"sent (\d+) packets", stderr)[1]) < 1000


def test_datagrams_that_come_after_a_stop_cannot_put_it_off():
    sender, _ = udp_socket()
    probe, port = udp_socket()
    probe.close()
    source, stop = open_packet_input(f"udp://127.0.0.1:{port}", 250, 0), threading.Event()
    with sender:
        for _ in range(3):
            sender.sendto(b"early", ("127.0.0.1", port))
        stop.set()
        taken = []
        for _, packet in zip(range(10), source.packets(stop), strict=False):
            taken.append(packet)
            sender.sendto(b"late", ("127.0.0.1", port))
    source.close()
    assert taken == [b"early"] * 3
