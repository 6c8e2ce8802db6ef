# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns an input that can be read only once into a recording, so that every level gets the same."""

from collections.abc import Callable

from ..files.outputs import Outputs
from ..io import SampleSource
from ..naming import setting
from ..recordings.adapters import WriterSink
from ..recordings.writer import RecordingWriter
from ..streams.passes import run_pass, up_to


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
