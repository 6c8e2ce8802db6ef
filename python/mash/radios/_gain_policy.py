# SPDX-License-Identifier: GPL-3.0-or-later
"""When an automatic gain moves, and how far. It has no I/O and no clock."""

import collections
import math
import statistics
from typing import NamedTuple

LOOK = 0.01  # seconds of samples in a `Look`

# Levels are of I and Q values, in dB over full scale. A radio's filters smear clipping, so it
# begins under full scale.
CLIP_LEVEL = -2.0
_TARGET = -8.0  # for the peaks
_FLOOR = -52.0  # for the median: 5 steps of a 12-bit converter
_SILENCE = -72.0  # what a median of 0 may hide
_LEAST_DROP, _LEAST_RISE = 6.0, 8.0
_NOISE_PEAK = 4.5  # standard deviations
# Of a clipped look's excess, so much is acted on, and so much remembered: a tone seems further
# over than it is.
_MOST_EXCESS, _SURE_EXCESS = 30.0, 6.0

# These count looks.
_EVIDENCE = 3  # fewer loud ones are strays, which cost less than a step does
_QUIET_MEMORY = 16
_LEAST_HOLD, _MOST_HOLD = 60, 480


class Look(NamedTuple):
    """A stretch of samples, on its loudest channel. 1 is full scale."""

    peak: float
    median: float
    clipped: float  # the share of its values over CLIP_LEVEL


def _decibels(value: float) -> float:
    return 20 * math.log10(value) if value > 10 ** (_SILENCE / 20) else _SILENCE


def _excess(clipped: float) -> float:
    """How far over the clipping level noise would peak, were this share of it clipped."""
    if not 0 < clipped < 1:
        return _MOST_EXCESS if clipped else 0
    deviations = statistics.NormalDist().inv_cdf(1 - clipped / 2)
    return min(20 * math.log10(_NOISE_PEAK / deviations), _MOST_EXCESS)


class GainPolicy:
    """Keeps the peaks under full scale, unless that would lose the signal between them.

    A jammer's peaks are remembered for a while, and for longer each time that it comes straight
    back. But once a quarter of the recent looks are too faint, the gain rises to a level that the
    link can use, and pulses are left to clip.

    Set `gain` to what the radio made of each request, and show it no looks from before that.
    """

    def __init__(self, gain: float, lowest: float, highest: float) -> None:
        self.gain = self._asked = gain
        self._lowest, self._highest = lowest, highest
        # Both are levels at a gain of 0.
        self._peaks: collections.deque[float] = collections.deque(maxlen=_LEAST_HOLD)
        self._medians: collections.deque[float] = collections.deque(maxlen=_QUIET_MEMORY)
        self._looks = self._moved_at = 0
        self._has_dropped = False
        self._given_back_at = -math.inf

    def see(self, look: Look) -> float | None:
        """The gain to ask for, if it should change."""
        self._looks += 1
        peak = _decibels(look.peak)
        excess = _excess(look.clipped) if peak >= CLIP_LEVEL else 0
        self._peaks.append(peak + min(excess, _SURE_EXCESS) - self.gain)
        self._medians.append(_decibels(look.median) - self.gain)
        if self._looks - self._moved_at < _EVIDENCE:
            return None

        loud = sorted(self._peaks)[-_EVIDENCE]
        least = _FLOOR - sorted(self._medians)[len(self._medians) // 4]
        wanted = max(_TARGET - loud, least)
        if wanted >= self.gain + _LEAST_RISE:
            return self._move(wanted)
        if peak >= CLIP_LEVEL and wanted <= self.gain - _LEAST_DROP:
            return self._move(max(min(wanted, self.gain + _TARGET - peak - excess), least))
        return None

    def _move(self, gain: float) -> float | None:
        gain = min(max(gain, self._lowest), self._highest)
        if gain == self._asked or abs(gain - self.gain) < 1:
            return None
        if gain < self.gain:
            self._renew_hold()
        elif self._has_dropped:
            self._given_back_at = self._looks
        self._has_dropped = gain < self.gain
        self._asked, self._moved_at = gain, self._looks
        return gain

    def _renew_hold(self) -> None:
        if not self._has_dropped:
            is_back = self._looks - self._given_back_at < _MOST_HOLD
            hold = min(2 * (self._peaks.maxlen or 0), _MOST_HOLD) if is_back else _LEAST_HOLD
            self._peaks = collections.deque(self._peaks, hold)
