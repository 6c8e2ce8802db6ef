# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells lost samples from the jitter and drift of the clock that stamped a recording.

Lost samples make every later stamp late. A host's jitter comes and goes, and shows itself by
stamps that are early, which no loss can cause.
"""

import itertools

import numpy as np
import numpy.typing as npt

Seconds = npt.NDArray[np.float64]

MAX_JITTER = 0.25  # seconds; a larger step is always taken as it is
_MARGIN = 6  # times the typical jitter, for a gap
_WINDOW = 32  # stamps on either side, for whether a step lasts
_SIZE_WINDOW = 8  # and for its size
_NEGLIGIBLE = 1e-5  # seconds; no recorder loses so little at most of its stamps
_MAX_TYPICAL = 0.02  # seconds; where most steps are larger, they are the gaps between bursts


def true_steps(steps: Seconds, spans: Seconds, blur: Seconds, may_drift: bool) -> Seconds:
    """The time lost before each stamp.

    Each stamp is `steps` later than the one before and the `spans` of samples between them
    imply, and cannot resolve less than `blur`.
    """
    if may_drift and len(steps) > 1:
        drift = _drift(steps, spans)
        steps = steps - drift * spans
        if (rest := _typical(steps)) < _NEGLIGIBLE or drift:
            blur = np.maximum(blur, _MARGIN * rest)
    is_small = np.abs(steps) < MAX_JITTER
    early = -steps[is_small & (steps <= -blur)]
    if not len(early):
        return np.where(np.abs(steps) >= blur, steps, 0)
    typical = _typical(steps[is_small])
    if typical >= np.median(blur) or len(steps) < 4:
        typical = max(float(np.median(early)), typical if typical < _MAX_TYPICAL else 0)
    lost = np.where(is_small | (np.abs(steps) < blur), 0, steps)
    edges = [-1, *np.flatnonzero(~is_small), len(steps)]
    for before, after in itertools.pairwise(edges):
        run = slice(before + 1, after)
        lost[run] = _lasting(steps[run], np.maximum(blur[run], _MARGIN * typical))
    return lost


def _typical(steps: Seconds) -> float:
    return float(np.sort(np.abs(steps))[(len(steps) - 1) // 2])


def _drift(steps: Seconds, spans: Seconds) -> float:
    """The rate error of the stamps' clock, if one explains most of the steps."""
    if len(steps) < 3 or not spans.all():
        return 0
    slope = float(np.median(steps / spans))
    # A few similar gaps could pass for drift, so few stamps are held to a crystal's error.
    is_plausible = abs(slope) <= (2e-4 if len(steps) < 8 else 2e-3)
    explains = np.median(np.abs(steps - slope * spans)) < np.median(np.abs(steps)) / 2
    return slope if is_plausible and explains else 0


def _lasting(steps: Seconds, least: Seconds) -> Seconds:
    lost = np.zeros_like(steps)
    lateness = np.concatenate([[0], np.cumsum(steps)])
    edges = [0]
    for index in np.flatnonzero(steps >= least) + 1:
        before = np.sort(lateness[max(index - _WINDOW, edges[-1]) : index])
        high = before[(len(before) - 1) * 9 // 10]
        if lateness[index : index + _WINDOW].min() - high >= least[index - 1] / 2:
            edges.append(int(index))
    edges.append(len(lateness))
    for start, index, end in zip(edges, edges[1:], edges[2:], strict=False):
        after = lateness[index : min(index + _SIZE_WINDOW, end)]
        before = lateness[max(index - _SIZE_WINDOW, start) : index]
        lost[index - 1] = max(np.median(after) - np.median(before), 0)
    return lost
