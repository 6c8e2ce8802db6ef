# SPDX-License-Identifier: GPL-3.0-or-later
"""A file is known by its content, and gives exactly its samples."""

import gzip
import json
import os
import struct
import wave
import zipfile
from pathlib import Path

import numpy as np
import pmt
import pytest
from apps_support import RATE, START, encode, metadata, write_sigmf
from gnuradio import blocks
from gnuradio.mash.recordings.pieces import IDLE
from recording_support import (
    BOTH_WAYS,
    RAW,
    TIMED,
    X,
    auxi,
    chunk,
    csv,
    file_meta,
    npy,
    opened,
    packed,
    read,
    read_bytes,
    read_piped,
    rx_time,
    tag,
    wav,
    whole_numbers,
)
from sigmf.convert.wav import wav_to_sigmf

FLOATS = encode(X)
PAIRS = whole_numbers(scale=2**15).astype("i2").reshape(-1, 3, 2)
LIST = chunk(b"LIST", b"INFOodd")
pytestmark = pytest.mark.usefixtures("in_scratch")


@pytest.mark.parametrize("form", [b"RIFF", b"RIFX", b"RF64", b"BW64"])
@pytest.mark.parametrize("datatype", ["cu8", "ci16", "ci24", "ci32", "cf32", "cf64"])
def test_each_kind_of_wav(form, datatype):
    order, suffix = (">", "_be") if form == b"RIFX" else ("<", "_le")
    data = encode(X, datatype.replace("24", "32") + suffix)
    if datatype == "ci24":
        data = np.delete(np.frombuffer(data, "u1").reshape(-1, 4), -(order == ">"), 1).tobytes()
    odd = chunk(b"note", b"odd", order)
    for extensible in (0, 0x10000):
        code = extensible + (3 if "f" in datatype else 1)
        content = wav(data, 6, int(datatype[2:]), code, form=form, before=odd, after=odd)
        assert read_bytes(content, start_time=START).check(X).samp_rate == RATE
    read_piped(content, start_time=START).check(X)


@BOTH_WAYS
def test_a_wav_described_as_raw_still_loses_its_header(reader):
    reader(wav(FLOATS, after=LIST), antennas=3, **RAW).check(X)
    other = RAW | {"format": "ci16", "samp_rate": 1e6, "start_time": 5}
    found = reader(wav(FLOATS, before=auxi()), antennas=3, **other)
    recording = found.check(X, "format is ignored", "overrules the rate", "overrules the time")
    assert (recording.samp_rate, recording.start_time) == (1e6, 5)
    with pytest.raises(ValueError, match="has 3 channels"):
        reader(wav(FLOATS), antennas=2, **RAW)


def test_a_wav_per_antenna():
    for n in range(3):
        Path(f"{n}.iq").write_bytes(wav(X[n].tobytes(), 2))
    read("0.iq", "1.iq", "2.iq", antennas=3, **RAW).check(X)


@pytest.mark.parametrize("size", [0, 2**32 - 1, 0x7FFFF000, 100])
def test_a_wav_that_was_never_finished(size):
    warned = ["counts 100 bytes"] * (size == 100)
    read_piped(wav(FLOATS, size=size), **TIMED).check(X)
    read_bytes(
        wav(FLOATS, size=size, after=LIST)[:4] + bytes(4) + wav(FLOATS, size=size, after=LIST)[8:],
        **TIMED,
    ).check(X, *warned)


def test_a_cut_wav():
    read_bytes(wav(FLOATS)[:-30], **TIMED).check(X[:, :-2], "counts", "truncated")


@pytest.mark.parametrize("form", [b"RIFF", b"RF64"])
def test_a_wav_beyond_4_gib(form):
    with Path("long").open("wb") as file:
        file.write(wav(b"", 2, form=form, size=800 + 2**32 * (form == b"RF64")))
        file.seek(2**32 + 800, os.SEEK_CUR)  # a hole, which takes no space
        file.write(LIST)
    assert opened("long", **TIMED).samples == 2**29 + 100


def test_auxi_gives_time_and_frequency():
    for content in (wav(FLOATS, before=auxi()), wav(FLOATS, after=auxi())):
        recording = read_bytes(content).check(X, "taken as UTC")
        assert (recording.start_time, recording.frequency) == (START, 915e6)
    named = read_bytes(wav(FLOATS, before=auxi(11)), "HDSDR_20260314_092653Z_915000kHz_RF.wav")
    assert named.check(X).start_time == START
    xml = chunk(b"auxi", '<?xml version="1.0"?><a/>'.encode("utf-16-le"))
    assert read_bytes(wav(FLOATS, before=xml), **TIMED).check(X).frequency is None


@pytest.mark.parametrize("how", [{}, {"create_ncd": True}, {"create_archive": True}])
@pytest.mark.parametrize("datatype", ["ci16", "cu8"])
def test_sigmf_converted_from_wav(how, datatype):
    with wave.open("in.wav", "wb") as file:
        file.setparams((2, int(datatype[2:]) // 8, int(RATE), 0, "NONE", ""))
        file.writeframes(encode(X[:1], datatype))
    wav_to_sigmf("in.wav", "out", **how)
    read("out").check(X[:1], "last changed")
    read("out", format=datatype, **TIMED).check(X[:1])


def test_a_header_that_the_metadata_does_not_mention():
    write_sigmf("x", X)
    Path("x.sigmf-data").write_bytes(wav(FLOATS, after=LIST))
    read("x").check(X)


@BOTH_WAYS
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "array",
    [
        X,
        X.T,
        X.astype(">c16"),
        X[None],
        PAIRS,
        PAIRS.swapaxes(0, 1),
        (PAIRS / 2**15).astype(">f4"),
        PAIRS.astype("i8"),
        PAIRS.view([("re", "i2"), ("im", "i2")]),
    ],
)
def test_npy_in_any_order(reader, order, array):
    for version in (1, 2, 3):
        reader(npy(np.array(array, order=order), (version, 0)), **TIMED).check(X)


@BOTH_WAYS
def test_npy_described_as_raw(reader):
    reader(npy(X), antennas=3, **RAW).check(X)
    reader(npy(X[0]), **RAW).check(X[:1])
    reader(npy(X.T.ravel()), antennas=3, **RAW).check(X)
    reader(npy(X.ravel()), antennas=3, planar=True, **RAW).check(X)
    reader(npy(X[0].view("f4")), **RAW).check(X[:1])
    reader(npy(np.asfortranarray(PAIRS[:, 0])), **TIMED).check(X[:1])


def test_a_cut_npy():
    read_bytes(npy(X)[:-80], **TIMED).check(X[:, :-10], "follow the header")


@BOTH_WAYS
def test_planar_raw_samples(reader):
    long = np.tile(X, 70)  # more than one chunk
    reader(long.tobytes(), antennas=3, planar=True, **RAW).check(long)
    with pytest.raises(ValueError, match="not 3 equal channels"):
        reader(X.tobytes()[:-8], antennas=3, planar=True, **RAW)


@pytest.mark.parametrize("name", ["inline", "detached", "detached.hdr"])
def test_file_meta_has_rate_time_and_gaps(name):
    tags = [
        rx_time(0, int(START), 0.25),
        tag(0, "rx_freq", pmt.to_pmt(915e6)),
        tag(100, "other", pmt.to_pmt(1)),  # after which the sink's own times run behind
        rx_time(200, int(START), 0.25 + 200 / RATE),
        rx_time(400, int(START), 0.25 + 450 / RATE),
    ]
    file_meta(name.removesuffix(".hdr"), FLOATS, 24, tags=tags, detached=name != "inline")
    found = read(name)
    recording = found.check(X)
    assert (recording.samp_rate, recording.start_time, recording.frequency) == (RATE, START, 915e6)
    assert found.gaps == {400: 50}
    assert {Path(file) for file in recording.files} == set(Path().iterdir())


@pytest.mark.parametrize("item_bytes", [2, 4])
def test_file_meta_of_shorts_from_a_clock_that_was_never_set(item_bytes):
    file_meta("x", encode(X[:1], "ci16"), item_bytes, blocks.GR_FILE_SHORT, [rx_time(0, 3, 0.5)])
    with pytest.raises(ValueError, match="needs start_time"):
        read("x")
    found = read("x", start_time=START)
    assert found.check(X[:1]).start_time == START and not found.gaps


def test_file_meta_per_antenna_described_as_raw_and_unfinished():
    file_meta("0", X[0].tobytes())
    content = file_meta("1", X[1].tobytes())
    length = content.rindex(b"bytes\x0b") + 6
    Path("1").write_bytes(content[:length] + bytes(8) + content[length + 8 :])
    read("0", "1", antennas=2, **RAW).check(X[:2])
    read_bytes(content[:-16], **RAW).check(X[1:2, :-2], "last segment")
    with pytest.raises(ValueError, match="name the file itself"):
        read_piped(content, **RAW)


def test_detached_headers_alone_are_refused():
    file_meta("x", FLOATS, detached=True)
    Path("x").unlink()
    with pytest.raises(ValueError, match="only File Meta Sink headers"):
        read("x.hdr", **RAW)


@pytest.mark.slow
@BOTH_WAYS
@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_csv_however_it_was_saved(reader, encoding):
    text = csv()
    forms = [text.replace("\n", end) for end in ("\n", "\r\n", "\r", ",\n", "\n\n", "\n,,,\n")]
    forms += [text.replace(", ", gap) for gap in (",", ";", "\t", "   ", " ,\t", "|")]
    forms += [f"Capture 1\n\nI1,Q1,I2,Q2\n{text}", text.rstrip(), text.replace(",", ".0,")]
    forms += ['"' + text.rstrip().replace(", ", '","').replace("\n", '"\n"') + '"']
    for form in forms:
        reader(form.encode(encoding), **TIMED).check(X[:2])


def test_csv_across_blocks_and_with_a_format():
    read_bytes((csv(X[:1]) * 60).replace("\n", "\r\n").encode(), **TIMED).check(np.tile(X[:1], 60))
    read_bytes(csv().encode(), format="sc8q7", **TIMED).check(16 * X[:2])
    read_bytes(csv().encode(), antennas=2, **RAW).check(X[:2], "format is ignored")
    read_bytes(csv().encode() + b"12, -", **TIMED).check(X[:2], "cut short")
    np.savetxt("counts", whole_numbers(), delimiter=",")
    read("counts", **RAW).check(X, "format is ignored")
    np.savetxt("floats", whole_numbers() / 2048, delimiter=",")
    read("floats", **RAW).check(X)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1, 2\n3, 4, 5, 6\n", "line 2"),
        ("1, 2\n" * 300 + "3,\n5, 6\n", "line 301"),
        ("1.234;-567\n12;13\n", "line 1"),
        ("1,5;2,5\n3,5;4,5\n", "line 1"),
        ('"1,234","5"\n"6","7"\n', "line 1"),
        ("1, 2\nnan, 4\n", "line 2"),
        ("1, 2\n99999, 4\n", "line 2"),
        ("#DIV/0!, 2\n3, 4\n", "begins with"),
        ("1.000;5\n12;13\n", "line 1"),
        ("0, 1, 2\n1, 3, 4\n", "not I and Q"),
        ("Q,I\n1,2\n3,4\n", "columns are"),
        ("index,time,I,Q\n0,0,1,2\n", "columns are"),
        ("Some notes\non a capture\n", "is text"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_a_doubtful_csv_is_refused(text, cause):
    for hints in (TIMED, RAW):
        with pytest.raises(ValueError, match=cause):
            read_bytes(text.encode(), **hints)


@pytest.mark.parametrize(
    "how",
    [0, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA, "w", "w:gz", "w:bz2", "w:xz"],
)
def test_any_archive_by_any_name(how):
    pair = {"a/x.sigmf-meta": json.dumps(metadata(3)).encode(), "a/x.sigmf-data": FLOATS}
    read_bytes(packed(how, {"README": b"hello\n", **pair})).check(X)
    read_bytes(packed(how, pair), antennas=3, **RAW).check(X)
    read_bytes(packed(how, {"x.wav": wav(FLOATS, after=LIST)}), **TIMED).check(X)
    read_bytes(packed(how, {"x.npy": npy(X), "rate.npy": npy(np.array(2e6))}), **TIMED).check(X)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(FLOATS), "gzip"),
        (packed(0, {"README": b"hello"}), "archive"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"MATLAB 5.0 MAT-file, Platform", "MATLAB"),
        (b"riff\x2e\x91\xcf\x11\xa5\xd6", "Wave64"),
        (b"BLUEEEEIEEEI", "BLUE"),
        (b"Octave-1-L", "Octave"),
        (json.dumps(metadata()).encode(), "sigmf-meta"),
        (wav(FLOATS, 1), "1 real-valued channel"),
        (wav(FLOATS, 2, 8, 7), "encoding 0x7"),
        (npy(np.array([{}] * 9)), "neither complex"),
        (npy(PAIRS.ravel()), "real-valued"),
        (npy(X.reshape(3, 5, -1)), "shape"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_by_name(reader, content, name):
    with pytest.raises(ValueError, match=name):
        reader(content + FLOATS, **RAW)


@BOTH_WAYS
@pytest.mark.parametrize(
    "start",
    [
        b"RIFF",
        b"\x1f\x8b\x08\0",
        b"PK\3\4\xff",
        b"\x93NUM",
        b"\xff\xfe",
        b"1, 2\n",
        b"BZh9",
        b"\x09\x07",
    ],
)
def test_samples_that_begin_like_a_header_stay_raw(reader, start):
    data = start + np.random.default_rng(1).bytes(4000 - len(start))
    expected = (np.frombuffer(data, "i1").astype("f4") / 128).view("c8")[None]
    reader(data, format="ci8", **TIMED).check(expected)


def test_quiet_samples_are_no_tar_header():
    data = bytes(300) + struct.pack("2b", -128, -128) + bytes(722)  # with a checksum of 0
    assert read_bytes(data, format="ci8", **TIMED).samples[0, 150] == -1 - 1j


def test_a_silent_pipe_opens_at_once():
    os.mkfifo("fifo")
    pieces = opened("fifo", antennas=3, **RAW).pieces()
    assert next(pieces) is IDLE
    Path("fifo").write_bytes(wav(FLOATS))
    samples = [np.array(piece.antennas) for piece in pieces if piece is not IDLE]
    np.testing.assert_array_equal(np.hstack(samples), X)
