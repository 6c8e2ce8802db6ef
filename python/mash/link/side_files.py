# SPDX-License-Identifier: GPL-3.0-or-later
"""A link's statistics file and its recording, each written as a side job."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..files.descriptors import Outlet
from ..files.log import Log
from ..recordings.formats import Samples
from ..recordings.writer import RecordingWriter
from ..streams.side_job import SideJob

MakeJob = Callable[[str, Outlet, int], SideJob]  # from its name, its outlet and its most bytes

_LOG_BYTES = 2**23
_RECORDING_BYTES = 2**26


class SideLog:
    """A line that cannot be written is lost. The next is tried, since disks get cleared."""

    def __init__(self, log: Log, make_job: MakeJob) -> None:
        self._log, self._job = log, make_job("the statistics file", log, _LOG_BYTES)

    def __enter__(self) -> None:
        self._job.start()

    def __exit__(self, *_: object) -> None:
        self._job.finish()

    def add(self, line: bytes) -> None:
        self._job.do(functools.partial(self._add, line), len(line))

    def _add(self, line: bytes) -> None:
        try:
            self._log.add(line)
        except (OSError, ValueError) as error:
            self._job.fail(error)


class SideRecording:
    """Stands in for `writer`. It ends at the first failure, and what came before is kept."""

    def __init__(self, writer: RecordingWriter, make_job: MakeJob) -> None:
        self._writer, self._job = writer, make_job("the recording", writer.outlet, _RECORDING_BYTES)
        self.samp_rate, self.antennas = writer.samp_rate, writer.antennas
        self.samples, self.start_time = 0, writer.start_time

    def __enter__(self) -> None:
        self._job.start()
        self._job.do(self._writer.begin)

    def __exit__(self, *_: object) -> None:
        self._job.finish(self._writer.close)

    def write(self, antennas: Sequence[Samples]) -> None:
        if not (length := len(antennas[0])):
            return
        if not self.samples:
            self._writer.start_time = self.start_time
            self.start_time = self._writer.date(length)
        self.samples += length
        rows = np.stack(antennas, axis=1)  # a copy, since the flowgraph reuses its buffers
        self._job.do(functools.partial(self._writer.write_rows, rows), rows.nbytes)

    def skip(self, lost: int) -> None:
        self._job.do(functools.partial(self._writer.skip, lost))

    def retune(self, frequency: float) -> None:
        self._job.do(functools.partial(self._writer.retune, frequency))

    def annotate(self, start: int, length: int, label: str, comment: str) -> None:
        self._job.do(functools.partial(self._writer.annotate, start, length, label, comment))
