# SPDX-License-Identifier: GPL-3.0-or-later
"""What an end of the two-way link says of how it stands."""

import itertools

import pytest
from gnuradio.mash.link.two_way.modes import MODES
from gnuradio.mash.link.two_way.status import status_of
from two_way_support import FAIR, FASTEST, NOTHING, SLOWEST, Air

EACH_END = pytest.mark.parametrize("name", "ab")


def states(air, seconds, *each_slot):
    """Of each end, in the order that they came."""
    seen = [[] for _ in air.ends]

    def look():
        for each, end in zip(seen, air.ends, strict=True):
            each.append(end.state)

    air.run(seconds, look, *each_slot)
    return [[state for state, _ in itertools.groupby(each)] for each in seen]


@pytest.mark.parametrize("sinr_db", [FASTEST, SLOWEST])
@pytest.mark.parametrize("delay", [0, 40])
def test_a_start_goes_from_silent_to_up_and_stays_there(sinr_db, delay):
    air = Air(sinr_db)
    air.set(delay=delay)
    assert states(air, 8) == [["silent", "connecting", "up"]] * 2


def test_a_peer_that_vanishes_is_silent_and_is_back_at_once():
    air = Air(FAIR).connect()
    air.set(sinr_db=NOTHING)
    assert states(air, 12) == [["up", "silent"]] * 2
    air.set(sinr_db=FAIR)
    air.until(air.is_up, 1.5)
    assert air.a.point.keying.handshakes == 1


@pytest.mark.parametrize("slots", [0, 70, 140, 200, 270, 340, 1000])
@EACH_END
def test_only_the_end_that_is_not_heard_says_so_whenever_that_began(name, slots):
    air = Air(FAIR)
    end = getattr(air, name)
    air.run(slots / air.per_second)
    end.paths[air.peer_of(end)].sinr_db = NOTHING
    air.run(15)
    assert states(air, 10) == [["unheard" if each is end else "silent"] for each in air.ends]


@pytest.mark.parametrize("names", ["aa", "bb"])
def test_two_ends_of_one_name_say_so(names):
    air = Air(FAIR, names=names)
    assert states(air, 20) == [["silent", "same_end"]] * 2
    air.set(sinr_db=NOTHING)
    assert states(air, 5) == [["same_end", "silent"]] * 2


@EACH_END
def test_an_ends_own_calls_are_not_another_end(name):
    air = Air(names=name)
    air.a.tape = []
    air.run(3)
    air.a.restart()

    def reflect_and_replay():
        if air.now % 16 == 0:
            air.a.hear(air.a.tape[-1])
            air.a.hear(air.draws.choice(air.a.tape))

    assert states(air, 15, reflect_and_replay) == [["silent"]]


def test_a_call_of_another_version_is_told():
    air = Air(NOTHING)
    air.step()
    body = air.b.word.body
    air.a.hear(air.b.word._replace(body=body[:12] + b"\2" + body[13:]))
    assert states(air, 4)[0] == ["other_version", "silent"]


def test_the_status_has_each_directions_rate_and_counts():
    air = Air(FAIR)
    air.ab.sinr_db = FASTEST
    assert status_of(air.a.point)["tx_mode"] is status_of(air.a.point)["round_trip_s"] is None
    air.connect().run(1, air.stream(air.a, 100, 50))
    air.until(air.is_drained, 1)
    a, b = (status_of(end.point) for end in air.ends)
    assert a["state"] == b["state"] == "up"
    assert a["tx_mode"] == b["rx_mode"] == len(MODES) - 1 > a["rx_mode"] == b["tx_mode"] > 0
    assert a["tx_margin_db"] == b["rx_margin_db"] == round(FASTEST - MODES[-1].need_db, 1)
    assert a["tx_bytes"] == b["rx_bytes"] == 100 * b["rx_packets"] > 0
    assert 2.1e6 < a["tx_bit_rate"] < 2.25e6 and 0.02 < a["round_trip_s"] < 0.07
