# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever the air does, the two-way protocol is right, tells its losses, and comes back.

The air itself checks each delivery, and each key and nonce. MASH_EXAMPLES asks for a longer run.
"""

import os
import sys

import pytest
from gnuradio.mash.link.two_way import inbox, outbox
from gnuradio.mash.link.two_way.wire import MAX_PACKET_BYTES, NUMBERS
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from two_way_support import FAIR, FASTEST, NOTHING, SLOW_RATE, SLOWEST, Air, reachable

pytestmark = pytest.mark.slow
seeded = settings(
    max_examples=int(os.environ.get("MASH_EXAMPLES", 15)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
# Slots until both ends are up: a wait to call unasked, and a few rounds of calls and answers.
RECOVERY = 3000

ENDS = st.sampled_from("ab")
SINRS = st.sampled_from([FASTEST, FAIR, SLOWEST, NOTHING]) | st.floats(-16, 20)
WEATHER = st.fixed_dictionaries(
    {
        "sinr_db": SINRS,
        "loss": st.sampled_from([0, 0.05, 0.3, 0.7]),
        "delay": st.integers(0, 30),
        "jitter": st.sampled_from([0, 0, 3, 40]),
        "doubles": st.sampled_from([0, 0.3]),
    }
)
SIZES = st.sampled_from([1, 2, 1500, MAX_PACKET_BYTES]) | st.integers(1, 3000)
WAYS = st.sampled_from([["ab"], ["ba"], ["ab", "ba"]])


def change(air, ways, weather):
    for way in ways:
        vars(getattr(air, way)).update(weather)


def black_out(air, ways, slots):
    before = {way: getattr(air, way).sinr_db for way in ways}
    change(air, ways, {"sinr_db": NOTHING})
    wait(air, slots)
    for way, sinr_db in before.items():
        getattr(air, way).sinr_db = sinr_db


def wait(air, slots):
    for _ in range(slots):
        air.step()
        if air.draws.random() < 0.02:
            air.draws.choice(air.ends).send(air.draws.randint(1, 200), air.draws.randrange(3))


def burst(air, end, size, count, flows):
    for n in range(count if size <= 3000 else min(count, 3)):
        getattr(air, end).send(size if count < 100 else size % 40 + 1, n % flows)


def reach_handshake(air, end):
    """Stops where that end has just made a message."""
    keying = getattr(air, end).point.keying
    before = keying.message
    for _ in range(round(130 * air.per_second)):
        if keying.message not in (b"", before):
            return
        wait(air, 1)


def restart(air, end):
    getattr(air, end).restart()


def steps(action, *arguments):
    return st.tuples(st.just(action), *arguments)


EVENTS = st.one_of(
    steps(change, WAYS, WEATHER),
    steps(black_out, WAYS, st.integers(1, 800) | st.sampled_from([2500, 4600])),
    steps(burst, ENDS, SIZES, st.sampled_from([1, 5, 20, 300]), st.sampled_from([1, 3, 300])),
    steps(reach_handshake, ENDS),
)
PAUSES = st.integers(0, 300)
CLOCKS = st.sampled_from([(0, 0), (1.8e9, 1.8e9), (0, 1.3e9), (1.8e9 + 30, 1.8e9)])


def play(air, script):
    for (action, *arguments), pause in script:
        action(air, *arguments)
        wait(air, pause)
    air.set(sinr_db=FASTEST, loss=0, jitter=0, doubles=0)
    air.run(2 * 64 / air.per_second + 3)  # for the words under way
    # An end may still take the link for up, though its peer has restarted.
    for end in air.ends:
        end.send(100, "probe")
    air.until(lambda: air.is_up() and air.is_drained(), RECOVERY / air.per_second)
    for end in air.ends:
        assert end.point.outbox.dropped <= len(end.undelivered) <= end.counted
    for end in air.ends:
        end.send(1500, "last")
    air.until(lambda: all("last" in end.delays for end in air.ends), 300 / air.per_second)


@seeded
@given(st.lists(st.tuples(EVENTS, PAUSES), min_size=4, max_size=10), CLOCKS, st.integers(0, 999))
def test_without_restarts_or_a_deadline_only_floods_lose_packets(script, clocks, seed):
    air = Air(FAIR, SLOW_RATE, max_delay=3600, clocks=clocks, seed=seed).connect()
    play(air, script)
    for end in air.ends:
        assert end.point.connections == 1
        assert end.point.outbox.given_up == end.point.inbox.lost == 0


@seeded
@given(
    st.lists(st.tuples(EVENTS | steps(restart, ENDS), PAUSES), min_size=4, max_size=14),
    CLOCKS,
    st.integers(0, 999),
    st.sampled_from([5, 30, 3600]),
    st.booleans(),
)
def test_with_restarts_and_deadlines_every_loss_is_counted(script, clocks, seed, max_delay, is_up):
    air = Air(FAIR, SLOW_RATE, max_delay, clocks=clocks, seed=seed)
    play(air.connect() if is_up else air, script)


@seeded
@given(
    st.lists(
        st.tuples(steps(reach_handshake, ENDS), st.integers(0, 130), steps(restart, ENDS), PAUSES),
        min_size=1,
        max_size=4,
    ),
    CLOCKS,
    st.integers(0, 999),
)
def test_restarts_in_the_middle_of_handshakes(rounds, clocks, seed):
    script = [pair for each in rounds for pair in (each[:2], each[2:])]
    play(Air(SLOWEST, SLOW_RATE, 30, clocks=clocks, seed=seed), script)


def test_the_true_adviser_follows_changing_air_and_nothing_is_lost():
    air = Air(true_advisers=True).connect()
    modes, traffic = set(), [air.stream(end, 300, 10) for end in air.ends]
    for _ in range(16):
        air.set(sinr_db=air.draws.uniform(-14, 22), loss=0.05)
        air.run(0.5, *traffic)
        modes.add(air.a.point.connection.mode)
    air.until(air.is_drained, 10)
    assert len(modes) > 5 and not air.a.undelivered and not air.b.undelivered


def test_packet_numbers_go_round():
    air = Air(max_delay=1).connect()
    for lane in air.a.point.outbox._free:
        lane._next = air.b.point.inbox._lanes[lane.number].next = NUMBERS - 100
    air.set(loss=0.3)
    air.run(0.45, air.stream(air.a, 500, 200))
    air.ab.sinr_db = NOTHING
    air.run(0.1, air.stream(air.a, 500, 200))
    air.run(1.1)
    air.ab.sinr_db = FASTEST
    air.run(3, air.stream(air.a, 500, 20))
    air.until(air.is_drained, 3)
    assert air.b.point.inbox._lanes[0].next > NUMBERS + 20
    assert 0 < len(air.a.undelivered) <= air.a.counted


def size_of(end):
    return sum(map(sys.getsizeof, reachable(end.point)))


@pytest.mark.parametrize("sinr_db", [NOTHING, FAIR])
def test_memory_stays_bounded_under_a_flood_of_flows(sinr_db, monkeypatch):
    for module in inbox, outbox:
        monkeypatch.setattr(module, "MOST_HELD", 200_000)
    air = Air(FAIR, max_delay=3600).connect()
    air.ba.sinr_db, air.ab.loss = sinr_db, 0.3
    for flow in range(1500):
        air.a.send(air.draws.choice([1, 100, 9000]), flow)
        air.step()
    assert size_of(air.a) < 1_500_000 and size_of(air.b) < 1_000_000
    play(air, [])


def test_an_hour_with_rekeying_loses_nothing_and_grows_nothing():
    air = Air(-9.0, SLOW_RATE, max_delay=60).connect()
    air.set(loss=0.05)
    traffic, sizes = [air.stream(end, 100, 0.5) for end in air.ends], []
    for _ in range(4):
        air.run(900, *traffic)
        air.until(air.is_drained, 60)
        sizes.append(size_of(air.a) + size_of(air.b))
    assert sizes[-1] < sizes[0] + 10_000
    for end in air.ends:
        assert not end.undelivered and not end.counted
        assert end.point.connections == 1 and end.point.keying.handshakes in (30, 31)
