# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a live frame lies in the stream, and when it was taken by this host's clock."""

import math
from collections import deque

from ...recordings.kraken_frames import Header, Spacing, stamped_distance

_READINGS = 16


class Timeline:
    """Times are those of time.monotonic(). The DAQ host's clock dates nothing.

    A frame arrives no sooner than its end, and often later. So of the recent frames, the one
    that came soonest dates them all.
    """

    def __init__(self, samp_rate: float) -> None:
        self._samp_rate = samp_rate
        self._spacing = Spacing()
        self._last: Header | None = None
        self._end = 0
        self._readings: deque[float] = deque(maxlen=_READINGS)
        self._origin = math.inf

    def place(self, header: Header, arrival: float, same_run: bool, asked_late: bool) -> int | None:
        """The index of a data frame's first sample, or None for the last frame over again.

        `same_run`: on the last one's connection. `asked_late`: the request waited for room.
        """
        if header == self._last:
            return None
        self._end += self._distance(header, arrival, same_run)
        self._last = header
        reading = arrival - self._end / self._samp_rate
        if not (asked_late and self._readings) or reading < self._origin:
            self._readings.append(reading)
            self._origin = min(self._readings)
        return self._end - header.length

    def time_of(self, index: int) -> float:
        return self._origin + index / self._samp_rate

    def _distance(self, header: Header, arrival: float, same_run: bool) -> int:
        if self._last is None:
            return header.length
        self._spacing.learn(self._last, header)
        if counted := self._spacing.distance(self._last, header, same_run):
            return counted
        stamped = round(stamped_distance(self._last, header))
        if (
            same_run
            and header.length < stamped <= (header.number - self._last.number) * header.length
        ):
            return stamped
        if not same_run:
            self._spacing = Spacing()
        self._readings.clear()
        clocked = round((arrival - self.time_of(self._end)) * self._samp_rate)
        return max(clocked, header.length + 1)
