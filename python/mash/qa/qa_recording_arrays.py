# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of named arrays: .npz, MATLAB and HDF5."""

import gzip
import io
import struct
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from apps_support import RATE, START
from hypothesis import given
from hypothesis import strategies as st
from recording_support import (
    RAW,
    TIMED,
    X,
    examples,
    hdf5,
    mat,
    npy,
    npz,
    packed,
    read,
    read_bytes,
    read_piped,
)

pytestmark = pytest.mark.usefixtures("in_scratch")
WRITERS = {
    "npz": npz,
    "mat 4": lambda **arrays: mat(level="4", **arrays),
    "mat 6": mat,
    "mat 7": lambda **arrays: mat(True, **arrays),
    "mat 7.3": lambda **arrays: hdf5(chunks=True, **arrays),
}
EACH = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


@EACH
@pytest.mark.parametrize("array", [X, X.T, X.T.astype("c16")], ids=["rows", "columns", "double"])
def test_one_matrix(write, array):
    read_bytes(write(rx=array), **TIMED).check(X)


@examples(15)
@given(st.sampled_from(list(WRITERS)), st.integers(1, 3), st.integers(9, 70000), st.booleans())
def test_any_shape_across_chunks(kind, antennas, length, transposed):
    samples = np.tile(X, 140)[:antennas, :length]
    read_bytes(WRITERS[kind](x=samples.T if transposed else samples), **TIMED).check(samples)


@EACH
@pytest.mark.parametrize("names", ["i q", "I Q", "rx_re rx_im", "real imag", "dataI dataQ"])
def test_i_and_q_apart(write, names):
    real, imaginary = names.split()
    for samples in X, X[:2], X[:1]:
        read_bytes(write(**{imaginary: samples.imag.T, real: samples.real.T}), **TIMED).check(
            samples
        )


@pytest.mark.parametrize("write", [mat, hdf5])
def test_64_antennas(write):
    samples = np.tile(X, (22, 1))[:64]
    read_bytes(write(rx=samples.T), **TIMED).check(samples)


def test_whole_numbers_and_unnamed_parts():
    i, q = (np.round(part * 2**15).astype("i2") for part in (X.real, X.imag))
    read_bytes(npz(arr_0=i, arr_1=q), **TIMED).check(X)
    read_bytes(mat(iq=np.array([i, q])), **TIMED).check(X)
    read_bytes(npy(np.array([i[0], q[0]])), **TIMED).check(X[:1])


@EACH
def test_an_array_per_antenna_in_order_of_names(write):
    content = write(ch10=X[2], ch2=X[1], ch1=X[0])
    read_bytes(content, **TIMED).check(X, "taken as antennas")
    parts = {f"{p}{n}": getattr(X[n], p) for n in range(3) for p in ("real", "imag")}
    read_bytes(write(**parts), antennas=3, **TIMED).check(X, "taken as antennas")


@EACH
def test_values_describe_it_and_other_arrays_are_named(write):
    others = {"t": np.arange(500.0), "H": np.eye(3) * 1j}
    content = write(rx=X.T, Fs=RATE, center_freq=915e6, start_time=float(START), gain=3, **others)
    recording = read_bytes(content).check(X, "not used: 'H', 't'")
    assert (recording.samp_rate, recording.start_time, recording.frequency) == (RATE, START, 915e6)
    assert read_bytes(content, samp_rate=1e6).check(X, "not used", "overrules").samp_rate == 1e6


@pytest.mark.parametrize("stamp", ["2026-03-14T09:26:53.25Z", b"2026-03-14T09:26:53.25Z"])
def test_a_date_as_text(stamp):
    assert read_bytes(npz(x=X, fs=RATE, start_time=stamp)).check(X).start_time == START


def test_the_antennas_choose_among_arrays():
    read_bytes(mat(rx=X.T, tx=X[0]), antennas=3, **TIMED).check(X, "not used: 'tx'")


@pytest.mark.parametrize("compressed", [False, True])
def test_structures_and_cells(compressed):
    capture = {"note": "roof", "data": X.T, "info": {"fs": RATE}}
    read_bytes(mat(compressed, capture=capture), start_time=START).check(X)
    cells = np.empty(3, object)
    cells[:] = list(X)
    read_bytes(mat(compressed, rx=cells), **TIMED).check(X, "'rx(1)', 'rx(2)', 'rx(3)'")


def test_big_endian_doubles_that_are_stored_as_two_kinds_of_integer():
    def element(kind, content):
        return struct.pack(">II", kind, len(content)) + content + bytes(-len(content) % 8)

    samples = np.round(X * 128) + 300j
    parts = [(1, samples.real.astype("i1")), (3, samples.imag.astype(">i2"))]
    body = element(6, struct.pack(">II", 0x806, 0)) + element(5, struct.pack(">II", 500, 3))
    body += b"\0\1\0\1x\0\0\0" + b"".join(element(kind, part.tobytes()) for kind, part in parts)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI"
    read_bytes(header + element(14, body), **TIMED).check(samples)


def test_within_compression_or_an_archive_and_a_file_per_antenna():
    read_bytes(gzip.compress(mat(x=X)), **TIMED).check(X)
    read_bytes(packed("w:gz", {"x.mat": hdf5(x=X)}), **TIMED).check(X)
    for antenna, write in enumerate((npz, mat, hdf5)):
        Path(str(antenna)).write_bytes(write(x=X[antenna]))
    assert set(read("0", "1", "2", **TIMED).check(X).files) == {"0", "1", "2"}


def test_hdf5_reads_no_other_file():
    Path("other").write_bytes(X.tobytes())
    Path("other.h5").write_bytes(hdf5(x=X))
    with h5py.File(file := io.BytesIO(), "w") as root:
        root.create_dataset("outside", X.shape, X.dtype, external=[("other", 0, X.nbytes)])
        root["linked"] = h5py.ExternalLink("other.h5", "x")
        root["group/own"] = X[:1]
    read_bytes(file.getvalue(), **TIMED).check(X[:1])


@EACH
def test_a_cut_file_is_refused(write):
    content = write(rx=X.T, fs=RATE)
    for length in (len(content) // 2, len(content) - 3):
        with pytest.raises(ValueError, match="cut short|truncated"):
            read_bytes(content[:length], **RAW)


def test_hdf5_sizes_that_disagree():
    content = hdf5(chunks=(100, 3), x=X)
    larger = content.replace(struct.pack("<3I", 100, 3, 8), struct.pack("<3I", 100, 65000, 8))
    with h5py.File(unwritten := io.BytesIO(), "w") as root:
        root.create_dataset("x", X.shape, X.dtype)
    for each in (larger, unwritten.getvalue()):
        with pytest.raises(ValueError, match="does not have the data"):
            read_bytes(each, **TIMED)


def test_damage_in_a_compressed_matrix_is_found():
    content = bytearray(mat(True, rx=X))
    content[-2] ^= 1
    with pytest.raises(ValueError, match="incorrect data check"):
        read_bytes(content, **TIMED)


@EACH
@pytest.mark.parametrize(
    ("arrays", "cause"),
    [({"x": X.real[0]}, "real-valued"), ({"x": X.real}, "shape"), ({"fs": 1.0}, "no array")],
)
def test_other_arrays_are_refused(write, arrays, cause):
    with pytest.raises(ValueError, match=cause):
        read_bytes(write(**arrays), **TIMED)


@pytest.mark.parametrize("content", [mat(x=X), hdf5(x=X), npz(x=X)], ids=["mat", "hdf5", "npz"])
def test_a_pipe_is_refused(content):
    with pytest.raises(ValueError, match="name the file itself|unpack it"):
        read_piped(content, **RAW)


def test_a_missing_library_is_named(monkeypatch):
    content = hdf5(x=X)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match="needs python3-h5py"):
        read_bytes(content, **TIMED)
