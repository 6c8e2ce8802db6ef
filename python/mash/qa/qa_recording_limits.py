# SPDX-License-Identifier: GPL-3.0-or-later
"""Damaged and hostile files give a ValueError, with bounded work and memory."""

import contextlib
import gzip
import io
import json
import random
import resource
import struct
import tarfile
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import vrt_support
from apps_support import encode, metadata
from gnuradio.mash.recordings._names import read_name
from recording_support import (
    COMPRESSORS,
    TIMED,
    X,
    auxi,
    chunk,
    csv,
    file_meta,
    hdf5,
    mat,
    npy,
    opened,
    packed,
    read_bytes,
    read_piped,
    rx_time,
    wav,
)

ROUNDS = 150
SMALL = X[:, :100]
PAIR = {"x.sigmf-meta": json.dumps(metadata(3)).encode(), "x.sigmf-data": encode(SMALL)}
EXTREMES = [b"\0" * 8, b"\xff" * 8, b"\x7f\xff\xff\xff", b"\x7f\xf0\0\0", b"9" * 30, b"\n", b"-"]
pytestmark = pytest.mark.usefixtures("in_scratch")


def meta_sink(detached=False):
    tags = [rx_time(0, 2 * 10**9, 0.5), rx_time(90, 2 * 10**9, 0.75)]
    content = file_meta("file", encode(SMALL[:1], "cf32"), tags=tags, detached=detached)
    return Path("file.hdr").read_bytes() if detached else content


SEEDS = {
    "wav": lambda: wav(encode(SMALL), before=auxi(), after=chunk(b"LIST", b"odd")),
    "rf64": lambda: wav(encode(SMALL), code=0x10003, form=b"RF64"),
    "npy": lambda: npy(SMALL),
    "file meta": meta_sink,
    "hdr": lambda: meta_sink(detached=True),
    "csv": lambda: ("I,Q\n" + csv(SMALL[:1])).encode(),
    "zip": lambda: packed(zipfile.ZIP_DEFLATED, PAIR),
    "zip lzma": lambda: packed(zipfile.ZIP_LZMA, {"x.npy": npy(SMALL)}),
    "tar": lambda: packed("w", PAIR)[:4608],
    "tar.gz": lambda: gzip.compress(packed("w", PAIR), mtime=0),
    "npz": lambda: packed(0, {"i.npy": npy(SMALL.real), "q.npy": npy(SMALL.imag)}),
    "mat 4": lambda: mat(level="4", fs=2e6, rx=SMALL),
    "mat 6": lambda: mat(s={"fs": 2e6, "rx": SMALL}),
    "mat 7": lambda: mat(True, fs=2e6, rx=SMALL),
    "mat 7.3": lambda: hdf5(True, fs=2e6, rx=SMALL),
    "vrt": lambda: vrt_support.stream(vrt_support.data(SMALL)),
    **dict.fromkeys(COMPRESSORS, lambda: wav(encode(SMALL))),
}


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        near = min(int(rng.expovariate(1 / 80)), len(content))
        at = rng.choice([near, len(content) - near, rng.randint(0, len(content))])
        new = rng.choice([rng.randbytes(1), rng.randbytes(4), rng.choice(EXTREMES)])
        content[at : at + rng.choice([len(new)] * 6 + [0, 10**6])] = new
    return bytes(content)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("kind", SEEDS)
def test_fuzz(kind):
    seed, rng, outcomes = SEEDS[kind](), random.Random(kind), set()
    name = "file.hdr" if kind == "hdr" else "file"
    for turn in range(ROUNDS):
        pack = COMPRESSORS.get(kind, bytes)  # whose checksum would find nearly all damage
        content = pack(mutated(seed, rng)) if turn % 3 == 2 else mutated(pack(seed), rng)
        Path(name).write_bytes(content)
        try:
            if turn % 10 == 0:
                read_piped(content, **TIMED)
            else:
                list(opened(name, start_time=1, samp_rate=rng.choice([None, 2e6])).pieces())
            outcomes.add("read")
        except ValueError as error:
            assert "\n" not in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_fuzz_names():
    rng = random.Random(0)
    seeds = [b"gqrx_20260314_092653_1_2_fc.raw", b"baseband_9Hz_11-26-53_14-03-2026_2.4Msps.cu8"]
    found = [read_name(mutated(rng.choice(seeds), rng).decode("latin-1")) for _ in range(1000)]
    assert {bool(each.start) for each in found} == {False, True}


def tar_header(size, kind=tarfile.REGTYPE):
    member = tarfile.TarInfo("x.sigmf-data")
    member.size, member.type = size, kind
    return member.tobuf(tarfile.GNU_FORMAT)


def zip_that_claims(size, content):
    content = bytearray(content)
    struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, size)
    return bytes(content)


def file_meta_of(count, header_bytes=None):
    header = meta_sink(detached=True)
    Path("file.hdr").unlink()
    header = bytearray(header[: len(header) // 3])
    struct.pack_into(">Q", header, header.index(b"bytes") + 6, 0)
    struct.pack_into(">Q", header, header.index(b"strt") + 5, header_bytes or len(header))
    return bytes(header) * count


def mat_that_claims(size):
    content = zlib.compress(struct.pack("<II", 14, size) + bytes(1000))
    return mat() + struct.pack("<II", 15, len(content)) + content


def empty_hdf5(shape):
    with h5py.File(file := io.BytesIO(), "w") as root:
        root.create_dataset("x", shape, "c8", chunks=(1024, 2))
    return file.getvalue()


ZEROS = gzip.compress(bytes(2**22))
# 128 MiB of zeros, which take a second to pack.
BZIP2_BOMB = bytes.fromhex(
    "425a68393141592653590e09e2df015f8e4000c0000008200030804d4642a025a90a80973141592653590e09"
    "e2df015f8e4000c0000008200030804d4642a025a90a809731415926535981f39ae30144e74000c400000820"
    "0030cc0529a65454426c5515109e2ee48a70a1214b8fa842"
)
PAST_A_LIMIT = {
    "1024 chunks": lambda: wav(b"", before=chunk(b"JUNK", b"") * 10**5),
    "1 to 1024": lambda: wav(bytes(10**5), 4000, 8, 1),
    "64 KiB": lambda: b"\x93NUMPY\2\0\xff\xff\xff\xff" + bytes(10**5),
    "2000 channels": lambda: npy(X).replace(b"(3, 500), }    ", b"(2000, 2000), }"),
    "holds no samples": lambda: npy(X).replace(b"500), }" + b" " * 12, b"9" * 15 + b"), }"),
    "149 to 1048576": lambda: file_meta_of(1, 2**62),
    "131072 segments": lambda: file_meta_of(2**17 + 1),
    "32768 characters": lambda: b"1, 2\n" * 9 + b"1" * 2**25,
    "4096 files": lambda: packed(0, {str(n): b"" for n in range(4097)}),
    "over 2 MiB": lambda: gzip.compress(tar_header(2**31, tarfile.XHDTYPE)) + ZEROS * 512,
    "list of files": lambda: packed(0, {f"{n:060000}": b"" for n in range(40)}),
    "200 times": lambda: gzip.compress(tar_header(2**32)) + ZEROS * 1024,
    "256 MiB plus": lambda: zip_that_claims(2**32 - 2, packed(zipfile.ZIP_DEFLATED, PAIR)),
    "unpacks to more": lambda: ZEROS * 2**10,
    "to more than 256": lambda: COMPRESSORS["zst"](bytes(2**22)) * 2**14,
    "more than 256 MiB": lambda: mat_that_claims(2**31),
    "times its size": lambda: empty_hdf5((2**40, 2)),
    "4096 arrays": lambda: mat(**{f"x{n}": 0 for n in range(4097)}),
    "32 planes": lambda: packed(0, {"x.npy": npy(np.zeros((33, 40), "c8"))}),
}


@contextlib.contextmanager
def capped_memory():
    """To 64 MiB more than the process has now."""
    limits = resource.getrlimit(resource.RLIMIT_AS)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 2**26, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


@pytest.mark.slow
@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_input_past_a_limit(limit):
    content = PAST_A_LIMIT[limit]()
    with capped_memory(), pytest.raises(ValueError, match=limit):
        read_bytes(content, **TIMED)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (wav(b"", before=chunk(b"JUNK", b"", size=2**31)) + bytes(2000), "16 MiB"),
        (npy(X).replace(b"500), }     ", b"99999999), }"), "256 MiB"),
    ],
    ids=["header", "planes"],
)
def test_a_pipe_past_a_limit(content, limit):
    with capped_memory(), pytest.raises(ValueError, match=limit):
        read_piped(content, **TIMED)


def test_a_zip_member_that_is_larger_than_it_claims():
    content = bytearray(packed(0, PAIR | {"x.sigmf-data": BZIP2_BOMB}))
    content[content.rindex(b"PK\1\2") + 10] = zipfile.ZIP_BZIP2
    with capped_memory():
        assert read_bytes(zip_that_claims(2400, content)).samples.shape == (3, 100)
