# SPDX-License-Identifier: GPL-3.0-or-later
"""A weak signal's filter, drawn towards one path: the twin of lib/core/nulling/shrinkage.cc."""

from collections.abc import Sequence

import numpy as np
from gnuradio.filter import firdes

from .nulling_models import TERMS, tap_offsets
from .transforms import Array

_PATH_ORDERS = 5


def paths(taps: Sequence[int], antennas: int) -> list[Array]:
    """What one path gives in a filter's rows: on time, a sample early and late, and moving.

    Each is [rows, antennas], with a column for each antenna that hears the path.
    """
    sent, matched = (firdes.root_raised_cosine(1, 2, 1, 0.35, count) for count in (33, 17))
    response = np.pad(np.convolve(sent, matched), 64)

    def path(term: int, delay: int = 0) -> Array:
        own = response[len(response) // 2 + np.array(tap_offsets(taps[term])) - delay]
        every = np.pad(own, (sum(taps[:term]), sum(taps[term + 1 :])))
        return np.kron(every[:, None], np.eye(antennas))

    moving = [n for n, count in enumerate(taps[: _PATH_ORDERS + 1]) if count and TERMS[n].envelope]
    return [path(0), path(0, -1), path(0, 1), *map(path, moving)]


def shrunk(
    match: Array, noise: float, path: Array, early: Array, late: Array, *moving: Array
) -> tuple[Array, float]:
    """A whitened cross-correlation, drawn towards one path, and how many weights were free.

    The path is kept. Its slope, its curvature, each order of its motion and the rest are kept as
    far as they stand out of the `noise` (James and Stein).
    """
    antennas, groups = path.shape[1], [path, late - early, late + early, *moving]
    basis = np.linalg.qr(np.hstack(groups), "complete")[0]
    own, *others = np.split(basis.conj().T @ match, antennas * np.arange(1, len(groups) + 1))
    freedom = float(antennas)
    for group in filter(len, others):
        share = max(1 - (len(group) + np.sqrt(len(group))) * noise / np.vdot(group, group).real, 0)
        group *= share
        freedom += share * len(group) + 1 - share if share else 0
    return basis @ np.concatenate([own, *others]), freedom
