# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns an input that can be read only once into a recording, so that every level gets the same."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from ..files.outputs import Outputs
from ..io import SampleSource, open_source
from ..link.statistics import SILENCE_SECONDS
from ..naming import counted, setting
from ..recordings.adapters import WriterSink
from ..recordings.writer import RecordingWriter
from ..streams.passes import run_pass, samples_in, up_to

LIVE_SECONDS = 2.0


def capture(
    source: SampleSource,
    samples: int,
    outputs: Outputs,
    path: str,
    progress: Callable[[int], object],
) -> str:
    """Saves `source` up to its end, or `samples` of it, and returns the metadata file's name."""
    writer = RecordingWriter(
        outputs, path, setting.record, source.samp_rate, source.antennas, source.start_time
    )
    if not writer.is_sigmf:
        raise ValueError(f"{setting.record} {path}: it is read again, so it must be a file")
    sink = WriterSink("capture", writer)

    def is_done() -> bool:
        progress(writer.samples)
        has_stalled = not source.finish and source.error() is not None
        return writer.samples >= samples or sink.error is not None or has_stalled

    outputs.begin()
    writer.begin()
    try:
        run_pass(source, up_to(samples), sink, enough=is_done)
    finally:
        writer.close()
    if error := sink.error or source.error():
        raise error
    if not writer.samples:
        raise ValueError(f"no samples arrived: {source.silence_advice}")
    return writer.files[0]


@contextlib.contextmanager
def rereadable(
    source: SampleSource,
    duration: float | None,
    outputs: Outputs,
    keep_as: str | None,
    warn: Callable[[str], None],
    show: Callable[[str, float], object],
) -> Iterator[SampleSource]:
    """`source`, or a recording of it if it can be read only once. `show` gets the seconds taken."""
    if source.again:
        yield source
        return
    began, has_warned = time.monotonic(), False

    def progress(samples: int) -> None:
        nonlocal has_warned
        show("recording", samples / source.samp_rate)
        if (
            not (samples or source.files or has_warned)
            and time.monotonic() - began > SILENCE_SECONDS
        ):
            has_warned = True
            warn(f"no samples yet: {source.silence_advice}")

    with tempfile.TemporaryDirectory(prefix="gr-mash.") as folder:
        with outputs:
            length = samples_in(duration, source.samp_rate)
            name = capture(source, length, outputs, keep_as or f"{folder}/input", progress)
        if count := source.unmarked_overflows():
            warn(f"{counted(count, 'overflow')} of unknown length in the input")
        with open_source(name, warn=warn) as stored:
            yield replace(stored, channels=source.channels, is_described=source.is_described)
