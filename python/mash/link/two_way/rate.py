# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses a direction's mode: its receiver advises, and its sender falls back without news."""

import bisect
import math

import numpy as np

from .modes import LONGEST_WORD, MODES, decibels

# A level is the fastest mode that would just have arrived. Below the modes lies one for none, and
# above them some for a margin to spare.
_NEEDS_DB = np.array([mode.need_db for mode in MODES])
_LEVELS_DB = np.r_[-np.inf, _NEEDS_DB, _NEEDS_DB[-1] + np.array([1.5, 3, 6])]
_LEVEL_SLOTS = np.array([1, *(mode.slots for mode in MODES), 1, 1, 1])
_OF_MODES = slice(1, len(MODES) + 1)
_SLOTS, _SPEEDS = _LEVEL_SLOTS[_OF_MODES], np.array([mode.speed for mode in MODES])

_ROWS = np.arange(len(_LEVELS_DB))
_NEIGHBOURS = np.exp(-0.5 * ((_ROWS[:, None] - _ROWS) / 1.5) ** 2)  # learn from each other
_KEPT = 1 - 1 / 512  # of what it has learnt, with each slot
# Until it has learnt better, a mode needs 1 dB of margin. That belief counts as so many slots.
_BELIEF = 3.0
_PRIOR = _BELIEF / (1 + np.exp(np.minimum(2 * (_NEEDS_DB + 0.3 - _LEVELS_DB[:, None]), 50)))
_LONGEST_FADE = 32  # slots through which a mode that fails can still be worth keeping
_MOST_LAG = 256

# The thresholds are trimmed so that about 3 % of the words that should arrive do not.
_TRIM_UP, _TRIM_DOWN, _LEAST_TRIM, _MOST_TRIM = 0.15, 0.005, -0.3, 6.0
_SLOTS_PER_DB = 4  # of a blind fall


class Adviser:
    """Learns how often each mode would have arrived, had it been asked for at each level.

    The best mode for the present level then follows a slow fade, and rides out a fast one or a
    pulsed jammer, whichever has lately carried more.
    """

    def __init__(self) -> None:
        self.sinr_db = decibels(0)  # of late
        self.lag = 8  # slots from a word's end until the peer heeds the advice that it led to
        self._slot: int | None = None
        self._count = 0
        self._sums = np.zeros(LONGEST_WORD + 1)  # of the capacities of the last 0, 1, ... slots
        self._levels = np.zeros(_MOST_LAG + LONGEST_WORD, int)  # a ring
        self._tries, self._arrivals = np.zeros((2, len(_LEVELS_DB), len(MODES)))
        self._last_arrived = np.full(len(MODES), -math.inf)
        self._level = 0
        self._set_trim(0.0)

    def hear_slot(self, slot: int, sinr: float) -> None:
        """Those that it skips were lost."""
        step = 1 if self._slot is None else slot - self._slot
        if -LONGEST_WORD < step <= 0:  # found anew, under other keys
            return
        for _ in range(min(step - 1, LONGEST_WORD)):
            self._add(0.0)
        self._slot = slot
        self._add(math.log1p(min(sinr, 1e6)))
        recent = min(max(8, _LEVEL_SLOTS[self._level]), self._count)
        self.sinr_db = decibels(math.expm1(self._sums[recent] / recent))

    def hear_word(self, mode: int, sinr: float, has_arrived: bool) -> None:
        margin = decibels(sinr) - MODES[mode].need_db - self._trim
        if has_arrived and self._trim > _LEAST_TRIM:
            self._set_trim(self._trim - _TRIM_DOWN * MODES[mode].slots)
        elif not has_arrived and margin > 0:
            self._set_trim(min(self._trim + _TRIM_UP, _MOST_TRIM))

    def wanted(self) -> int:
        level = self._level
        chance = (self._arrivals[level] + _PRIOR[level]) / (self._tries[level] + _BELIEF)
        is_recent = self._last_arrived >= self._count - _LONGEST_FADE
        return int((_SPEEDS * chance * is_recent).argmax())

    def _set_trim(self, trim: float) -> None:
        self._trim = trim
        self._needs = _LEVEL_SLOTS * np.log1p(10 ** ((_LEVELS_DB + trim) / 10))

    def _add(self, capacity: float) -> None:
        self._count += 1
        self._sums[1:] = self._sums[:-1] + capacity
        reached = self._sums[_LEVEL_SLOTS] >= self._needs
        self._level = self._levels[self._count % len(self._levels)] = reached.nonzero()[0][-1]
        arrived = reached[_OF_MODES]
        self._last_arrived[arrived] = self._count
        if (asked := self._count - min(self.lag, _MOST_LAG - 1)) <= LONGEST_WORD:
            return
        weights = _NEIGHBOURS[:, self._levels.take(asked - _SLOTS, mode="wrap")]
        self._tries *= _KEPT
        self._tries += weights
        self._arrivals *= _KEPT
        self._arrivals += weights * arrived


def fallen(mode: int, overdue: float) -> int:
    """The mode in which to send, when an acknowledgement is so many slots late."""
    if overdue <= 0:
        return mode
    need_db = MODES[mode].need_db - overdue / _SLOTS_PER_DB
    return max(bisect.bisect_right(MODES, need_db, key=lambda each: each.need_db) - 1, 0)
