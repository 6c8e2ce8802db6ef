# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs passes side by side, each in a process of its own.

Threads will not do: GNU Radio maps a buffer at an address that it has just freed, and another
thread's flowgraph may take it first.
"""

import collections
import gc
import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from typing import Any, TypeVar

from ..files.descriptors import PATIENCE
from ..naming import setting

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_JOBS_AHEAD = 8  # per worker, so that one slow job does not leave the others idle

_work: Callable[[Any], Any]  # in a worker


class _Unwanted(Exception):
    pass


def in_order(
    run: Callable[[_Job, Callable[[], object]], _Result],
    jobs: Iterable[_Job],
    workers: int,
    tick: Callable[[], object],
) -> Generator[_Result, None, None]:
    """Yields `run(job, check)` for each job. `run` calls `check` often, which may raise to end it.

    `tick` is called now and then in this process. With one worker, the jobs run here too.
    """
    if workers == 1:
        yield from (run(job, tick) for job in jobs)
        return
    # A fork inherits the open recording and the key, neither of which can be pickled.
    context = multiprocessing.get_context("fork")
    unwanted = context.RawValue("b", 0)

    def check() -> None:
        if unwanted.value:
            raise _Unwanted

    pool = futures.ProcessPoolExecutor(workers, context, _begin, (lambda job: run(job, check),))
    gc.freeze()  # a fork that collects an old receiver waits for threads that it does not have
    try:
        submitted = (pool.submit(_do, job) for job in jobs)
        queued = collections.deque(itertools.islice(submitted, _JOBS_AHEAD * workers))
        while queued:
            tick()
            if futures.wait([queued[0]], PATIENCE).done:
                queued.extend(itertools.islice(submitted, 1))
                yield queued.popleft().result()
    except futures.BrokenExecutor:
        raise ValueError(
            f"a worker process was killed, perhaps for memory: lower {setting.threads}"
        ) from None
    finally:
        gc.unfreeze()
        unwanted.value = 1
        pool.shutdown(cancel_futures=True)


def _begin(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends it to all of us
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _do(job: Any) -> Any:
    return _work(job)
