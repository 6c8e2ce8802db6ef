# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver locks on to: the earliest signal, no stale one, and every user in turn."""

import numpy as np
import pytest
from array_link import RATE, SLOT, START, air, delivered, packets, receive, transmit

MANY = packets(400)


def late(samples, delay):
    return np.pad(samples, (delay, 0))[: len(samples)]


def with_copy(direct, copy, antennas=4, **options):
    """The copy comes from another direction, 15 dB louder."""
    quiet = {"jammer": "none", "snr_db": 20, "users": 2, "user_gain_db": [0, 15]}
    return receive(air(np.stack([direct, copy]), antennas, **quiet), **options)


def final_delay(link):
    """In samples, of the signal that was followed last."""
    return -link.status().links[0].latest.time_offset_s * RATE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delay", "every", "antennas"),
    [(9, 3, 8), (40, 2, 2), (500, 3, 4), (SLOT, 10, 4), (13 * SLOT, 3, 4), (60 * SLOT, 5, 4)],
)
def test_a_copy_with_holes_does_not_hold_the_lock(delay, every, antennas):
    """It is all there is at first. Its holes are too few in a row for the lock to be lost."""
    direct = transmit(MANY)
    copy, slots = late(direct, delay), (np.arange(len(direct)) - delay) // SLOT
    copy[(slots > 100) & (slots % every == 0)] = 0
    direct[: delay + 80 * SLOT] = 0
    got = delivered(with_copy(direct, copy, antennas))
    assert got[-200:] == MANY[-200:]
    assert len(got) >= 0.9 * len(MANY)


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "appears"), [(500, 80), (13 * SLOT, 19), (60 * SLOT, 63)])
def test_a_whole_copy_gives_way_to_the_original_without_a_loss(delay, appears):
    """One that is later than the near checks reach is found by the check that follows its lock."""
    direct = transmit(MANY)
    copy = late(direct, delay)
    direct[: appears * SLOT] = 0
    link = with_copy(direct, copy)
    assert delivered(link) == MANY
    frames = [frame for frame in link.take_frames() if frame.authenticated]
    assert abs(frames[-200].time_offset_s * RATE) < 20


def test_many_louder_copies_do_not_hide_the_original():
    direct = transmit(MANY[:100])
    copies = sum(late(direct, delay) for delay in range(100, 700, 100))
    link = with_copy(direct, copies)
    assert delivered(link) == MANY[:100]
    assert abs(final_delay(link)) < 20


@pytest.mark.slow
@pytest.mark.parametrize("step", [8, 1000, 30_000, 150_000])
def test_a_replay_that_falls_behind_in_steps_is_dropped_at_the_limit(step):
    limit = 200_000 if step > 8 else 0
    # Eight samples a slot are no more than the filter follows without ever missing a frame.
    sent = transmit(packets(700) if step == 8 else MANY[:200])
    pieces = np.array_split(sent, len(sent) // SLOT if step == 8 else 20)
    pauses = [np.zeros(step + 190_000 * (step == 1000 and not n)) for n in range(len(pieces))]
    replay = np.concatenate([part for pair in zip(pieces, pauses, strict=True) for part in pair])
    link = receive(air(replay, 1, jammer="none", clock_ppm=0), max_time_error=limit / RATE)
    ages = [-frame.time_offset_s * RATE for frame in link.take_frames() if frame.authenticated]
    bound = limit + SLOT + 50e-6 * len(replay) + 20
    assert bound - step - 500 < max(ages) <= bound
    assert not link.status().links[0].ended


@pytest.mark.slow
def test_honest_drift_may_pass_the_limit():
    """A slow sample clock carries the signal off the clock, and it is found again after a fade."""
    sent = transmit(packets(2500))
    sent[-100 * SLOT : -60 * SLOT] = 0
    link = receive(air(sent, 1, jammer="none", clock_ppm=-450), max_time_error=0, max_clock_ppm=500)
    assert final_delay(link) > 1.5 * SLOT
    assert link.status().links[0].ended


@pytest.mark.slow
@pytest.mark.parametrize(("user", "clock_error"), [(0, 0.9), (15, -0.9), (7, 0.3)])
def test_one_of_sixteen_users_is_found_in_time_on_a_stream(user, clock_error):
    samples = air(transmit(MANY[:100], users=16, user=user))
    assert delivered(receive(samples, users=16, start_time=START + clock_error)) == MANY[:100]


@pytest.mark.slow
@pytest.mark.parametrize(("users", "own_clock"), [(16, 0), (2, 0.4)])
def test_a_user_who_joins_later_loses_nothing(users, own_clock):
    first, joins = transmit(MANY[:250], users=users), 150 * SLOT
    start_time = START + joins / RATE + own_clock
    second = transmit(MANY[:60], users=users, user=users - 1, start_time=start_time)
    second = np.pad(second, (joins, len(first) - joins - len(second)))
    link = receive(air(np.stack([first, second]), users=2), users=users, start_time=START + 0.5)
    totals = link.status().links
    assert (totals[0].packets, totals[-1].packets) == (250, 60)
