# SPDX-License-Identifier: GPL-3.0-or-later
"""What gives tx_mash.py's transmitter its packets, for as long as its `with` block lasts."""

from __future__ import annotations

import threading
import time
from typing import Any

from ..io.packet_input import PacketInput
from ..io.streams import PATIENCE

_DRAIN_SECONDS = 3.0  # that queued packets get after a signal


class Feeder:
    """Hands the input's packets to the transmitter, whose bounded queue sets the pace."""

    def __init__(self, source: PacketInput, transmitter: Any) -> None:
        self.taken = 0
        self.announced_end = False
        self.error: OSError | None = None
        self._source, self._transmitter = source, transmitter
        self._stop_reading, self._give_up = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._feed, daemon=True)

    def __enter__(self) -> Feeder:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_reading.set()
        self._give_up.set()
        self._thread.join()

    @property
    def dropped(self) -> int:
        return self._source.dropped

    def drain(self) -> None:
        """Stop reading, and give what has been read some time to leave."""
        deadline = time.monotonic() + _DRAIN_SECONDS
        self._stop_reading.set()
        self._thread.join(_DRAIN_SECONDS)
        while self._transmitter.status().packets < self.taken and time.monotonic() < deadline:
            time.sleep(0.01)

    def _feed(self) -> None:
        try:
            for packet in self._source.packets(self._stop_reading):
                self._skip_lost()
                self.taken += 1
                while not self._transmitter.send(packet, PATIENCE):
                    if self._give_up.is_set():
                        return
        except OSError as error:
            self.error = OSError(error.errno, error.strerror, "--input")
            return
        # A receiver takes an announced end as proof that nothing is missing after it.
        if self._source.ends_with_signal or not self._stop_reading.is_set():
            self._skip_lost()
            self.announced_end = True
            self._transmitter.close()

    def _skip_lost(self) -> None:
        if lost := self._source.take_lost():
            self._transmitter.skip(lost)


class PatternFeeder:
    """The transmitter makes the test pattern itself, so nothing waits and nothing is dropped."""

    dropped, announced_end, error = 0, True, None

    def __init__(self, transmitter: Any, count: int | None) -> None:
        self._transmitter = transmitter
        transmitter.send_test_pattern(count)

    def __enter__(self) -> PatternFeeder:
        return self

    def __exit__(self, *_: object) -> None:
        self.drain()

    @property
    def taken(self) -> int:
        return self._transmitter.status().packets

    def drain(self) -> None:
        self._transmitter.close()
