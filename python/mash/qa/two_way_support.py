# SPDX-License-Identifier: GPL-3.0-or-later
"""An air with no samples for the two-way protocol. It checks all that is sent and delivered."""

import gc
import hashlib
import heapq
import itertools
import math
import random
import types
from dataclasses import dataclass

from gnuradio.mash.link.two_way.calls import SharedKeys
from gnuradio.mash.link.two_way.modes import MODES, SLOT_SAMPLES, decibels
from gnuradio.mash.link.two_way.protocol import Endpoint

RATE = 1e6
SLOW_RATE = 20 * SLOT_SAMPLES  # for tests that take minutes
FASTEST, FAIR, SLOWEST, NOTHING = 25.0, -3.0, -14.5, -60.0  # SINRs in dB
_PILOTS_SHOW = -18  # dB
_STALL = 4  # seconds by which a connection's slot numbers may be off
_FILLING = random.Random(0).randbytes(70000)


def shared_keys(end):
    return SharedKeys.of(lambda purpose: hashlib.sha256(b"%d" % purpose).digest(), end)


def reachable(root):
    """All the data that an object holds."""
    found, todo = {}, [root]
    while todo:
        each = todo.pop()
        if id(each) not in found and not isinstance(each, type | types.ModuleType):
            found[id(each)] = each
            todo += [] if isinstance(each, types.FunctionType) else gc.get_referents(each)
    return list(found.values())


class QuickAdviser:
    """Asks for the mode that the last slot would have carried, for a tenth of the CPU."""

    sinr_db, returns, _sinr, _mode = decibels(0), 0, 0, 0

    def hear_slot(self, slot, sinr):
        if sinr != self._sinr:
            self._sinr, self.sinr_db = sinr, decibels(sinr)
            self._mode = max(sum(mode.need_db <= self.sinr_db for mode in MODES) - 1, 0)

    def hear_word(self, mode, sinr, has_arrived):
        pass

    def wanted(self):
        return self._mode


@dataclass
class Path:
    sinr_db: float = FASTEST
    loss: float = 0.0  # of words, besides those that the SINR costs
    delay: int = 2  # slots
    jitter: int = 0  # further slots at most, which reorders words
    doubles: float = 0.0
    capacity: float = 0.0  # so far, of the word under way


class End:
    """A station, through all its restarts."""

    def __init__(self, air, name, clock):
        self.air, self.name, self.clock = air, name, clock
        self.paths = {}  # by the end that they lead to
        self.tape = None  # a list, to record its words
        self.calling = 0  # slots
        self.delays = {}  # in seconds, of its packets that were delivered, by flow
        self._packets, self._newest = {}, {}
        self.restart()

    def restart(self):
        """Its wall clock begins again too, as on a board with no battery."""
        air, draws = self.air, random.Random(self.air.draws.random())
        self.point = Endpoint(
            shared_keys(self.name), self.name, air.rate, air.max_delay, draws.randbytes
        )
        if not air.true_advisers:
            self.point.adviser = QuickAdviser()
        self.undelivered = set()
        self.word, self.part = None, 0
        self.leads = {}  # of the slot numbers that its receiver expects, by key
        self._last_slot = -1  # a replay does not move those

    @property
    def time(self):
        return self.clock + self.point.now / self.point.per_second

    @property
    def state(self):
        return self.point.state()

    @property
    def counted(self):
        return self.point.outbox.given_up + self.point.outbox.dropped

    def send(self, size, flow=0, is_paced=False):
        serial = len(self._packets)
        packet = (serial.to_bytes(4, "little") + _FILLING[serial % 999 :][:size])[:size]
        if packet in self._packets:  # there are few that are so short
            return self.send(size + 1, flow, is_paced)
        self._packets[packet] = serial, flow, self.air.now
        self.undelivered.add(serial)
        return self.point.send(packet, flow, is_paced)

    def hear(self, word, sinr=1.0, is_whole=True):
        """As a receiver would, at the word's last slot. Returns the packets that came."""
        (key, slot, _), mode, body = word
        now, slots = self.point.now, MODES[mode].slots
        connections, calls = self.point.wishes(self.time)
        if any(wish.key == key for wish in connections):
            if abs(slot + slots - now - self.leads[key]) > _STALL * self.point.per_second:
                return []
            if is_whole and slot > self._last_slot:
                self.leads[key], self._last_slot = slot + slots - now, slot
        elif not any(each == key and first <= slot <= last for each, first, last in calls):
            return []
        assert len(body) <= MODES[mode].size
        body = body.ljust(MODES[mode].size, b"\0") if is_whole else b""
        self.point.hear(key, slot, mode, sinr, body)
        wishes, _ = self.point.wishes(self.time)
        if any(wish.key not in self.leads for wish in wishes):
            self._last_slot = -1
        self.leads = {key: self.leads.get(key, first - now) for key, first, _ in wishes}
        packets = self.point.inbox.collect()
        for packet in packets:
            self.air.peer_of(self).note_delivery(packet)
        return packets

    def note_delivery(self, packet):
        assert packet in self._packets, "wrong"
        serial, flow, born = self._packets[packet]
        assert serial > self._newest.get(flow, -1), "doubled, or out of order"
        self._newest[flow] = serial
        self.undelivered.discard(serial)
        self.delays.setdefault(flow, []).append((self.air.now - born) / self.point.per_second)


class Air:
    def __init__(
        self,
        sinr_db=FASTEST,
        rate=RATE,
        max_delay=10,
        names="ab",
        clocks=(0, 1.3e9),
        seed=0,
        true_advisers=False,
    ):
        self.rate, self.max_delay, self.true_advisers = rate, max_delay, true_advisers
        self.per_second, self.now, self.draws = rate / SLOT_SAMPLES, 0, random.Random(seed)
        self.ends = [End(self, *each) for each in zip(names, itertools.cycle(clocks))]
        for sender, receiver in itertools.permutations(self.ends, 2):
            sender.paths[receiver] = Path(sinr_db)
        self.a, self.b = self.ends[0], self.ends[-1]
        self.ab, self.ba = self.a.paths.get(self.b), self.b.paths.get(self.a)
        self._nonces, self._flying, self._order = set(), [], itertools.count()

    def peer_of(self, end):
        return self.b if end is self.a else self.a

    def set(self, **fields):
        for end in self.ends:
            for path in end.paths.values():
                vars(path).update(fields)

    def is_up(self):
        return self.a.state == self.b.state == "up"

    def is_drained(self):
        return not any(end.point.outbox.queued for end in self.ends)

    def run(self, seconds, *each_slot):
        for _ in range(round(seconds * self.per_second)):
            self.step(*each_slot)

    def until(self, condition, seconds, *each_slot):
        for _ in range(round(seconds * self.per_second)):
            if condition():
                return self
            self.step(*each_slot)
        raise AssertionError(f"not within {seconds} s: {[end.state for end in self.ends]}")

    def connect(self):
        """Returns once the modes have settled."""
        self.until(self.is_up, 1500 / self.per_second).run(200 / self.per_second)
        return self

    def stream(self, end, size, per_second, flow=0):
        """For `run`: packets at a steady rate."""
        credit = 0.0

        def send():
            nonlocal credit
            credit += per_second / self.per_second
            while credit >= 1:
                credit -= 1
                end.send(size, flow)

        return send

    def step(self, *actions):
        for action in actions:
            action()
        for end in self.ends:
            self._send_slot(end)
        self.now += 1
        while self._flying and self._flying[0][0] <= self.now:
            _, _, receiver, *arrival = heapq.heappop(self._flying)
            receiver.hear(*arrival)

    def _send_slot(self, end):
        if word := end.point.next_slot(end.time):
            nonce = *word.place, word.mode
            assert nonce not in self._nonces, "a key and a nonce have met twice"
            self._nonces.add(nonce)
            end.word, end.part = word, 0
        word, mode = end.word, MODES[end.word.mode]
        end.calling += bool(word.place.run_id)
        end.part += 1
        if end.part == mode.slots and end.tape is not None:
            end.tape.append(word)
        for receiver, path in end.paths.items():
            sinr = 10 ** (path.sinr_db / 10)
            path.capacity = math.log1p(sinr) + (path.capacity if end.part > 1 else 0)
            if path.sinr_db > _PILOTS_SHOW and word.place.key in receiver.leads:
                receiver.point.adviser.hear_slot(word.place.slot + end.part - 1, sinr)
            if end.part == mode.slots:
                self._launch(word, path, receiver, math.expm1(path.capacity / mode.slots))

    def _launch(self, word, path, receiver, sinr):
        if decibels(sinr) <= _PILOTS_SHOW:
            return
        is_whole = decibels(sinr) >= MODES[word.mode].need_db and self.draws.random() >= path.loss
        for _ in range(1 + (self.draws.random() < path.doubles)):
            due = self.now + 1 + path.delay + int(self.draws.random() * (path.jitter + 1))
            heapq.heappush(self._flying, (due, next(self._order), receiver, word, sinr, is_whole))
