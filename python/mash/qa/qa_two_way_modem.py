# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link on samples, with both ends in lockstep."""

import itertools
import random

import numpy as np
import pytest
from gnuradio import mash
from gnuradio.mash.link.two_way import calls, protocol
from gnuradio.mash.link.two_way.modem import Modem
from gnuradio.mash.link.two_way.modes import LONGEST_WORD, SLOT_SAMPLES
from gnuradio.mash.mash_python import _link

pytestmark = pytest.mark.slow

KEY, RATE, ANTENNAS = mash.key.from_seed(1), 1e6, 4
YEAR = 365 * 86400
SILENCE = np.zeros(SLOT_SAMPLES, np.complex64)
NOISE = np.random.default_rng(0).normal(size=(ANTENNAS + 1, 1 << 18, 2)).astype(np.float32)
NOISE = NOISE.view(np.complex64)[..., 0] / 2**0.5


class End:
    """Hears up to three sources, and a jammer 30 dB above a signal, by flat paths."""

    def __init__(self, name, clock=1.8e9, seed=0, key=KEY):
        self._draws = np.random.default_rng([seed, ord(name)])
        self._paths = np.linalg.qr(self._draws.normal(size=(ANTENNAS, 8)).view(complex))[0] + 0.1
        self.slots, self.got, self.calls = 0, [], set()
        self.modem = Modem(
            key,
            name,
            RATE,
            ANTENNAS,
            max_carrier_offset=2e3,
            threads=1,
            clock=lambda: clock + self.slots * SLOT_SAMPLES / RATE,
            random=random.Random(f"{name}{seed}").randbytes,
        )

    @property
    def state(self):
        return self.modem.status()["state"]

    def speak(self):
        self.slots += 1
        return self.modem.next_slot()

    def hear(self, *sources):
        noise = NOISE[:, self._draws.integers(NOISE.shape[1] - SLOT_SAMPLES) :][:, :SLOT_SAMPLES]
        sent = zip(self._paths.T.astype(np.complex64), [8 * noise[0], *sources], strict=False)
        heard = sum((path[:, None] * each for path, each in sent), 0.01 * noise[1:])
        hearing = self.modem.receiver.push(0.01 * heard)
        self.calls |= {key for key, *_, body in hearing[1] if body}
        self.got += self.modem.hear(hearing)


def run(a, b, until, slots=1500, replays=lambda sent: ()):
    """`b` also hears the `replays`, which are given what it has sent."""
    for _ in range(slots):
        if until():
            return
        from_a, from_b = a.speak(), b.speak()
        a.hear(from_b)
        b.hear(from_a, *replays(from_b))
    raise AssertionError((a.modem.status(), b.modem.status()))


def is_up(a, b):
    return lambda: a.state == b.state == "up"


def test_clocks_40_years_apart_connect_and_lose_nothing_to_new_keys(monkeypatch):
    monkeypatch.setattr(protocol, "_RENEWAL", 1)
    a, b = End("a"), End("b", 1.8e9 - 40 * YEAR)
    run(a, b, is_up(a, b))
    sent = []

    def feed():
        sent.append(random.Random(len(sent)).randbytes(700))
        a.modem.send(sent[-1], 0)
        return b.modem.status()["handshakes"] == 3

    run(a, b, feed)
    run(a, b, lambda: not a.modem.status()["tx_queued"], 200)
    status = a.modem.status()
    assert b.got == sent and len(sent) > 300
    assert (status["tx_mode"], status["connections"]) == (46, 1) and status["tx_repeats"] <= 2
    run(a, b, lambda: len(a.modem.receiver.status().links) == 1, 50)


def test_a_louder_tape_of_calls_and_a_reflection_keep_no_peer_out():
    old = End("a", seed=1)
    tape = itertools.cycle([3 * old.speak() for _ in range(6 * LONGEST_WORD)])
    a, b = End("a", 0), End("b")
    for _ in range(3 * LONGEST_WORD + 20):
        b.hear(SILENCE, next(tape), 3 * b.speak())
    assert b.state == "connecting" and not b.modem.endpoint.keying.listening
    a.modem.send(b"hello", 0)
    run(a, b, lambda: b.got, replays=lambda own: (next(tape), 3 * own))
    assert b.got == [b"hello"]


@pytest.mark.parametrize(("error", "is_heard"), [(0.9, True), (-0.9, True), (5, False)])
def test_every_third_lap_is_on_the_time_of_days_numbers(error, is_heard):
    a, b = End("a"), End("b", 1.8e9 + error)
    for slot in range(9 * LONGEST_WORD):
        sent = a.speak(), b.speak()
        if slot >= 6 * LONGEST_WORD:
            b.hear(sent[0])
    dated = mash.mash_python._words.derive(KEY, calls._PSK_PURPOSE + 2)
    assert b.calls == ({dated} if is_heard else set())


def test_two_ends_of_one_name_say_so_and_a_reflection_does_not():
    a, twin = End("a"), End("a", seed=1)
    run(a, twin, lambda: a.state == twin.state == "same_end")
    alone = End("a")
    while alone.slots < a.slots:
        alone.hear(alone.speak())
    assert alone.state == "silent" and alone.calls


def test_the_link_outlives_stalls_that_add_up():
    a, b = End("a"), End("b")
    run(a, b, is_up(a, b))
    for count in 1, 2, 3:
        for _ in range(400):  # 1.8 s of samples that b's radio loses, and does not tell of
            a.speak()
        a.modem.send(b"hello", 0)
        run(a, b, lambda count=count: len(b.got) == count, 400)
    assert b.modem.status()["handshakes"] == 1


def test_a_one_way_receiver_opens_no_call():
    a, receiver = End("a", 0), _link.receiver([KEY], 1, RATE, 0.0, max_time_error=5)
    receiver.push(np.concatenate([a.speak() for _ in range(2 * LONGEST_WORD)])[None])
    receiver.finish()
    assert receiver.status().samples and not receiver.status().links[0].frames
