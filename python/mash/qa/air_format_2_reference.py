# SPDX-License-Identifier: GPL-3.0-or-later
"""A second transmitter of format 2, from docs/air-format.md with none of the module's code."""

import ctypes
import functools
import json
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
from air_format_reference import SIZE, SODIUM, bits_of, embedded, filled, pulse, stream, sub_key
from scipy import linalg, sparse

VECTORS = Path(__file__).parent / "vectors"
GRAPHS = json.loads((VECTORS / "ldpc-base-graphs.json").read_text())
INFORMATION = {1: 22, 2: 10}
SETS = {208: 6, 224: 3, 240: 7, 256: 0, 288: 4, 320: 2, 352: 5, 384: 1}
WALSH = linalg.hadamard(64)


class Mode(NamedTuple):
    number: int
    bits: int
    slots: int
    graph: int
    pieces: int
    block: int
    boost: float


def mapped(bits, per_symbol):
    signs = 1 - 2 * bits.reshape(-1, per_symbol // 2, 2) @ np.eye(2)
    rails = np.ones_like(signs[:, 0])
    for depth in range(1, per_symbol // 2):
        rails = 2**depth - signs[:, -depth] * rails
    return (signs[:, 0] * rails) @ [1, 1j] / np.sqrt(2 * (2**per_symbol - 1) / 3)


def keyed(root, purpose, number, user, count):
    return mapped(bits_of(stream(root, purpose, number, user, count // 4)), 2)


def lifting(graph, bits):
    return min(size for size in SETS if size * INFORMATION[graph] >= bits)


@functools.cache
def parity_checks(graph, size):
    """The standard's matrix H."""
    entries, t = np.array(GRAPHS[str(graph)]), np.arange(size)
    rows = entries[:, :1] * size + t
    columns = entries[:, 1:2] * size + (t + entries[:, 2 + SETS[size], None]) % size
    return sparse.csr_array((np.ones(rows.size, int), (rows.ravel(), columns.ravel())))


def code_word(bits, graph):
    """Solves H c = 0, filler bits and all."""
    size = lifting(graph, len(bits))
    checks, known = parity_checks(graph, size), INFORMATION[graph] * size
    word = np.zeros(checks.shape[1], int)
    word[: len(bits)] = bits
    # The sum of the first four rows leaves one shifted copy of the first parity column.
    summed = sum(checks[n * size : (n + 1) * size] for n in range(4))
    shifted = summed[:, known : known + size].toarray() % 2
    word[known : known + size] = shifted.T @ (summed @ word % 2)
    for row in range(3):
        first = known + (row + 1) * size
        word[first : first + size] = checks[row * size : (row + 1) * size] @ word % 2
    word[known + 4 * size :] = checks[4 * size :] @ word % 2
    return word


def data_symbols(block, mode):
    """[slot, 2048]"""
    symbols = []
    for bits in bits_of(block).reshape(mode.pieces, -1):
        word, size = code_word(bits, mode.graph), lifting(mode.graph, len(bits))
        ring = np.r_[word[2 * size : len(bits)], word[INFORMATION[mode.graph] * size :]]
        sent = np.resize(ring, (mode.bits, mode.slots * 2048 // mode.pieces))
        symbols.append(mapped(sent.T.ravel(), mode.bits))
    by_column = np.concatenate(symbols).reshape(2048, mode.slots)
    return np.array([np.roll(each, column) for column, each in enumerate(by_column)]).T


def sealed(root, body, run_id, slot, user, mode, body_type=0):
    plain, out = bytes([body_type]) + body, ctypes.create_string_buffer(len(body) + 17)
    once = struct.pack("<QqBBB5x", run_id, slot, 2, user, mode.number)
    SODIUM.crypto_aead_xchacha20poly1305_ietf_encrypt(
        out, None, plain, SIZE(len(plain)), None, SIZE(0), None, once, sub_key(root, 5)
    )
    return struct.pack("<Q", run_id) + out.raw


def beacon(root, slot):
    return keyed(root, 3, slot // 4096, 0, 2304)


def slot_symbols(root, data, slot, user, mode, part):
    known = keyed(root, 4, slot, user, 192)
    label = known[128:] * (WALSH[mode.number] + 1j * WALSH[part]) / np.sqrt(2)
    row = np.concatenate([np.zeros(64), known[:128] * np.sqrt(mode.boost), label, data])
    both = embedded(root, row, slot) + beacon(root, slot) * np.sqrt(mode.boost / 24)
    return both * np.sqrt(2304 / (2112 + 224 * mode.boost))


def root_key(key, direction=0):
    return sub_key(key, 512 + direction)


def waveform(key, packets, started, slot, run_id, user, mode, closing, direction=0, types=()):
    """A run without lead-in. `types` are those of its first bodies."""
    root, symbols = root_key(key, direction), []
    for index, body in enumerate(filled(packets, started, mode.block - 25, closing)):
        body_type = types[index] if index < len(types) else 0
        block = sealed(root, body, run_id, slot, user, mode, body_type)
        for part, data in enumerate(data_symbols(block, mode)):
            symbols.append(slot_symbols(root, data, slot, user, mode, part))
            slot += 1
    samples = np.convolve(np.kron(np.concatenate(symbols), [1, 0]), pulse()) * 0.25 * np.sqrt(2)
    return samples.view(float).clip(-1, 1).view(complex)
