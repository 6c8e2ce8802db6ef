# SPDX-License-Identifier: GPL-3.0-or-later
"""A driver's block, once it is set up."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ..naming import setting


class GainControl(NamedTuple):
    """Of all channels together, in dB."""

    initial: float
    lowest: float
    highest: float
    apply: Callable[[float], float]  # returns what the radio made of it


class Device(NamedTuple):
    block: Any
    rate: float  # that it really runs at
    # Makes the block tag its next sample, for a driver whose time stamps alone show an overflow.
    ask_for_time: Callable[[], None] | None = None
    # Times a transmitter's start, for a driver that can, and returns that Unix time.
    schedule: Callable[[], int] | None = None
    idle_ports: int = 0  # after those asked for, which must be given zeros
    gain: GainControl | None = None  # where it is automatic


class Duplex(NamedTuple):
    """What a transmitter that is half of a two-way link must heed."""

    queue: float  # seconds of samples that its driver should hold
    is_shared: bool  # the receiver has opened this very device
    may_be_shared: bool  # nothing in their arguments tells the two apart


def try_stream(block: Any) -> None:
    """Starts the stream and stops it again, so that a driver that refuses does so here.

    If it threw in one of the scheduler's threads, the flowgraph's start() would wait for ever.
    """
    try:
        block.start()
    except Exception as error:  # the bindings have a type for each of C++'s
        raise ValueError(f"the radio's driver refuses to stream: {error}") from error
    block.stop()


class Watchdog:
    """Notices that `count` stands still: at the start, or at any time if `for_ever`."""

    PATIENCE = 10.0

    def __init__(self, count: Callable[[], int], verb: str, for_ever: bool) -> None:
        self._count, self._verb, self._for_ever = count, verb, for_ever
        self._last: tuple[int, float] | None = None

    def error(self) -> Exception | None:
        count, now = self._count(), time.monotonic()
        if self._last is None or count != self._last[0]:
            self._last = count, now
        if now - self._last[1] < self.PATIENCE or (count and not self._for_ever):
            return None
        return ValueError(
            f"the radio has {self._verb} no samples for {self.PATIENCE:g} s: see its driver's "
            f"messages, its cable, and its {setting.clock_source} and {setting.time_source}"
        )
