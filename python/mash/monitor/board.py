# SPDX-License-Identifier: GPL-3.0-or-later
"""What the monitor knows: it takes a reading each second, and gives the state that is served."""

import threading
import time

from ..link.statistics import Record
from .camera import Camera
from .causes import Cause, causes_of
from .events import Events
from .feed import About, Reading
from .ways import SETTLED, Way, records_by_way

_OF_INPUT = "samples", "samples_lost", "overflows", "underflows", "shedding", "gain_db"


class Board:
    """One thread gives it readings, and others may ask for its state."""

    def __init__(self, about: About) -> None:
        self.read_at: float | None = None
        self._about, self._lock = about, threading.Lock()
        self._ways: dict[str, Way] = {}
        self._camera, self._events = Camera(about.channels), Events()
        self._causes: list[Cause] = []

    def watch(self) -> None:
        """Somebody looks at the page."""
        self._camera.watch()

    def samples_wanted(self) -> int:
        """For the next reading's glimpse."""
        return self._camera.samples_wanted(self._ways.values())

    def take(self, reading: Reading) -> None:
        with self._lock:
            self.read_at = time.monotonic()
            if reading.glimpse:
                self._camera.take(reading.glimpse, reading.records[0])
            dead = sorted(self._camera.deaf_channels().union(reading.records[0]["dead"]))
            for name, record in records_by_way(reading.records):
                self._ways.setdefault(name, Way(name)).add(record | {"dead": dead})
            ways = list(self._ways.values())
            self._causes = causes_of(ways, self._camera.picture, reading, self._about)
            self._events.follow(ways, self._causes)

    def state(self) -> Record:
        """Once there has been a reading."""
        with self._lock:
            ways, picture = list(self._ways.values()), self._camera.picture
            now, about, events = ways[0].now, self._about, list(self._events.latest)
            return {
                "title": about.title,
                "facts": about.facts,
                "samp_rate": about.samp_rate,
                **{name: now.get(name) for name in ("elapsed_s", "round_trip_s", *_OF_INPUT)},
                "is_starting": not events and ways[0].down_for < SETTLED,
                "antennas": [
                    {"channel": channel, "power_dbfs": power}
                    | {name: channel in now[name] for name in ("clipping", "dead")}
                    for channel, power in zip(about.channels, now["power_dbfs"], strict=True)
                ],
                "rank": picture and picture.rank,
                "before": picture.before if picture else [],
                "ways": [self._shown(way) for way in ways],
                "causes": [cause._asdict() for cause in self._causes],
                "events": events,
            }

    def _shown(self, way: Way) -> Record:
        picture = self._camera.picture if way.is_up and way.name != "tx" else None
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
