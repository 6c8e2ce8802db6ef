# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link's keys: renewed with no loss, forgotten, never shown, and proof to replays."""

import ast
import itertools
from pathlib import Path

import pytest
from dissononce.dh.x25519.x25519 import X25519DH
from gnuradio.mash.link import two_way
from gnuradio.mash.link.two_way.calls import Place
from gnuradio.mash.link.two_way.protocol import Outgoing
from gnuradio.mash.link.two_way.wire import Call
from two_way_support import FAIR, NOTHING, SLOW_RATE, Air, reachable, shared_keys

EACH_END = pytest.mark.parametrize("name", "ab")


@pytest.fixture
def exchanges(monkeypatch):
    """Gains an item with each Diffie-Hellman."""
    made, exchange = [], X25519DH.dh
    monkeypatch.setattr(X25519DH, "dh", lambda *each: made.append(1) or exchange(*each))
    return made


def ends_of(air, name):
    end = getattr(air, name)
    return end, air.peer_of(end)


def player(victim, words, apart):
    """For `Air.run`: plays them round and round, one in so many slots."""
    tape = itertools.cycle(words)

    def play():
        if victim.air.now % apart == 0:
            assert victim.hear(next(tape)) == []

    return play


def recorded(seconds=4):
    """An air whose ends hold the tapes of a start and of some traffic."""
    air = Air(FAIR)
    air.a.tape, air.b.tape = [], []
    air.connect().run(seconds, *(air.stream(end, 200, 20) for end in air.ends))
    air.until(air.is_drained, 2)
    tapes = air.a.tape + air.b.tape
    air.a.tape = air.b.tape = None
    return air, tapes


def old_calls(name, count):
    """Each of another spell, and with a true handshake message."""
    _, tapes = recorded(0)
    key = shared_keys(name).own[0]
    message = [Call.parse(each.body).handshake for each in tapes if each.place.key == key][-1]
    ids = [n.to_bytes(8, "little") for n in range(count + 1)]
    calls = (Call(ids[n], n, (ids[n + 1],), message) for n in range(count))
    return [Outgoing(Place(key, 0, 1), 0, call.encode()) for call in calls]


def secrets_of(end):
    return {key for keys in end.point.keying.listening for key in (keys.sending, keys.receiving)}


def held_by(end):
    return {bytes(each) for each in reachable(end.point) if isinstance(each, bytes | bytearray)}


def test_keys_are_renewed_every_two_minutes_with_no_loss_and_old_ones_are_forgotten(exchanges):
    air = Air(FAIR, SLOW_RATE).connect()
    traffic, seen = [air.stream(end, 100, 5) for end in air.ends], set()
    for _ in range(3):
        old = secrets_of(air.a)
        assert len(old) == 2 and old == secrets_of(air.b) and not old & seen
        assert old <= held_by(air.a) & held_by(air.b)
        seen |= old
        made = air.a.point.keying.sending.made
        air.run(120, *traffic)
        assert 120 <= (air.a.point.keying.sending.made - made) / air.per_second < 122
        assert not seen & (held_by(air.a) | held_by(air.b))
    assert len(exchanges) == 2 * 4
    for end in air.ends:
        assert end.point.connections == 1 and not end.point.outbox.repeats and not end.counted
        assert len(end.delays[0]) > 1790 and max(end.delays[0]) < 1


@EACH_END
def test_no_ephemeral_key_outlives_its_handshake(name):
    air, drawn = Air(FAIR), []
    keying = getattr(air, name).point.keying
    draw = keying._random
    keying._random = lambda size: drawn.append(draw(size)) or drawn[-1]
    air.connect()
    ephemeral = {each for each in drawn if len(each) == 32}
    assert ephemeral and not ephemeral & held_by(getattr(air, name))


def test_keys_are_forgotten_in_a_long_silence_and_the_connection_goes_on_after_it():
    air = Air(FAIR, 3 * SLOW_RATE, max_delay=600).connect()
    old = secrets_of(air.a)
    air.set(sinr_db=NOTHING)
    air.run(170, air.stream(air.a, 100, 1))
    assert old <= held_by(air.a) & held_by(air.b)
    air.run(12)
    assert not old & (held_by(air.a) | held_by(air.b))
    air.set(sinr_db=FAIR)
    air.until(air.is_drained, 30)
    assert not air.a.undelivered and air.b.point.connections == 1


def test_a_fade_just_after_the_first_handshake_loses_nothing():
    air = Air(FAIR, max_delay=60)
    air.a.send(100)
    air.until(lambda: air.a.point.connection, 5)
    air.ab.sinr_db = NOTHING
    air.run(5)
    air.ab.sinr_db = FAIR
    # The peer may hear a call before it hears a word.
    air.ab.loss = 1
    air.until(lambda: air.a.word.place.run_id and air.a.part == 1, 5)
    air.ab.loss = 0
    air.until(air.is_drained, 10)
    assert not air.a.undelivered and not air.a.counted


def test_an_answer_is_made_anew_once_its_keys_are_forgotten():
    air = Air(FAIR, SLOW_RATE)
    air.until(lambda: air.b.point.keying.message, 60)
    air.ba.sinr_db = NOTHING
    air.run(240)
    air.ba.sinr_db = FAIR
    air.connect()


def test_no_key_shows_in_any_repr():
    air = Air(FAIR)
    air.until(lambda: air.a.point.connection, 5).step()
    for end in air.ends:
        shared = shared_keys(end.name)
        keys = {shared.psk, *shared.own, *shared.peers} | secrets_of(end)
        things = reachable([end.point, end.word, end.point.wishes(0)])
        text = " ".join(repr(each) for each in things if "gnuradio" in type(each).__module__)
        assert "Keys(" in text
        assert not [key for key in keys if repr(key)[2:-1] in text or key.hex() in text]


def test_the_protocol_imports_no_clock_socket_or_thread():
    folder, todo, names = Path(two_way.__file__).parent, {"protocol", "status"}, set()
    while todo:
        for node in ast.walk(ast.parse((folder / f"{todo.pop()}.py").read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == 1:
                todo.add(node.module)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                modules = [getattr(node, "module", None) or each.name for each in node.names]
                names |= {module.split(".")[0] for module in modules}
    assert "dissononce" in names
    assert not names & {"time", "datetime", "socket", "select", "threading", "asyncio", "random"}


@EACH_END
def test_tapes_and_reflections_cost_a_healthy_end_nothing(name, exchanges):
    air, tapes = recorded()
    victim, peer = ends_of(air, name)
    victim.calling, missed = 0, victim.point.inbox.missed
    exchanges.clear()
    play = player(victim, tapes, 1)
    for _ in tapes:
        air.step(play)
        assert victim.state == "up" and victim.point.inbox.missed == missed
    peer.send(100, "last")
    air.until(lambda: "last" in peer.delays, 0.2)
    assert not victim.calling and not exchanges and victim.point.connections == 1


def held_back(air, victim, peer):
    peer.paths[victim].sinr_db, peer.tape = NOTHING, []
    air.run(60 / air.per_second)
    return peer.tape[:]


@pytest.mark.parametrize("attack", ["tape", "old calls"])
@EACH_END
def test_replays_take_a_quarter_of_a_troubled_ends_time_and_end_nothing(name, attack, exchanges):
    air, tapes = recorded(0.5)
    victim, peer = ends_of(air, name)
    plays = [player(victim, tapes if attack == "tape" else old_calls(peer.name, 3000), 2)]
    air.set(sinr_db=NOTHING)
    exchanges.clear()
    victim.calling = 0
    air.run(2, *plays)
    for _ in range(6000):
        air.step(*plays)
        assert victim.state != "up"
    assert 0 < victim.calling <= (6000 + 2 * air.per_second) / 4 + 64 and not exchanges
    air.set(sinr_db=FAIR)
    victim.send(100, "last")
    air.until(lambda: "last" in victim.delays and air.is_up(), 5)
    assert victim.point.connections == peer.point.connections == 1


@EACH_END
def test_held_back_words_gain_no_more_of_a_troubled_ends_time(name):
    air = Air(rate=4e5).connect()
    victim, peer = ends_of(air, name)
    words = held_back(air, victim, peer)[1::2]
    air.set(sinr_db=NOTHING)
    plays = player(victim, words, 320), player(victim, old_calls(peer.name, 100), 16)
    victim.calling = 0
    air.run(5200 / air.per_second, *plays)
    assert 1000 < victim.calling <= 5200 / 4 and victim.state != "up"


@EACH_END
def test_held_back_words_pass_for_a_long_round_trip_and_delay_a_restart_no_longer(name):
    air = Air().connect()
    victim, peer = ends_of(air, name)
    play = player(victim, held_back(air, victim, peer), 200)
    air.run(20, play)
    assert victim.state != "up"
    peer.restart()
    air.set(sinr_db=FAIR)
    air.until(air.is_up, 15, play)


@pytest.mark.parametrize("restarted", "ab")
def test_replays_at_both_ends_do_not_keep_a_restarted_peer_out(restarted):
    air, tapes = recorded(0.5)
    plays = [player(end, tapes, 4) for end in air.ends]
    # A receiver follows four callers, and the true peer is one.
    plays += [player(end, old_calls(air.peer_of(end).name, 1000), 21) for end in air.ends]
    for _ in range(3):
        getattr(air, restarted).restart()
        air.until(air.is_up, 10, *plays)


def withheld_call(air, victim, peer):
    """Both are in trouble. The call names the victim's present id, and does not reach it."""
    air.set(sinr_db=NOTHING)
    air.run(21)
    victim.paths[peer].sinr_db, peer.tape = FAIR, []

    def fresh():
        calls = [word for word in peer.tape if word.place.key == shared_keys(peer.name).own[0]]
        return [each for each in calls if victim.point._calls._id in Call.parse(each.body).heard]

    air.until(fresh, 10)
    air.set(sinr_db=NOTHING)
    return fresh()[0]


@pytest.mark.parametrize("wait", [0, 10])
@EACH_END
def test_a_withheld_fresh_call_ends_no_connection_and_is_read_once(name, wait, exchanges):
    air = Air(FAIR, max_delay=100).connect()
    victim, peer = ends_of(air, name)
    play = player(victim, [withheld_call(air, victim, peer)], 16)
    for end in air.ends:
        end.send(1000)
    air.run(wait)
    exchanges.clear()
    air.run(12, play)
    assert len(exchanges) <= 1 and victim.state == "unheard"
    air.set(sinr_db=FAIR)
    air.until(lambda: air.is_up() and air.is_drained(), 30, play)
    assert all(end.point.connections == 1 and not end.undelivered for end in air.ends)


def test_an_answer_to_an_earlier_greeting_is_tried_once(exchanges):
    air = Air(FAIR)
    air.until(lambda: air.b.point.keying.message, 5)
    air.a.restart()
    air.ba.sinr_db = NOTHING
    air.b.tape = []
    air.run(2)
    exchanges.clear()
    air.ab.sinr_db = NOTHING
    air.run(3, player(air.a, air.b.tape[:], 4))
    assert len(exchanges) == 1 and not air.a.point.connection
    air.set(sinr_db=FAIR)
    air.connect()


def test_a_board_that_boots_to_the_same_time_repeats_slot_numbers_but_no_nonce():
    air = Air(names="a", clocks=[1.8e9])
    air.a.tape = []
    for _ in range(20):
        air.run(3)
        air.a.restart()
    places = [word.place for word in air.a.tape]
    assert len({place[:2] for place in places}) < len(set(places)) == len(places)


def test_calls_jump_about_the_cycle_and_equal_clocks_need_none():
    air = Air(NOTHING, clocks=(1.8e9, 1.8e9 + 0.5))
    air.a.tape = []
    air.run(20)
    cycle, dated = shared_keys("a").own
    firsts = [word.place for word in air.a.tape[::3]]
    assert len({place.run_id for place in firsts}) == len(firsts)
    assert [place.key for place in firsts[:6]] == [cycle, cycle, dated] * 2
    assert len({place.slot for place in firsts if place.key == cycle}) > 10
    assert all(word.place.slot + 64 <= 1024 for word in air.a.tape if word.place.key == cycle)

    def jam_the_cycle():
        for end in air.ends:
            on_cycle = end.word.place.key == shared_keys(end.name).own[0]
            end.paths[air.peer_of(end)].loss = on_cycle

    air.set(sinr_db=FAIR)
    air.until(air.is_up, 20, jam_the_cycle)
