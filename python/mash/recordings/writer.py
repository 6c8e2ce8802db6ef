# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes SigMF recordings in bounded memory."""

import heapq
import json
import shutil
import tempfile
import threading
from collections.abc import Sequence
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


class _Metadata:
    """A metadata file that is valid, with all its gaps, even if the process is killed.

    Only the annotations wait for `close()`, in a temporary file.
    """

    def __init__(self, file: BinaryIO, folder: Path, info: Fields) -> None:
        self._file = file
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
            self._spool_earliest(_MAX_INDEX)

    def close(self, samples: int) -> None:
        with self._spool:
            while self._pending:
                self._spool_earliest(samples)
            self._spool.seek(0)
            self._write_tail(self._spool)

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
        self._file.seek(self._end_of_captures)
        self._end_of_captures += self._file.write(text.encode())
        self._write_tail(None)

    def _write_tail(self, annotations: BinaryIO | None) -> None:
        self._file.seek(self._end_of_captures)
        self._file.write(b'\n  ],\n  "annotations": [')
        if annotations:
            shutil.copyfileobj(annotations, self._file)
        self._file.write(b"\n  ]\n}\n")
        self._file.flush()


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
        self.samples = 0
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
            self._metadata = _Metadata(outputs.open(meta, label), Path(meta).parent, info)
        self._data = Outlet.open(outputs, self.files[-1], label)

    @property
    def is_sigmf(self) -> bool:
        return self._metadata is not None

    def begin(self) -> None:
        if self._metadata:
            self._metadata.begin()

    def write(self, antennas: Sequence[Samples]) -> None:
        """Append [antenna][sample]."""
        length = len(antennas[0])
        if not length:
            return
        if self.start_time is None:
            self.start_time = now() - Fraction(round(length / self.samp_rate * 1e6), 10**6)
        if self._starts_capture and self._metadata:
            with self._lock:
                self._metadata.add_capture(self._capture(self.start_time))
        self._starts_capture = False
        rows = antennas[0] if len(antennas) == 1 else np.stack(antennas, axis=1)
        if self._data.write(np.ascontiguousarray(rows, "<c8").data.cast("B")):
            self.samples += length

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
        self._data.abandon()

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
