# SPDX-License-Identifier: GPL-3.0-or-later
"""What the monitor knows: it takes a reading each second, and gives the state that is served."""

import collections
import math
import threading
import time

from ..link.statistics import Glimpse, Record
from . import causes
from .feed import About, Reading
from .spectra import LONG, SHORT, Picture, picture_of
from .ways import HISTORY, SETTLED, Way, records_by_way

_EVENTS = 40
_WATCHED_SECONDS = 3.0  # after the page has last asked
_UNWATCHED_SECONDS = 15.0  # between glimpses
_JAMMER_STEP_DB = 10.0
_OF_INPUT = (
    "elapsed_s",
    "samples",
    "samples_lost",
    "overflows",
    "underflows",
    "shedding",
    "gain_db",
    "round_trip_s",
)


class Board:
    """Safe from any threads."""

    def __init__(self, about: About) -> None:
        self.read_at: float | None = None
        self._about, self._lock = about, threading.Lock()
        self._ways: dict[str, Way] = {}
        self._picture: Picture | None = None
        self._glimpsed_at = self._watched_at = -_UNWATCHED_SECONDS
        self._floors: collections.deque[tuple[float, float]] = collections.deque(maxlen=HISTORY)
        self._causes: list[Record] = []
        self._events: collections.deque[Record] = collections.deque(maxlen=_EVENTS)
        self._jammer_db: dict[str, float] = {}  # as at each way's last event

    def watch(self) -> None:
        self._watched_at = time.monotonic()

    def samples_wanted(self) -> int:
        """For the next reading's glimpse. Few are taken while nobody looks."""
        now, down = time.monotonic(), {way.down_for for way in self._ways.values()} - {0}
        is_watched = now - self._watched_at < _WATCHED_SECONDS
        is_due = now - self._glimpsed_at > _UNWATCHED_SECONDS or SETTLED - 1 in down
        if down:  # a long glimpse is dearer
            return LONG if is_due or (is_watched and min(down) % 2 == 0) else 0
        return SHORT if is_due or is_watched else 0

    def take(self, reading: Reading) -> None:
        glimpse = reading.glimpse
        picture = self._develop(glimpse, reading.records[0]) if glimpse else self._picture
        with self._lock:
            self.read_at, self._picture = time.monotonic(), picture
            self._glimpsed_at = self.read_at if glimpse else self._glimpsed_at
            for name, record in records_by_way(reading.records):
                self._follow(name, record)
            before = {each["title"] for each in self._causes}
            self._causes = self._find_causes(reading)
            for cause in self._causes:
                if cause["title"] not in before:
                    self._note(cause["title"])

    def state(self) -> Record:
        """Once there has been a reading."""
        with self._lock:
            ways, picture = list(self._ways.values()), self._picture
            now, about = ways[0].now, self._about
            return {
                "title": about.title,
                "facts": about.facts,
                "samp_rate": about.samp_rate,
                **{name: now.get(name) for name in _OF_INPUT},
                "is_starting": all(0 < way.down_for < SETTLED for way in ways)
                and not self._jammer_db,
                "antennas": [
                    {"channel": channel, "power_dbfs": power}
                    | {name: channel in now[name] for name in ("clipping", "dead")}
                    for channel, power in zip(about.channels, now["power_dbfs"], strict=True)
                ],
                "rank": picture and picture.rank,
                "before": picture.before if picture else [],
                "ways": [self._shown(way) for way in ways],
                "causes": self._causes,
                "events": list(self._events),
            }

    def _develop(self, glimpse: Glimpse, now: Record) -> Picture | None:
        working = [n for n, name in enumerate(self._about.channels) if name not in now["dead"]]
        gain = now.get("gain_db") or 0
        # More gain raises the noise, so only floors from this gain or a higher one count.
        floors = [floor for then, floor in self._floors if then >= gain]
        picture = picture_of(glimpse, working, min(floors, default=math.inf))
        if picture:
            self._floors.append((gain, picture.floor))
        return picture

    def _shown(self, way: Way) -> Record:
        picture = self._picture if way.is_up and way.name != "tx" else None
        link = way.now.get("link", 0)
        return {
            "name": way.name,
            "label": way.label,
            "up": way.is_up,
            **way.figures(),
            "history": way.history(),
            "after": picture.after[link] if picture else [],
            "symbols": picture.symbols[link] if picture else [],
        }

    def _follow(self, name: str, record: Record) -> None:
        was_up = name in self._ways and self._ways[name].is_up
        way = self._ways.setdefault(name, Way(name))
        way.add(record)
        if way.is_up != was_up:
            self._note(f"{way.label}: {'up' if way.is_up else 'down'}")
        if (level := way.figures()["jammer_db"]) is not None:
            step = level - self._jammer_db.setdefault(name, level)
            if abs(step) >= _JAMMER_STEP_DB:
                self._jammer_db[name] = level
                change = "rose" if step > 0 else "fell"
                self._note(f"{way.label}: the jammer {change} to {level:+.0f} dB")

    def _find_causes(self, reading: Reading) -> list[Record]:
        ways, about = list(self._ways.values()), self._about
        found: dict[str, list[Way]] = {name: [] for name in causes.of_input(ways[0])}
        if reading.fault and not any(way.now["frames"] for way in ways):
            found["fault"] = []
        else:
            for way in ways:
                for name in causes.of_way(way, ways, self._picture, about):
                    found.setdefault(name, []).append(way)
        values = {name: ", ".join(map(str, ways[0].now[name])) for name in ("clipping", "dead")}
        values["fault"] = reading.fault
        told = []
        for name, whose in found.items():
            title, advice = (text.format_map(values) for text in about.words[name])
            if 0 < len(whose) < len(ways):
                title += f" ({', '.join(way.label.lower() for way in whose)})"
            told.append({"name": name, "title": title, "advice": advice})
        return told + [
            {"name": "side_job", "title": f"{job.capitalize()} has stopped", "advice": why}
            for job, why in reading.failures.items()
        ]

    def _note(self, text: str) -> None:
        elapsed = next(iter(self._ways.values())).now["elapsed_s"]
        number = self._events[-1]["number"] + 1 if self._events else 1
        event = {"number": number, "elapsed_s": elapsed, "time": time.time(), "text": text}
        self._events.append(event)
