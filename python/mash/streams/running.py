# SPDX-License-Identifier: GPL-3.0-or-later
"""Work on a thread of its own, for as long as a `with` block lasts."""

import atexit
import contextlib
import functools
import queue
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from ..files.descriptors import PATIENCE, Outlet
from ..files.standard import fill_closed_streams
from ..naming import cause_of
from .side_job import SideJob

_Self = TypeVar("_Self", bound="Running")
_Item = TypeVar("_Item")


class Running:
    """Entering starts `_run`. Leaving stops it, waits for it, and closes what it had opened."""

    def __init__(self, warn: Callable[[str], None] = warnings.warn) -> None:
        fill_closed_streams()
        self._warn = warn
        self.failure: Exception | None = None  # that ended it
        self.side_errors: dict[str, Exception] = {}  # by job
        self._cleanup = contextlib.ExitStack()
        self._stop, self._done = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._guarded, daemon=True)
        self._unraised: Exception | None = None

    def __enter__(self: _Self) -> _Self:
        self._thread.start()
        atexit.register(self._end)  # no thread may call into Python after the script's end
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self._end()
        atexit.unregister(self._end)
        if not error_type:
            self.wait()

    def stop(self) -> None:
        """Asks it to end, and returns at once. Safe from any thread, and from a signal handler."""
        self._stop.set()

    def wait(self, timeout: float | None = None) -> bool:
        """True once it has ended. What made it fail is raised here, once."""
        if not self._thread.ident:
            raise ValueError(f"a {type(self).__name__} runs only inside a with block")
        if not self._done.wait(timeout):
            return False
        error, self._unraised = self._unraised, None
        if error:
            raise error
        return True

    def discard(self) -> None:
        """Closes one that will not be entered. It has then changed no file."""
        self._cleanup.close()

    def side_job_failed(self, job: str, error: Exception) -> None:
        """The work goes on. The failure is told once, and `wait` raises it at the end."""
        if self.side_errors.setdefault(job, error) is error:
            self._warn(f"{job} has stopped, and the link goes on: {cause_of(error)}")

    def _side_job(self, job: str, outlet: Outlet, most_bytes: int, is_live: bool = True) -> SideJob:
        fail = functools.partial(self.side_job_failed, job)
        return SideJob(outlet, most_bytes, is_live, self._stop, fail)

    def _run(self) -> None:
        raise NotImplementedError

    def _end(self) -> None:
        self.stop()
        self._thread.join()

    def _guarded(self) -> None:
        try:
            with self._cleanup:
                self._run()
        except Exception as error:  # for wait() to raise
            self.failure = error
        finally:
            self._unraised = self.failure or next(iter(self.side_errors.values()), None)
            self._done.set()

    @contextlib.contextmanager
    def _opening(self) -> Iterator[None]:
        """For a constructor: should it fail, what it has opened is closed."""
        with self._cleanup:
            yield
            self._cleanup = self._cleanup.pop_all()
        weakref.finalize(self, self._cleanup.close)  # should it never be entered


class Producer(Running, Generic[_Item]):
    """Hands items to its user. It waits while so many are not taken, unless it is stopping."""

    def __init__(self, most_waiting: int, warn: Callable[[str], None] = warnings.warn) -> None:
        super().__init__(warn)
        self._waiting: queue.Queue[_Item] = queue.Queue(most_waiting)

    def receive(self, timeout: float | None = None) -> _Item | None:
        """The next one. None after `timeout` seconds, or once it has ended and all are taken."""
        began = time.monotonic()
        while not (self._done.is_set() and self._waiting.empty()):
            with contextlib.suppress(queue.Empty):
                return self._waiting.get(timeout=PATIENCE / 10)
            if not self._thread.ident or (
                timeout is not None and time.monotonic() - began >= timeout
            ):
                break
        self.wait(0)
        return None

    def _hand_over(self, item: _Item) -> bool:
        while True:
            with contextlib.suppress(queue.Full):
                self._waiting.put(item, timeout=0 if self._stop.is_set() else PATIENCE)
                return True
            if self._stop.is_set():
                return False
