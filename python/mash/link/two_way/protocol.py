# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of the two-way link. It does no I/O and reads no clock: its time is the slots sent."""

import math
import os
from collections import defaultdict
from collections.abc import Hashable
from typing import Any, Literal, NamedTuple

from .calls import CYCLE, Calls, Place, SharedKeys
from .connection import Connection
from .handshake import Initiator, Keys, Random, Responder
from .inbox import Inbox
from .modes import LONGEST_WORD, MODES, SLOT_SAMPLES
from .outbox import Outbox
from .rate import Adviser
from .wire import PIECE_HEADER, Call, OtherVersion, Word

State = Literal["up", "connecting", "silent", "unheard", "same_end", "other_version"]

# All in seconds.
_RENEWAL, _GRACE = 120, 60  # of keys
_PATIENCE = 0.5  # for an acknowledgement, besides the round trip and four of the longest words
_MOST_ROUND_TRIP = 5
_INSISTENCE = 20  # without one, after which an end calls although it has keys
_CLOCK_ERROR = 1  # for dated calls
_OVERHEAD = Word(0, 0, 0, 0, b"\1", b"", []).header_size + 2 * PIECE_HEADER  # of a usual word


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
    def __init__(
        self,
        keys: SharedKeys,
        end: str,
        samp_rate: float,
        max_delay: float,
        random: Random = os.urandom,
    ) -> None:
        self.now = 0  # the next slot
        self._shared, self._random, self._per_second = keys, random, samp_rate / SLOT_SAMPLES
        self.outbox = Outbox(1 / self._per_second, self._slots(max_delay))
        self.inbox, self.adviser = Inbox(), Adviser()
        self.connection: Connection | None = None
        life = self._slots(_RENEWAL) + max(self._slots(_GRACE), 32 * LONGEST_WORD)
        side = Initiator if end == "a" else Responder
        self._keying = side(keys.psk, random, self._slots(_RENEWAL), life)
        self._calls: Calls | None = None  # while it has no keys, or is in trouble
        self._word_ends = 0  # the slot after the present word
        self._is_calling = False  # in that word
        self._hope = 0  # when keys were made, or the peer's signal came back
        self._peers_lead = 0  # of its slot numbers over ours
        self._signs: defaultdict[str, float] = defaultdict(lambda: -math.inf)  # when each last was
        self._newest_heard: Keys | None = None
        self._connections = self._handshakes = 0

    def send(self, packet: bytes, flow: Hashable, is_paced: bool = False) -> None:
        self.outbox.push(packet, flow, self.now, is_paced)

    def next_slot(self, unix_time: float) -> Outgoing | None:
        """The word that begins in this slot, if one does. It cuts off any that is under way."""
        word = None
        if self.now >= self._word_ends or self._is_outdated():
            word = self._next_word(int(unix_time * self._per_second))
            self._word_ends = self.now + MODES[word.mode].slots
        self.now += 1
        return word

    def wishes(self, unix_time: float) -> tuple[list[Wish], list[Wish]]:
        """For connections, and for calls."""
        peers = self.now + self._peers_lead
        connections = [Wish(keys.receiving, peers, peers) for keys in self._keying.listening]
        if not self._calls:
            return connections, []
        dated, doubt = int(unix_time * self._per_second), self._slots(_CLOCK_ERROR) + LONGEST_WORD
        # Only for want of a peer does it look for another end of its own name.
        is_alone = self.now > 2 * LONGEST_WORD and not self._is_recent("call")
        return connections, [
            Wish(self._shared.peers[0], 0, CYCLE - 1),
            Wish(self._shared.peers[1], dated - doubt, dated + doubt),
            Wish(self._shared.own[0], 0, CYCLE - 1 if is_alone else -1),
        ]

    def hear(self, key: bytes, slot: int, mode: int, sinr: float, body: bytes) -> None:
        """A code word, whose body is empty unless it has authenticated. See `inbox.collect`."""
        keys = next((each for each in self._keying.listening if each.receiving == key), None)
        if keys:
            self.adviser.hear_word(mode, sinr, bool(body))
        try:
            if body and keys:
                self._hear_word(keys, slot, mode, Word.parse(body))
            elif body and self._calls and key in (*self._shared.peers, *self._shared.own):
                self._hear_call(self._calls, key, Call.parse(body))
        except OtherVersion:
            self._signs["other_version"] = self.now
        except ValueError:  # only a holder of the key can have made it
            pass

    def state(self) -> State:
        link = self.connection
        if self._keying.sending and link and self.now - link.confirmed <= self._patience():
            return "up"
        if self._is_recent("handshake"):
            return "connecting"
        if self._is_recent("word") or self._is_recent("call"):
            return "unheard" if self.now - self._hope > self._patience() else "connecting"
        if self._is_recent("same_end"):
            return "same_end"
        return "other_version" if self._is_recent("other_version") else "silent"

    def status(self) -> dict[str, Any]:
        """docs/two-way.md has its fields."""
        link, outbox, inbox, state = self.connection, self.outbox, self.inbox, self.state()
        sent = heard = self._rate_of(None, None)
        if link and self._keys():
            sent = self._rate_of(link.mode, link.peers_sinr_db if state == "up" else None)
        if link and self._is_recent("word"):
            heard = self._rate_of(link.peers_mode, self.adviser.sinr_db)
        sent |= {"packets": outbox.packets, "bytes": outbox.bytes, "repeats": outbox.repeats}
        sent |= {"packets_lost": outbox.given_up, "packets_dropped": outbox.dropped}
        heard |= {"packets": inbox.packets, "bytes": inbox.bytes, "repeats": inbox.missed}
        heard |= {"packets_lost": inbox.lost}
        trip = link.round_trip if link and state == "up" else None
        return {
            "state": state,
            "round_trip_s": trip and round(trip / self._per_second, 4),
            **{f"tx_{name}": value for name, value in sent.items()},
            "tx_queued": outbox.queued,
            **{f"rx_{name}": value for name, value in heard.items()},
            "connections": self._connections,
            "handshakes": self._handshakes,
        }

    def _slots(self, seconds: float) -> int:
        return math.ceil(seconds * self._per_second)

    def _rate_of(self, number: int | None, sinr_db: float | None) -> dict[str, Any]:
        mode = MODES[number or 0]
        rate = 0 if number is None else 8 * (mode.size - _OVERHEAD) / mode.slots * self._per_second
        margin = None if sinr_db is None else round(max(sinr_db, -64) - mode.need_db, 1)
        return {"mode": number, "bit_rate": int(rate), "margin_db": margin}

    def _patience(self) -> float:
        trip = (self.connection.round_trip or 0) if self.connection else 0
        return min(trip, self._slots(_MOST_ROUND_TRIP)) + 4 * LONGEST_WORD + self._slots(_PATIENCE)

    def _is_recent(self, sign: str) -> bool:
        return self.now - self._signs[sign] <= self._patience() + 3 * LONGEST_WORD

    def _note(self, sign: str) -> None:
        """Of the peer. The first after a silence gives the link time to come up by itself."""
        if self.now - self._signs[sign] > self._patience() and (sign == "word" or not self._keys()):
            self._hope = self.now
        self._signs[sign] = self.now

    def _keys(self) -> Keys | None:
        return self._keying.sending

    def _trouble(self) -> float:
        """Slots since a reason to think that the peer hears us has run out."""
        confirmed = self.connection.confirmed if self.connection else -math.inf
        return self.now - max(confirmed, self._hope) - self._patience()

    def _is_outdated(self) -> bool:
        """Whether the word under way is better cut off, and its data sent anew."""
        if not (self.connection and self._keys()):
            return False
        if self._is_calling:
            return self._trouble() <= 0
        again = MODES[self.connection.mode].size / MODES[self.connection.next_mode(self.now)].speed
        return self._word_ends - self.now > 2 * again + 2

    def _next_word(self, dated: int) -> Outgoing:
        now, keying = self.now, self._keying
        self.outbox.tidy(now)
        keying.tick(now)
        keys, trouble, place = keying.sending, self._trouble(), None
        if keys and trouble <= 0:
            self._calls = None
        else:
            self._calls = self._calls or Calls(self._shared, self._random)
            insists = trouble > self._slots(_INSISTENCE)
            place = self._calls.next_place(now, dated, bool(keys), insists)
        self._is_calling = bool(place)
        if place and self._calls:
            keying.greet()
            return Outgoing(place, 0, self._calls.compose(now, keying.message).encode())
        assert keys and self.connection
        body = self.connection.compose(now, keying.message).encode()
        return Outgoing(Place(keys.sending, now, 0), self.connection.mode, body)

    def _hear_call(self, calls: Calls, key: bytes, call: Call) -> None:
        is_fresh = calls.hear(key, call)
        if key in self._shared.own:
            if is_fresh:
                self._signs["same_end"] = self.now
            return
        self._note("call")
        if is_fresh:
            self._signs["handshake"] = self.now
            if self._shake_hands(call.handshake):
                self._peers_lead = call.slot + LONGEST_WORD - self.now
                calls.renew()

    def _hear_word(self, keys: Keys, slot: int, mode: int, word: Word) -> None:
        self._keying.hear(keys)
        self._follow_keys()
        if keys is not self._newest_heard:
            self._newest_heard, self._hope = keys, self.now
            self._handshakes += 1
        if self.connection and self.connection.take(word, mode, self.now):
            self._note("word")
            self._peers_lead = slot + MODES[mode].slots - self.now
            self._shake_hands(word.handshake)

    def _shake_hands(self, message: bytes) -> bool:
        before = self._keys()
        if not (message and self._keying.take(message, self.now)):
            return False
        if self._keys() is not before:
            self._hope = self.now
            self._follow_keys()
        return True

    def _follow_keys(self) -> None:
        keys, old = self._keys(), self.connection
        if keys and not (old and old.name == keys.connection):
            self._connections += 1
            self.connection = Connection(keys.connection, self.outbox, self.inbox, self.adviser)
