# SPDX-License-Identifier: GPL-3.0-or-later
"""The two sample streams of a two-way end, each from or to a radio or a pipe."""

import contextlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from gnuradio import gr

from ... import mash_python as native
from ...files.descriptors import is_regular
from ...files.outputs import Outputs
from ...io import open_source
from ...io.source import NOW
from ...naming import setting
from ...radios import RadioSettings, RadioSink, open_sink_beside
from ...recordings.formats import Samples
from ...streams.passes import Flowgraph, connected, no_stages
from ..statistics import Record, input_fields
from .samples_out import SlotPipe, SlotSource
from .settings import OF_RECEIVER, OF_TRANSMITTER, TwoWaySettings

_OF_INPUT = "samp_rate", "format", "antennas", "channels"


class Station:
    def __init__(
        self,
        settings: TwoWaySettings,
        files: Outputs,
        cleanup: contextlib.ExitStack,
        warn: Callable[[str], None],
    ) -> None:
        options = {name: getattr(settings, name) for name in _OF_INPUT}
        receiver = settings.input if isinstance(settings.input, RadioSettings) else None
        if not receiver:
            options |= {"start_time": NOW, "format": settings.format or "cf32_le"}
        with setting.prefixed("rx_", OF_RECEIVER):
            self.source = cleanup.enter_context(open_source(settings.input, warn=warn, **options))
        self.radio: RadioSink | None = None
        self._pipe: tuple[BinaryIO, str] | None = None
        self._player: SlotPipe | SlotSource | None = None
        if not isinstance(output := settings.output, RadioSettings):
            self._pipe = files.open(output, setting.output), f"{setting.output} {output}"
            if is_regular(self._pipe[0]):
                raise ValueError(f"{self._pipe[1]} is a file, where a two-way link needs a pipe")
            return
        if output.samp_rate != self.source.samp_rate:
            raise ValueError(
                f"both directions have one sample rate, but the input's is "
                f"{self.source.samp_rate:.10g} and the output's {output.samp_rate:.10g}"
            )
        with setting.prefixed("tx_", OF_TRANSMITTER):
            self.radio = open_sink_beside(output, receiver)
        cleanup.callback(self.radio.close)

    @property
    def has_driver(self) -> bool:
        return self.source.has_driver or self.radio is not None

    @contextlib.contextmanager
    def joined(self, sink: gr.basic_block, next_slot: Callable[[], Samples]) -> Iterator[Flowgraph]:
        """The flowgraph that feeds `sink`. Slots go out while it runs."""
        flowgraph = connected(self.source, no_stages, sink)
        if self._pipe:
            self._player = SlotPipe(*self._pipe, self.source.samp_rate, next_slot)
            with self._player:
                yield flowgraph
        else:
            self._player = SlotSource(next_slot)
            flowgraph.connect(self._player, self.radio)
            yield flowgraph

    def error(self) -> Exception | None:
        of_player = self._player.error if self._player else None
        return self.source.error() or of_player or (self.radio.error() if self.radio else None)

    def status(self, totals: native.receiver_status) -> Record:
        underflows = self.radio.underflows if self.radio else 0
        return {**input_fields(totals, self.source), "underflows": underflows}
