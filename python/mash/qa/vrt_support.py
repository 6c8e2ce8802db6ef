# SPDX-License-Identifier: GPL-3.0-or-later
"""VITA 49 packets, as a digitiser sends them."""

import struct
from fractions import Fraction

from apps_support import RATE, START, encode
from recording_support import X

LENGTH = 20  # samples in a packet
UTC, GPS, OTHER = 1, 2, 3
SAMPLES, PICOSECONDS, FREE = 1, 2, 3
CLASS = bytes.fromhex("006a621e00000000")


def packet(kind, stream, number, payload, stamp=b"", flags=0, class_id=b"", trailer=b""):
    body = struct.pack(">I", stream) * (kind not in (0, 2)) + class_id + stamp + payload + trailer
    word = kind << 28 | bool(class_id) << 27 | bool(trailer) << 26 | flags << 20
    return struct.pack(">I", word | number % 16 << 16 | len(body) // 4 + 1) + body


def stamped(sample, whole=UTC, part=PICOSECONDS, start=START):
    """The keywords of `packet`."""
    time = Fraction(start) + sample / Fraction(RATE) - (whole == GPS) * (315964800 - 18)
    seconds, rest = divmod(time, 1)
    fraction = {SAMPLES: rest * int(RATE), PICOSECONDS: rest * 10**12, FREE: sample + 10**9}
    stamp = struct.pack(">I", seconds) * bool(whole)
    stamp += struct.pack(">Q", round(fraction[part])) if part else b""
    return {"stamp": stamp, "flags": whole << 2 | part}


def payload_format(bits=16, code=0, field=None, spans_words=True, vector=1, kind=1):
    word = spans_words << 31 | kind << 29 | code << 24 | (field or bits) - 1 << 6 | bits - 1
    return struct.pack(">II", word, vector - 1)


def context(stream, rate=RATE, **format):
    """With the fields that DIFI asks for."""
    fields = struct.pack(">II", 0xFBB98000, 100)
    fields += struct.pack(">4q8xq16x", *(int(hz) << 20 for hz in (rate, 0, 915e6, 0, rate)))
    return packet(4, stream, 0, fields + payload_format(**format), class_id=CLASS, **stamped(0))


def data(samples=X, pack=lambda x: encode(x[None], "ci16_be"), stamp=stamped, kind=1, **more):
    """{(number, antenna): packet}, in order of time. The antennas' ids count from 7."""
    return {
        (number, antenna): packet(
            kind, 7 + antenna, number, pack(row[at : at + LENGTH]), **stamp(at), **more
        )
        for number, at in enumerate(range(0, samples.shape[1], LENGTH))
        for antenna, row in enumerate(samples)
    }


def stream(packets, **format):
    """The `packets`, after a context packet for each antenna."""
    antennas = sorted({antenna for _, antenna in packets})
    return b"".join([*(context(7 + n, **format) for n in antennas), *packets.values()])
