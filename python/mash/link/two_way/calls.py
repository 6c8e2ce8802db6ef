# SPDX-License-Identifier: GPL-3.0-or-later
"""How ends without a connection find each other, with no clock to agree on."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .handshake import Random
from .modes import LONGEST_WORD
from .wire import ID_BYTES, Call

CYCLE = 1024  # slot numbers, which a search tries in 30 ms of CPU
_LAP_WORDS = 3  # a weak signal takes a word or two to find
_LAP = _LAP_WORDS * LONGEST_WORD
_LAPS_PER_DATED = 3
_LAPS_PER_ANSWER = 4  # an end that has keys calls for one lap's time in so many
# A receiver follows four callers, so these are all that it has heard for eight words' time.
_MOST_HEARD = 32
# Slots for which an id is good once the peer has named it, since the peer may hear no more of us.
_ID_LIFE = 3 * _LAPS_PER_ANSWER * _LAP
_PSK_PURPOSE = 130 * 256


class SharedKeys(NamedTuple):
    """All that derives from the shared key. Each end has two for calls: on the cycle, and dated."""

    psk: bytes
    own: tuple[bytes, bytes]
    peers: tuple[bytes, bytes]

    @classmethod
    def of(cls, derive: Callable[[int], bytes], end: str) -> "SharedKeys":
        psk, *calls = (derive(_PSK_PURPOSE + n) for n in range(5))
        of_a, of_b = (calls[0], calls[1]), (calls[2], calls[3])
        return cls(psk, of_a, of_b) if end == "a" else cls(psk, of_b, of_a)

    def __repr__(self) -> str:
        return "<shared keys>"


class Place(NamedTuple):
    """What a code word's secrets and nonce are made of."""

    key: bytes
    slot: int
    run_id: int

    def __repr__(self) -> str:
        return f"<slot {self.slot} of run {self.run_id}>"


class Calls:
    """One spell of calling. Its id is new, so a call that names it was made during the spell."""

    def __init__(self, keys: SharedKeys, random: Random, next_lap: int) -> None:
        self.next_lap = next_lap  # the slot from which an end that has keys may call
        self._keys, self._random = keys, random
        self._id, self._id_ends = random(ID_BYTES), math.inf
        self._heard: dict[bytes, None] = {}  # the oldest first
        self._owes_answer = self._hears_dated = False
        self._laps = self._words_left = 0
        self._place = Place(b"", 0, 0)  # of the lap's next word

    def hear(self, key: bytes, call: Call, now: int) -> bool:
        """True if it is no replay from before this spell, and no reflection."""
        if call.caller == self._id:
            return False
        self._heard.pop(call.caller, None)
        self._heard[call.caller] = None
        if len(self._heard) > _MOST_HEARD:
            del self._heard[next(iter(self._heard))]
        is_peers, is_fresh = key in self._keys.peers, self._id in call.heard
        self._owes_answer |= is_peers
        self._hears_dated |= key == self._keys.peers[1]
        if is_peers and is_fresh:
            self._id_ends = min(self._id_ends, now + _ID_LIFE)
        return is_fresh

    def renew(self) -> None:
        """A call has been acted on. It now counts as a replay, and its answer need not wait."""
        self._draw_id()
        self.next_lap = 0

    def next_place(self, now: int, dated: int, has_keys: bool, insists: bool) -> Place | None:
        """Of the call that is due at slot `now`, if one is. `dated` is the time of day's slot."""
        if now >= self._id_ends:
            self._draw_id()
        if not self._words_left:
            if has_keys and not (now >= self.next_lap and (self._owes_answer or insists)):
                return None
            self._begin_lap(dated if self._hears_dated or not has_keys else None)
            self._owes_answer = False
            self.next_lap = now + _LAPS_PER_ANSWER * _LAP * has_keys
        place = self._place
        self._place = place._replace(slot=place.slot + LONGEST_WORD)
        self._words_left -= 1
        return place

    def compose(self, now: int, handshake: bytes) -> Call:
        return Call(self._id, now, tuple(self._heard), handshake)

    def _draw_id(self) -> None:
        self._id, self._id_ends = self._random(ID_BYTES), math.inf

    def _begin_lap(self, dated: int | None) -> None:
        """Slot numbers repeat, so each lap has a run id of its own."""
        self._laps += 1
        self._words_left = _LAP_WORDS
        run_id, draw = (int.from_bytes(self._random(8), "little") for _ in range(2))
        if dated is not None and self._laps % _LAPS_PER_DATED == 0:
            self._place = Place(self._keys.own[1], dated, run_id)
        else:
            self._place = Place(self._keys.own[0], draw % (CYCLE - _LAP + 1), run_id)
