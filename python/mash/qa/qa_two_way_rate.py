# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link's choice of mode, on made-up SINRs."""

import math

import numpy as np
import pytest
from gnuradio.mash.link.two_way.adviser import Adviser
from gnuradio.mash.link.two_way.modes import LONGEST_WORD, MODES
from gnuradio.mash.link.two_way.pace import Pace, fallen, sturdiest

SECOND = 217  # slots, at 1 MS/s
LAG = Adviser().lag
TOP = len(MODES) - 1
CLIFF_DB = 0.35  # under a mode's need, where its words stop arriving


def ratio(db):
    return 10 ** (np.asarray(db) / 10)


def fading(db, hertz, slots, seed=0):
    angles, phases = np.random.default_rng(seed).random((2, 16, 1))
    turns = hertz * np.cos(2 * np.pi * angles) * np.arange(slots) / SECOND + phases
    return db + 20 * np.log10(abs(np.exp(2j * np.pi * turns).sum(axis=0)) / 4)


def pulsed(on, off, slots):
    return np.where(np.arange(slots) % (on + off) < off, 22.0, 2.0)


def advice(trace_db, adviser=None, first=0):
    adviser, modes = adviser or Adviser(), []
    for slot, sinr in enumerate(ratio(trace_db).tolist(), first):
        adviser.hear_slot(slot, sinr)
        modes.append(adviser.wanted())
    return np.array(modes)


def fastest(db):
    return max([number for number, mode in enumerate(MODES) if mode.need_db <= db], default=0)


def suits(modes, db):
    return all(fastest(db - 1.5) <= mode <= fastest(db + 0.7) for mode in modes)


def outcome(trace_db):
    """The goodput as a share of the best fixed mode's, and the share of words that are lost.

    The adviser hears each slot with the scatter of the receiver's estimates, and each word's fate.
    """
    scatter_db = np.interp(trace_db, [-15, -7, -2, 8], [1.8, 1.05, 0.6, 0.35])
    errors_db = scatter_db * np.random.default_rng(0).standard_normal(len(trace_db))
    heard = ratio(trace_db + errors_db - 0.115 * scatter_db**2)  # so that the mean is right
    sums = np.r_[0, np.log1p(ratio(trace_db)).cumsum()]
    arrives = [sums[n:] - sums[:-n] >= n * np.log1p(ratio(db - CLIFF_DB)) for n, _, db, _ in MODES]
    adviser, wanted, words, mode, start = Adviser(), [0] * LAG, [], 0, 0
    for slot, sinr in enumerate(heard.tolist()):
        adviser.hear_slot(slot, sinr)
        wanted.append(adviser.wanted())
        if slot + 1 == start + MODES[mode].slots:
            has_arrived = arrives[mode][start]
            adviser.hear_word(mode, np.expm1(np.log1p(heard[start : slot + 1]).mean()), has_arrived)
            if start > SECOND:
                words.append((MODES[mode].size * has_arrived, MODES[mode].slots, not has_arrived))
            mode, start = wanted[-LAG], slot + 1
    best = max(own[SECOND:].mean() * each.speed for own, each in zip(arrives, MODES, strict=True))
    size, slots, lost = np.mean(words, axis=0)
    return size / slots / best, lost


@pytest.mark.parametrize("db", [-14.5, -12, -9.4, -6.2, -4, -2, 0.5, 3, 7, 11, 15, 18, 25])
def test_holds_in_steady_air(db):
    goodput, lost = outcome(np.full(8 * SECOND, db))
    assert goodput > 0.9 and lost < 0.08


def test_asks_for_the_slowest_mode_when_none_would_arrive():
    assert Adviser().wanted() == 0
    assert not advice(np.full(SECOND, -17))[LONGEST_WORD:].any()


@pytest.mark.parametrize(
    ("before", "after", "slots"), [(22, 10, 3), (22, 0, 30), (22, -8, 50), (10, 22, 3), (-8, 22, 3)]
)
def test_follows_a_step(before, after, slots):
    modes = advice(np.repeat([before, after], [5 * SECOND, SECOND]))
    assert suits(modes[5 * SECOND + slots :], after)


@pytest.mark.parametrize(
    ("trace_db", "least", "most_lost"),
    [
        (fading(13, 1, 12 * SECOND), 1.15, 0.2),
        (fading(13, 30, 12 * SECOND), 0.92, 0.33),
        (pulsed(3, 10, 6 * SECOND), 0.97, 0.25),
        (pulsed(SECOND, SECOND, 8 * SECOND), 1.1, 0.1),
    ],
    ids=["slow fading", "fast fading", "short pulses", "long pulses"],
)
def test_rivals_the_best_fixed_mode(trace_db, least, most_lost):
    goodput, lost = outcome(trace_db)
    assert goodput > least and lost < most_lost


@pytest.mark.parametrize(
    ("before_db", "after"),
    [(fading(13, 30, 20 * SECOND), 17), (pulsed(3, 10, 10 * SECOND), 2)],
    ids=["fading", "pulses"],
)
def test_unlearns_within_a_second(before_db, after):
    assert suits(advice(np.r_[before_db, np.full(SECOND, after)])[-SECOND // 4 :], after)


@pytest.mark.parametrize(
    ("lag", "fade", "is_kept"), [(8, 40, False), (24, 40, True), (200, 140, False)]
)
def test_a_longer_lag_rides_out_longer_fades_up_to_a_limit(lag, fade, is_kept):
    adviser = Adviser()
    adviser.lag = lag
    modes = advice(np.tile(np.repeat([22, -20], [3 * fade, fade]), 6), adviser)
    assert (modes[-1] == TOP) == is_kept


def test_slots_that_are_skipped_count_as_lost():
    adviser = Adviser()
    for slot in range(0, 4 * SECOND, 4):
        adviser.hear_slot(slot, 0.4)
    assert suits([adviser.wanted()], 10 * math.log10(1.4**0.25 - 1))


def test_a_slot_that_is_heard_twice_counts_once():
    adviser = Adviser()
    advice(np.full(SECOND, 22), adviser)
    assert set(advice(np.full(50, -10), adviser, first=SECOND - 50)) == {TOP}


@pytest.mark.parametrize("first", [0, 10**6 - 20, 2**47])
def test_follows_a_peer_whose_slot_numbers_begin_anew(first):
    adviser = Adviser()
    advice(np.full(SECOND, 22), adviser, first=10**6 - SECOND)
    assert suits(advice(np.full(SECOND, 8), adviser, first)[30:], 8)
    assert adviser.sinr_db == pytest.approx(8)


def test_losses_despite_a_margin_lower_the_mode_for_as_long_as_they_last():
    adviser, sinr, lost = Adviser(), float(ratio(15)), []
    for slot in range(4 * SECOND):
        adviser.hear_slot(slot, sinr)
        mode = adviser.wanted()
        lost.append(slot < 3 * SECOND and MODES[mode].need_db > 12)
        adviser.hear_word(mode, sinr, not lost[-1])
        assert adviser.sinr_db == pytest.approx(15, abs=1.5) or slot < SECOND
    assert np.mean(lost[SECOND : 3 * SECOND]) < 0.1
    assert suits([adviser.wanted()], 15)


@pytest.mark.parametrize(("mode", "db"), [(TOP, 15), (0, 9)], ids=["explained", "unexplained"])
def test_losses_lower_the_mode_only_so_far(mode, db):
    adviser = Adviser()
    for _ in range(100):
        adviser.hear_word(mode, float(ratio(15)), False)
    assert suits(advice(np.full(SECOND, 15), adviser)[-9:], db)


@pytest.mark.parametrize(
    ("trace_db", "returns"),
    [
        (pulsed(10, 10, 400), 0),
        (pulsed(50, 50, 401), 4),
        (np.r_[22, np.linspace(-10, 22, 400)], 0),
    ],
    ids=["short fades", "long fades", "a ramp"],
)
def test_counts_leaps_after_long_fades(trace_db, returns):
    adviser = Adviser()
    advice(trace_db[:1], adviser)
    before = adviser.returns
    advice(trace_db[1:], adviser, first=1)
    assert adviser.returns - before == returns


@pytest.mark.parametrize("mode", range(len(MODES)))
def test_a_blind_fall_goes_only_down_and_ends_at_the_slowest_mode(mode):
    assert fallen(mode, -math.inf) == fallen(mode, 0) == mode
    modes = [fallen(mode, overdue) for overdue in range(4 * LONGEST_WORD + 1)]
    assert modes == sorted(modes, reverse=True)
    assert modes[-1] == fallen(mode, math.inf) == 0


def test_a_blind_fall_is_fast_and_keeps_its_words_short():
    assert fallen(TOP, 8) >= fastest(15)
    assert fallen(TOP, 80) <= fastest(-2)
    assert all(MODES[fallen(30, late)].slots <= late / 4 for late in range(4, 300))


def test_a_strong_slot_makes_up_for_a_lost_one_only_as_far_as_its_symbols_can():
    advice(np.tile([30, -30], SECOND), adviser := Adviser())
    mode = MODES[adviser._level - 1]
    assert mode.slots > 1 and 8 * mode.size < 0.95 * 2048 * mode.bits * (mode.slots // 2)


def confirmed_pace(wanted):
    pace = Pace(adviser := Adviser())
    advice(np.full(SECOND, -20), adviser)
    pace.hear(0, wanted)
    pace.confirm(0, 2)
    return pace, adviser


def test_a_sender_falls_sooner_if_the_peer_is_heard_and_acknowledges_nothing():
    (deaf, _), (ignored, _) = confirmed_pace(TOP), confirmed_pace(TOP)
    ignored.hear(99, TOP)
    assert ignored.mode(100) < fastest(10) and deaf.mode(100) == TOP
    assert deaf.mode(2 * SECOND) == 0


@pytest.mark.parametrize(("wanted", "tried"), [(40, 40), (5, 30)])
def test_a_sender_tries_short_words_once_when_its_own_air_comes_back(wanted, tried):
    pace, adviser = confirmed_pace(wanted)
    advice([22] * 3, adviser, first=SECOND)
    assert [pace.mode(now) for now in (1000, 1010, 1020)] == [tried, tried, 0]
    advice([-20] * 100 + [22] * 3, adviser, first=SECOND + 3)
    assert pace.mode(1200) == 0


def test_a_word_with_room_to_spare_takes_a_sturdier_mode_of_its_length():
    assert [sturdiest(TOP, size) for size in (30, 534, MODES[TOP].size)] == [30, 31, TOP]
    assert [sturdiest(mode, 30) for mode in (0, 21, 24, 29)] == [0, 14, 15, 25]
