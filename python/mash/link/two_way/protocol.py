# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the two-way link. It does no I/O and reads no clock: its time is the slots sent."""

import math
import os
from collections.abc import Hashable
from typing import NamedTuple

from .adviser import Adviser
from .calls import CYCLE, Calls, Place, SharedKeys
from .connection import Connection
from .handshake import Initiator, Keys, Random, Responder
from .health import Health, State
from .inbox import Inbox
from .modes import LONGEST_WORD, MODES, SLOT_SAMPLES
from .outbox import Outbox
from .pace import sturdiest
from .wire import Call, Malformed, OtherVersion, Word

# All in seconds.
_RENEWAL, _GRACE = 120, 60  # of keys
_INSISTENCE = 20  # of trouble, after which an end calls unasked although it has keys
_CLOCK_ERROR = 1  # for dated calls


class Outgoing(NamedTuple):
    place: Place
    mode: int
    body: bytes


class Wish(NamedTuple):
    """A key to listen under, and the slot numbers that its signal can have at present."""

    key: bytes
    first: int
    last: int

    def __repr__(self) -> str:
        return f"<slots {self.first} to {self.last}>"


class Endpoint:
    """Packets go in by `send`, and come out of `inbox`. `adviser` is told of each slot heard."""

    def __init__(
        self,
        keys: SharedKeys,
        end: str,
        samp_rate: float,
        max_delay: float,
        random: Random = os.urandom,
    ) -> None:
        self.now = 0  # the next slot
        self.per_second = samp_rate / SLOT_SAMPLES
        self.outbox = Outbox(1 / self.per_second, self._slots(max_delay))
        self.inbox, self.adviser, self.health = Inbox(), Adviser(), Health(self.per_second)
        self.connection: Connection | None = None
        self.connections = 0
        life = self._slots(_RENEWAL) + max(self._slots(_GRACE), 32 * LONGEST_WORD)
        side = Initiator if end == "a" else Responder
        self.keying = side(keys.psk, random, self._slots(_RENEWAL), life)
        self._shared, self._random = keys, random
        self._calls: Calls | None = None  # while it has no keys, or is in trouble
        self._next_lap = 0  # outlasts them, since held-back words can end a spell
        self._word_ends = 0  # the slot after the present word
        self._is_calling = False  # in that word
        self._peers_lead = 0  # of its slot numbers over ours

    def send(self, packet: bytes, flow: Hashable, is_paced: bool = False) -> None:
        self.outbox.push(packet, flow, self.now, is_paced)

    def next_slot(self, unix_time: float) -> Outgoing | None:
        """The word that begins in this slot, if one does. It cuts off any that is under way."""
        word = None
        if self.now >= self._word_ends or self._is_outdated():
            word = self._next_word(int(unix_time * self.per_second))
            self._word_ends = self.now + MODES[word.mode].slots
        self.now += 1
        return word

    def wishes(self, unix_time: float) -> tuple[list[Wish], list[Wish]]:
        """For connections, and for calls."""
        peers = self.now + self._peers_lead
        connections = [Wish(keys.receiving, peers, peers) for keys in self.keying.listening]
        if not self._calls:
            return connections, []
        dated, doubt = int(unix_time * self.per_second), self._slots(_CLOCK_ERROR) + LONGEST_WORD
        # Only for want of a peer does it look for another end of its own name.
        is_alone = self.now > 2 * LONGEST_WORD and self.state() in ("silent", "same_end")
        return connections, [
            Wish(self._shared.peers[0], 0, CYCLE - 1),
            Wish(self._shared.peers[1], dated - doubt, dated + doubt),
            Wish(self._shared.own[0], 0, CYCLE - 1 if is_alone else -1),
        ]

    def hear(self, key: bytes, slot: int, mode: int, sinr: float, body: bytes) -> None:
        """A code word, whose body is empty unless it has authenticated."""
        keys = next((each for each in self.keying.listening if each.receiving == key), None)
        if keys:
            self.adviser.hear_word(mode, sinr, bool(body))
        try:
            if body and keys:
                self._hear_word(keys, slot, mode, Word.parse(body))
            elif body and self._calls and key in (*self._shared.peers, *self._shared.own):
                self._hear_call(self._calls, key, Call.parse(body))
        except OtherVersion:
            self.health.note("other_version", self.now)
        except Malformed:  # only a holder of the key can have made it
            pass

    def state(self) -> State:
        return self.health.state(self.now, bool(self.keying.sending))

    def _slots(self, seconds: float) -> int:
        return math.ceil(seconds * self.per_second)

    def _is_outdated(self) -> bool:
        """Whether the word under way is better cut off, and its data sent anew."""
        if not (self.connection and self.keying.sending):
            return False
        if self._is_calling:
            return self.health.trouble(self.now) <= 0
        again = MODES[self.connection.mode].size / MODES[self.connection.pace.mode(self.now)].speed
        return self._word_ends - self.now > 2 * again + 2

    def _next_word(self, dated: int) -> Outgoing:
        now, keying = self.now, self.keying
        self.outbox.tidy(now)
        keying.tick(now)
        keys, trouble = keying.sending, self.health.trouble(now)
        if keys and trouble <= 0:
            self._calls = None
        else:
            calls = self._calls = self._calls or Calls(self._shared, self._random, self._next_lap)
            place = calls.next_place(now, dated, bool(keys), trouble > self._slots(_INSISTENCE))
            self._next_lap = calls.next_lap
            if place:
                self._is_calling = True
                keying.greet()
                return Outgoing(place, 0, calls.compose(now, keying.message).encode())
        assert keys and self.connection  # without keys, a call is always due
        self._is_calling = False
        body = self.connection.compose(now, keying.message).encode()
        return Outgoing(
            Place(keys.sending, now, 0), sturdiest(self.connection.mode, len(body)), body
        )

    def _hear_call(self, calls: Calls, key: bytes, call: Call) -> None:
        is_fresh = calls.hear(key, call, self.now)
        if key in self._shared.own:
            if is_fresh:
                self.health.note("same_end", self.now)
            return
        self.health.note("fresh_call" if is_fresh else "call", self.now, bool(self.keying.sending))
        if is_fresh and self._shake_hands(call.handshake):
            self._peers_lead = call.slot + LONGEST_WORD - self.now
            calls.renew()

    def _hear_word(self, keys: Keys, slot: int, mode: int, word: Word) -> None:
        before = self.keying.sending
        self.keying.hear(keys)
        self._follow_keys(before)
        if self.connection and self.connection.take(word, mode, self.now):
            self.health.note("word", self.now)
            self._peers_lead = slot + MODES[mode].slots - self.now
            self._shake_hands(word.handshake)

    def _shake_hands(self, message: bytes) -> bool:
        before = self.keying.sending
        has_new_keys = self.keying.take(message, self.now)
        self._follow_keys(before)
        return has_new_keys

    def _follow_keys(self, before: Keys | None) -> None:
        if not (keys := self.keying.sending) or keys is before:
            return
        self.health.hope(self.now)
        if not (self.connection and self.connection.name == keys.connection):
            self.connections += 1
            self.connection = Connection(keys.connection, self.outbox, self.inbox, self.adviser)
            self.health.connection = self.connection
