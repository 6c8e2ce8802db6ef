# SPDX-License-Identifier: GPL-3.0-or-later
"""A compressed file reads as it would unpacked."""

import json
from pathlib import Path

import numpy as np
import pytest
from apps_support import START, encode, metadata
from recording_support import (
    COMPRESSORS,
    RAW,
    TIMED,
    X,
    chunk,
    csv,
    file_meta,
    npy,
    packed,
    read,
    read_bytes,
    wav,
)

pytestmark = pytest.mark.usefixtures("in_scratch")
EACH = pytest.mark.parametrize(("suffix", "compress"), COMPRESSORS.items(), ids=COMPRESSORS)


@EACH
def test_each_form_within(suffix, compress):
    long = np.tile(X, 70)  # more than one chunk
    read_bytes(compress(encode(long)), antennas=3, **RAW).check(long)
    read_bytes(compress(npy(long)), **TIMED).check(long)
    read_bytes(compress(wav(encode(X), after=chunk(b"LIST", b"odd"))), **TIMED).check(X)
    read_bytes(compress(csv().encode()), **TIMED).check(X[:2])
    read_bytes(compress(file_meta("meta", encode(X), 24)), **TIMED).check(X)
    read_bytes(compress(packed("w", {"x.npy": npy(X)})), **TIMED).check(X)
    name = f"x_20260314T092653.25Z_2Msps.cs16.{suffix}"
    assert read_bytes(compress(encode(X[:1], "ci16")), name).check(X[:1]).start_time == START


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zst", "lz4"])
def test_streams_in_a_row(suffix):
    data, compress = encode(X), COMPRESSORS[suffix]
    read_bytes(compress(data[:999]) + compress(data[999:]), antennas=3, **RAW).check(X)


@pytest.mark.parametrize("meta", ["x.sigmf-meta", "x.sigmf-meta.gz"])
def test_a_sigmf_pair_by_any_name(meta):
    text = json.dumps(metadata(3)).encode()
    Path(meta).write_bytes(COMPRESSORS["gz"](text) if meta.endswith("gz") else text)
    Path("x.sigmf-data.zst").write_bytes(COMPRESSORS["zst"](encode(X)))
    for name in ("x", meta, "x.sigmf-data.zst"):
        assert set(read(name).check(X).files) == {meta, "x.sigmf-data.zst"}


def test_detached_headers():
    Path("x.gz").write_bytes(COMPRESSORS["gz"](file_meta("x", encode(X), 24, detached=True)))
    Path("x").unlink()
    for name in ("x.gz", "x.hdr"):
        read(name, start_time=START).check(X)


def test_raw_files_in_an_archive():
    files = {f"ch{n}.raw": X[n].tobytes() for n in range(3)} | {"README": b"Three antennas.\n"}
    read_bytes(packed(8, files), **RAW).check(X, "taken as antennas")


@EACH
def test_a_cut_or_damaged_file_is_refused(suffix, compress):
    content = compress(encode(X))
    with pytest.raises(ValueError, match=r"^file: cannot read the \w+ data: it is cut short"):
        read_bytes(content[:-20], **RAW)
    with pytest.raises(ValueError, match=r"^file: cannot read the \w+ data"):
        read_bytes(content[:-90] + bytes(9) + content[-81:], **RAW)


def test_nothing_is_unpacked_twice():
    compress = COMPRESSORS["gz"]
    for inner in (compress(encode(X)), packed(0, {"x.npy": npy(X)})):
        with pytest.raises(ValueError, match="unpack it"):
            read_bytes(compress(inner), **RAW)
