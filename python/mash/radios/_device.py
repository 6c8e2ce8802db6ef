# SPDX-License-Identifier: GPL-3.0-or-later
"""A driver's block, once it is set up."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ..naming import setting
from ..streams.passes import DriverError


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
    # What its tags call the frequency that was asked for, where that is not the same.
    tagged_freq: float | None = None
    # Times a transmitter's start, for a driver that can, and returns that Unix time.
    schedule: Callable[[], int] | None = None
    idle_ports: int = 0  # after those asked for, which must be given zeros
    gain: GainControl | None = None  # where it is automatic
    gives_up: bool = False  # after an error the block ends its stream, with only a warning
    guard: Callable[[], None] = lambda: None  # to be called as samples pass
    silence: Callable[[], None] | None = None  # for a transmitter whose LO stays on afterwards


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


def given_up() -> DriverError:
    return DriverError(
        "the radio has stopped, and its stream has ended: see its driver's messages, its cable and "
        "its power"
    )


class Watchdog:
    """Notices that `count` stands still, though the stream is not `held` up elsewhere.

    Whether a driver times out, reports errors, throws or hangs, that is all that shows of it.
    """

    PATIENCE = 10.0
    _LONGEST_STEP = 1.0  # beyond which the whole process may have been suspended

    def __init__(
        self, count: Callable[[], int], verb: str, held: Callable[[], bool] = lambda: False
    ) -> None:
        self._count, self._verb, self._held = count, verb, held
        self._last: tuple[int, float] | None = None
        self._still = 0.0  # seconds

    def error(self) -> Exception | None:
        count, now = self._count(), time.monotonic()
        if self._last and count == self._last[0] and not self._held():
            self._still += min(now - self._last[1], self._LONGEST_STEP)
        else:
            self._still = 0
        self._last = count, now
        if self._still < self.PATIENCE:
            return None
        silence = f"{self._verb} no samples for {self.PATIENCE:g} s: see its driver's messages"
        if count:
            return DriverError(f"the radio has stopped, and {silence}, its cable and its power")
        return DriverError(
            f"the radio has {silence}, its cable, and its {setting.clock_source} and "
            f"{setting.time_source}"
        )
