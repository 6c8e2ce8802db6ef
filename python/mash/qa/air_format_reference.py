# SPDX-License-Identifier: GPL-3.0-or-later
"""A second transmitter, written from docs/air-format.md with none of the module's code."""

import ctypes
import ctypes.util
import hashlib
import struct

import numpy as np

SODIUM = ctypes.CDLL(ctypes.util.find_library("sodium"))
BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4}
SIZE = ctypes.c_ulonglong


def sub_key(key, purpose):
    salt = struct.pack("<Q", purpose)
    return hashlib.blake2b(digest_size=32, key=key, salt=salt, person=b"gr-mash1").digest()


def stream(key, purpose, slot, user, count):
    out = ctypes.create_string_buffer(count)
    nonce = struct.pack("<qI", slot, user)
    SODIUM.crypto_stream_chacha20_ietf(out, SIZE(count), nonce, sub_key(key, purpose))
    return out.raw


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").astype(int)


def mapped(bits, modulation):
    s = 1 - 2 * bits.reshape(-1, BITS[modulation]).T
    if modulation == "bpsk":
        return s[0] + 0j
    if modulation == "qpsk":
        return (s[0] + 1j * s[1]) / np.sqrt(2)
    return (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / np.sqrt(10)


def bodies(packets, started, modulation):
    return filled(packets, started, 112 * BITS[modulation] - 25, closing=3)


def filled(packets, started, size, closing):
    """The bodies of a run without lead-in."""
    sequence, offset = 0, 0

    def header(offset):
        fields = [(started, 6), (sequence, 6), (offset, 2)]
        return b"".join(value.to_bytes(width, "little") for value, width in fields)

    while sequence < len(packets):
        body = header(offset)
        while sequence < len(packets) and len(body) + 2 < size:
            piece = packets[sequence][offset : offset + size - len(body) - 2]
            offset += len(piece)
            last = offset == len(packets[sequence])
            body += struct.pack("<H", len(piece) | last << 15) + piece
            sequence, offset = sequence + last, 0 if last else offset
        yield body.ljust(size, b"\0")
    yield from closing * [header(0xFFFF).ljust(size, b"\0")]


def nonce(run_id, slot, user, modulation):
    return struct.pack("<QqBBB5x", run_id, slot, 1, user, list(BITS).index(modulation))


def sealed(key, body, run_id, slot, user, modulation):
    out = ctypes.create_string_buffer(len(body) + 16)
    once = nonce(run_id, slot, user, modulation)
    SODIUM.crypto_aead_xchacha20poly1305_ietf_encrypt(
        out, None, body, SIZE(len(body)), None, SIZE(0), None, once, sub_key(key, 5)
    )
    return struct.pack("<Q", run_id) + out.raw


def encoded(block):
    bits = bits_of(block + b"\0")
    taps = [[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]]
    return np.stack([np.convolve(bits, t)[: len(bits)] % 2 for t in taps], axis=1).ravel()


def slot_symbols(key, block, slot, user, modulation):
    sync = mapped(bits_of(stream(key, 3, slot, user, 64)), "qpsk")
    known = mapped(bits_of(stream(key, 4, slot, user, 32)), "qpsk")
    known[96:] *= np.where(np.arange(32) & list(BITS).index(modulation), -1, 1)
    row = np.concatenate([np.zeros(128), known, mapped(encoded(block), modulation)])
    return np.concatenate([sync, embedded(key, row, slot)])


def embedded(key, row, slot):
    bits = bits_of(stream(key, 1, slot, 0, 2 * len(row)))[: 12 * len(row)]
    nibbles = bits.reshape(3, -1, 4) @ [1, 2, 4, 8]
    for phases in np.exp(2j * np.pi * nibbles / 16):
        row = np.fft.fft(row, norm="ortho") * phases
    return row


def pulse(beta=0.35):
    t = (np.arange(33) - 16) / 2 + 1e-9
    taps = np.sin(np.pi * t * (1 - beta)) + 4 * beta * t * np.cos(np.pi * t * (1 + beta))
    taps /= t * (1 - (4 * beta * t) ** 2)
    return taps / np.linalg.norm(taps)


def waveform(key, packets, started, first_slot, run_id, user, modulation):
    symbols = [
        slot_symbols(key, sealed(key, body, run_id, slot, user, modulation), slot, user, modulation)
        for slot, body in enumerate(bodies(packets, started, modulation), first_slot)
    ]
    spaced = np.kron(np.concatenate(symbols), [1, 0])
    return np.convolve(spaced, pulse()) * 0.25 * np.sqrt(2 * 2304 / 2176)
