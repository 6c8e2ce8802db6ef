# SPDX-License-Identifier: GPL-3.0-or-later
"""The protocol on samples: its words go out as slots, and what the receiver hears goes in."""

import functools
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from ... import mash_python as native
from ...naming import setting
from ...recordings.formats import Samples
from .calls import SharedKeys
from .handshake import Random
from .health import State
from .modes import MODES
from .protocol import Endpoint
from .status import status_of
from .wire import MAX_PACKET_BYTES

MAX_DELAY = 30.0  # seconds, by default. TCP goes on at once only after an outage that lost nothing.
_MOST_DELAY = 3600
_STALL = 4  # seconds of samples that either radio can lose unannounced, and keep the keys
_PACED_SLOTS = 16  # for which a sender that waits may fill its lane

# The slots whose pilots show, and the words; see Endpoint.hear.
Hearing = tuple[Sequence[tuple[int, float]], Sequence[tuple[bytes, int, int, float, bytes]]]


def _check_delay(max_delay: float) -> None:
    if not 0 < max_delay <= _MOST_DELAY:
        raise ValueError(
            f"{setting.max_delay} must be above 0 and at most {_MOST_DELAY} s, not {max_delay}"
        )


class Modem:
    """Safe from any threads. One of them feeds `receiver`, and brings its findings to `hear`."""

    def __init__(
        self,
        key: native.key,
        end: str,
        samp_rate: float,
        antennas: int,
        max_delay: float = MAX_DELAY,
        amplitude: float = native._DEFAULTS["amplitude"],
        max_carrier_offset: float = native._DEFAULTS["max_carrier_offset"],
        max_clock_ppm: float = native._DEFAULTS["max_clock_ppm"],
        threads: int = 0,
        clock: Callable[[], float] = time.time,
        random: Random = os.urandom,
    ) -> None:
        if end not in ("a", "b"):
            raise ValueError(f"{setting.end} is a or b, not {end!r}")
        _check_delay(max_delay)
        limits = max_carrier_offset, max_clock_ppm, _STALL
        self.receiver = native._words.receiver(samp_rate, antennas, *limits, threads)
        self._transmitter = native._words.transmitter(amplitude)
        keys = SharedKeys.of(functools.partial(native._words.derive, key), end)
        self.endpoint = Endpoint(keys, end, samp_rate, max_delay, random)
        self._clock = clock
        self._lock = threading.Lock()
        self._room = threading.Condition(self._lock)
        self._listening: list[bytes] | None = None  # keys; None while it also listens for calls

    def send(self, packet: bytes, flow: Hashable, patience: float | None = None) -> bool:
        """With `patience`, it waits so long for the flow's queue to be short, or returns False."""
        if not 0 < len(packet) <= MAX_PACKET_BYTES:
            raise ValueError(f"a packet has 1 to {MAX_PACKET_BYTES} bytes, not {len(packet)}")
        with self._lock:
            is_paced = patience is not None
            if is_paced and not self._room.wait_for(lambda: self._has_room(flow), patience):
                return False
            self.endpoint.send(packet, flow, is_paced)
            return True

    def set_max_delay(self, max_delay: float) -> None:
        _check_delay(max_delay)
        with self._lock:
            self.endpoint.outbox.max_delay = math.ceil(max_delay * self.endpoint.per_second)

    def set_amplitude(self, amplitude: float) -> None:
        self._transmitter.set_amplitude(amplitude)  # all its methods hold the interpreter's lock

    def next_slot(self) -> Samples:
        """For one thread."""
        now = self._clock()
        with self._lock:
            word = self.endpoint.next_slot(now)
            connections, calls = self.endpoint.wishes(now)
            if word:
                self._room.notify_all()
        listening = None if calls else [wish.key for wish in connections]
        if calls or listening != self._listening:
            self.receiver.listen(connections, calls)
            self._listening = listening
        if word:
            self._transmitter.begin(*word.place, word.mode, word.body)
        return self._transmitter.next()

    def hear(self, hearing: Hearing) -> list[bytes]:
        """Returns the packets that this completes."""
        slots, words = hearing
        with self._lock:
            for slot in slots:
                self.endpoint.adviser.hear_slot(*slot)
            for word in words:
                self.endpoint.hear(*word)
            return self.endpoint.inbox.collect()

    def state(self) -> State:
        with self._lock:
            return self.endpoint.state()

    def status(self) -> dict[str, Any]:
        words = [link.latest for link in self.receiver.status().links if link.latest]
        with self._lock:
            return status_of(self.endpoint, words[-1] if words else None)

    def close(self) -> None:
        """What is still queued counts as lost."""
        with self._lock:
            self.endpoint.outbox.tidy(sys.maxsize)

    def _has_room(self, flow: Hashable) -> bool:
        connection = self.endpoint.connection
        mode = MODES[connection.mode if connection else 0]
        return self.endpoint.outbox.backlog(flow) < max(mode.size, _PACED_SLOTS * mode.speed)
