# SPDX-License-Identifier: GPL-3.0-or-later
"""What every sender does with its samples: they go to a radio, or into a recording."""

import os
from collections.abc import Callable, Sequence
from fractions import Fraction

from gnuradio import gr

from ..files.outputs import FileName, Outputs
from ..naming import setting
from ..radios import RadioSettings, RadioSink
from ..recordings.adapters import WriterSink
from ..recordings.times import now, parse_time
from ..recordings.writer import RecordingWriter
from ..streams.passes import Flowgraph, supervise
from ..streams.running import Running
from .settings import OutputSettings


class Sending(Running):
    def __init__(self, settings: OutputSettings) -> None:
        super().__init__()
        self.radio: RadioSink | None = None
        self.recording: RecordingWriter | None = None
        self._settings, output, given = settings, settings.output, settings.start_time
        self._is_live = isinstance(output, RadioSettings)
        self._rate = (
            output.samp_rate if isinstance(output, RadioSettings) else settings.samp_rate or 0
        )
        self._start_time: Fraction = now() if given is None or given == "now" else parse_time(given)

    def _open_output(self, inputs: Sequence[FileName], channels: int = 1) -> None:
        """None of the `inputs` is ever overwritten."""
        output = self._settings.output
        self._outputs = self._cleanup.enter_context(Outputs(inputs, self._settings.overwrite))
        self._sink: RadioSink | WriterSink
        if isinstance(output, RadioSettings):
            self._sink = self.radio = RadioSink(output)
            self._cleanup.callback(self.radio.close)
        else:
            facts = self._rate, channels, self._start_time
            self.recording = RecordingWriter(
                self._outputs, os.fspath(output), setting.output, *facts
            )
            self._sink = WriterSink("recording_sink", self.recording)

    def _begin(self, chain: Sequence[gr.basic_block], channels: int = 1) -> Flowgraph:
        """From here on, files change."""
        self._outputs.begin()
        if self.recording:
            self.recording.begin()
            self._cleanup.callback(self.recording.close)
        flowgraph = Flowgraph("mash_sender")
        for port in range(channels):
            flowgraph.connect(*((block, port) for block in (*chain, self._sink)))
        return flowgraph

    def _play(
        self, flowgraph: Flowgraph, wind_down: Callable[[], float], must_start: bool = False
    ) -> None:
        abort = self.recording.abandon if self.recording else lambda: None
        supervise(
            flowgraph,
            self._stop,
            self._raise_failure,
            wind_down,
            abort,
            must_start=must_start,
            has_driver=self._is_live,
        )

    def _raise_failure(self) -> None:
        if error := self._sink.error if isinstance(self._sink, WriterSink) else self._sink.error():
            raise error
