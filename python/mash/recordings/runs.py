# SPDX-License-Identifier: GPL-3.0-or-later
"""Stretches of samples that know their place in time, and how several streams are lined up."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .formats import Samples

# The index of the first sample, counting lost ones, and the samples as [sample, channel]. They are
# valid until the next run is asked for. No samples mean that a pipe has nothing yet.
Run = tuple[int, Samples]
NOTHING: Run = 0, np.empty((0, 0), np.complex64)


def numbered(chunks: Iterator[Samples]) -> Iterator[Run]:
    """Of samples without a gap."""
    index = 0
    for chunk in chunks:
        yield index, chunk
        index += len(chunk)


def extent(runs: Iterator[Run]) -> tuple[int, int]:
    """The number of samples, without and with those that were lost between them."""
    count, start, end = 0, None, 0
    for index, samples in runs:
        if len(samples):
            start = index if start is None else start
            count, end = count + len(samples), index + len(samples)
    return count, end - (start or 0)


def with_gaps(runs: Iterator[Run], gaps: Mapping[int, int]) -> Iterator[Run]:
    """`gaps` has the samples lost before an index."""
    ahead, shift = sorted(gaps.items(), reverse=True), 0
    for index, samples in runs:
        while ahead and ahead[-1][0] < index + len(samples) and len(samples):
            at, lost = ahead.pop()
            if at > index:
                yield index + shift, samples[: at - index]
                index, samples = at, samples[at - index :]
            shift += lost
        yield index + shift, samples


def aligned(streams: Sequence[Iterator[Run]]) -> Iterator[tuple[int, list[Samples]]]:
    """What all of them have, up to the end of the shortest. No arrays while one has nothing."""
    held = [NOTHING] * len(streams)
    while True:
        try:
            held = [run if len(run[1]) else next(streams[n]) for n, run in enumerate(held)]
        except StopIteration:
            return
        if not all(len(samples) for _, samples in held):
            yield 0, []
            continue
        start = max(index for index, _ in held)
        end = max(min(index + len(samples) for index, samples in held), start)
        if end > start:
            yield start, [samples[start - index : end - index] for index, samples in held]
        held = [(end, samples[end - index :]) for index, samples in held]
