# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass of a source, through any stages, into a receiver."""

from __future__ import annotations

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any

from gnuradio import gr

from .recordings.adapters import BUFFER_SAMPLES
from .source import Port, SampleSource
from .streams import PATIENCE

Stages = Callable[[gr.top_block, list[Port]], list[Port]]

FOR_EVER = 2**62  # samples
_START_SECONDS = 20  # a LimeSDR calibrates for a few


def no_stages(_flowgraph: gr.top_block, ports: list[Port]) -> list[Port]:
    return ports


def through(flowgraph: gr.top_block, ports: list[Port], stage: list[Port]) -> list[Port]:
    """Connects `ports` to the inputs `stage`, and returns those as outputs."""
    for port, (block, index) in zip(ports, stage, strict=True):
        block.set_min_output_buffer(index, BUFFER_SAMPLES)
        flowgraph.connect(port, (block, index))
    return stage


def into(flowgraph: gr.top_block, ports: list[Port], sink: Any) -> None:
    for antenna, port in enumerate(ports):
        flowgraph.connect(port, (sink, antenna))


def gated(flowgraph: gr.top_block, ports: list[Port], samples: int) -> list[Port]:
    """Ends each stream after so many samples. The blocks that it returns have `set_length`."""
    from gnuradio import blocks  # slow to import

    return through(
        flowgraph, ports, [(blocks.head(gr.sizeof_gr_complex, samples), 0) for _ in ports]
    )


def up_to(samples: int) -> Stages:
    """Stages that end the streams there, or none for FOR_EVER."""
    return functools.partial(gated, samples=samples) if samples < FOR_EVER else no_stages


def samples_in(seconds: float | None, samp_rate: float) -> int:
    return FOR_EVER if seconds is None else math.ceil(min(seconds * samp_rate, FOR_EVER))


def start_flowgraph(flowgraph: gr.top_block, cancelled: Callable[[], bool] = lambda: False) -> None:
    """GNU Radio's own start() waits for ever, deaf to signals, if that of a block throws."""
    errors: list[Exception] = []

    def start() -> None:
        try:
            flowgraph.start()
        except Exception as error:  # raised below
            errors.append(error)

    starter = threading.Thread(target=start, daemon=True)
    starter.start()
    for _ in range(_START_SECONDS):
        starter.join(1)
        if not starter.is_alive() or cancelled():
            break
    if starter.is_alive():
        raise ValueError("the stream did not start: see the messages of the radio's driver")
    if errors:
        raise errors[0]


@contextlib.contextmanager
def running(source: SampleSource, stages: Stages, sink: Any) -> Iterator[threading.Thread]:
    """Gives a thread that ends with the flowgraph, which leaving the block stops."""
    flowgraph = gr.top_block("mash_pass")
    into(flowgraph, stages(flowgraph, source.ports), sink)
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    start_flowgraph(flowgraph)
    waiter.start()
    try:
        yield waiter
    finally:
        flowgraph.stop()
        waiter.join()


def run_pass(
    source: SampleSource, stages: Stages, sink: Any, enough: Callable[[], object] = lambda: False
) -> None:
    """To the source's end, or until `enough`, which is asked a hundred times a second."""
    with running(source, stages, sink) as waiter:
        while waiter.is_alive() and not enough():
            waiter.join(PATIENCE / 10)
