# SPDX-License-Identifier: GPL-3.0-or-later
"""The unitary matrix C of a frame, written out in full, and embedding and raising with it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import mash_python

Array = NDArray[Any]

_PURPOSES = {"transform": 1, "haar": 2, "sync": 3, "pilots": 4}


def key_stream(key: mash_python.key, purpose: str, frame: int, count: int, user: int = 0) -> Array:
    """The first `count` secret bytes of a frame, for "transform", "haar", "sync" or "pilots"."""
    if purpose not in _PURPOSES:
        raise ValueError(f"unknown purpose {purpose!r}; choose from {', '.join(_PURPOSES)}")
    stream = mash_python._key_stream(key, _PURPOSES[purpose], frame, user, count)
    return np.frombuffer(stream, np.uint8)


def fast_phases(key: mash_python.key, frame: int, length: int) -> Array:
    """The diagonals of D₀, D₁ and D₂, [3, length]: a nibble sets each phase."""
    stream = key_stream(key, "transform", frame, (3 * length + 1) // 2)
    nibbles = np.stack([stream & 15, stream >> 4], axis=1).ravel()[: 3 * length].astype(float)
    return np.exp(2j * np.pi * nibbles / 16).reshape(3, length)


def fast_matrix(key: mash_python.key, frame: int, length: int) -> Array:
    """C = F D₀ F D₁ F D₂, [length, length], where F is the unitary DFT."""
    matrix: Array = np.eye(length, dtype=complex)
    for phases in fast_phases(key, frame, length):
        matrix = np.fft.fft(matrix, norm="ortho") * phases
    return matrix


def haar_matrix(key: mash_python.key, frame: int, length: int) -> Array:
    """A Haar-distributed C, [length, length], as a product of Householder reflections.

    Reflection k turns column k into a uniformly drawn direction among those still free.
    """
    count = length * (length + 1) // 2
    words = key_stream(key, "haar", frame, 8 * count).view("<u4").reshape(count, 2).astype(float)
    magnitudes = np.sqrt(-np.log((words[:, 0] + 0.5) / 2**32))
    gaussians = magnitudes * np.exp(2j * np.pi * words[:, 1] / 2**32)
    matrix = np.eye(length, dtype=complex)
    for k in range(length):
        mirror, gaussians = gaussians[: length - k], gaussians[length - k :]
        phase = mirror[0] / abs(mirror[0])
        mirror[0] += phase * np.linalg.norm(mirror)
        mirror /= np.linalg.norm(mirror)
        matrix[:, k:] -= 2 * np.outer(matrix[:, k:] @ mirror, mirror.conj())
        matrix[:, k] *= -phase
    return matrix


def interleave_matrix(length: int, redundancy: int) -> Array:
    """The baselines' C, [length, length]: a public permutation that spreads the zeros evenly."""
    zeros = np.arange(redundancy) * length // max(redundancy, 1)
    positions = np.concatenate([zeros, np.setdiff1d(np.arange(length), zeros)])
    return np.eye(length, dtype=complex)[positions]


def pilot_matrix(users: int, pilots: int) -> Array:
    """S_T, [users, pilots]: Hadamard rows if `pilots` is a power of two, else rows of the DFT."""
    if pilots & (pilots - 1):
        return np.exp(-2j * np.pi * np.outer(np.arange(users), np.arange(pilots)) / pilots)
    signs = [[(-1) ** (u & t).bit_count() for t in range(pilots)] for u in range(users)]
    return np.array(signs, complex)


def embed_frame(symbols: Array, matrix: Array) -> Array:
    """X = S C∥: [users, length - redundancy] in, [users, length] out."""
    redundancy = len(matrix) - symbols.shape[-1]
    return symbols @ matrix[redundancy:]


def raise_frame(received: Array, matrix: Array) -> Array:
    """Ȳ = Y Cᴴ, [antennas, length]. Its first `redundancy` columns hold no user's signal."""
    return received @ matrix.conj().T
