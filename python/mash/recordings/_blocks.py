# SPDX-License-Identifier: GPL-3.0-or-later
"""The recording blocks, for flowgraphs."""

from __future__ import annotations

import os
import warnings
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.descriptors import file_names
from ..files.outputs import FileName, Outputs
from .adapters import PieceSource, WriterSink
from .datasets import MAX_CHANNELS, MAX_SAMP_RATE
from .formats import SampleFormat, Samples
from .hints import Hints, Warn
from .opening import OpenRecording, open_recording
from .times import parse_time
from .writer import RecordingWriter

# The sources of this process, whose files a sink must leave alone.
_sources: weakref.WeakSet[recording_source] = weakref.WeakSet()


def _check(samp_rate: float | None, antennas: int | None) -> None:
    if samp_rate is not None and not 0 < samp_rate <= MAX_SAMP_RATE:
        raise ValueError(f"samp_rate must be between 0 and {MAX_SAMP_RATE:g}, not {samp_rate}")
    if antennas is not None and not 1 <= antennas <= MAX_CHANNELS:
        raise ValueError(f"antennas must be from 1 to {MAX_CHANNELS}, not {antennas}")


@dataclass(frozen=True)
class RecordingInfo:
    """`start_time` is in Unix seconds, `samples` per antenna, `frequency` in Hz."""

    samp_rate: float
    start_time: float
    antennas: int
    samples: int | None
    frequency: float | None


def _info(recording: OpenRecording) -> RecordingInfo:
    assert recording.start_time is not None  # only a live stream has none
    return RecordingInfo(
        recording.samp_rate,
        float(recording.start_time),
        recording.antennas,
        recording.samples,
        recording.frequency,
    )


def _open(
    path: FileName | Sequence[FileName],
    antennas: int | None,
    format: str | None,
    samp_rate: float | None,
    start_time: str | float | None,
    planar: bool,
    warn: Warn,
) -> OpenRecording:
    _check(samp_rate, antennas)
    hints = Hints(
        warn=warn,
        format=SampleFormat.parse(format) if format else None,
        samp_rate=samp_rate,
        antennas=antennas,
        start_time=None if start_time is None or start_time == "" else parse_time(start_time),
        planar=planar,
    )
    return open_recording(file_names(path), hints)


def recording_info(
    path: FileName | Sequence[FileName],
    antennas: int | None = None,
    format: str | None = None,
    samp_rate: float | None = None,
    start_time: str | float | None = None,
    planar: bool = False,
) -> RecordingInfo:
    """What a receiver must know of a recording: `samp_rate`, `start_time`, `antennas`.

    The arguments are those of `recording_source`.
    """
    return _info(_open(path, antennas, format, samp_rate, start_time, planar, lambda _: None))


class recording_source(PieceSource):
    """Plays a recording once, one output per antenna, as fast as the flowgraph takes it.

    `path` is a recording in any form, or a list with a file per antenna.
    `format`, `samp_rate` and `start_time` (a date stamp or Unix seconds) describe a raw file, or
    overrule the metadata. `antennas` is the channel count of a raw file; metadata must agree.
    With `planar`, a raw file holds its channels one after the other.

    The first sample, and the first after each gap, carry an rx_time tag. `info` holds the
    `samp_rate`, `start_time` and `antennas` for the receiver.
    """

    _logs_errors = True

    def __init__(
        self,
        path: FileName | Sequence[FileName],
        antennas: int | None = None,
        format: str | None = None,
        samp_rate: float | None = None,
        start_time: str | float | None = None,
        planar: bool = False,
    ) -> None:
        recording = _open(path, antennas, format, samp_rate, start_time, planar, warnings.warn)
        super().__init__(
            "recording_source",
            recording.pieces(),
            recording.antennas,
            recording.samp_rate,
            recording.frequency,
        )
        self.info = _info(recording)
        self._files = recording.files
        _sources.add(self)


def _played_files() -> list[str]:
    return [name for source in _sources for name in source._files if Path(name).exists()]


class recording_sink(WriterSink):
    """Writes one input per antenna as a cf32_le SigMF recording, `path` being either of its files.

    A step in the rx_time tags on input 0 starts a new capture segment. `start_time` (a date stamp
    or Unix seconds) dates the first sample; without it the wall clock does. A recording that
    exists is an error unless `overwrite` is set, and is replaced only once samples arrive. A key,
    or a file that a `recording_source` plays, is never replaced.
    """

    _logs_errors = True

    def __init__(
        self,
        path: FileName,
        samp_rate: float,
        antennas: int = 1,
        start_time: str | float | None = None,
        description: str = "",
        overwrite: bool = False,
    ) -> None:
        _check(samp_rate, antennas)
        start = None if start_time is None else parse_time(start_time)
        self._outputs = Outputs(_played_files(), overwrite, "overwrite=True")
        try:
            writer = RecordingWriter(
                self._outputs, os.fspath(path), "path", samp_rate, antennas, start, description
            )
        except (OSError, ValueError):
            self._outputs.close()
            raise
        super().__init__("recording_sink", writer)
        self._recording, self._begun = writer, False
        weakref.finalize(self, self._outputs.close)

    def work(self, inputs: Sequence[Samples], outputs: object) -> int:
        if not self._begun:
            try:
                self._begin()
            except (OSError, ValueError) as error:
                return self._fail(error)
        return super().work(inputs, outputs)

    def _begin(self) -> None:
        # A source may have been made after this sink.
        for name in filter(os.path.isfile, self._recording.files):
            if any(Path(name).samefile(played) for played in _played_files()):
                raise ValueError(f"{name} is being played, and an input is never overwritten")
        self._outputs.begin()
        self._recording.begin()
        self._begun = True
