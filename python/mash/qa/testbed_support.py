# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's test signal, and the air between it and an aligner."""

import functools
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pmt
from apps_support import KEY, RATE, START, write_sigmf
from gnuradio import blocks, gr, mash
from gnuradio.mash import sweep
from gnuradio.mash.link.paper_sender import PaperSender
from gnuradio.mash.link.settings import PaperSettings

# The tests' recordings have exact stamps, and a narrow search keeps them quick.
NARROW = {"max_time_error": 0.05, "max_carrier_offset": 5e3}
CYCLE, FRAMES = 6 * 4608, 115  # for a length of 100
AIR = {"snr_db": 20, "carrier_offset": 3100, "clock_ppm": 4, "seed": 2}
JAMMED = {"jammer": "barrage", "jsr_db": 30}


@functools.cache
def sent(users=2, duration=0.06, key_seed=1, start_time=START, **system):
    """[users, samples]"""
    return sent_with(mash.key.from_seed(key_seed), users, duration, start_time, **system)


def sent_with(key, users, duration, start_time, **system):
    with tempfile.TemporaryDirectory() as folder:
        timing = {"samp_rate": RATE, "duration": duration, "start_time": start_time}
        settings = PaperSettings(key, Path(folder) / "tx", users=users, **timing, **system)
        with PaperSender(settings) as sender:
            sender.wait()
        samples = np.fromfile(Path(folder) / "tx.sigmf-data", np.complex64)
    return samples.reshape(-1, settings.channels).T


def received(samples, antennas=4, **air):
    model = mash.channel_model(antennas, RATE, users=len(samples), **AIR | air)
    return model.process(np.ascontiguousarray(samples), last=True)


def recording(folder, samples, **options):
    return sweep.Recording(write_sigmf(folder / "rx", samples), KEY, **NARROW | options)


def chain(flowgraph, sources, *stages):
    """Each stage is a block with a port for each source. Returns a sink for each."""
    sinks = [blocks.vector_sink_c() for _ in sources]
    for port, (source, sink) in enumerate(zip(sources, sinks, strict=True)):
        flowgraph.connect(source, *((stage, port) for stage in stages), sink)
    return sinks


def through(rows, *stages, tags=(), chunk=10**7):
    flowgraph = gr.top_block()
    sinks = chain(flowgraph, [blocks.vector_source_c(row, tags=tags) for row in rows], *stages)
    flowgraph.run(chunk)
    return np.array([sink.data() for sink in sinks], np.complex64), sinks[0].tags()


def values_of(tags, name):
    return [pmt.to_python(tag.value) for tag in tags if pmt.write_string(tag.key) == name]


class Aligned(NamedTuple):
    symbols: np.ndarray  # [antennas, symbols]
    numbers: list
    status: mash.aligner_status


def aligned(samples, frames="all", key=KEY, tags=(), chunk=10**7, **options):
    aligner = mash.aligner(
        key, RATE, len(samples), frames, **{"start_time": START} | NARROW | options
    )
    symbols, tags = through(samples, aligner, tags=tags, chunk=chunk)
    return Aligned(symbols, values_of(tags, "mash_frame"), aligner.status())
