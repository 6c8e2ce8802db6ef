# SPDX-License-Identifier: GPL-3.0-or-later
"""VITA 49 gives exactly its samples, lined up, with a gap for each lost packet."""

import functools
import gzip
import struct
from pathlib import Path

import numpy as np
import pytest
import vrt_support as vrt
from apps_support import RATE, START, encode
from gnuradio.mash.recordings.containers.vrt import streams
from hypothesis import given
from hypothesis import strategies as st
from recording_support import (
    BOTH_WAYS,
    TIMED,
    X,
    examples,
    read,
    read_bytes,
    read_piped,
    whole_numbers,
)
from vrt_support import LENGTH, data, stamped, stream

pytestmark = pytest.mark.usefixtures("in_scratch")
BARE = {"format": "ci16_be", **TIMED}


def without(numbers, samples=X):
    lost = [n * LENGTH + each for n in numbers for each in range(LENGTH)]
    return np.delete(samples, lost, axis=1)


@BOTH_WAYS
def test_context_describes_it_all(reader):
    found = reader(stream(data(class_id=vrt.CLASS, trailer=b"\x40\4\0\0")))
    recording = found.check(X)
    assert (recording.samp_rate, recording.start_time, recording.frequency) == (RATE, START, 915e6)
    assert not found.gaps


@BOTH_WAYS
def test_flags_stand_in_for_context(reader):
    bare = b"".join(data().values())
    reader(bare, antennas=3, **BARE).check(X)
    reader(bare, samp_rate=RATE).check(X, "taken as ci16_be")
    reader(stream(data()), antennas=3, **BARE | {"format": "ci16"}).check(X, "format is ignored")
    little = b"".join(data(pack=np.ndarray.tobytes).values())
    reader(little, samp_rate=RATE, format="cf32_le").check(X, "big-endian")
    with pytest.raises(ValueError, match="VITA 49 file needs samp_rate"):
        reader(bare)


def test_a_name_gives_the_rate_and_compression_does_not_matter():
    content = gzip.compress(b"".join(data().values()))
    read_bytes(content, "x_2Msps.vrt.gz", format="ci16_be").check(X)


@pytest.mark.parametrize(
    ("whole", "part", "start", "warned"),
    [
        (vrt.GPS, vrt.PICOSECONDS, START, []),
        (vrt.UTC, vrt.SAMPLES, START, []),
        (vrt.OTHER, vrt.PICOSECONDS, START, ["no zone"]),
        (vrt.UTC, vrt.FREE, int(START), []),
        (vrt.UTC, 0, int(START), []),
        (0, vrt.FREE, None, []),
        (0, 0, None, []),
    ],
)
def test_each_kind_of_stamp_dates_it_and_shows_a_loss(whole, part, start, warned):
    packets = data(stamp=functools.partial(stamped, whole=whole, part=part))
    del packets[20, 1], packets[21, 1]
    found = read_bytes(stream(packets), start_time=None if start else 5)
    assert found.check(without([20, 21]), *warned).start_time == (start or 5)
    assert found.gaps == {20 * LENGTH: 2 * LENGTH}


def test_stamps_show_a_loss_that_the_numbers_hide():
    long = np.tile(X, 2)
    packets = {key: each for key, each in data(long).items() if not 20 <= key[0] < 36}
    found = read_bytes(stream(packets))
    found.check(without(range(20, 36), long))
    assert found.gaps == {20 * LENGTH: 16 * LENGTH}


def test_a_host_s_stamps_make_no_gaps():
    rng = np.random.default_rng(0)
    packets = data(stamp=lambda at: stamped(at + int(rng.integers(500)) * (at > 0)))
    del packets[9, 0]
    found = read_bytes(stream(packets))
    found.check(without([9]), "only their numbers")
    assert found.gaps == {9 * LENGTH: LENGTH}


@examples(25)
@given(
    lost=st.sets(st.tuples(st.integers(0, 24), st.integers(0, 2)), max_size=5),
    twice=st.lists(st.integers(0, 60), max_size=3),
    late=st.lists(st.integers(6, 60), max_size=3),
)
def test_what_a_network_does_to_packets(lost, twice, late):
    packets = [each for key, each in data().items() if key not in lost]
    for at in twice:
        packets.insert(at + 4, packets[at])
    for at in late:
        packets.insert(at + 7, packets.pop(at))
    found = read_bytes(b"".join(packets), format="ci16_be", samp_rate=RATE)
    found.check(without({number for number, _ in lost}))


def test_a_file_per_antenna_is_lined_up_by_its_stamps():
    for antenna, lost in enumerate([(0, 1), (24,), (7,)]):
        own = {key: each for key, each in data().items() if key[1] == antenna}
        Path(str(antenna)).write_bytes(stream({k: v for k, v in own.items() if k[0] not in lost}))
    found = read("0", "1", "2")
    recording = found.check(without([0, 1, 7, 24]))
    assert (recording.start_time - START) * RATE == pytest.approx(2 * LENGTH, abs=1)
    assert found.gaps == {5 * LENGTH: LENGTH}


def test_files_in_a_row_are_parts():
    packets = data()
    del packets[3, 0]
    Path("a").write_bytes(stream({key: each for key, each in packets.items() if key[0] < 12}))
    Path("b").write_bytes(stream({key: each for key, each in packets.items() if key[0] >= 12}))
    found = read("a", "b")
    found.check(without([3]))
    assert found.gaps == {3 * LENGTH: LENGTH}


def bit_packer(bits, field, spans_words):
    """With ones in the tags and the unused bits."""

    def pack(samples):
        numbers = whole_numbers(samples[None], 2 ** (bits - 1)).ravel() % 2**bits
        text = "".join(f"{each:0{bits}b}".ljust(field, "1") for each in numbers)
        used = 32 if spans_words else 32 - 32 % field
        words = [text[at : at + used].ljust(32, "1") for at in range(0, len(text), used)]
        return b"".join(struct.pack(">I", int(word, 2)) for word in words)

    return pack


@pytest.mark.parametrize(
    ("bits", "field", "spans_words"),
    [
        (8, 8, True),
        (12, 12, True),
        (12, 12, False),
        (12, 16, False),
        (24, 24, True),
        (32, 32, True),
    ],
)
def test_integers_of_any_width(bits, field, spans_words):
    packets = data(pack=bit_packer(bits, field, spans_words))
    read_bytes(stream(packets, bits=bits, field=field, spans_words=spans_words)).check(X)


def test_padding_is_no_sample():
    packets = data(
        pack=lambda x: encode(x[None], "ci8") + bytes(4), class_id=b"\x80" + vrt.CLASS[1:]
    )
    assert read_bytes(stream(packets, bits=8)).samples.shape[1] == X.shape[1] + len(packets) // 3


@pytest.mark.parametrize(
    ("datatype", "format"),
    [("cf32_be", {"bits": 32, "code": 14}), ("cf64_be", {"bits": 64, "code": 15})]
    + [("cu16_be", {"code": 16})],
)
def test_other_items(datatype, format):
    read_bytes(stream(data(pack=lambda x: encode(x[None], datatype)), **format)).check(X)


def test_antennas_in_one_stream_without_an_id():
    packets = data(np.arange(500)[None], lambda at: encode(X[:, at], "ci16_be"), kind=0)
    read_bytes(stream(packets, vector=3)).check(X)
    read_bytes(b"".join(packets.values()), antennas=3, **BARE).check(X)


@BOTH_WAYS
def test_frames_and_other_packets_are_passed_over(reader):
    def framed(content):
        return b"VRLP" + struct.pack(">I", len(content) // 4 + 3) + content + b"VEND"

    others = [vrt.packet(3, 7, 0, bytes(12)), vrt.packet(6, 7, 0, bytes(8))]
    others.append(vrt.packet(1, 8, 0, bytes(80), flags=0x10))  # a spectrum
    packets = {key: framed(each + others[key[1]]) for key, each in data().items()}
    audio = vrt.context(1, rate=48e3) + vrt.packet(1, 1, 0, bytes(800))
    reader(audio + stream(packets)).check(X, "not used: 0x1")


def test_a_stream_that_joins_a_pipe_late_is_named():
    long = np.tile(X, 4)
    packets = {key: each for key, each in data(long).items() if key[1] < 2 or key[0] > 80}
    read_piped(stream(packets)).check(long[:2], "0x9 begins late")


def test_a_stream_that_falls_silent_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(streams, "MAX_AHEAD_BYTES", 700_000)
    long = np.tile(X[:2], 400)
    lost = range(100, 7200)
    packets = {key: each for key, each in data(long).items() if key[1] or key[0] not in lost}
    read_bytes(stream(packets)).check(without(lost, long), "ahead of another")


def test_a_cut_file_is_refused_and_a_cut_pipe_is_told():
    content = stream(data())
    with pytest.raises(ValueError, match=f"cut short; the whole ones take {len(content) - 100} "):
        read_bytes(content[:-30])
    read_piped(content[:-30]).check(X[:, :-LENGTH], "cut short")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (stream(data()) + b"\xff" * 8, "packet at byte 7824 is damaged"),
        (stream(data(), kind=0), "real or polar"),
        (stream(data(), code=1), "payload format is 0xa1"),
        (stream(data()) + vrt.context(7, rate=1e6), "changes from 2000000 to 1000000"),
        (stream(data()) + vrt.context(7, bits=8), "format of VITA 49 stream 0x7 changes"),
        (stream(data(kind=3)), "no samples in time"),
        (stream(data()) + b"".join(vrt.packet(1, n, 0, b"") for n in range(300)), "256"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(content, cause):
    with pytest.raises(ValueError, match=cause):
        read_bytes(content)


def test_a_clock_that_steps_back_is_named():
    earlier = data(stamp=functools.partial(stamped, start=START - 60))
    with pytest.raises(ValueError, match="steps back by 60"):
        read_bytes(stream(data(np.tile(X, 40))) + stream(earlier))


@pytest.mark.parametrize("datatype", ["ci8", "cu8", "ci16_le", "ci16_be", "cf32_le", "cf32_be"])
def test_raw_samples_are_never_taken_for_packets(datatype):
    rng = np.random.default_rng(2)
    for level, offset in [(0, 0), (0, 1), (0, 17), (0.4, 0), (0.6, 1), (1, 3), (3, 17), (25, 0)]:
        unit = 2**-7 if "8" in datatype else 2**-15
        parts = np.round(level * rng.standard_normal((1, 2**17)) + offset).clip(-127, 127) * unit
        samples = parts.astype("f4").view("c8")
        read_bytes(encode(samples, datatype), format=datatype, **TIMED).check(samples)
