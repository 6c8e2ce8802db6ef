# SPDX-License-Identifier: GPL-3.0-or-later
"""Several transmit channels and transmitters on the virtual air, their timing, and its motion."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, mash
from gnuradio.mash.radios import RadioSettings, RadioSink, RadioSource
from radio_support import virtual_device, wait_until

pytestmark = pytest.mark.slow

RATE, FREQ, SEED = 250_000, 915e6, 5
PERIOD = 1009  # no second holds a whole number of them
# More than the buffers before a radio hold.
ON_THE_AIR = 50_000


def spectra():
    """Of three periodic signals, which share out the middle of the band at random."""
    random = np.random.default_rng(1)
    owners = np.where(abs(np.fft.fftfreq(PERIOD)) < 0.3, random.integers(3, size=PERIOD), -1)
    return 10 * np.exp(2j * np.pi * random.random(PERIOD)) * (owners == np.c_[:3])


def signal(user):
    return np.fft.ifft(spectra()[user])


def record(device, count=40 * PERIOD):
    source = RadioSource(RadioSettings("soapy", RATE, FREQ, device, range(4), gain=[40]))
    graph, heard = gr.top_block(), [blocks.vector_sink_c() for _ in range(4)]
    for port, each in enumerate(heard):
        graph.connect((source, port), blocks.head(gr.sizeof_gr_complex, count), each)
    graph.run()
    return np.array([each.data() for each in heard])


def arrivals(samples, users):
    """For each user: its lag behind the first in samples, its carrier in Hz, and its paths."""
    fine, found = 20, []
    periods = np.fft.fft(samples.reshape(len(samples), -1, PERIOD))
    for spectrum in spectra()[:users]:
        padded = np.fft.fftshift(periods * spectrum.conj(), axes=-1)
        matches = np.fft.ifft(padded, fine * PERIOD)
        best = np.sum(abs(matches) ** 2, axis=(0, 1)).argmax()
        gains = matches[..., best]
        turn = np.angle(np.vdot(gains[:, :-1], gains[:, 1:])) / (2 * np.pi)
        paths = gains @ gains[0].conj()
        paths /= np.linalg.norm(paths)
        found.append([best / fine, turn * RATE / PERIOD, paths.view(float).tolist()])
    lags, carriers, paths = zip(*found, strict=True)
    lags = (np.subtract(lags, lags[0]) + PERIOD / 2) % PERIOD - PERIOD / 2
    return {"lags": lags.tolist(), "carriers": carriers, "paths": paths}


def likeness(paths, others):
    """Of each one's direction to each other's, from 0 to 1."""
    return abs(np.array(paths).view(complex) @ np.array(others).view(complex).conj().T)


@contextlib.contextmanager
def sending(sink, *sources, backlog=ON_THE_AIR):
    graph = gr.top_block()
    for port, source in enumerate(sources):
        graph.connect(source, (sink, port))
    graph.start()
    try:
        wait_until(lambda: sink.device.nitems_read(0) > backlog)
        yield
    finally:
        graph.stop()
        graph.wait()


class Repeater(gr.sync_block):
    """One period over and over, from `first` on, with a pause once it is on the air."""

    def __init__(self, period, first, pause):
        super().__init__("repeater", None, [np.complex64])
        self.period, self.first, self.pause = period, first, pause

    def work(self, _inputs, outputs):
        written, count = self.nitems_written(0), len(outputs[0])
        if written > ON_THE_AIR and self.pause:
            time.sleep(self.pause)
            self.pause = 0
        outputs[0][:] = self.period[((self.first + written) % PERIOD + np.arange(count)) % PERIOD]
        return count


def hear_two_channels(radio, transmitter, receiver, stream_args):
    settings = RadioSettings(radio, RATE, FREQ, transmitter, (0, 1), [0], stream_args=stream_args)
    sources = blocks.vector_source_c(signal(0), repeat=True), Repeater(signal(1), 0, pause=0.2)
    with sending(RadioSink(settings), *sources, backlog=2 * ON_THE_AIR):
        return arrivals(record(receiver), 2)


def simulated_paths(users):
    graph, channel = gr.top_block(), mash.channel(antennas=4, users=users, seed=SEED)
    for user in range(users):
        graph.connect(blocks.vector_source_c(np.tile(signal(user), 8)), (channel, user))
    heard = [blocks.vector_sink_c() for _ in range(4)]
    for port, each in enumerate(heard):
        graph.connect((channel, port), each)
    graph.run()
    return arrivals(np.array([each.data()[: 7 * PERIOD] for each in heard]), users)["paths"]


@pytest.mark.parametrize(
    ("radio", "habits", "stream_args"),
    [
        ("uhd", {"personality": "b210"}, ""),
        ("soapy", {"master_clock": 640e3}, ""),
        ("soapy", {"personality": "lime"}, "bufferLength=20000"),
    ],
    ids=["uhd", "soapy, resampled", "soapy, queued"],
)
def test_two_channels_arrive_aligned_through_the_paths_of_two_users(
    lab, radio, habits, stream_args
):
    transmitter = virtual_device(radio, lab.air, **habits)
    receiver = virtual_device("soapy", lab.air, seed=SEED, carrier_offset=30)
    found = lab.call(hear_two_channels, radio, transmitter, receiver, stream_args)
    assert found["lags"] == pytest.approx([0, 0], abs=0.11)
    assert found["carriers"] == pytest.approx([30, 30], abs=1)
    alike = likeness(found["paths"], simulated_paths(2))
    assert min(alike[0, 0], alike[1, 1]) > 0.99 and max(alike[0, 1], alike[1, 0]) < 0.9


def send_on_schedule(user, device, wait, pause):
    sink = RadioSink(RadioSettings("uhd", RATE, FREQ, device, gain=[0], time_source="external"))
    time.sleep(wait)
    asked, start, answered = time.time(), sink.schedule(), time.time()
    source = Repeater(signal(user), int(start * RATE), pause)
    with sending(sink, source, backlog=2 * ON_THE_AIR + pause * RATE):
        # The PPS is within half a second of the host's whole second.
        assert asked + 0.49 < start < min(answered + 2.51, time.time() + 0.51)
        Path(f"sending-{user}").touch()
        wait_until(Path("heard").exists)
        assert sink.error() is None
    return sink.underflows


def hear_three_transmitters(device):
    wait_until(lambda: all(Path(f"sending-{user}").exists() for user in range(3)))
    return arrivals(record(device), 3)


def test_scheduled_transmitters_align_even_after_an_underflow_unless_one_is_off(lab):
    senders = [
        (virtual_device("uhd", lab.air), 0, 0),
        (virtual_device("uhd", lab.air, slack=0.3), 0, 0.6),
        (virtual_device("uhd", lab.air, tx_delay=-7.5, tx_carrier_offset=20), 1, 0),
    ]
    with ThreadPoolExecutor(len(senders)) as pool:
        calls = [pool.submit(lab.call, send_on_schedule, n, *s) for n, s in enumerate(senders)]
        try:
            found = lab.call(hear_three_transmitters, virtual_device("soapy", lab.air, seed=SEED))
        finally:
            (lab.folder / "heard").touch()
            underflows = [call.result() for call in calls]
    assert underflows[1] >= 1
    assert found["lags"] == pytest.approx([0, 0, -7.5], abs=0.11)
    assert found["carriers"] == pytest.approx([0, 0, 20], abs=2)
    # Which of them gets which paths depends on who opened first.
    alike = likeness(found["paths"], simulated_paths(3))
    assert sorted(alike.argmax(axis=1)) == [0, 1, 2] and alike.max(axis=1).min() > 0.98


def hear_a_carrier(transmitter, receivers):
    """For each receiver: the share of the power that has moved, and the envelope in dB."""
    sink, found = RadioSink(RadioSettings("soapy", RATE, FREQ, transmitter, gain=[0])), []
    with sending(sink, blocks.vector_source_c([0.25] * 1000, repeat=True)):
        for receiver in receivers:
            samples = record(receiver, RATE // 5)
            power = np.sum(abs(samples) ** 2, axis=0)
            moved = 1 - np.sum(abs(samples.mean(axis=1)) ** 2) / power.mean()
            found.append([moved, (10 * np.log10(power.reshape(200, -1).mean(axis=1))).tolist()])
    return found


def test_motion_and_fades_show_in_the_samples(lab):
    rooms = [
        {},
        {"doppler": 400, "doppler_share": 0.3},
        {"path_doppler": 400},
        {"fade_interval": 0.05, "fade_duration": 0.01, "fade_depth_db": 15},
    ]
    receivers = [virtual_device("soapy", lab.air, seed=SEED, snr_db=50, **room) for room in rooms]
    found = lab.call(hear_a_carrier, virtual_device("soapy", lab.air), receivers)
    (still, level), (partly, _), (wholly, _), (_, faded) = found
    assert still < 0.001 and 0.15 < partly < 0.5 and wholly > 0.8
    milliseconds = np.arange(200)
    fades = (milliseconds >= 50) & (milliseconds % 50 < 10)
    assert np.subtract(level, faded) == pytest.approx(15 * fades, abs=0.2)


def refuse_to_schedule(device):
    with pytest.raises(ValueError) as refusal:
        RadioSink(RadioSettings("soapy", RATE, FREQ, device, gain=[0])).schedule()
    return str(refusal.value)


def test_gr_soapy_cannot_schedule(lab):
    refusal = lab.call(refuse_to_schedule, virtual_device("soapy", lab.air))
    assert refusal == "gr-soapy cannot time a transmission; use radio uhd"
