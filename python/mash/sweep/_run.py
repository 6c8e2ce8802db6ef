# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a sweep into pieces, runs them, and adds up their counts."""

import functools
import itertools
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..reference import constellation
from ..reference.constellations import labels
from ..reference.transforms import Array
from ._checkpoint import Checkpoint, fingerprint
from ._executors import as_completed, dask_executor, local_executor
from ._jammers import JAMMERS, PAPER_JAMMERS, Jammer
from ._receivers import RECEIVERS, Receiver, count_errors
from ._results import Result
from ._scenario import Scenario, whole_number

DEFAULT_SNRS_DB = tuple(range(0, 17, 2))
RAYLEIGH_DROPS = 250
MOST_DROPS = 1_000_000
_DROPS_PER_PIECE = 10
# Such a name is plain text to a spreadsheet, a terminal and a plot's legend.
_PLAIN_NAME = re.compile(r"[^\W_][\w .+=()-]*")


def _by_name(kind: str, entries: Iterable[Any], known: Sequence[str]) -> dict[str, Any]:
    """Each built-in name, function or (name, function) pair, under the name that results carry."""
    named: dict[str, Any] = {}
    for entry in [entries] if isinstance(entries, str) or callable(entries) else entries:
        if isinstance(entry, tuple):
            name, entry = entry
        elif callable(entry):
            name = getattr(entry, "__name__", type(entry).__name__).strip("<>_")
        else:
            name = entry
        if not callable(entry) and entry not in known:
            raise ValueError(f"unknown {kind} {entry!r}; choose from {', '.join(known)}")
        if not _PLAIN_NAME.fullmatch(name):
            raise ValueError(
                f"the {kind} name {name!r} must start with a letter or digit, and hold only "
                "those, spaces and _.+=()-"
            )
        if name in named:
            raise ValueError(f"the {kind} {name!r} is given twice")
        named[name] = entry
    if not named:
        raise ValueError(f"a sweep needs at least one {kind}")
    return named


def _snrs(values: float | Iterable[float]) -> list[float]:
    given = values if isinstance(values, Iterable) else [values]
    snrs = sorted(set(map(float, given)))
    if not snrs or not all(-100 <= snr <= 100 for snr in snrs):
        raise ValueError("a sweep needs at least one SNR, and each from -100 to 100 dB")
    return snrs


def run(
    scenario: Scenario | None = None,
    jammers: Iterable[str | Jammer | tuple[str, Jammer]] = PAPER_JAMMERS,
    receivers: Iterable[str | Receiver | tuple[str, Receiver]] = RECEIVERS,
    snr_db: float | Iterable[float] = DEFAULT_SNRS_DB,
    drops: int | None = None,
    seed: int = 0,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> list[Result]:
    """Measure every receiver against every jammer at every SNR, on one frame per drop.

    A result depends on the scenario, `drops` and `seed`, and not on what else is in the sweep or
    where it runs. `drops` defaults to the size of the channel set; more go through the set again
    with new data, noise and jamming.

    Your own functions are called from `workers` threads (one per core by default), or on the Dask
    cluster whose `scheduler` address is given. `checkpoint` is the start of a file name under which
    an interrupted sweep keeps its work for the same call to resume. `progress` is called with the
    number of pieces done and their total.
    """
    scenario = scenario or Scenario()
    jammer_list = _by_name("jammer", jammers, JAMMERS)
    receiver_list = _by_name("receiver", receivers, RECEIVERS)
    snrs = _snrs(snr_db)
    if drops is None:
        drops = len(scenario.channels[0]) if scenario.channels else RAYLEIGH_DROPS
    drops = whole_number("drops", drops, 1, MOST_DROPS)
    seed = whole_number("seed", seed, 0, 2**64 - 1)
    if workers is not None:
        whole_number("workers", workers, 1, 4096)

    batches = [range(drops)[i : i + _DROPS_PER_PIECE] for i in range(0, drops, _DROPS_PER_PIECE)]
    pieces = list(itertools.product(jammer_list.values(), batches))
    settings = [*jammer_list.values(), *receiver_list.values(), snrs, drops, seed]
    saved = Checkpoint(checkpoint, fingerprint(scenario, settings))
    shape = (len(receiver_list), len(snrs), 3)
    counts = saved.load(shape)

    def job(jammer: str | Jammer, batch: range) -> Callable[[], Array]:
        narrow, chosen = scenario._narrowed(batch), list(receiver_list.values())
        return functools.partial(count_errors, narrow, jammer, chosen, snrs, batch, seed)

    jobs = ((number, job(*piece)) for number, piece in enumerate(pieces) if number not in counts)
    report = progress or (lambda _done, _total: None)
    with local_executor(workers) if scheduler is None else dask_executor(scheduler) as executor:
        report(len(counts), len(pieces))
        for number, piece_counts in as_completed(executor, jobs):
            saved.add(number, piece_counts)
            counts[number] = piece_counts
            report(len(counts), len(pieces))
    saved.remove()

    # Summed in the pieces' own order, the totals do not depend on which piece finished first.
    ordered = np.array([counts[number] for number in range(len(pieces))])
    totals = ordered.reshape(len(jammer_list), len(batches), *shape).sum(axis=1).reshape(-1, 3)
    bits_per_symbol = labels(constellation(scenario.modulation)).shape[1]
    bits = drops * scenario.users * scenario.data_symbols * bits_per_symbol
    points = zip(itertools.product(jammer_list, receiver_list, snrs), totals.tolist(), strict=True)
    return [
        Result(jammer, receiver, snr, errors / bits, distance / size, bits, int(errors))
        for (jammer, receiver, snr), (errors, distance, size) in points
    ]
