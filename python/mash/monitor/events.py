# SPDX-License-Identifier: GPL-3.0-or-later
"""The last changes: links that come and go, the jammer's steps, and new causes."""

import collections
import time
from collections.abc import Iterator, Sequence

from ..link.statistics import Record
from .causes import Cause
from .ways import Way

_KEPT = 40
_JAMMER_STEP_DB = 10.0


class Events:
    def __init__(self) -> None:
        self.latest: collections.deque[Record] = collections.deque(maxlen=_KEPT)
        self._count = 0
        self._up: set[str] = set()
        self._jammer_db: dict[str, float] = {}  # as at each way's last such event
        self._titles: set[str] = set()

    def follow(self, ways: Sequence[Way], causes: Sequence[Cause]) -> None:
        news = [f"{way.label}: {change}" for way in ways for change in self._changes(way)]
        fresh = (cause for cause in causes if cause.title not in self._titles)
        news += [cause.title + ("" if cause.is_sure else "?") for cause in fresh]
        self._up = {way.name for way in ways if way.is_up}
        self._titles = {cause.title for cause in causes}
        when = {"elapsed_s": ways[0].now["elapsed_s"], "time": time.time()}
        for text in news:
            self._count += 1
            self.latest.append({"number": self._count, "text": text, **when})

    def _changes(self, way: Way) -> Iterator[str]:
        if way.is_up != (way.name in self._up):
            yield "up" if way.is_up else "down"
        if (level := way.figures()["jammer_db"]) is not None:
            step = level - self._jammer_db.setdefault(way.name, level)
            if abs(step) >= _JAMMER_STEP_DB:
                self._jammer_db[way.name] = level
                yield f"the jammer {'rose' if step > 0 else 'fell'} to {level:+.0f} dB"
