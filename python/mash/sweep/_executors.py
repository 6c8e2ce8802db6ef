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
# Jobs that wait hold their frames, so there are only enough to keep every thread busy.
_PENDING_PER_THREAD, _LEAST_FOR_A_CLUSTER = 3, 64

Workers = tuple[futures.Executor, int]  # and how many jobs it is given at a time


@contextlib.contextmanager
def local_executor(workers: int | None) -> Iterator[Workers]:
    """Threads: the detectors release the GIL, and a user's function need not be picklable."""
    # The matrices are small, so threads within the BLAS would only get in each other's way.
    with threadpool_limits(1, "blas"):
        threads = workers or len(os.sched_getaffinity(0))
        executor = futures.ThreadPoolExecutor(threads)
        try:
            yield executor, _PENDING_PER_THREAD * threads
        finally:
            executor.shutdown(cancel_futures=True)


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Workers]:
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
            pending = _PENDING_PER_THREAD * sum(client.nthreads().values())
            yield client.get_executor(pure=False), max(pending, _LEAST_FOR_A_CLUSTER)
        except futures.CancelledError:
            raise ValueError(f"the Dask scheduler at {address} dropped the sweep") from None


def as_completed(
    workers: Workers, jobs: Iterable[tuple[int, Callable[[], _Value]]]
) -> Iterator[tuple[int, _Value]]:
    """Runs numbered jobs, taking only as many from `jobs` as the workers are given."""
    (executor, most_pending), waiting = workers, iter(jobs)
    pending: dict[futures.Future[_Value], int] = {}
    while True:
        for number, job in itertools.islice(waiting, most_pending - len(pending)):
            pending[executor.submit(job)] = number
        if not pending:
            return
        for future in futures.wait(pending, return_when=futures.FIRST_COMPLETED).done:
            yield pending.pop(future), future.result()
