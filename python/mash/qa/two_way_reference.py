# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link's keys, handshake and bodies, from its specification and none of its code."""

import hashlib
import hmac

import air_format_2_reference as format_2
import numpy as np
from air_format_reference import pulse, sub_key
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

PURPOSES = {"psk": 33280, "a_cycle": 33281, "a_dated": 33282, "b_cycle": 33283, "b_dated": 33284}


def derived(key):
    return {name: sub_key(key, purpose) for name, purpose in PURPOSES.items()}


def hkdf(chain, material, count):
    secret, outputs = hmac.digest(chain, material, "blake2s"), [b""]
    for n in range(count):
        outputs.append(hmac.digest(secret, outputs[-1] + bytes([n + 1]), "blake2s"))
    return outputs[1:]


def encrypted(key, plain, associated=b""):
    """Each key here seals one message, so the nonce is 0."""
    return ChaCha20Poly1305(key).encrypt(bytes(12), plain, associated)


def handshake(psk, private_a, private_b, payload_a, payload_b):
    """Noise's `-> psk, e` and `<- e, ee`. Returns both messages, and the keys of a and of b."""
    own = [X25519PrivateKey.from_private_bytes(each) for each in (private_a, private_b)]
    public = [each.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw) for each in own]

    def mixed(digest, data):
        return hashlib.blake2s(digest + data).digest()

    chain = digest = mixed(b"", b"Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s")
    digest = mixed(digest, b"gr-mash two-way 1")
    chain, extra, _ = hkdf(chain, psk, 3)
    digest = mixed(mixed(digest, extra), public[0])
    chain, key = hkdf(chain, public[0], 2)
    first = encrypted(key, payload_a, digest)

    digest = mixed(mixed(digest, first), public[1])
    chain, _ = hkdf(chain, public[1], 2)
    chain, key = hkdf(chain, own[1].exchange(X25519PublicKey.from_public_bytes(public[0])), 2)
    second = encrypted(key, payload_b, digest)
    keys = [encrypted(each, bytes(32))[:32] for each in hkdf(chain, b"", 2)]
    return public[0] + first, public[1] + second, *keys


def little(value, size):
    return value.to_bytes(size, "little")


def counted(data):
    return little(len(data), 1) + data


def call(count, caller, heard, handshake):
    head = bytes(6) + little(count, 6) + bytes([1, len(heard)])
    return head + caller + b"".join(heard) + counted(handshake)


def word(number, wanted, sinr_db, newest, runs, handshake, pieces):
    body = bytes(6) + little(number, 6) + bytes([wanted, round(2 * sinr_db) % 256])
    body += little(newest, 6) + counted(runs) + counted(handshake)
    for lane, packet, offset, data, ends in pieces:
        body += little(len(data) + 0x8000 * ends, 2) + little(lane, 1)
        body += little(packet % 2**32, 4) + little(offset, 2) + data
    return body


def received(newest, runs):
    """The words that these runs name."""
    numbers = []
    for index, length in enumerate(runs):
        numbers += [] if index % 2 else range(newest, newest - length, -1)
        newest -= length
    return sorted(numbers)


def first_slot(key, slot, run_id, mode, body):
    """Its samples after silence, at amplitude 0.25. `mode` is a format_2.Mode."""
    root = format_2.root_key(key)
    block = format_2.sealed(root, body.ljust(mode.block - 25, b"\0"), run_id, slot, 0, mode, 1)
    symbols = format_2.slot_symbols(root, format_2.data_symbols(block, mode)[0], slot, 0, mode, 0)
    return np.convolve(np.kron(symbols, [1, 0]), pulse())[: 2 * len(symbols)] * 0.25 * np.sqrt(2)
