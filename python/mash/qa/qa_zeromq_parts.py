# SPDX-License-Identifier: GPL-3.0-or-later
"""ZeroMQ messages of several parts, filter keys, and tag headers that are broken."""

import contextlib
import itertools
import random
import struct
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pmt
import pytest
import zmq
from gnuradio.mash.recordings.formats import SampleFormat
from gnuradio.mash.streams._zeromq_tags import MAGIC, MAX_VALUES, parse_header
from gnuradio.mash.streams.zeromq import ZeromqStream

ANTENNAS, ROW, RATE, START = 4, 32, 10**6, 10**9
BLOCK = 64 * ROW
NOISE = np.random.default_rng(1).standard_normal(20 * BLOCK // 4, np.float32).tobytes()
KEYS = [
    b"k",
    b"iq",
    b"rx0",
    b"x" * ROW,
    b"y" * BLOCK,
    "é".encode() * ROW,
    b"\xff" * ROW,
    bytes(ROW),
]


def tag(index, key, value):
    fields = (pmt.serialize_str(pmt.intern(key)), value, pmt.serialize_str(pmt.PMT_F))
    return struct.pack("<Q", index) + b"".join(fields)


def time_tag(index, seconds):
    value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0))
    return tag(index, "rx_time", pmt.serialize_str(value))


def header(first, *tags):
    return MAGIC + struct.pack("<QQ", first, len(tags)) + b"".join(tags)


def blocks(data=NOISE, size=BLOCK):
    return [data[start : start + size] for start in range(0, len(data), size)]


def cut(data, *places):
    return [data[start:end] for start, end in itertools.pairwise([0, *places, len(data)])]


def read(messages, datatype="cf32_le", antennas=ANTENNAS):
    """The samples, and their dates by row, with a list in place of the socket."""
    stream = ZeromqStream(
        "inproc://nobody", "pull", SampleFormat.parse(datatype), antennas, RATE, Fraction(START)
    )
    waiting = [*messages, *[[]] * 10]
    rows, dates = [], {}
    with contextlib.closing(stream), contextlib.closing(stream._socket):
        stream._socket = ListSocket(waiting)
        for piece in stream.pieces():
            if piece.time is not None:
                dates[len(rows)] = (piece.time - START) * RATE
            rows += zip(*piece.antennas, strict=True)
            if not waiting:
                break
    return np.array(rows, np.complex64).tobytes(), dates


class ListSocket:
    def __init__(self, messages):
        self._messages = messages

    def poll(self, _timeout):
        return True

    def recv_multipart(self):
        return self._messages.pop(0)


@pytest.mark.slow
@pytest.mark.parametrize("key", [None, *KEYS], ids=lambda key: repr(key)[:12])
@pytest.mark.parametrize(
    "places", [(), (BLOCK // 2,), (ROW,), (1,), (13, 700), (0,), (BLOCK,), (0, 99, 99, BLOCK)]
)
def test_every_part_is_read_and_a_key_is_no_sample(key, places):
    keys = [] if key is None else [key]
    assert read([keys + cut(each, *places) for each in blocks()]) == (NOISE, {0: 0})
    tagged = [
        keys + cut(header(64 * number) + each, *(place + 19 for place in places))
        for number, each in enumerate(blocks())
    ]
    assert read(tagged) == (NOISE, {0: 0})


@pytest.mark.parametrize("key", KEYS, ids=lambda key: repr(key)[:12])
@pytest.mark.parametrize("count", [1, 2])
def test_a_key_is_known_in_a_stream_of_few_messages(key, count):
    assert read([[key, each] for each in blocks()[:count]])[0] == NOISE[: count * BLOCK]
    assert read([cut(each, 32 * ROW) for each in blocks()[:count]])[0] == NOISE[: count * BLOCK]


@pytest.mark.parametrize(
    "lead",
    [
        lambda number: [b"block-%026d" % number],
        lambda number: [b"iq", struct.pack("<Q", number)],
        lambda number: [b"iq", b"", struct.pack(">Q", 64 * number), b'{"gain": %d}' % number],
        lambda number: [random.Random(number).randbytes(12)],
    ],
)
def test_counts_and_notes_ahead_of_the_samples_are_no_samples(lead):
    messages = [[*lead(number), each] for number, each in enumerate(blocks())]
    assert read(messages, antennas=1)[0] == NOISE


@pytest.mark.parametrize("keys", [[], [b"x" * ROW], [b"\xff" * ROW]])
@pytest.mark.parametrize("silent_rows", [32, 64 * 3 + 32, 64 * 30, 64 * 30 + 32])
def test_silence_is_no_key(keys, silent_rows):
    data = bytes(silent_rows * ROW) + NOISE
    assert read([keys + cut(each, BLOCK // 2) for each in blocks(data)])[0] == data


@pytest.mark.parametrize(("datatype", "low", "high"), [("cu8", 120, 127), ("ci16_le", 0, 256)])
@pytest.mark.parametrize("seed", range(10))
def test_parts_and_messages_may_end_anywhere(datatype, low, high, seed):
    """Those cu8 samples are all letters."""
    rng = random.Random(seed)
    data = bytes(rng.randrange(low, high) for _ in range(8000))
    messages = [
        cut(each, *sorted(rng.choices(range(len(each) + 1), k=rng.randrange(4))))
        for each in cut(data, *sorted(rng.sample(range(8000), 30)))
    ]
    expected = SampleFormat.parse(datatype).decode(data, ANTENNAS).tobytes()
    assert read(messages, datatype)[0] == expected


@pytest.mark.parametrize("place", [0, 10 * ROW, 10 * ROW + 5, BLOCK])
def test_a_header_on_each_part(place):
    messages = []
    for number, each in enumerate(blocks()):
        first, second = cut(each, place)
        messages.append([header(64 * number) + first, header(64 * number + place // ROW) + second])
    assert read(messages) == (NOISE, {0: 0})


def test_tags_and_gaps_count_in_any_part():
    a, b, c, d, e = blocks()[:5]
    messages = [
        [b"key", header(0, time_tag(0, 5), time_tag(70, 6)), a, b"", b],
        [b""],
        [header(128) + c, header(192, time_tag(200, 7)) + d, header(1000) + e],
    ]
    dates = {0: 0, 70: RATE, 200: 2 * RATE, 256: 2 * RATE + 800}
    assert read(messages) == (NOISE[: 5 * BLOCK], dates)


def test_samples_that_start_like_a_header_are_samples():
    a, b = NOISE[:BLOCK], MAGIC + NOISE[3:BLOCK]
    assert read([[header(0) + a, b]])[0] == a + b


def test_a_real_socket_hands_over_every_part():
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.linger, sender.sndtimeo = 0, 60_000
        address = f"tcp://127.0.0.1:{sender.bind_to_random_port('tcp://127.0.0.1')}"
        stream = ZeromqStream(address, "pull", SampleFormat.parse("cf32_le"), 1, RATE, None)
        with contextlib.closing(stream):
            for each in blocks():
                sender.send_multipart([b"key", *cut(each, 0, 13, 1024)])
            pieces = (piece.antennas[0] for piece in stream.pieces() if piece.antennas)
            assert [next(pieces).tobytes() for _ in blocks()] == blocks()


def every_kind_of_tag():
    values = [True, False, None, "text", -1, 2**40, 0.5, 1j, (1, (2, "a")), {"a": [1, "b"]}]
    values += [np.arange(3).astype(kind) for kind in ("u1", "f4", "f8", "c8")]
    kinds = [*map(pmt.to_pmt, values), pmt.from_uint64(1), pmt.cons(pmt.PMT_T, pmt.PMT_F)]
    for kind in ("s8", "u16", "s16", "u32", "s32", "u64", "s64", "c64"):
        kinds.append(getattr(pmt, f"make_{kind}vector")(3, 1))
    return [tag(0, key, pmt.serialize_str(each)) for each in kinds for key in ("a", "rx_time")]


def test_every_kind_of_value_is_stepped_over():
    large = tag(0, "a", pmt.serialize_str(pmt.make_u8vector(100_000, 1)))
    made = header(7, *every_kind_of_tag(), large, time_tag(9, 5))
    assert parse_header(made + NOISE) == (7, {9: 5}, len(made))


def read_hostile_headers():
    huge = b"\xff\xff\xff\xff"
    values = [b"\x08" + huge, b"\x0c" + huge, b"\x0a\x0b" + huge + b"\0", b"\x07" * 10**6]
    values += [b"\x0c" + struct.pack(">I", MAX_VALUES) + b"\x06" * MAX_VALUES, b"\x02\xff\xff"]
    for broken in [MAGIC + huge * 4, *(header(0, tag(0, "rx_time", each)) for each in values)]:
        with pytest.raises(ValueError, match="broken tag header|more than 524,288 values"):
            read([[broken + bytes(BLOCK)]])

    rng, tags, outcomes = random.Random(1), every_kind_of_tag(), set()
    for _ in range(1000):
        damaged = bytearray(header(2, time_tag(2, 5), *rng.sample(tags, 3), time_tag(3, 6)))
        for _ in range(rng.randrange(1, 4)):
            place = rng.randrange(len(damaged))
            damaged[place : place + rng.choice([1, 1, 4])] = rng.choice([rng.randbytes(1), huge])
        parts = [header(2), bytes(damaged) + NOISE[: 2 * ROW]][rng.randrange(2) :]
        try:
            samples, _ = read([[header(0), NOISE[: 2 * ROW]], parts])
            outcomes.add("read")
            assert len(samples) <= 4 * ROW + len(damaged)
        except ValueError as error:
            outcomes.add("refused")
            assert str(error).startswith("input") and "\n" not in str(error)
    assert outcomes == {"read", "refused"}


@pytest.mark.slow
def test_hostile_headers_under_a_cap_on_memory():
    script = (
        "import os, resource, qa_zeromq_parts\n"
        "pages = int(open('/proc/self/statm').read().split()[0])\n"
        "cap = pages * os.sysconf('SC_PAGE_SIZE') + 2**29\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))\n"
        "qa_zeromq_parts.read_hostile_headers()"
    )
    subprocess.run([sys.executable, "-Bc", script], cwd=Path(__file__).parent, check=True)
