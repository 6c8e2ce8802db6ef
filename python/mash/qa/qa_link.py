# SPDX-License-Identifier: GPL-3.0-or-later
"""The link from bytes to bytes."""

import numpy as np
import pytest
from array_link import KEY, SLOT, START, air, delivered, packets, receive, receiver, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link
from hypothesis import given, settings
from hypothesis import strategies as st

SENT = packets(40)


@pytest.fixture(scope="module")
def jammed():
    return air(transmit(SENT))


def measurements(link):
    return [
        (f.slot, f.sample, f.authenticated, f.taps, f.sinr_db, f.carrier_offset_hz)
        for f in link.take_frames()
    ]


def test_packets_and_measurements_under_a_jammer(jammed):
    link = receive(jammed, start_time=START - 0.3, symbols=True)
    assert delivered(link) == SENT
    totals = link.status().links[0]
    assert (totals.packets_lost, totals.frames_failed, totals.locks) == (0, 0, 1)
    assert totals.ended
    frame = link.take_frames()[-1]
    assert frame.carrier_offset_hz == pytest.approx(4300, abs=20)
    assert frame.clock_offset_ppm == pytest.approx(2, abs=1.5)
    assert frame.time_offset_s == pytest.approx(0.3, abs=1e-3)
    assert frame.jammer_db == pytest.approx(30, abs=3)
    nearest = (np.sign(frame.symbols.real) + 1j * np.sign(frame.symbols.imag)) / np.sqrt(2)
    seen = -10 * np.log10(np.mean(abs(frame.symbols - nearest) ** 2))
    assert frame.sinr_db == pytest.approx(seen, abs=1)


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", -2), ("qpsk", 1), ("16qam", 8)])
def test_the_receiver_detects_each_modulation_near_its_threshold(modulation, snr_db):
    clean = {"jammer": "none", "delay_spread": 0, "skew": 0, "snr_db": snr_db + 1.5}
    link = receive(air(transmit(SENT, modulation=modulation), 1, **clean))
    assert delivered(link) == SENT
    assert {frame.modulation for frame in link.take_frames()} == {modulation}


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from([1, 2, 180, 181, 182, 183, 184, 366]) | st.integers(1, 900)))
def test_packets_of_any_size_arrive_whole(sizes):
    sent = [packets(1, size, seed)[0] for seed, size in enumerate(sizes)]
    assert delivered(receive(transmit(sent, lead_in=0)[None], max_time_error=0)) == sent


def test_the_largest_packet_arrives_and_a_larger_one_is_refused():
    sent = [*packets(1, 65535), b"x"]
    assert delivered(receive(transmit(sent, modulation="16qam")[None])) == sent
    for size in (0, 65536):
        with pytest.raises(ValueError, match="1 to 65535 bytes"):
            transmit([bytes(size)])


@pytest.mark.slow
@pytest.mark.parametrize(("chunk", "threads"), [(61, 1), (SLOT + 1, 1), (1000, 2), (10**6, 5)])
def test_chunk_size_and_threads_change_nothing(jammed, chunk, threads):
    broken = np.delete(jammed, np.s_[250_000:261_111], axis=1)
    whole, pieces = receive(broken), receiver(threads=threads)
    for first in range(0, broken.shape[1], chunk):
        pieces.push(broken[:, first : first + chunk])
    pieces.finish()
    assert whole.status().links[0].locks == 2
    assert measurements(pieces) == measurements(whole)
    assert delivered(pieces) == delivered(whole)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-9, 1e-4, 1e4, 1e9])
def test_scale_changes_nothing(jammed, scale):
    scaled = receive(jammed * np.float32(scale))
    assert delivered(scaled) == SENT
    np.testing.assert_allclose(measurements(scaled), measurements(receive(jammed)), 0, 0.05)


@pytest.mark.slow
def test_every_vector_path_agrees_with_the_portable_one(jammed, vector_path):
    link = receive(jammed, symbols=True)
    assert delivered(link) == SENT
    mash.set_vector_path("portable")
    expected = receive(jammed, symbols=True).take_frames()[-1].symbols
    np.testing.assert_allclose(link.take_frames()[-1].symbols, expected, atol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("content", ["wrong key", "wrong user", "jammer", "noise", "zeros", "dc"])
def test_nothing_is_delivered_without_the_signal(jammed, content):
    silence = np.zeros(30 * SLOT, np.complex64)
    link = {
        "wrong key": lambda: receive(jammed, key=mash.key.from_seed(2)),
        "wrong user": lambda: receive(air(transmit(SENT[:5], users=2, user=1))),
        "jammer": lambda: receive(air(silence, jammer="pulsed")),
        "noise": lambda: receive(air(silence, jammer="none")),
        "zeros": lambda: receive(np.zeros((4, len(silence)), np.complex64)),
        "dc": lambda: receive(np.ones((4, len(silence)), np.complex64)),
    }[content]()
    assert delivered(link) == []
    assert link.status().links[0].locks == 0


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("antennas", [2, 4, 16])
def test_a_lone_packet_arrives_at_the_limits_of_every_clock(sign, antennas):
    limits = {"carrier_offset": sign * 50e3, "clock_ppm": sign * 50, "snr_db": 20}
    samples = air(transmit([b"alone"]), antennas, **limits)
    assert delivered(receive(samples, start_time=START + sign)) == [b"alone"]


@pytest.mark.slow
def test_the_search_limits_can_be_widened():
    samples = air(transmit(SENT), carrier_offset=-190e3, clock_ppm=120)
    late = {"start_time": START + 2.5}
    assert delivered(receive(samples, **late, max_carrier_offset=200e3)) == []
    assert delivered(receive(samples, **late, max_time_error=3)) == []
    wide = {"max_carrier_offset": 200e3, "max_time_error": 3, "max_clock_ppm": 150}
    assert delivered(receive(samples, **late, **wide))[-20:] == SENT[-20:]


@pytest.mark.slow
@pytest.mark.parametrize("rate", [100e3, 250e3, 20e6])
def test_other_sample_rates(rate):
    samples = air(transmit(SENT, samp_rate=rate), samp_rate=rate, delay_spread=0.2 / rate)
    assert delivered(receive(samples, samp_rate=rate, start_time=START + 0.1)) == SENT


def test_space_time_taps_are_chosen_and_needed():
    samples = air(transmit(SENT), 2, snr_db=25, delay_spread=400e-9)
    automatic = receive(samples)
    assert delivered(automatic) == SENT
    assert automatic.take_frames()[-1].taps > 7
    assert delivered(receive(samples, taps=1)) == []
    assert {frame.taps for frame in receive(samples, taps=21).take_frames()} == {21}


def test_two_antennas_null_a_jammer_and_its_iq_image():
    samples = air(transmit(SENT), 2, snr_db=25, jsr_db=35, iq_image_db=-35)
    assert delivered(receive(samples)) == SENT


def test_runs_in_the_same_slots_differ_only_by_their_random_nonce():
    np.testing.assert_array_equal(transmit(SENT[:2]), transmit(SENT[:2]))
    assert not np.array_equal(transmit(SENT[:2], run_id=None), transmit(SENT[:2], run_id=None))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"antennas": 0}, "1 to 16 antennas"),
        ({"antennas": 17}, "1 to 16 antennas"),
        ({"keys": []}, "needs a key"),
        ({"keys": [KEY, KEY]}, "same key is given twice"),
        ({"users": 17}, "1 to 16 users"),
        ({"taps": 4}, "odd"),
        ({"antennas": 16, "taps": 11}, "at most 9"),
        ({"samp_rate": float("nan")}, "sample rate"),
        ({"start_time": float("inf")}, "since 1970"),
        ({"max_time_error": -1}, "wall clock"),
        ({"scheme": "magic"}, "unknown scheme"),
    ],
)
@pytest.mark.parametrize("make", [mash.receiver, _link.receiver])
def test_bad_settings_name_the_cause(make, options, cause):
    with pytest.raises(ValueError, match=cause):
        make(**({"keys": [KEY], "antennas": 4, "samp_rate": 2e6} | options))


@pytest.mark.parametrize("antennas", [1, 4])
def test_without_a_jammer_its_reading_is_the_noise(antennas):
    frames = receive(air(transmit(packets(8)), antennas, jammer="none", snr_db=20)).take_frames()
    assert np.median([frame.jammer_db for frame in frames]) == pytest.approx(-20, abs=1)


@pytest.mark.parametrize(("slots", "dead"), [(2, []), (40, [0, 1])])
def test_only_a_lasting_silence_counts_as_dead(slots, dead):
    assert receive(np.zeros((2, slots * SLOT), np.complex64)).status().dead == dead
