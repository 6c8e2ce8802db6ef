# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a flow that sends more than the link carries from one that a fade has held up."""

from .lanes import Lane
from .modes import MODES

_TARGET = (
    0.12  # seconds of working time that a flood's packets may wait. TCP's BBR keeps nearly that.
)
_SPARED = 2  # packets, which alone take longer than that at a low rate
_INTERVAL = 1.0  # of working time, over which a queue must fail to shrink
_SHRINKING = 0.1  # as a share of what it has sent meanwhile
_PAROLE = 1.0  # of working time without a drop
_MEMORY = 4.0  # seconds in which a lower rate comes to count as the usual one


class WorkingTime:
    """Seconds that pass in full only while the link carries its usual rate."""

    def __init__(self, slot_seconds: float) -> None:
        self.now = 0.0
        self.word = 0.0  # the part of it that the present code word takes
        self.lost = 0.0  # the seconds that have not counted
        self._slot_seconds, self._usual = slot_seconds, 0.0

    def add_word(self, mode: int, has_news: bool) -> None:
        speed, seconds = MODES[mode].speed, MODES[mode].slots * self._slot_seconds
        if has_news:
            self._usual = max(speed, self._usual * _MEMORY / (_MEMORY + seconds))
        self.now += self.word
        self.word = seconds * speed / self._usual if has_news else 0.0
        self.lost += seconds - self.word


class FloodWatch:
    """Of one lane. A flood keeps its newest packets, and TCP takes the drops as its sign."""

    def __init__(self) -> None:
        self._floods_until = -1.0
        # These hold while its packets are late.
        self._check: tuple[float, float] | None = None  # the working and the lost time at the last
        self._mark: tuple[int, int] | None = None  # its bytes waiting and served, to compare with
        self._has_passed = False  # a check since the mark was set

    def drops(self, lane: Lane, time: WorkingTime) -> bool:
        """Whether the lane's next packet must go."""
        now = time.now
        if len(lane.waiting) <= _SPARED or now - lane.waiting[0].worked <= _TARGET + time.word:
            self._check = self._mark = None
            return False
        if now > self._floods_until and not self._stands(lane, time):
            return False
        self._floods_until = now + _PAROLE
        return True

    def _stands(self, lane: Lane, time: WorkingTime) -> bool:
        """What came during a fade is in the queue when the mark is set, and so does not count."""
        since, lost = self._check = self._check or (time.now, time.lost)
        if time.now - since < _INTERVAL:
            return False
        self._check = time.now, time.lost
        if not self._mark or (self._has_passed and time.lost - lost > _INTERVAL):
            self._mark, self._has_passed = (lane.waiting_bytes, lane.served), False
            return False
        waiting, served = self._mark
        self._has_passed = waiting - lane.waiting_bytes >= _SHRINKING * (lane.served - served)
        return not self._has_passed
