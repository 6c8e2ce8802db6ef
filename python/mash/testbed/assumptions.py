# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks on one cycle: the users share carrier and timing, and the channel is flat and still."""

import math
from typing import NamedTuple

import numpy as np

from ..reference.transforms import Array
from .survey import adjoint, fit, in_a_row, stands_out, whitening

_LAGS = np.arange(-6, 7)  # symbols
_FRACTIONS = np.linspace(-1, 1, 101)
_ROLL_OFF = 0.35
_PARTS = 4  # of a frame, to see its channel change
_PADDING = 4  # of the search for a carrier
_BANDS, _CLEAN_BAND = 16, 0.3  # of the symbol rate, within which the pulse does not alias


class Offset(NamedTuple):
    """Of a user, from the aligner's carrier and timing."""

    carrier: float  # cycles a symbol
    delay: float  # symbols
    echoes: float  # what one tap leaves of its power, behind the null
    strength: float  # its SINR there


def _find(white: Array, sent: Array) -> tuple[float, int] | None:
    """One user's carrier and lag: any carrier at a small lag, or any lag on the common carrier."""
    antennas, size = len(white), 1 << (_PADDING * len(sent)).bit_length() - 1
    spectra = np.fft.fft(white, size) * np.fft.fft(sent, size).conj()
    far = int(np.argmax(np.sum(abs(np.fft.ifft(spectra)) ** 2, axis=0)))
    best, where = 0.0, (0.0, 0)
    for lag in {*_LAGS.tolist(), (far + size // 2) % size - size // 2}:
        products = (white * _delayed(sent, lag).conj()).astype(np.complex64)
        powers = np.sum(abs(np.fft.fft(products, size)) ** 2, axis=0)
        if powers[at := int(np.argmax(powers))] > best:
            below, best, above = powers[at - 1], powers[at], powers[(at + 1) % size]
            bins = at + 0.5 * (below - above) / (below - 2 * best + above)
            where = (bins / size + 0.5) % 1 - 0.5, lag
    # Chance reaches this in less than one search in a million.
    chance = antennas + 8 * math.sqrt(antennas) + 30
    return where if best > chance * np.sum(abs(sent) ** 2) else None


def _delayed(row: Array, lag: int) -> Array:
    kept = np.arange(len(row)) - lag
    return np.roll(row, lag) * ((kept >= 0) & (kept < len(row)))


def _raised_cosine(time: Array) -> Array:
    time = time + 1e-6  # clear of the removable pole
    return np.sinc(time) * np.cos(np.pi * _ROLL_OFF * time) / (1 - (2 * _ROLL_OFF * time) ** 2)


class Fit(NamedTuple):
    users: list[Offset | None]  # None for one that is not heard
    heard: Array  # X of the others, each at its own carrier and lag
    rest: Array  # Y without them and their echoes


def fit_users(received: Array, sent: Array) -> Fit:
    count = received.shape[1]
    white = whitening(received @ adjoint(received) / count) @ received
    found = {user: at for user, row in enumerate(sent) if (at := _find(white, row))}
    if not found:
        return Fit([None] * len(sent), sent[:0], received)
    heard = np.array(
        [
            _delayed(sent[user], lag) * np.exp(2j * np.pi * carrier * np.arange(count))
            for user, (carrier, lag) in found.items()
        ]
    )
    taps, rest = fit(received, np.array([_delayed(row, lag) for row in heard for lag in _LAGS]))
    taps = whitening(rest @ adjoint(rest) / count) @ taps
    shapes = _raised_cosine(_LAGS - _FRACTIONS[:, None])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)

    result: list[Offset | None] = [None] * len(sent)
    for (user, (carrier, lag)), own in zip(
        found.items(), np.split(taps, len(found), 1), strict=True
    ):
        fitted = np.sum(abs(own @ shapes.T) ** 2, axis=0)
        chance = own.size / np.sum(abs(sent[user]) ** 2)
        echoes = (np.sum(abs(own) ** 2) - fitted.max() - 2 * chance) / fitted.max()
        result[user] = Offset(carrier, lag + _FRACTIONS[np.argmax(fitted)], echoes, fitted.max())
    return Fit(result, heard, rest)


def interferer_spread(rest: Array) -> float:
    """How many times more power one direction has over the whole band than in any part of it.

    It is about 1 in a flat channel. Echoes turn an interferer's direction with the frequency.
    """
    rest = rest[np.any(rest, axis=1), : rest.shape[1] // _BANDS * _BANDS]
    pieces = rest.reshape(len(rest), -1, _BANDS) * np.hanning(_BANDS + 1)[:-1]
    bands = np.fft.fft(pieces).transpose(2, 0, 1)[abs(np.fft.fftfreq(_BANDS, 1)) < _CLEAN_BAND]
    covariances = bands @ adjoint(bands)
    narrow, wide = np.linalg.eigvalsh(covariances), np.linalg.eigvalsh(covariances.mean(axis=0))
    if not stands_out(narrow).any(axis=1).all():  # none, or tones, to which any channel is flat
        return 1.0
    return float(np.max(wide / np.maximum(narrow.max(axis=0), 1e-12 * wide[-1])))


def change_within_frames(received: Array, sent: Array, length: int) -> float:
    """The share of the users' power, behind the null, that one H for each frame leaves."""
    part, users = length // _PARTS, len(sent)
    if not 0 < 2 * users <= part:
        return 0.0

    def rest(size: int) -> Array:
        frames = (
            rows.reshape(len(rows), -1, length)[..., : _PARTS * part] for rows in (received, sent)
        )
        pieces = (rows.reshape(len(rows), -1, size).swapaxes(0, 1) for rows in frames)
        return in_a_row(fit(*pieces)[1])

    fine, rough = rest(part), rest(_PARTS * part)
    white = whitening(fine @ adjoint(fine) / fine.shape[1] * part / (part - users))
    all_power, of_rough, of_fine = (
        np.mean(abs(white @ rows) ** 2) for rows in (received, rough, fine)
    )
    chance = users / part * (1 - 1 / _PARTS)  # what the further fits take of the noise
    return float((of_rough - of_fine - 1.5 * chance) / max(all_power - 1, chance))
