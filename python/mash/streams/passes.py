# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds and runs flowgraphs: one pass of a source, through any stages, into a sink."""

import functools
import math
import threading
from collections.abc import Callable
from typing import TypeAlias

from gnuradio import gr

from ..files.descriptors import PATIENCE
from ..recordings.adapters import BUFFER_SAMPLES
from .source import Port, SampleSource

Flowgraph: TypeAlias = gr.top_block
Stages = Callable[[Flowgraph, list[Port]], list[Port]]

FOR_EVER = 2**62  # samples
_START_SECONDS = 20  # a LimeSDR calibrates for a few
_STOP_SECONDS = 10.0
_STOP_SECONDS_AFTER_FAILURE = 2.0


class DriverError(ValueError):
    """A radio has failed in its run. Its driver may still be stuck, or hang when it is released."""


def no_stages(_flowgraph: Flowgraph, ports: list[Port]) -> list[Port]:
    return ports


def through(flowgraph: Flowgraph, ports: list[Port], stage: list[Port]) -> list[Port]:
    """Connects `ports` to the inputs `stage`, and returns those as outputs."""
    for port, (block, index) in zip(ports, stage, strict=True):
        block.set_min_output_buffer(index, BUFFER_SAMPLES)
        flowgraph.connect(port, (block, index))
    return stage


def into(flowgraph: Flowgraph, ports: list[Port], sink: gr.basic_block) -> None:
    for antenna, port in enumerate(ports):
        flowgraph.connect(port, (sink, antenna))


def gated(flowgraph: Flowgraph, ports: list[Port], samples: int) -> list[Port]:
    """Ends each stream after so many samples. The blocks that it returns have `set_length`."""
    from gnuradio import blocks  # slow to import

    return through(
        flowgraph, ports, [(blocks.head(gr.sizeof_gr_complex, samples), 0) for _ in ports]
    )


def up_to(samples: int) -> Stages:
    """Stages that end the streams there, or none for FOR_EVER."""
    return functools.partial(gated, samples=samples) if samples < FOR_EVER else no_stages


def connected(source: SampleSource, stages: Stages, *sinks: gr.basic_block | None) -> Flowgraph:
    flowgraph = Flowgraph("mash_pass")
    ports = stages(flowgraph, source.ports)
    for sink in filter(None, sinks):
        into(flowgraph, ports, sink)
    return flowgraph


def samples_in(seconds: float | None, samp_rate: float) -> int:
    return FOR_EVER if seconds is None else math.ceil(min(seconds * samp_rate, FOR_EVER))


def start_flowgraph(flowgraph: Flowgraph, cancelled: Callable[[], bool]) -> None:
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
        raise DriverError("the stream did not start: see the messages of the radio's driver")
    if errors:
        raise errors[0]


def supervise(
    flowgraph: Flowgraph,
    stop: threading.Event,
    tick: Callable[[], object] = lambda: None,
    wind_down: Callable[[], float] = lambda: 0,
    abort: Callable[[], object] = lambda: None,
    interval: float = PATIENCE,
    must_start: bool = False,
    has_driver: bool = False,
) -> None:
    """Runs `flowgraph` to its end, or until `stop` is set, or `tick` raises.

    After a stop, `wind_down` may end the source, and returns the seconds that the samples under way
    then get. `abort` comes before the flowgraph is stopped, to release blocks that wait. A stop
    gives up on a slow start, unless it `must_start`. If it `has_driver`, which can hang, it is
    left behind should it not stop.
    """
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    start_flowgraph(flowgraph, lambda: stop.is_set() and not must_start)
    waiter.start()
    seconds = _STOP_SECONDS_AFTER_FAILURE
    try:
        while waiter.is_alive() and not stop.is_set():
            waiter.join(interval)
            tick()
        if stop.is_set():
            waiter.join(wind_down())
        seconds = _STOP_SECONDS
    finally:
        if waiter.is_alive():
            abort()
            flowgraph.stop()
        waiter.join(seconds if has_driver else None)
    if waiter.is_alive():
        raise DriverError("the radio's driver does not stop: see its messages, and its cable")


def run_pass(
    source: SampleSource,
    stages: Stages,
    *sinks: gr.basic_block,
    enough: Callable[[], object] = lambda: False,
) -> None:
    """To the source's end, or until `enough`, which is asked a hundred times a second."""
    flowgraph, stop = connected(source, stages, *sinks), threading.Event()

    def tick() -> None:
        if source.has_driver and (error := source.error()):
            raise error
        if enough():
            stop.set()

    supervise(flowgraph, stop, tick, interval=PATIENCE / 10, has_driver=source.has_driver)
