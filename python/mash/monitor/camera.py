# SPDX-License-Identifier: GPL-3.0-or-later
"""When to take a glimpse of the signals, and how long a one. Few are taken while nobody looks."""

import collections
import math
import time
from collections.abc import Iterable, Sequence

from ..link.statistics import Glimpse, Record
from .spectra import LONG, SHORT, Picture, picture_of
from .ways import HISTORY, SETTLED, Way

_WATCHED_SECONDS = 3.0  # after the page has last asked
_UNWATCHED_SECONDS = 15.0  # between glimpses


class Camera:
    def __init__(self, channels: Sequence[int]) -> None:
        self.picture: Picture | None = None
        self._channels = channels
        self._taken_at = self._watched_at = -math.inf
        self._floors: collections.deque[tuple[float, float]] = collections.deque(maxlen=HISTORY)
        self._samples_lost = 0

    def watch(self) -> None:
        self._watched_at = time.monotonic()

    def samples_wanted(self, ways: Iterable[Way]) -> int:
        now, down = time.monotonic(), [way.down_for for way in ways if not way.is_up]
        is_watched = now - self._watched_at < _WATCHED_SECONDS
        if not self.picture or now - self._taken_at > _UNWATCHED_SECONDS:
            return LONG if down else SHORT
        if not down:
            is_of_outage = self.picture.evidence is not None
            return SHORT if is_watched or is_of_outage else 0
        is_needed = self.picture.evidence is None or SETTLED - 1 in down
        return LONG if is_needed or (is_watched and min(down) % 2 == 0) else 0  # it is dearer

    def take(self, glimpse: Glimpse, now: Record) -> None:
        working = [n for n, name in enumerate(self._channels) if name not in now["dead"]]
        gain = now.get("gain_db") or 0
        # More gain raises the noise, so only floors from this gain or a higher one count.
        floors = [floor for then, floor in self._floors if then >= gain]
        self.picture = picture_of(glimpse, working, min(floors, default=math.inf))
        if self.picture and now["samples_lost"] == self._samples_lost:  # those become zeros
            self._floors.append((gain, self.picture.floor))
        self._taken_at, self._samples_lost = time.monotonic(), now["samples_lost"]

    def deaf_channels(self) -> set[int]:
        return {self._channels[n] for n in self.picture.deaf} if self.picture else set()
