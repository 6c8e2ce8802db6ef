# SPDX-License-Identifier: GPL-3.0-or-later
"""How long samples have waited in a driver's queue, which can hold seconds of them."""

import math

# By which a radio's sample clock may be slower than the host's clock.
_DRIFT = 200e-6
_WINDOW = 0.5  # seconds
# A stream that makes up this share of a window is being read from a queue.
_CATCHING_UP = 0.1


class Backlog:
    """No sample arrives before it was taken, so the least lag behind the clock is an empty queue.

    A loss that no time stamp shows adds to the lag as well, but for good. So without stamps, only
    a lag that is being made up counts as a backlog.
    """

    def __init__(self) -> None:
        self._empty = math.inf  # the lag of an empty queue
        self._now = self._window_end = -math.inf
        self._first = self._last = self._least = math.inf  # of the window's lags

    def after(self, streamed: float, now: float, counts_losses: bool) -> float:
        """The seconds that the latest sample has waited, when so many have been `streamed`."""
        lag = now - streamed
        if now >= self._window_end:
            if not counts_losses and self._last > self._first - _CATCHING_UP * _WINDOW:
                self._empty = self._least
            self._window_end, self._first, self._least = now + _WINDOW, lag, lag
        self._empty = min(self._empty + _DRIFT * (now - self._now), lag)
        self._now, self._last, self._least = now, lag, min(self._least, lag)
        return lag - self._empty
