# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes SigMF recordings in bounded memory."""

import contextlib
import functools
import heapq
import json
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..files.descriptors import Outlet
from ..files.outputs import STANDARD_STREAM, Outputs
from ..mash_python import VERSION
from ._json import Fields
from ._locate import ARCHIVES
from .datasets import COLLECTION, DATA, META
from .formats import Samples
from .times import LATEST, format_stamp, now

_MAX_INDEX = 2**63 - 1
# SigMF wants annotations in order, while each link reports its frames at its own pace.
_REORDER_DEPTH = 2**14
_ANNOTATIONS, _END = b'\n  ],\n  "annotations": [', b"\n  ]\n}\n"


class _Metadata:
    """A metadata file that is valid, with all its gaps, even after a kill or on a full disk.

    Only the annotations wait for `close()`, in a temporary file.
    """

    def __init__(self, file: BinaryIO, name: str, folder: Path, info: Fields) -> None:
        self._file, self._name = file, name
        self._info = info
        self._end_of_captures = 0
        self._has_captures = False
        self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (closed by close)
        self._pending: list[tuple[int, int, str, str]] = []
        self._last_start = 0

    def begin(self) -> None:
        info = json.dumps(self._info, indent=4).replace("\n}", "\n  }")
        self._extend(f'{{\n  "global": {info},\n  "captures": [')

    def add_capture(self, capture: Fields) -> None:
        self._extend(f"{',' if self._has_captures else ''}\n    {json.dumps(capture)}")
        self._has_captures = True

    def add_annotation(self, start: int, length: int, label: str, comment: str) -> None:
        heapq.heappush(self._pending, (start, length, label, comment))
        if len(self._pending) > _REORDER_DEPTH:
            with self._named_errors():
                self._spool_earliest(_MAX_INDEX)

    def close(self, samples: int) -> None:
        with self._named_errors(), self._spool:
            while self._pending:
                self._spool_earliest(samples)
            self._spool.seek(0)
            if self._end_of_captures:  # it has begun
                self._write_tail(b"", iter(functools.partial(self._spool.read, 2**16), b""))

    def _spool_earliest(self, samples: int) -> None:
        start, length, label, comment = heapq.heappop(self._pending)
        start, end = max(start, self._last_start), min(start + length, samples)
        if end <= start:
            return
        self._last_start = start
        fields = {
            "core:sample_start": start,
            "core:sample_count": end - start,
            "core:label": label,
            "core:comment": comment,
        }
        self._spool.write(f"{',' if self._spool.tell() else ''}\n    {json.dumps(fields)}".encode())

    def _extend(self, text: str) -> None:
        with self._named_errors():
            self._write_tail(head := text.encode())
        self._end_of_captures += len(head)

    def _write_tail(self, head: bytes, annotations: Iterable[bytes] = ()) -> None:
        """Should it fail, the file is as before, which needs no new space."""
        end = self._end_of_captures
        try:
            position = self._put(end, head + _ANNOTATIONS)
            for block in annotations:
                position = self._put(position, block)
            self._put(position, _END)
        except OSError:
            os.ftruncate(self._file.fileno(), end and self._put(end, _ANNOTATIONS + _END))
            raise

    def _put(self, position: int, data: bytes) -> int:
        """Returns its end."""
        while data:
            count = os.pwrite(self._file.fileno(), data, position)
            position, data = position + count, data[count:]
        return position

    @contextlib.contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._name) from None


def _is_stream(path: str) -> bool:
    return path == STANDARD_STREAM or Path(path).is_fifo() or Path(path).is_char_device()


def _base_name(path: str, label: str) -> str:
    if path.lower().endswith((COLLECTION, *ARCHIVES)):
        raise ValueError(f"{label} {path}: recordings are written as a pair; name the {META} file")
    if not path or path.endswith("/") or Path(path).is_dir():
        raise ValueError(f"{label} {path}: a folder; name the {META} file")
    return path[: -len(META)] if path.lower().endswith((META, DATA)) else path


class RecordingWriter:
    """Writes interleaved cf32_le: as a SigMF pair, or bare to "-", a FIFO or a device.

    Nothing is written before `begin()`. Without `start_time`, the wall clock dates the first
    sample. `label` is the option that gave `path`.
    """

    def __init__(
        self,
        outputs: Outputs,
        path: str,
        label: str,
        samp_rate: float,
        antennas: int,
        start_time: Fraction | None = None,
        description: str = "",
    ) -> None:
        self.samp_rate, self.antennas, self.start_time = samp_rate, antennas, start_time
        self.frequency: float | None = None
        self._lost = 0
        self._starts_capture = True
        self._lock = threading.Lock()
        self._metadata: _Metadata | None = None
        self.files = [path]
        if not _is_stream(path):
            self.files = [_base_name(path, label) + suffix for suffix in (META, DATA)]
            info = {
                "core:datatype": "cf32_le",
                "core:sample_rate": samp_rate,
                "core:num_channels": antennas,
                "core:version": "1.2.0",
                "core:recorder": f"gr-mash {VERSION}",
            } | ({"core:description": description} if description else {})
            meta = self.files[0]
            file = outputs.open(meta, label)
            self._metadata = _Metadata(file, f"{label} {meta}", Path(meta).parent, info)
        self.outlet = Outlet.open(outputs, self.files[-1], label)
        self._row_bytes = antennas * np.dtype("<c8").itemsize

    @property
    def samples(self) -> int:
        return self.outlet.written // self._row_bytes

    @property
    def is_sigmf(self) -> bool:
        return self._metadata is not None

    def begin(self) -> None:
        if self._metadata:
            self._metadata.begin()

    def date(self, length: int) -> Fraction:
        """The `start_time`. If there is none yet, so many samples have just arrived."""
        if self.start_time is None:
            self.start_time = now() - Fraction(round(length / self.samp_rate * 1e6), 10**6)
        return self.start_time

    def write(self, antennas: Sequence[Samples]) -> None:
        """Append [antenna][sample]."""
        if len(antennas[0]):
            self.write_rows(antennas[0] if len(antennas) == 1 else np.stack(antennas, axis=1))

    def write_rows(self, rows: Samples) -> None:
        """Append [sample, antenna]."""
        start_time = self.date(len(rows))
        if self._starts_capture and self._metadata:
            with self._lock:
                self._metadata.add_capture(self._capture(start_time))
        self._starts_capture = False
        self.outlet.write(np.ascontiguousarray(rows, "<c8").data.cast("B"), self._row_bytes)

    def skip(self, lost: int) -> None:
        """Note that `lost` samples are missing before the next one."""
        self._lost += lost
        self._starts_capture = True

    def retune(self, frequency: float) -> None:
        """Note the centre frequency of the samples that follow."""
        if frequency != self.frequency and abs(frequency) <= 1e12:
            self.frequency, self._starts_capture = frequency, True

    def annotate(self, start: int, length: int, label: str, comment: str) -> None:
        """Mark a stretch of samples. Safe from any thread."""
        if self._metadata:
            with self._lock:
                self._metadata.add_annotation(start, length, label, comment)

    def abandon(self) -> None:
        """Stop waiting for the reader of a pipe."""
        self.outlet.abandon()

    def close(self) -> None:
        """Add the annotations. The files themselves belong to `outputs`."""
        if self._metadata:
            self._metadata.close(self.samples)

    def _capture(self, start_time: Fraction) -> Fields:
        index = min(max(self.samples + self._lost, 0), _MAX_INDEX)
        capture: Fields = {"core:sample_start": self.samples, "core:global_index": index}
        if (time := start_time + index / Fraction(self.samp_rate)) <= LATEST:
            capture["core:datetime"] = format_stamp(time)
        if self.frequency is not None:
            capture["core:frequency"] = self.frequency
        return capture
