# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the pieces of a sweep run: on this machine's cores, or on a Dask cluster."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import TypeVar

from threadpoolctl import threadpool_limits

_Value = TypeVar("_Value")
_CONNECT_SECONDS = 10
_MOST_PENDING = 512


@contextlib.contextmanager
def local_executor(workers: int | None) -> Iterator[futures.Executor]:
    """Threads: the detectors release the GIL, and a user's function need not be picklable."""
    # The matrices are small, so threads within the BLAS would only get in each other's way.
    with threadpool_limits(1, "blas"):
        executor = futures.ThreadPoolExecutor(workers or len(os.sched_getaffinity(0)))
        try:
            yield executor
        finally:
            executor.shutdown(cancel_futures=True)


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[futures.Executor]:
    if not address.strip():
        raise ValueError("the scheduler's address is empty")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler at {address}: {error}") from None
    with contextlib.closing(client):
        try:
            yield client.get_executor(pure=False)
        except futures.CancelledError:
            raise ValueError(f"the Dask scheduler at {address} dropped the sweep") from None


def as_completed(
    executor: futures.Executor, jobs: Iterable[tuple[int, Callable[[], _Value]]]
) -> Iterator[tuple[int, _Value]]:
    """Runs numbered jobs, taking only as many from `jobs` as keep a large cluster busy."""
    waiting = iter(jobs)
    pending: dict[futures.Future[_Value], int] = {}
    while True:
        for number, job in itertools.islice(waiting, _MOST_PENDING - len(pending)):
            pending[executor.submit(job)] = number
        if not pending:
            return
        for future in futures.wait(pending, return_when=futures.FIRST_COMPLETED).done:
            yield pending.pop(future), future.result()
