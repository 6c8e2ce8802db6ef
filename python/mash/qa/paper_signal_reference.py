# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's signal from docs/air-format.md, and the aligner's delays, with none of our code."""

import ctypes
import hashlib
import itertools
import struct

import numpy as np
from air_format_2_reference import keyed, mapped
from air_format_reference import SIZE, SODIUM, embedded, encoded, pulse, stream, sub_key
from scipy import linalg, optimize

VERSION, MODULATIONS = 129, ["", "bpsk", "qpsk", "16qam"]


def cycle(length):
    """Its slots and its frames."""
    cycles = ((slots, 2304 * (slots - 1) // length) for slots in itertools.count(6, 6))
    return next((slots, n) for slots, n in cycles if n * length >= 0.75 * 2304 * slots)


def body(number, users, length, redundancy, pilots, modulation):
    last = users - 1 + 16 * MODULATIONS.index(modulation)
    return struct.pack("<qHHHB", number, length, redundancy, pilots, last)


def sealed(root, plain, slot, user):
    run_id, out = (
        hashlib.blake2b(plain, digest_size=32).digest()[:8],
        ctypes.create_string_buffer(31),
    )
    once = run_id + struct.pack("<qBBB5x", slot, VERSION, user, 0)
    SODIUM.crypto_aead_xchacha20poly1305_ietf_encrypt(
        out, None, plain, SIZE(len(plain)), None, SIZE(0), None, once, sub_key(root, 5)
    )
    return run_id + out.raw


def mark(key, plain, slot, user):
    root = sub_key(key, 256 * VERSION)
    known, data = (
        keyed(root, 4, slot, user, 320),
        mapped(encoded(sealed(root, plain, slot, user)), 2),
    )
    row = np.r_[np.zeros(64), known[:256], known[256:] * (1 + 1j) / np.sqrt(2), np.tile(data, 6)]
    beacon = keyed(root, 3, slot // 4096, 0, 2304) / np.sqrt(6)
    return (embedded(root, row, slot) + beacon) * np.sqrt(2304 / 2624)


def data(key, number, user, count, modulation):
    places = range(number * count, (number + 1) * count)
    streams = {n: stream(key, 6, n, user, 4096) for n in {place // 4096 for place in places}}
    values = np.array([streams[place // 4096][place % 4096] for place in places])
    if modulation == "bpsk":
        return 2.0 * (values % 2) - 1
    levels = np.array([-1, 1] if modulation == "qpsk" else [-3, -1, 3, 1])
    points = levels[values % len(levels)] + 1j * levels[values // len(levels) % len(levels)]
    return points / np.sqrt(2 * np.mean(levels**2))


def frame(key, number, user, length, redundancy, pilots, modulation):
    is_hadamard = pilots & (pilots - 1) == 0
    known = (linalg.hadamard(pilots) if is_hadamard else linalg.dft(pilots))[user]
    symbols = np.r_[known, data(key, number, user, length - redundancy - pilots, modulation)]
    if number % 2 == 0:
        return embedded(key, np.r_[np.zeros(redundancy), symbols], number)
    row = np.ones(length, complex)
    row[np.arange(redundancy) * length // redundancy] = 0
    row[row != 0] = symbols
    return row


def waveform(key, first_slot, cycles, user, users, *sizes):
    """One user's, from a slot's start. `sizes` are length, redundancy, pilots and modulation."""
    (length, redundancy, *_), root = sizes, sub_key(key, 256 * VERSION)
    slots, frames = cycle(length)
    first = -(-first_slot // slots)
    last = (first + cycles) * slots
    symbols = np.ravel([keyed(root, 6, slot, user, 2304) for slot in range(first_slot, last + 2)])
    for count in range(first, first + cycles + 1):
        number, at = 2**56 + count * frames, (count * slots - first_slot) * 2304
        parts = [mark(key, body(number, users, *sizes), count * slots, user)]
        for n in range(number, number + frames * (count < first + cycles)):
            parts.append(frame(key, n, user, *sizes) * np.sqrt(length / (length - redundancy)))
        symbols[at:][: sum(map(len, parts))] = np.concatenate(parts)
    samples = np.convolve(np.kron(symbols, [1, 0]), pulse())[: 2 * len(symbols)] * 0.25 * np.sqrt(2)
    return samples.view(float).clip(-1, 1).view(complex)


def likeliest_delays(samples, marks, start):
    """Of [antennas, samples] with no carrier offset, which begin with [users, 2304] `marks`."""
    turns = 2j * np.pi * np.fft.fftfreq(samples.shape[1])
    spectra = np.fft.fft(samples) * np.fft.fft(pulse(), samples.shape[1])
    spectra[:, abs(turns) > 0.8 * np.pi] = 0
    inverse = np.linalg.pinv(marks)

    def cost(delays):
        rows = np.fft.ifft(spectra * np.exp(delays[:, None] * turns))[:, 32::2][:, :2304]
        rest = rows - rows @ inverse @ marks
        return np.linalg.slogdet(rest @ rest.conj().T)[1]

    return optimize.minimize(cost, start, method="BFGS", tol=1e-2).x
