# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a file beside a link, which must neither wait for that file nor end with it."""

import queue
import threading
import time
from collections.abc import Callable

from ..files.descriptors import PATIENCE, Outlet

Step = Callable[[], object]

_STALL_SECONDS = 5.0
_PARTING_SECONDS = 1.0  # for an abandoned write to return
_STEP_BYTES = 512  # that a step holds besides its data


class SideJob:
    """Takes steps in order, on a thread of its own. The first that raises is the last.

    Up to `most_bytes` wait for their turn. Beyond that, a live link gives the job up at once. Any
    other waits for as long as `outlet` takes data, unless it is told to `stop`.
    """

    def __init__(
        self,
        outlet: Outlet,
        most_bytes: int,
        is_live: bool,
        stop: threading.Event,
        fail: Callable[[Exception], object],
    ) -> None:
        self.fail = fail
        self._outlet, self._most, self._is_live, self._stop = outlet, most_bytes, is_live, stop
        self._steps: queue.SimpleQueue[tuple[Step, int] | None] = queue.SimpleQueue()
        self._changed = threading.Condition()
        self._held = 0  # bytes, of the steps that wait and the one under way
        self._takes_more = self._works = True

    def start(self) -> None:
        threading.Thread(target=self._work, daemon=True).start()

    def do(self, step: Step, size: int = 0) -> None:
        """Safe from any thread. `size` is the bytes that the step holds."""
        seconds = 0 if self._is_live else _STALL_SECONDS
        if self._takes_more and not self._falls_to(self._most, seconds):
            self._give_up()
        with self._changed:
            if self._takes_more:
                self._held += size + _STEP_BYTES
                self._steps.put((step, size + _STEP_BYTES))

    def finish(self, last: Step = lambda: None) -> None:
        """Waits for the steps. `last` follows even a failure, unless a write never returns."""
        with self._changed:
            self._takes_more = False
            self._steps.put(None)
        if not self._falls_to(0, _STALL_SECONDS):
            self._works = False
            self._outlet.abandon()
            self._give_up()
        if self._falls_to(0, _PARTING_SECONDS):
            self._try(last)

    def _falls_to(self, held: int, seconds: float) -> bool:
        written, since = self._outlet.written, time.monotonic()
        with self._changed:
            while self._held > held:
                if self._outlet.written != written and not (self._is_live or self._stop.is_set()):
                    written, since = self._outlet.written, time.monotonic()
                if time.monotonic() - since >= seconds:
                    return False
                self._changed.wait(PATIENCE)
        return True

    def _give_up(self) -> None:
        self._takes_more = False
        self.fail(OSError(None, "its disk or its reader does not keep up", self._outlet.name))

    def _work(self) -> None:
        for step, size in iter(self._steps.get, None):
            if self._works:
                self._try(step)
            with self._changed:
                self._held -= size
                self._changed.notify_all()

    def _try(self, step: Step) -> None:
        try:
            step()
        except Exception as error:  # whatever it is, the link goes on
            self._takes_more = self._works = False
            self.fail(error)
