# SPDX-License-Identifier: GPL-3.0-or-later
"""What the link promises, in format 2: under attack, with other users, and through gaps."""

import air_format_2_reference as reference
import numpy as np
import pytest
from array_link import KEY, RATE, SLOT, START, air, delivered, packets, receive, receiver, transmit
from gnuradio import mash
from gnuradio.mash.sim import SCENES
from simulated_link import send

SENT = packets(40)
SLOW, FAST = 150e3, 2e6
BOTH = pytest.mark.parametrize("bit_rate", [SLOW, FAST])
EPOCH = 4096


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_the_slowest_mode_decodes_from_its_first_packet_with_every_clock_far_off(sign):
    offsets = {"carrier_offset": sign * 40e3, "clock_ppm": sign * 17}
    samples = air(transmit(SENT[:4], bit_rate=20e3), 1, snr_db=-14, jammer="none", **offsets)
    assert delivered(receive(samples, start_time=START + sign * 0.5)) == SENT[:4]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("antennas", "jammer"),
    [
        (1, {"jammer": "barrage", "jsr_db": 8}),
        (2, {"jammer": "barrage", "jsr_db": 12, "jammer_antennas": 2}),
        (2, {"jammer": "sync-only", "jsr_db": 12, "jammer_antennas": 2}),
        (2, {"jammer": "all-but-sync", "jsr_db": 12, "jammer_antennas": 2}),
        (4, {"jammer": "switching", "jsr_db": 15, "jammer_antennas": 8}),
    ],
    ids=lambda value: value["jammer"] if isinstance(value, dict) else value,
)
def test_a_slow_mode_survives_being_outnumbered(antennas, jammer):
    samples = air(transmit(SENT[:6], bit_rate=50e3), antennas, **jammer)
    assert delivered(receive(samples)) == SENT[:6]


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, SLOT, SLOT // 4))
def test_no_quarter_of_the_slot_is_needed_even_to_find_the_link(first):
    samples = air(transmit(SENT[:10], bit_rate=SLOW), 1, jammer="none", snr_db=0, clock_ppm=0)
    hit = (np.arange(samples.shape[1]) - first) % SLOT < SLOT // 4
    samples[0, hit] = 10 * np.random.default_rng(0).normal(size=(hit.sum(), 2)) @ [1, 1j]
    assert delivered(receive(samples)) == SENT[:10]


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    "jammer",
    [
        {"jammer": "data"},
        {"jammer": "decoy"},
        {"jammer": "pulsed"},
        {"jammer": "repeater", "repeater_delay": 7},
        {"jammer": "repeater", "repeater_delay": 3000},
        {"jammer": "replay", "replay_frames": 1},
        {"jammer": "replay", "replay_frames": 13},
    ],
    ids=lambda jammer: "-".join(map(str, jammer.values())),
)
def test_no_jammer_costs_a_packet(bit_rate, jammer):
    assert send(20, bit_rate=bit_rate, jsr_db=20, snr_db=18, **jammer).share == 1


@pytest.mark.slow
def test_louder_copies_of_the_beacon_only_delay_the_lock(tmp_path):
    """The attacker has learnt the beacon, and sends it at eight other timings."""
    KEY.save(tmp_path / "key")
    root = reference.root_key(bytes.fromhex((tmp_path / "key").read_text()))
    beacon = np.kron(reference.beacon(root, round(START * RATE / SLOT)), [1, 0])
    sent = packets(2000)
    direct = transmit(sent, bit_rate=FAST)
    copies = sum(np.roll(beacon, 500 * n - 2100) for n in range(8))
    false = np.convolve(np.resize(copies, len(direct)), reference.pulse())[: len(direct)]
    both = air(np.stack([direct, 0.5 * false]), users=2, jammer="none")
    assert delivered(receive(both, start_time=START + 0.5))[-500:] == sent[-500:]


@pytest.mark.slow
@BOTH
def test_a_replay_of_the_whole_run_delivers_nothing_twice(bit_rate):
    once = transmit(SENT[:5], bit_rate=bit_rate)
    link = receive(air(np.concatenate([once, once, once]), jammer="none"))
    assert delivered(link) == SENT[:5]
    assert link.status().links[0].frames_replayed > 0


@BOTH
def test_a_signal_that_is_too_old_or_has_another_key_delivers_nothing(bit_rate):
    samples = air(transmit(SENT[:5], bit_rate=bit_rate), 2, jammer="none")
    assert delivered(receive(samples, start_time=START + 0.2, max_time_error=0.1)) == []
    assert delivered(receive(samples, key=mash.key.from_seed(2))) == []


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("delay", [500, 13 * SLOT])
def test_a_lock_on_a_copy_with_holes_moves_to_the_original(bit_rate, delay):
    sent = packets(round(bit_rate / 2000))
    direct = transmit(sent, bit_rate=bit_rate)
    copy = np.pad(direct, (delay, 0))[: len(direct)]
    slots = (np.arange(len(direct)) - delay) // SLOT
    copy[(slots > 100) & (slots % 3 == 0)] = 0
    direct[: delay + 80 * SLOT] = 0
    both = air(np.stack([direct, copy]), users=2, user_gain_db=[0, 15], jammer="none", snr_db=20)
    link = receive(both)
    assert delivered(link)[-len(sent) // 2 :] == sent[-len(sent) // 2 :]
    assert abs(link.status().links[0].latest.time_offset_s * RATE) < 20


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("links", [{"users": 2}, {"keys": 2, "delay": [0, 1700]}], ids=str)
def test_two_transmitters(bit_rate, links):
    assert send(20, bit_rate=bit_rate, snr_db=20, **links).shares == [1, 1]


@pytest.mark.slow
def test_the_last_of_16_users_loses_nothing_to_the_search_for_the_others():
    samples = air(transmit(SENT, bit_rate=600e3, users=16, user=15))
    assert delivered(receive(samples, users=16, start_time=START + 0.9)) == SENT


def test_users_of_one_key_may_differ_in_mode_and_in_format():
    options = [{"bit_rate": SLOW}, {"bit_rate": FAST}, {}]
    runs = [transmit(SENT[:10], users=3, user=n, **own) for n, own in enumerate(options)]
    longest = max(map(len, runs))
    padded = np.stack([np.pad(run, (0, longest - len(run))) for run in runs])
    link = receive(air(padded, 6, users=3, snr_db=20), users=3)
    assert [each.packets for each in link.status().links] == [10, 10, 10]


@pytest.mark.slow
@pytest.mark.parametrize("order", [(None, SLOW), (SLOW, None), (FAST, SLOW)], ids=str)
def test_a_transmitter_that_restarts_in_another_format_or_mode_is_followed(order):
    first = transmit(SENT[:10], bit_rate=order[0])
    second = transmit(SENT[10:20], bit_rate=order[1], start_time=START + 0.5, run_id=8)
    samples = np.concatenate([first, np.zeros(int(0.5 * RATE) - len(first)), second])
    assert delivered(receive(air(samples, snr_db=20))) == SENT[:20]


@BOTH
def test_a_late_receiver_joins_within_a_word_and_counts_what_it_missed(bit_rate):
    sent = packets(round(bit_rate / 4000))
    samples = air(transmit(sent, bit_rate=bit_rate, lead_in=0), snr_db=20)
    cut = samples.shape[1] // 2 + 1234
    got = receive(samples[:, cut:], start_time=START + cut / RATE).take_packets()
    assert [packet.bytes for packet in got] == sent[got[0].lost_before :]
    assert got[0].lost_before <= cut / RATE * bit_rate * 1.05 / 2000 + 4


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("announced", [True, False])
@pytest.mark.parametrize("missing", [700, 31_337])
def test_lost_samples_cost_only_their_words_and_are_told(bit_rate, missing, announced):
    sent, cut = packets(round(bit_rate / 4000)), 400_123
    samples, link = air(transmit(sent, bit_rate=bit_rate), snr_db=20), receiver()
    link.push(samples[:, :cut])
    link.step(missing if announced else 0)
    link.push(samples[:, cut + missing :])
    link.finish()
    got = link.take_packets()
    assert [packet.bytes for packet in got] == [sent[packet.sequence] for packet in got]
    lost = len(sent) - len(got)
    assert sum(packet.lost_before for packet in got) == link.status().links[0].packets_lost == lost
    assert lost <= missing / RATE * bit_rate / 2000 + 7


def test_a_long_word_rides_out_a_fade_and_keeps_its_lock():
    sent = transmit(SENT[:6], bit_rate=20e3)
    sent[300 * SLOT : 320 * SLOT] = 0
    link = receive(air(sent, 1, jammer="none", snr_db=-10))
    assert delivered(link) == SENT[:6]
    assert link.status().links[0].locks == 1


@pytest.mark.parametrize("slots_before", [2, 40])
def test_a_run_across_a_change_of_the_beacon(slots_before):
    start_time = ((START * RATE // SLOT // EPOCH + 1) * EPOCH - slots_before) * SLOT / RATE
    samples = air(transmit(SENT[:10], bit_rate=SLOW, start_time=start_time), 2)
    assert delivered(receive(samples, start_time=start_time - 0.7)) == SENT[:10]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "model"),
    [
        ("driving", "motion"),
        ("pulses", "bursts"),
        ("compressed", "compression"),
        ("cheap-radio", "image"),
        ("long-echoes", "echoes"),
    ],
)
def test_the_nullers_models_serve_a_word_of_several_slots(scene, model):
    room = dict(SCENES[scene])
    link = receive(air(transmit(SENT, bit_rate=600e3), room.pop("antennas"), **room))
    assert len(delivered(link)) >= 0.9 * len(SENT)
    assert any(model in frame.model for frame in link.take_frames() if frame.authenticated)


@pytest.mark.slow
@pytest.mark.parametrize(("bit_rate", "snr_db"), [(SLOW, -12), (FAST, 2.4)])
def test_chunk_size_and_threads_change_nothing_near_the_threshold(bit_rate, snr_db):
    samples = air(transmit(SENT, bit_rate=bit_rate), snr_db=snr_db)

    def heard(chunk, threads):
        link = receiver(threads=threads)
        for first in range(0, samples.shape[1], chunk):
            link.push(samples[:, first : first + chunk])
        link.finish()
        return [(f.slot, f.sample, f.authenticated, f.sinr_db) for f in link.take_frames()]

    plain = heard(samples.shape[1], 1)
    assert any(authenticated for _, _, authenticated, _ in plain)
    assert heard(1001, 3) == plain
