# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs simulated links side by side, on the same packets."""

import threading
from collections.abc import Iterable, Sequence

from .. import mash_python as native
from ..files.descriptors import Outlet
from ..recordings.adapters import WriterSink
from ..streams.passes import Flowgraph, supervise
from .link import SimulatedLink, feed


class Run:
    """Feeds the links while the flowgraph runs, and brings errors from its threads to this one."""

    def __init__(self) -> None:
        self.flowgraph = Flowgraph()
        self.stop = threading.Event()
        self.output: Outlet | None = None
        self.recorder: WriterSink | None = None
        self._error: Exception | None = None

    def deliver(self, packet: native.packet) -> None:
        if self.output and packet.link == 0 and not self._error:
            try:
                self.output.write(packet.bytes)
            except OSError as error:
                self._error = error

    def run(self, links: Sequence[SimulatedLink], packets: Iterable[bytes]) -> bool:
        """True if `stop` ended the input early."""

        def send_all() -> None:
            try:
                feed(links, packets, self.stop)
            except OSError as error:
                self._error = error

        feeder = threading.Thread(target=send_all)
        feeder.start()
        try:
            supervise(self.flowgraph, self.stop, self._raise_error, self._wind_down)
            interrupted = self.stop.is_set()
        finally:
            self.stop.set()
            feeder.join()
        self._raise_error()
        return interrupted

    def _wind_down(self) -> float:
        if self.output:
            self.output.abandon()
        return 10  # seconds, for what is queued

    def _raise_error(self) -> None:
        if error := self._error or (self.recorder and self.recorder.error):
            raise error
