# SPDX-License-Identifier: GPL-3.0-or-later
"""The mode that a receiver asks for."""

import math

import numpy as np

from .modes import LONGEST_WORD, MODES, decibels

_NEEDS_DB, _SPEEDS = np.array([(mode.need_db, mode.speed) for mode in MODES]).T

# A level is the fastest mode that would just have arrived. Below the modes lies one for none, and
# above them some for a margin to spare.
_LEVELS_DB = np.r_[-np.inf, _NEEDS_DB, _NEEDS_DB[-1] + np.array([1.5, 3, 6])]
_LEVEL_SLOTS = np.array([1, *(mode.slots for mode in MODES), 1, 1, 1])
_OF_MODES = slice(1, len(MODES) + 1)
_SLOTS = _LEVEL_SLOTS[_OF_MODES]
# Half of the words arrive 0.35 dB under a mode's need, and their measured SINR scatters. With less
# grace, steady air that just carries a mode looks as if it did not. Long words scatter less.
_GRACES_DB = np.where(_LEVEL_SLOTS > 12, 0.55, 0.7)
# A slot carries no more than its symbols' bits, which limits how it makes up for a weak one.
_BITS = np.array([mode.bits for mode in (MODES[0], *MODES, *[MODES[-1]] * 3)])
_CAPACITIES = np.log2(1 + 10 ** ((_LEVELS_DB - _GRACES_DB) / 10))
_NEEDS = _LEVEL_SLOTS * np.tanh(_CAPACITIES / _BITS)
_PLACES = 4 * _LEVEL_SLOTS + _BITS // 2  # in Adviser._sums

# Fading visits each level but seldom. So it learns a little from all, and more from its neighbours.
# Both grow with how far the level moves in a lag, since it then tells that much less.
_ROWS, _COLUMNS = np.arange(len(_LEVELS_DB)), np.arange(len(MODES))
_SQUARES = (_ROWS[:, None] - _ROWS) ** 2 / 2
_LEAST_WIDTH, _WIDTH_PER_MOVE, _FROM_ALL, _MOVE_GAIN = 0.7, 0.8, 0.001, 1 / 128
_KEPT = 1 - 1 / 512  # with each slot: some 20 fades of 8 Hz, at 1 MS/s
_STRETCH = 8  # slots in which little is learnt or forgotten, so that once is enough
# Until it has learnt better, it wants a level 1 dB above a mode. That counts as so many slots.
_BELIEF = 3.0
_PRIOR = _BELIEF / (1 + np.exp(np.minimum(2 * (_NEEDS_DB + 0.3 - _LEVELS_DB[:, None]), 50)))
# A mode that fails can be worth keeping through a fade of a few lags, which is over before a change
# could pay. The bounds are in slots, and the upper holds where slow words stretch the lag.
_FADE_LAGS, _SHORT_FADE, _LONG_FADE = 4, 32, 128
_MOST_LAG = 256  # slots, which bounds the ring of levels
_REPEAT_COST = 0.4  # in fading, this gives up 1 to 3 % of the goodput for a fifth fewer repeats
_LEAP = 16  # levels, or about 11 dB, which a fade seldom regains from one slot to the next

# Where the SINR or the grace flatters, each word that should have arrived adds a step to a trim.
# Words that arrive wear it off in about a second, and long ones more slowly, as a loss costs more.
_TRIM_STEP_DB, _TRIM_KEPT, _MOST_TRIM_DB = 0.3, 1 - 1 / 128, 6.0


class Adviser:
    """Learns how often each mode would have arrived, had it been asked for at each level.

    The best mode for the present level then follows a slow fade, and rides out a fast one or a
    pulsed jammer, whichever has lately carried more.
    """

    def __init__(self) -> None:
        self.lag = 8  # slots from a word's end until the peer heeds the advice that it led to
        self.returns = 0  # how often the air has leapt up after a long fade
        self._slot: int | None = None
        self._count = 0
        # Over the last 0, 1, ... slots: their capacity, and their share of 2, 4 and 6 bits.
        self._sums = np.zeros((LONGEST_WORD + 1, 4))
        self._levels = np.zeros(_MOST_LAG + LONGEST_WORD, int)  # a ring
        self._counts = np.zeros((2, len(_LEVELS_DB), len(MODES)))  # of tries, and of arrivals
        self._tries, self._arrivals = self._counts.reshape(2, -1)
        self._move = 0.0
        self._last_arrived = np.full(len(MODES), -math.inf)
        self._level = 0
        self._trim_db = 0.0
        self._wanted = 0, 0, 0  # the mode, and the level and the stretch of slots that it is for

    @property
    def sinr_db(self) -> float:
        """Of late."""
        recent = max(min(max(8, _LEVEL_SLOTS[self._level]), self._count), 1)
        return decibels(2 ** (self._sums.item(recent, 0) / recent) - 1) + self._trim_db

    def hear_slot(self, slot: int, sinr: float) -> None:
        """Those that it skips were lost."""
        step = 1 if self._slot is None else slot - self._slot
        if -LONGEST_WORD < step <= 0:  # found anew, under other keys
            return
        for _ in range(min(step - 1, LONGEST_WORD)):
            self._add(0.0)
        self._slot = slot
        self._add(math.log2(1 + min(sinr, 1e6) / 10 ** (self._trim_db / 10)))

    def hear_word(self, mode: int, sinr: float, has_arrived: bool) -> None:
        if has_arrived:
            self._trim_db *= _TRIM_KEPT ** math.sqrt(MODES[mode].slots)
        elif decibels(sinr) >= MODES[mode].need_db - _GRACES_DB[_OF_MODES][mode] + self._trim_db:
            self._trim_db = min(self._trim_db + _TRIM_STEP_DB, _MOST_TRIM_DB)

    def wanted(self) -> int:
        if self._wanted[1:] != (present := (self._level, self._count // _STRETCH)):
            self._wanted = self._choose(), *present
        return self._wanted[0]

    def _choose(self) -> int:
        width = _LEAST_WIDTH + _WIDTH_PER_MOVE * self._move
        weights = np.exp(_SQUARES[self._level] / -(width**2)) + _FROM_ALL * width**2
        tries, arrivals = weights @ self._counts
        chance = (arrivals + _PRIOR[self._level]) / (tries + _BELIEF)
        worth = _SPEEDS * chance * (1 - _REPEAT_COST + _REPEAT_COST * chance)
        fade = min(max(_FADE_LAGS * self.lag, _SHORT_FADE), _LONG_FADE)
        return int((worth * (self._last_arrived >= self._count - fade)).argmax())

    def _add(self, capacity: float) -> None:
        self._count += 1
        shares = math.tanh(capacity / 2), math.tanh(capacity / 4), math.tanh(capacity / 6)
        self._sums[1:] = self._sums[:-1] + (capacity, *shares)
        reached = self._sums.take(_PLACES) >= _NEEDS
        level = int(reached.nonzero()[0][-1])
        if level >= self._level + _LEAP:
            self.returns += int(self._last_arrived[level - _LEAP] < self._count - _SHORT_FADE)
        self._level = self._levels[self._count % len(self._levels)] = level
        arrived = reached[_OF_MODES]
        self._last_arrived[arrived] = self._count
        if (asked := self._count - min(self.lag, _MOST_LAG - 1)) <= LONGEST_WORD:
            return
        before = self._levels.take(asked - _SLOTS, mode="wrap")
        self._move += _MOVE_GAIN * (abs(level - int(before[-1])) - self._move)
        if not self._count % _STRETCH:
            self._counts *= _KEPT**_STRETCH
        cells = before * len(MODES) + _COLUMNS
        self._tries[cells] += 1
        self._arrivals[cells] += arrived
