# SPDX-License-Identifier: GPL-3.0-or-later
"""The scheme `clear`, the decoy, and what the embedding does and does not buy."""

import numpy as np
import pytest
from array_link import KEY, RATE, SLOT, START, air, delivered, packets, receive, transmit
from gnuradio import blocks, gr, mash
from gnuradio.mash.mash_python import _link
from gnuradio.mash.reference.clear_nuller import ClearNuller, ClearSecrets
from gnuradio.mash.reference.nuller import FrameSecrets, Nuller
from gnuradio.mash.sim import SCENES

FIRST_SLOT = round(START * RATE / SLOT)
TRAINING, DATA = slice(16, 1030), slice(1070, SLOT - 10)  # of a slot's samples


def share(scheme, seeds=(1, 2, 3), modulation="qpsk", **channel):
    sent = packets(12)
    signal = transmit(sent, scheme=scheme, lead_in=0.01, modulation=modulation)
    arrived = []
    for seed in seeds:
        samples = air(signal, **{"snr_db": 12, "jsr_db": 30, "seed": seed} | channel)
        arrived += delivered(receive(samples, scheme=scheme, max_time_error=0.005))
    assert set(arrived) <= set(sent)
    return len(arrived) / (len(seeds) * len(sent))


@pytest.mark.parametrize("jammer", ["barrage", "data", "decoy"])
@pytest.mark.parametrize("scheme", ["mash", "clear"])
def test_in_still_air_the_embedding_makes_no_difference(scheme, jammer):
    assert share(scheme, jammer=jammer) == 1


@pytest.mark.parametrize("scheme", ["mash", "clear"])
def test_the_sinr_under_a_decoy_is_that_of_a_finished_fit(scheme):
    signal, medians = transmit(packets(12), scheme=scheme, lead_in=0.01), []
    for jammer in ("barrage", "decoy"):
        link = receive(air(signal, jammer=jammer), scheme=scheme, max_time_error=0.005)
        medians.append(np.median([frame.sinr_db for frame in link.take_frames()]))
    assert medians[1] == pytest.approx(medians[0], abs=1)


def test_the_decoy_defeats_conventional_nulling():
    assert share("silent-slots", jammer="barrage", dc_offset_db=None) == 1
    assert share("silent-slots", jammer="decoy", dc_offset_db=None) == 0


@pytest.mark.slow
def test_the_embedding_wins_against_a_decoy_that_moves():
    scene = {"jammer": "decoy", "path_doppler": 200}
    assert share("mash", **scene) == 1
    assert share("clear", seeds=[1], **scene) < 0.8


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", -3), ("qpsk", 0), ("16qam", 9)])
def test_clear_is_as_sensitive_as_mash(modulation, snr_db):
    assert share("clear", [1], modulation, snr_db=snr_db) == 1


@pytest.mark.parametrize(
    ("scene", "model"),
    [("walking", "motion"), ("compressed", "compression"), ("long-echoes", "echoes")],
)
def test_clear_has_the_nulling_models(scene, model):
    signal = transmit(packets(12), scheme="clear", lead_in=0.02)
    samples = mash.channel_model(**SCENES[scene], seed=1, start_time=START).process(signal, True)
    link = receive(np.ascontiguousarray(samples), scheme="clear", max_time_error=0.005)
    assert len(link.take_packets()) >= 10
    assert model in link.status().links[0].latest.model


def test_a_clear_frame_is_the_mash_frame_without_its_embedding():
    symbols = {}
    for scheme, secrets in ("mash", FrameSecrets), ("clear", ClearSecrets):
        sent = transmit(packets(4), scheme=scheme, lead_in=0)
        nuller = Nuller(sent[None], SLOT, 0, secrets(KEY, FIRST_SLOT + 1))
        nuller.start([15], on_sync=True)
        symbols[scheme] = nuller.symbols
    assert abs(symbols["mash"] - symbols["clear"]).max() < 0.1
    assert delivered(receive(sent[None], max_time_error=0.005)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("taps", "shuns_loud", "modulation", "channel"),
    [
        ([9], False, "qpsk", {"jammer": "data"}),
        ([9], False, "16qam", {"jammer": "barrage"}),
        ([9], False, "bpsk", {"jammer": "barrage", "snr_db": -3}),
        ([9], True, "qpsk", {"jammer": "decoy"}),
        ([7, 5], False, "qpsk", {"jammer": "barrage", "path_doppler": 25}),
    ],
)
def test_each_step_equals_the_twins(taps, shuns_loud, modulation, channel, vector_path):
    sent = transmit(packets(8), scheme="clear", lead_in=0, modulation=modulation)
    samples = air(sent, **channel, carrier_offset=0, clock_ppm=0)
    native = _link.nuller(samples, SLOT, 0, KEY, FIRST_SLOT + 1, "clear")
    twin = ClearNuller(samples, SLOT, 0, ClearSecrets(KEY, FIRST_SLOT + 1, modulation))
    twin.shuns_loud = shuns_loud
    native.start(taps, on_sync=True, shuns_loud=shuns_loud)
    twin.start(taps, on_sync=True)
    for _ in range(4):
        assert native.noise == pytest.approx(twin.noise, rel=0.05)
        native.refine()
        twin.refine()
    assert np.mean(abs(native.symbols - twin.symbols) ** 2) < 0.02 * twin.noise


def likeness(one, other):
    return abs(np.vdot(one, other)) / np.linalg.norm(one) / np.linalg.norm(other)


def assert_is_decoy(added, sent, delay, first=0):
    for start in range(first + 2 * SLOT, len(sent) - SLOT, SLOT):
        own, late = added[start:], sent[start - delay :]
        assert likeness(own[TRAINING], late[TRAINING]) > 0.99
        assert likeness(own[DATA], late[DATA]) < 0.1


@pytest.mark.parametrize("delay", [1, 3, 12])
def test_the_decoy_repeats_the_training_and_jams_the_rest(delay):
    sent = transmit(packets(6), scheme="clear", lead_in=0)
    options = {"jammer": "decoy", "decoy_delay": delay, "user_gain_db": -120, "snr_db": np.inf}
    (added,) = mash.channel_model(1, jsr_db=10, start_time=START, **options).process(sent, True)
    assert_is_decoy(added, sent, delay)
    assert np.mean(abs(added) ** 2) / 0.25**2 == pytest.approx(10, rel=0.1)


def added_to(sent, jammer):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(sent), jammer, sink)
    top.run()
    return np.array(sink.data()) - sent


def test_an_added_decoy_follows_its_marks_across_a_gap():
    whole = transmit(packets(12), scheme="clear", lead_in=0)
    sent, gap = np.delete(whole, slice(8 * SLOT, 8 * SLOT + 1500))[700:], 8 * SLOT - 700
    jammer = mash.add_jammer(1, RATE, "decoy", 10, follow_frames=True)
    for start in (SLOT - 700, gap + SLOT - 1500):
        jammer.mark_frame(start)
    added = added_to(sent, jammer)
    assert_is_decoy(added[:gap], sent[:gap], 3, first=-700)
    assert_is_decoy(added, sent, 3, first=gap - SLOT - 1500)


def test_without_a_mark_it_is_a_barrage_of_the_same_power():
    sent = transmit(packets(6), scheme="clear", lead_in=0)
    added = added_to(sent, mash.add_jammer(1, RATE, "pilot", 10, follow_frames=True))
    powers = np.mean(abs(added[SLOT : 7 * SLOT].reshape(-1, 512)) ** 2, axis=1) / 0.25**2
    assert powers == pytest.approx(10, rel=0.3)


@pytest.mark.slow
def test_an_added_jammer_takes_its_timing_from_a_receivers_stats():
    sent = transmit(packets(150), scheme="clear", lead_in=0, start_time=START - 1000 / RATE)
    guide = mash.receiver([KEY], RATE, 1, start_time=START, threads=1, scheme="clear")
    jammer = mash.add_jammer(1, RATE, "decoy", 10, follow_frames=True)
    top, source, sink = gr.top_block(), blocks.vector_source_c(sent), blocks.vector_sink_c()
    top.connect(source, jammer, sink)
    top.connect(source, guide)
    top.msg_connect(guide, "stats", jammer, "frames")
    top.run()
    first = guide.status().links[0].latest.sample - 10 * SLOT
    assert_is_decoy(np.array(sink.data()) - sent, sent, 3, first)
