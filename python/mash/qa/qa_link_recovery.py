# SPDX-License-Identifier: GPL-3.0-or-later
"""Lost samples, fades, restarts and replays."""

import numpy as np
import pytest
from array_link import RATE, SLOT, START, air, delivered, packets, receive, receiver, transmit

SENT = packets(120)
CUT = 400_123
SAMPLES_PER_PACKET = SLOT * 252 / 183


@pytest.fixture(scope="module")
def jammed():
    return air(transmit(SENT))


def check_only_touched_packets_are_lost(link, missing):
    got = link.take_packets()
    assert [p.bytes for p in got] == [SENT[p.sequence] for p in got]
    lost = sorted(set(range(len(SENT))) - {p.sequence for p in got})
    assert len(lost) <= (missing + 2 * SLOT) / SAMPLES_PER_PACKET + 2
    assert sum(p.lost_before for p in got) == link.status().links[0].packets_lost == len(lost)


@pytest.mark.slow
@pytest.mark.parametrize("missing", [1, 700, 3 * SLOT, 4 * SLOT + 1, 31_337, 400_000])
def test_an_announced_overflow_keeps_the_lock(jammed, missing):
    link = receiver()
    link.push(jammed[:, :CUT])
    link.step(missing)
    link.push(jammed[:, CUT + missing :])
    link.finish()
    check_only_touched_packets_are_lost(link, missing)
    status = link.status()
    assert (status.links[0].locks, status.overflows, status.samples_lost) == (1, 1, missing)
    first, *_, last = link.take_frames()
    on_the_air = (last.slot - first.slot) * SLOT
    assert last.sample - first.sample == pytest.approx(on_the_air - missing, abs=4)


@pytest.mark.slow
@pytest.mark.parametrize("missing", [1020, 50_000])
@pytest.mark.parametrize("slots_late", [2, 5, 9, 14, 40])
@pytest.mark.parametrize("bit_rate", [None, 600e3])
def test_an_overflow_that_is_announced_late_spares_the_frames_between(
    bit_rate, slots_late, missing
):
    samples = air(transmit(SENT, bit_rate=bit_rate), snr_db=20)
    link, told = receiver(), CUT + missing + slots_late * SLOT
    link.push(samples[:, :CUT])
    link.push(samples[:, CUT + missing : told])
    link.step(missing)
    link.push(samples[:, told:])
    link.finish()
    got = link.take_packets()
    assert [p.bytes for p in got] == [SENT[p.sequence] for p in got]
    first, *_, last = frames = [frame for frame in link.take_frames() if frame.authenticated]
    words = range(first.slot, last.slot, first.mode.slots)
    for slot in set(words) - {frame.slot for frame in frames}:
        start = first.sample + (slot - first.slot) * SLOT
        end = start + first.mode.slots * SLOT
        assert (start < CUT + missing and end > CUT) or start < told < end
    assert link.status().links[0].ended
    assert last.time_offset_s == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("step", [2**62, -(2**62), 10**12, -(10**7)])
def test_a_false_step_in_time_ends_in_no_wrong_packet(jammed, step):
    link = receiver()
    link.push(jammed[:, :CUT])
    for _ in range(3):
        link.step(step)
    link.push(jammed[:, CUT:500_000])
    link.finish()
    got = delivered(link)
    assert len(got) > 30
    assert got == SENT[: len(got)]


@pytest.mark.slow
@pytest.mark.parametrize("missing", [3, 40, SLOT, 20_000, int(0.02 * RATE)])
def test_an_unannounced_loss_is_mended_within_50_ms(jammed, missing):
    link, soon = receiver(), CUT + missing + int(0.05 * RATE)
    link.push(jammed[:, :CUT])
    link.push(jammed[:, CUT + missing : soon])
    latest = link.take_frames()[-1]
    assert latest.authenticated
    assert latest.sample > CUT + int(0.05 * RATE) - 3 * SLOT
    link.push(jammed[:, soon:])
    link.finish()
    check_only_touched_packets_are_lost(link, missing)


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0.004, 0.02, 0.15])
def test_a_fade_is_mended_within_50_ms(seconds):
    sent, end = transmit(SENT), CUT + int(seconds * RATE)
    sent[CUT:end] = 0
    samples, link, soon = air(sent), receiver(), end + int(0.05 * RATE)
    link.push(samples[:, :soon])
    latest = link.take_frames()[-1]
    assert latest.authenticated
    assert latest.sample > soon - 3 * SLOT
    link.push(samples[:, soon:])
    link.finish()
    check_only_touched_packets_are_lost(link, end - CUT)


def test_a_late_receiver_counts_what_it_missed(jammed):
    link = receive(jammed[:, CUT:], start_time=START + CUT / RATE - 0.7)
    got = link.take_packets()
    first = got[0].sequence
    assert [p.bytes for p in got] == SENT[first:]
    assert got[0].lost_before == first <= (CUT - 0.07 * RATE) / SAMPLES_PER_PACKET + 2


def test_a_cut_recording_is_not_taken_for_a_whole_one(jammed):
    totals = receive(jammed[:, :CUT]).status().links[0]
    assert totals.packets > 0
    assert not totals.ended


@pytest.mark.slow
@pytest.mark.parametrize("clock_step", [0, 0.6, -0.15])
def test_a_restarted_transmitter_is_followed(clock_step):
    """With the clock set back, the second run uses slots that the first has used."""
    first = transmit(SENT[:40])[: -6 * SLOT]
    again = START + len(first) / RATE + 0.01 + clock_step
    second = transmit(SENT[40:60], start_time=again, run_id=8)
    link = receive(air(np.concatenate([first, np.zeros(20_000), second])))
    got = delivered(link)
    assert got == SENT[: len(got) - 20] + SENT[40:60]
    assert len(got) > 55
    totals = link.status().links[0]
    assert (totals.runs, totals.runs_cut, totals.ended) == (2, 1, True)


def test_a_replay_of_whole_runs_delivers_nothing_twice():
    first = transmit(SENT[:10])
    second = transmit(SENT[10:20], start_time=START + 0.05, run_id=8)
    link = receive(air(np.concatenate([first, second, first, second])))
    assert delivered(link) == SENT[:20]
    assert link.status().links[0].frames_replayed > 0


def test_a_lock_on_a_replay_moves_to_the_original():
    """The replay, 30 ms late, is all there is at first, and stops before the end."""
    sent = transmit(SENT)
    direct, replay = sent.copy(), np.concatenate([np.zeros(60_000), sent])[: len(sent)]
    direct[:200_000] = 0
    quiet = {"jammer": "none", "snr_db": 20}
    link = receive(air(np.stack([direct, replay]), users=2, user_gain_db=[0, 15], **quiet))
    assert delivered(link) == SENT


@pytest.mark.parametrize("end_is_seen", [True, False])
def test_what_a_run_lost_at_its_end_is_told_by_the_next(end_is_seen):
    first = transmit(SENT[:40])
    second = transmit(SENT[40:60], start_time=START + len(first) / RATE, run_id=8)
    first[-20 * SLOT : -4 * SLOT if end_is_seen else None] = 0
    got = receive(air(np.concatenate([first, second]))).take_packets()
    gaps = [(p.sequence, p.lost_before, p.unknown_loss) for p in got[1:] if p.sequence == 0]
    assert len(got) < 50
    assert gaps == [(0, 60 - len(got), False) if end_is_seen else (0, 0, True)]
    assert sum(p.lost_before + p.unknown_loss > 0 for p in got) == 1


def test_steps_beyond_all_time_end_the_lock_but_not_the_search(jammed):
    link = receiver()
    link.push(jammed[:, :CUT])
    link.step(-(2**61))
    link.step(2**61)
    assert not link.status().links[0].locked
    link.push(jammed[:, CUT:])
    link.finish()
    assert delivered(link)[-50:] == SENT[-50:]
