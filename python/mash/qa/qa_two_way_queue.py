# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link's repeats and its fair queue."""

import pytest
from gnuradio.mash.link.two_way.acks import Ledger, Receipts
from gnuradio.mash.link.two_way.modes import MODES
from hypothesis import given, settings
from hypothesis import strategies as st
from two_way_support import FAIR, FASTEST, NOTHING, SLOWEST, Air

BOTH_EXTREMES = pytest.mark.parametrize("sinr_db", [FASTEST, SLOWEST])


def word_seconds(air):
    return MODES[air.a.point.connection.mode].slots / air.per_second


def load(air, share, size=1200, flow=0):
    """A stream from a that takes this share of its present mode."""
    mode = MODES[air.a.point.connection.mode]
    return air.stream(air.a, size, share * (mode.size - 42) / word_seconds(air) / size, flow)


def fade(air, paths, sinr_db, seconds, *traffic):
    before = air.ab.sinr_db
    for path in paths:
        getattr(air, path).sinr_db = sinr_db
    air.run(seconds, *traffic)
    air.set(sinr_db=before)


@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(*[st.sampled_from([1, 2, 254, 255, 256, 510])] * 2), max_size=6))
def test_runs_name_just_the_words_that_came(gaps_and_spans):
    receipts, ledger, came = Receipts(), Ledger(), []
    for has_come in (n == 1 for each in gaps_and_spans for n in (0, 1) for _ in range(each[n])):
        ledger.add(0, 0, [])
        came.append(has_come)
        if has_come:
            receipts.add(ledger.count)
    assert [each for _, each in ledger.settle(receipts.newest, receipts.runs())] == came


def test_only_what_is_lost_is_repeated_and_acknowledgements_stay_short():
    air = Air().connect()
    air.a.point.inbox.missed = air.b.point.inbox.missed = 0
    air.set(loss=0.1)
    air.b.tape = []
    air.run(3, load(air, 0.7))
    air.until(air.is_drained, 1)
    assert not air.a.undelivered and max(air.a.delays[0]) < 0.25
    assert 30 < air.a.point.outbox.repeats <= air.b.point.inbox.missed
    assert max(len(word.body) for word in air.b.tape) < 40


@pytest.mark.parametrize("floods", [1, 8])
@BOTH_EXTREMES
def test_a_sparse_flow_waits_for_one_word_beside_floods(sinr_db, floods):
    air = Air(sinr_db).connect()
    word = word_seconds(air)
    traffic = [load(air, 3 / floods, flow=n) for n in range(floods)]
    air.run(300 * word, air.stream(air.a, 80, 1 / (11.3 * word), "sparse"), *traffic)
    assert len(air.a.delays["sparse"]) >= 25
    assert max(air.a.delays["sparse"]) <= 2 * word + 3 / air.per_second


def test_floods_share_the_link_by_bytes():
    air = Air().connect()
    air.run(3, load(air, 3, 1400, "long"), load(air, 1, 300, "short"))
    long, short = len(air.a.delays["long"]) * 1400, len(air.a.delays["short"]) * 300
    assert long == pytest.approx(short, rel=0.05) and long + short > 0.93 * 3 * 1295 * 217


@BOTH_EXTREMES
def test_a_short_packet_interrupts_a_long_one(sinr_db):
    air = Air(sinr_db, max_delay=100).connect()
    air.a.send(65535, "long")
    air.run(3.5 * word_seconds(air))
    air.a.send(50, "short")
    air.until(air.is_drained, 100)
    assert air.a.delays["short"][0] < 5 * word_seconds(air) < air.a.delays["long"][0] / 8


@pytest.mark.parametrize("share", [1.1, 3])
@pytest.mark.parametrize(("sinr_db", "seconds", "most"), [(FASTEST, 12, 0.15), (SLOWEST, 90, 4.5)])
def test_a_flood_stays_fresh(sinr_db, seconds, most, share):
    air = Air(sinr_db).connect()
    air.run(seconds, load(air, share))
    delays = air.a.delays[0]
    assert max(delays[len(delays) // 2 :]) < most
    assert len(air.a.undelivered) - air.a.point.outbox.queued <= air.a.point.outbox.dropped > 0
    assert not air.a.point.outbox.given_up


def test_a_flood_is_found_although_fades_keep_coming():
    air = Air().connect()
    flood = load(air, 2)
    for _ in range(14):
        air.run(0.4, flood)
        fade(air, ["ab"], NOTHING, 0.6, flood)
    assert max(air.a.delays[0][-100:]) < 2  # two fades, where all of the queue would take 7 s


def test_a_flood_that_has_slowed_down_may_burst_again():
    air = Air().connect()
    air.run(4, load(air, 2))
    air.run(0.5, load(air, 0.95))
    dropped = air.a.counted
    air.run(1.5, load(air, 0.95))
    for _ in range(200):
        air.a.send(1200)
    air.until(air.is_drained, 2)
    assert air.a.counted == dropped > 0


def test_a_paced_flow_is_no_flood():
    air = Air().connect()

    def fill():
        while air.a.point.outbox.backlog(0) < 100_000:
            air.a.send(1200, is_paced=True)

    air.run(4, fill)
    assert not air.a.counted


@pytest.mark.parametrize(
    ("paths", "sinr_db", "seconds"),
    [
        (["ab"], NOTHING, 0.2),
        (["ab", "ba"], NOTHING, 4),
        (["ba"], NOTHING, 2),
        (["ab"], -12, 3),
        (["ab"], 0, 3),
    ],
)
def test_the_backlog_of_a_fade_loses_nothing_at_80_percent_load(paths, sinr_db, seconds):
    air = Air(8.0).connect()
    traffic = load(air, 0.8)
    air.run(0.5, traffic)
    fade(air, paths, sinr_db, seconds, traffic)
    air.until(lambda: not air.a.point.outbox.backlog(0), 5 * seconds + 5, traffic)
    assert not air.a.counted


def test_nor_does_a_second_fade_before_the_first_ones_backlog_is_gone():
    air = Air(8.0).connect()
    traffic = load(air, 0.8)
    for _ in range(3):
        fade(air, ["ab"], NOTHING, 1, traffic)
        air.run(2, traffic)
    air.until(air.is_drained, 5)
    assert not air.a.counted and not air.a.undelivered


def test_nor_does_a_load_that_is_80_percent_only_on_average():
    air = Air(8.0).connect()
    steady, hurried = load(air, 0.7), load(air, 1.2)
    fade(air, ["ab"], NOTHING, 2, steady)
    for _ in range(2):
        air.run(2.8, steady)
        air.run(0.7, hurried)
    assert not air.a.counted


@pytest.mark.parametrize(("sinr_db", "packets"), [(FASTEST, 600), (SLOWEST, 7)])
def test_one_burst_loses_nothing(sinr_db, packets):
    air = Air(sinr_db).connect()
    for _ in range(packets):
        air.a.send(1200)
    air.until(air.is_drained, 10)
    assert not air.a.undelivered


@pytest.mark.parametrize("has_been_up", [True, False])
def test_data_gets_through_one_way_when_reports_stop(has_been_up):
    air = Air()
    if has_been_up:
        air.connect()
    air.until(lambda: air.a.point.connection, 5)
    air.ba.sinr_db, air.ab.sinr_db, air.ab.loss = NOTHING, SLOWEST, 0.2
    air.run(40, air.stream(air.a, 100, 1))
    air.run(8)
    assert air.a.point.connection.mode == 0 and not air.a.undelivered


def test_a_long_word_is_cut_off_when_the_air_clears():
    air = Air(SLOWEST).connect()
    air.ba.sinr_db = FASTEST
    air.run(2)
    air.until(lambda: air.a.part == 1, 1)
    air.ab.sinr_db = FASTEST
    air.a.send(1000)
    air.until(air.is_drained, 0.1)


def test_what_is_given_up_is_counted_at_both_ends():
    air = Air(FAIR, max_delay=2).connect()
    air.ab.sinr_db = NOTHING
    for flow in 0, 0, 1:
        air.a.send(100, flow)
    air.run(1.9)
    assert not air.a.counted
    air.run(0.5)
    assert air.a.point.outbox.given_up == 3
    air.ab.sinr_db = FAIR
    air.a.send(100, 0)
    air.run(2)
    assert air.b.point.inbox.lost == len(air.a.undelivered) == air.a.counted == 3


def test_packets_that_wait_for_a_notice_are_counted_if_the_peer_restarts():
    air = Air(max_delay=1).connect()
    air.a.send(100)
    outbox, take = air.a.point.outbox, air.b.point.inbox.take
    air.b.point.inbox.take = lambda piece: piece.number == 1 and piece.data and take(piece)
    lane = outbox._lanes[0]
    arrived = lane.arrived
    lane.arrived = lambda packet, mask: packet.number == 1 and packet.data and arrived(packet, mask)
    air.run(0.5)
    air.a.send(100)
    air.run(0.7)
    assert outbox.given_up == 1 and not outbox.queued
    del lane.arrived
    air.b.restart()
    air.until(lambda: air.a.point.connections == 2, 10)
    assert len(air.a.undelivered) == outbox.given_up == 2
