# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a sweep into pieces, runs them, and adds up their counts."""

import contextlib
import functools
import itertools
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..reference import constellation
from ..reference.constellations import labels
from ..reference.transforms import Array
from ._checkpoint import Checkpoint, fingerprint
from ._executors import as_completed, dask_executor, local_executor
from ._frames import draw_frames
from ._jammers import BUILT_IN, PAPER_JAMMERS, Jammer
from ._pairs import RecordedFrames
from ._receivers import RECEIVERS, Receiver, count_errors
from ._recording import Recording
from ._results import Result
from ._scenario import Scenario, whole_number

DEFAULT_SNRS_DB = tuple(range(0, 17, 2))
RAYLEIGH_DROPS = 250
MOST_DROPS = 1_000_000
_DROPS_PER_PIECE = 10
_RECORDED_PIECE = 6400  # symbols of each kind
# Such a name is plain text to a spreadsheet, a terminal and a plot's legend.
_PLAIN_NAME = re.compile(r"[^\W_][\w .+=()-]*")


def by_name(kind: str, entries: Iterable[Any], known: Collection[str]) -> dict[str, Any]:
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


#: Gives one piece's frames, for a jammer, a seed and a transform.
_Draw = Callable[[str | Jammer, int, str | None], Any]


def _draw(
    scenario: Scenario, drops: range, jammer: str | Jammer, seed: int, transform: str | None
) -> Any:
    return draw_frames(scenario, jammer, drops, seed, transform)


@contextlib.contextmanager
def _draws(source: Scenario | Recording, batches: Sequence[range]) -> Iterator[Iterator[_Draw]]:
    """One for each batch, which holds no more than it needs, and so is quick to send."""
    if isinstance(source, Scenario):
        yield (functools.partial(_draw, source._narrowed(batch), batch) for batch in batches)
        return
    scenario, noise = source.scenario, source.scenario.noise_power(source.snr_db)
    with source._batches(len(batches[0])) as recorded:
        yield (
            functools.partial(RecordedFrames, scenario, pairs.part(slice(len(batch))), noise, batch)
            for batch, pairs in zip(batches, recorded, strict=False)
        )


def _reachable(recording: Recording, snr_db: float | Iterable[float]) -> list[float]:
    """Noise can only be added."""
    snrs = _snrs(recording.snr_db if snr_db is DEFAULT_SNRS_DB else snr_db)
    if beyond := ", ".join(f"{snr:g}" for snr in snrs if snr > recording.snr_db):
        text = f"the recording's SNR is {recording.snr_db:g} dB, so it is too noisy for {beyond} dB"
        if snrs[0] > recording.snr_db:
            raise ValueError(text)
        warnings.warn(text, stacklevel=3)
    return [snr for snr in snrs if snr <= recording.snr_db]


def run(
    scenario: Scenario | Recording | None = None,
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

    With a `Recording`, a drop is one of its frames of each kind, and by default all count. There is
    no `genie`. The default SNR is the recording's own, and higher ones are left out with a warning.

    Your own functions are called from `workers` threads (one per core by default), or on the Dask
    cluster whose `scheduler` address is given. `checkpoint` is the start of a file name under which
    an interrupted sweep keeps its work for the same call to resume. `progress` is called with the
    number of pieces done and their total.
    """
    source = scenario or Scenario()
    jammer_list = by_name("jammer", jammers, BUILT_IN)
    receiver_list = by_name("receiver", receivers, RECEIVERS)
    if drops is not None:
        drops = whole_number("drops", drops, 1, MOST_DROPS)
    if isinstance(source, Recording):
        if receivers is RECEIVERS:
            del receiver_list["genie"]
        if "genie" in receiver_list.values():
            raise ValueError("genie needs the true channel, which only a simulation has")
        scenario, snrs = source.scenario, _reachable(source, snr_db)
        drops, size = (
            min(drops or source.drops, source.drops),
            -(-_RECORDED_PIECE // scenario.length),
        )
    else:
        scenario, snrs, size = source, _snrs(snr_db), _DROPS_PER_PIECE
        drops = drops or (len(scenario.channels[0]) if scenario.channels else RAYLEIGH_DROPS)
    seed = whole_number("seed", seed, 0, 2**64 - 1)
    if workers is not None:
        whole_number("workers", workers, 1, 4096)

    batches = [range(drops)[i : i + size] for i in range(0, drops, size)]
    pieces = len(jammer_list) * len(batches)
    settings = [*jammer_list.values(), *receiver_list.values(), snrs, drops, seed]
    if isinstance(source, Recording):
        settings.append(source._digest)
    saved = Checkpoint(checkpoint, fingerprint(scenario, settings))
    shape = (len(receiver_list), len(snrs), 3)
    counts = saved.load(shape)

    def jobs(draws: Iterator[_Draw]) -> Iterator[tuple[int, Callable[[], Array]]]:
        for batch, draw in enumerate(draws):
            for row, jammer in enumerate(jammer_list.values()):
                if (number := row * len(batches) + batch) not in counts:
                    frames = functools.partial(draw, jammer, seed)
                    yield (
                        number,
                        functools.partial(count_errors, frames, [*receiver_list.values()], snrs),
                    )

    report = progress or (lambda _done, _total: None)
    with (
        local_executor(workers) if scheduler is None else dask_executor(scheduler) as executor,
        _draws(source, batches) as draws,
    ):
        report(len(counts), pieces)
        for number, piece_counts in as_completed(executor, jobs(draws)):
            saved.add(number, piece_counts)
            counts[number] = piece_counts
            report(len(counts), pieces)
    if len(counts) < pieces:
        raise ValueError("the recording has changed since it was first read")
    saved.remove()

    # Summed in the pieces' own order, the totals do not depend on which piece finished first.
    ordered = np.array([counts[number] for number in range(pieces)])
    totals = ordered.reshape(len(jammer_list), len(batches), *shape).sum(axis=1).reshape(-1, 3)
    bits_per_symbol = labels(constellation(scenario.modulation)).shape[1]
    bits = drops * scenario.users * scenario.data_symbols * bits_per_symbol
    points = zip(itertools.product(jammer_list, receiver_list, snrs), totals.tolist(), strict=True)
    return [
        Result(jammer, receiver, snr, errors / bits, distance / size, bits, int(errors))
        for (jammer, receiver, snr), (errors, distance, size) in points
    ]
