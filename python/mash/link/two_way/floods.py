# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a flow that sends more than the link carries from one that a fade has held up."""

from .lanes import Lane
from .modes import MODES

# Of working time, in seconds.
_TARGET = 0.12  # that a flood's packets may wait. TCP's BBR keeps nearly so long a queue.
_INTERVAL = 0.5  # between checks of a queue that is late
_PAROLE = 1.0  # without a drop, after which it is no flood any more

_SPARED = 2  # packets, which alone take longer than the target at a low rate
_SHRINKING = 0.1  # that passes a check, as a share of what the lane has sent since the last
_STRIKES = 5  # more checks failed than passed. A fade fails one, or a few if it is shallow.
_MEMORY = 4.0  # seconds in which a lower rate comes to count as the usual one


class WorkingTime:
    """Seconds that pass in full only while the link carries its usual rate."""

    def __init__(self, slot_seconds: float) -> None:
        self.now = 0.0
        self.word = 0.0  # the part of it that the present code word takes
        self._slot_seconds, self._usual = slot_seconds, 0.0

    def add_word(self, mode: int, has_news: bool) -> None:
        speed, seconds = MODES[mode].speed, MODES[mode].slots * self._slot_seconds
        if has_news:
            self._usual = max(speed, self._usual * _MEMORY / (_MEMORY + seconds))
        self.now += self.word
        self.word = seconds * speed / self._usual if has_news else 0.0


class FloodWatch:
    """Of one lane. A flood keeps its newest packets, and TCP takes the drops as its sign."""

    def __init__(self) -> None:
        self._last_drop: float | None = None  # while it is a flood
        self._strikes = 0
        # While its packets are late: when it was last checked, and its bytes waiting and served.
        self._check: tuple[float, int, int] | None = None

    def drops(self, lane: Lane, time: WorkingTime) -> bool:
        """Whether the lane's next packet must go."""
        now = time.now
        if len(lane.waiting) <= _SPARED or now - lane.waiting[0].worked <= _TARGET + time.word:
            self._check, self._strikes = None, 0
            if self._last_drop is not None and now - self._last_drop > _PAROLE:
                self._last_drop = None
            return False
        present = now, lane.waiting_bytes, lane.served
        since, waiting, served = self._check = self._check or present
        if now - since >= _INTERVAL:
            shrinks = waiting - lane.waiting_bytes >= _SHRINKING * (lane.served - served)
            self._check, self._strikes = present, max(self._strikes + (-1 if shrinks else 1), 0)
        if self._strikes >= _STRIKES or self._last_drop is not None:
            self._last_drop = now
        return self._last_drop is not None
