# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether the link is up, and if not, why. Times are in slots."""

import math
from typing import Literal

from .connection import Connection
from .modes import LONGEST_WORD

Sign = Literal["word", "call", "fresh_call", "same_end", "other_version"]
State = Literal["up", "connecting", "silent", "unheard", "same_end", "other_version"]

_PATIENCE = 0.5  # seconds for an acknowledgement, besides the round trip and four longest words
_MOST_ROUND_TRIP = 5  # seconds that count for that
# Words that an attacker has held back also look like a signal's return. So that gives hope only
# once in so many times the patience.
_HOPES_APART = 4


class Health:
    """Only an acknowledgement of a recent word shows that the link is up."""

    def __init__(self, slots_per_second: float) -> None:
        self.connection: Connection | None = None
        self._per_second = slots_per_second
        self._signs: dict[Sign, int] = {}  # when each last came
        self._hope = -math.inf  # when it was last given time to come up by itself

    def hope(self, now: int) -> None:
        self._hope = now

    def note(self, sign: Sign, now: int, has_keys: bool = True) -> None:
        patience = self._patience()
        is_back = now - self._signs.get(sign, -math.inf) > patience
        is_telling = sign == "word" or (sign == "call" and not has_keys)
        if is_back and is_telling and now - self._hope > _HOPES_APART * patience:
            self.hope(now)
        self._signs[sign] = now

    def has_lately(self, sign: Sign, now: int) -> bool:
        """A caller may have spent a lap on slot numbers that we cannot hear."""
        return now - self._signs.get(sign, -math.inf) <= self._patience() + 3 * LONGEST_WORD

    def trouble(self, now: int) -> float:
        """For how long there has been no reason to think that the peer hears us, if positive."""
        return now - max(self._confirmed(), self._hope) - self._patience()

    def state(self, now: int, has_keys: bool) -> State:
        if has_keys and now - self._confirmed() <= self._patience():
            return "up"
        if self.has_lately("fresh_call", now):
            return "connecting"
        if self.has_lately("word", now) or self.has_lately("call", now):
            if self.trouble(now) <= 0:
                return "connecting"
            newest = max(self._signs.get("word", -math.inf), self._signs.get("call", -math.inf))
            # A peer that has just vanished was last heard before its acknowledgement was due.
            if newest - self._confirmed() > self._patience() - 2 * LONGEST_WORD:
                return "unheard"
        if self.has_lately("same_end", now):
            return "same_end"
        return "other_version" if self.has_lately("other_version", now) else "silent"

    def _confirmed(self) -> float:
        return self.connection.confirmed if self.connection else -math.inf

    def _patience(self) -> float:
        trip = (self.connection.round_trip or 0) if self.connection else 0
        most = _MOST_ROUND_TRIP * self._per_second
        return min(trip, most) + 4 * LONGEST_WORD + _PATIENCE * self._per_second
