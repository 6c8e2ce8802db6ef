# SPDX-License-Identifier: GPL-3.0-or-later
"""Files as other tools write them, and what the reader makes of them."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import os
import struct
import tarfile
import threading
import zipfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import h5py
import hypothesis
import lz4.frame
import numpy as np
import pmt
import pytest
import scipy.io
import zstandard
from apps_support import RATE, START
from gnuradio import blocks, gr
from gnuradio.mash.recordings.formats import SampleFormat
from gnuradio.mash.recordings.hints import Hints
from gnuradio.mash.recordings.reader import Recording

# [antenna, sample], on a grid that every format holds exactly.
X = (np.random.default_rng(0).integers(-127, 128, (3, 1000)).astype("f4") / 128).view("c8")
TIMED = {"samp_rate": RATE, "start_time": START}
RAW = {"format": "cf32_le", **TIMED}


@dataclass
class Read:
    recording: Recording
    samples: np.ndarray
    gaps: dict  # sample -> samples lost before it
    warnings: list

    def check(self, expected, *warned):
        np.testing.assert_array_equal(self.samples, expected)
        assert len(self.warnings) == len(warned), self.warnings
        assert all(word in line for word, line in zip(warned, self.warnings, strict=True))
        return self.recording


def opened(*names, warn=lambda _: None, format=None, start_time=None, **hints):
    sample_format = format and SampleFormat.parse(format)
    start = None if start_time is None else Fraction(start_time)
    return Recording(names, Hints(warn, sample_format, start_time=start, **hints))


def read(*names, **hints):
    warnings, parts, gaps, position = [], [], {}, 0
    recording = opened(*names, warn=warnings.append, **hints)
    for piece in filter(lambda piece: piece.antennas, recording.pieces()):
        if piece.time is not None and position:
            index = (piece.time - recording.start_time) * Fraction(recording.samp_rate)
            gaps[position] = round(index) - position - sum(gaps.values())
        parts.append(np.array(piece.antennas))
        position += parts[-1].shape[1]
    assert recording.samples in (None, position)
    return Read(recording, np.hstack(parts or [np.empty((1, 0))]), gaps, warnings)


def read_bytes(content, name="file", **hints):
    Path(name).write_bytes(content)
    return read(name, **hints)


def read_piped(content, **hints):
    """Through a FIFO, whose writer starts with a few bytes at a time."""

    def write():
        with contextlib.suppress(BrokenPipeError), Path("fifo").open("wb", buffering=0) as fifo:
            for part in (content[:3], content[3:21], content[21:]):
                fifo.write(part)

    os.mkfifo("fifo")
    threading.Thread(target=write, daemon=True).start()
    try:
        return read("fifo", **hints)
    finally:
        Path("fifo").unlink()


BOTH_WAYS = pytest.mark.parametrize("reader", [read_bytes, read_piped])


def examples(count):
    """For a seeded property test. Its examples share one folder."""
    shared = [hypothesis.HealthCheck.function_scoped_fixture, hypothesis.HealthCheck.too_slow]
    return hypothesis.settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=shared,
    )


def chunk(name, content, order="<", size=None):
    stated = len(content) if size is None else size
    return struct.pack(order + "4sI", name, stated) + content + b"\0" * (len(content) % 2)


def wav(data, channels=6, bits=32, code=3, *, form=b"RIFF", before=b"", after=b"", size=None):
    order, block = ">" if form == b"RIFX" else "<", channels * bits // 8
    is_extensible, code = divmod(code, 0x10000)
    tag = 0xFFFE if is_extensible else code
    fmt = struct.pack(order + "HHIIHH", tag, channels, int(RATE), 0, block, bits)
    fmt += struct.pack(order + "HHII12x", 22, bits, 0, code) * is_extensible
    body = chunk(b"fmt ", fmt, order) + before
    if form in (b"RF64", b"BW64"):
        body = chunk(b"ds64", struct.pack("<QQQI", 0, size or len(data), 0, 0)) + body
        size = 2**32 - 1
    return chunk(form, b"WAVE" + body + chunk(b"data", data, order, size) + after, order)


def auxi(hour=9):
    return chunk(b"auxi", struct.pack("<8H16xI128x", 2026, 3, 6, 14, hour, 26, 53, 250, 915000000))


def npy(array, version=None):
    file = io.BytesIO()
    np.lib.format.write_array(file, array, version)
    return file.getvalue()


def whole_numbers(samples=X, scale=2048):
    """[sample, part]"""
    return np.round(np.ascontiguousarray(samples.T).view("f4") * scale).astype(int)


def csv(samples=X[:2]):
    return "".join(", ".join(map(str, row)) + "\n" for row in whole_numbers(samples))


def tag(offset, name, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(name), value, pmt.PMT_F))


def rx_time(offset, seconds, fraction):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), pmt.to_pmt(fraction)))


def file_meta(name, data, item_bytes=8, kind=blocks.GR_FILE_FLOAT, tags=(), detached=False):
    """From GNU Radio's own sink, in segments of 77 items."""
    extras = pmt.dict_add(pmt.make_dict(), pmt.intern("rx_gain"), pmt.from_double(30))
    sink = blocks.file_meta_sink(item_bytes, name, RATE, 1, kind, True, 77, extras, detached)
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_b(list(data), False, item_bytes, list(tags)), sink)
    flowgraph.run()
    sink.close()
    del flowgraph, sink
    return Path(name).read_bytes()


def packed(how, files):
    """`how` is a zipfile method, or a tarfile mode."""
    archive = io.BytesIO()
    if isinstance(how, int):
        with zipfile.ZipFile(archive, "w", how) as zipped:
            for name, content in files.items():
                zipped.writestr(zipfile.ZipInfo(name), content, how)
    else:
        with tarfile.open(fileobj=archive, mode=how) as tar:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                tar.addfile(member, io.BytesIO(content))
    return archive.getvalue()


COMPRESSORS = {
    "gz": functools.partial(gzip.compress, mtime=0),
    "bz2": bz2.compress,
    "xz": functools.partial(lzma.compress, preset=0),
    "lzma": functools.partial(lzma.compress, format=lzma.FORMAT_ALONE, preset=0),
    "zst": zstandard.ZstdCompressor(write_checksum=True).compress,
    "lz4": functools.partial(lz4.frame.compress, content_checksum=True),
}


def npz(**arrays):
    return packed(zipfile.ZIP_DEFLATED, {f"{n}.npy": npy(np.asarray(x)) for n, x in arrays.items()})


def mat(compressed=False, level="5", **variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, format=level, do_compression=compressed)
    return file.getvalue()


def hdf5(chunks=None, **datasets):
    """As MATLAB's -v7.3 has them: after 512 bytes, with the axes reversed and named parts."""
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in datasets.items():
            data = np.ascontiguousarray(np.atleast_2d(value).T)
            if data.dtype.kind == "c":
                data = data.view([("real", data.real.dtype), ("imag", data.real.dtype)])
            packing = {"chunks": chunks, "compression": "gzip"} if chunks and data.size > 1 else {}
            root.create_dataset(name, data=data, track_times=False, **packing)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]
