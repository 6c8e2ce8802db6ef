# SPDX-License-Identifier: GPL-3.0-or-later
"""The mode in which to send: the one that the peer wants, or without news a lower one."""

import bisect
import math

from .adviser import Adviser
from .modes import MODES

# All in slots.
_FADE = 48  # by which buffers, or a fade that is best ridden out, can hold news back
_DEAF = 96  # more, while none of the peer's words come: that tells little of our own
_PER_DB = 4  # of a fall: a faster one gains little, and costs when only news is lost
_HOPE = 16  # about two round trips
_WORDS_PER_WAIT = 4  # a word takes at most this part of the wait, since it delays the way back up

_NEEDS_DB = [mode.need_db for mode in MODES]
_AS_LONG = [[n for n, each in enumerate(MODES) if each.slots == mode.slots] for mode in MODES]


class Pace:
    """News is an acknowledgement of a further word."""

    def __init__(self, adviser: Adviser) -> None:
        self._adviser, self._returns = adviser, adviser.returns
        self._wanted = 0
        self._last_word = self._news_due = self._hopes_until = -math.inf
        self._may_hope = False

    def hear(self, now: int, wanted: int) -> None:
        self._last_word, self._wanted = now, min(wanted, len(MODES) - 1)

    def confirm(self, now: int, word_slots: int) -> None:
        """The slots are those of a word each way, and one of each may be lost."""
        self._news_due, self._may_hope = now + 2 * word_slots + _FADE, True

    def has_news(self, now: int) -> bool:
        return now <= self._news_due

    def mode(self, now: int) -> int:
        excused = 0 if self._last_word > self._news_due else _DEAF
        mode = fallen(self._wanted, now - self._news_due - excused)
        # When the air comes back here, it may have at the peer, which a short word tells first.
        if self._returns != self._adviser.returns and self._may_hope:
            self._hopes_until, self._may_hope = now + _HOPE, False
        self._returns = self._adviser.returns
        if now < self._hopes_until:
            return max(mode, min(self._adviser.wanted(), max(self._wanted, _AS_LONG[-1][0])))
        return mode


def fallen(mode: int, overdue: float) -> int:
    """The mode in which to send, when an acknowledgement is so many slots late."""
    if overdue <= 0:
        return mode
    by_need = bisect.bisect_right(_NEEDS_DB, _NEEDS_DB[mode] - overdue / _PER_DB) - 1
    longest = max(overdue / _WORDS_PER_WAIT, 1)
    by_length = next(n for n, each in enumerate(MODES) if each.slots <= longest)
    return min(mode, max(by_need, by_length))


def sturdiest(mode: int, size: int) -> int:
    """Of the modes that hold so many bytes, and whose words take as long as this one's."""
    return next(each for each in _AS_LONG[mode] if MODES[each].size >= size)
