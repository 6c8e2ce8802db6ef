# SPDX-License-Identifier: GPL-3.0-or-later
import re
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, gr, mash
from gnuradio.mash import reference, sweep
from grc_support import compile_example, grc_environment

KEY = mash.key.from_seed(3)


def connect_rows(flowgraph, source, sink, count, first_sink_port=0):
    for port in range(count):
        flowgraph.connect((source, port), (sink, first_sink_port + port))


def streams(frames):
    """[frames, rows, columns] to [rows, frames × columns]."""
    return np.concatenate(list(frames), axis=1)


def add_sources(flowgraph, rows, block, tags=()):
    for port, row in enumerate(rows):
        flowgraph.connect(blocks.vector_source_c(row.tolist(), tags=list(tags)), (block, port))


def add_sinks(flowgraph, block, complex_ports, float_ports=0):
    sinks = [blocks.vector_sink_c() for _ in range(complex_ports)]
    sinks += [blocks.vector_sink_f() for _ in range(float_ports)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), sink)
    return sinks


def run_block(block, rows, outputs, chunk=100_000):
    flowgraph = gr.top_block()
    add_sources(flowgraph, rows, block)
    sinks = add_sinks(flowgraph, block, outputs)
    flowgraph.run(chunk)
    return np.array([sink.data() for sink in sinks])


def random_frames(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("chunk", [7, 100_000])
@pytest.mark.parametrize(
    ("transform", "matrix"), [("fast", reference.fast_matrix), ("haar", reference.haar_matrix)]
)
def test_embedder_and_raiser_agree_with_numpy(transform, matrix, chunk):
    data, first = random_frames(5, 2, 20), 2**40
    pilots = reference.pilot_matrix(5, 6)[3:]
    matrices = [matrix(KEY, first + i, 30) for i in range(5)]
    embedder = mash.embedder(KEY, 2, 30, 4, 6, transform, first_frame=first, first_user=3)
    # The symbols of an unfinished frame are not sent.
    sent = run_block(embedder, np.pad(streams(data), ((0, 0), (0, 19))), 2, chunk)
    plain = [np.hstack([pilots, each]) for each in data]
    np.testing.assert_allclose(
        sent, streams(map(reference.embed_frame, plain, matrices)), atol=1e-5
    )
    assert embedder.next_frame() == first + 5

    raised = run_block(mash.raiser(KEY, 2, 30, 4, transform, first), sent, 2, chunk)
    np.testing.assert_allclose(raised, streams(np.pad(plain, ((0, 0), (0, 0), (4, 0)))), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("receiver", ["mash-p", "mash-l", "mash-m", "mash-soft"])
def test_the_papers_system_as_a_flowgraph_gets_the_result_of_the_sweep(receiver):
    count, snr_db, seed = 6, 8, 5
    scenario = sweep.Scenario(tuple(array[:1] for array in sweep.Scenario().channels))
    (expected,) = sweep.run(scenario, "multi-data", receiver, snr_db, count, seed)
    frames = sweep.draw_frames(scenario, "multi-data", range(count), seed)
    noise = scenario.noise_power(snr_db)

    flowgraph = gr.top_block()
    embedder, raiser = mash.embedder(frames.key, 16), mash.raiser(frames.key, 64)
    detector = mash.detector(
        64, 16, receiver=receiver, output="both", noise_power=noise, channel_power=1
    )
    # Y = [H, I] [X; J W + N]
    air = blocks.multiply_matrix_cc(
        np.hstack([frames.channel[0], np.eye(64)]).tolist(), gr.TPP_DONT
    )
    add_sources(flowgraph, streams(frames.symbols), embedder)
    connect_rows(flowgraph, embedder, air, 16)
    for antenna, row in enumerate(streams(frames.interference + noise**0.5 * frames.noise)):
        flowgraph.connect(blocks.vector_source_c(row.tolist()), (air, 16 + antenna))
    connect_rows(flowgraph, air, raiser, 64)
    connect_rows(flowgraph, raiser, detector, 64)
    sinks = add_sinks(flowgraph, detector, 16, 16)
    flowgraph.run()

    symbols, soft_bits = (np.array([s.data() for s in half]) for half in (sinks[:16], sinks[16:]))
    assert np.sum((soft_bits > 0) != streams(frames.bits)) == expected.errors > 0
    errors = np.split(symbols - streams(frames.symbols), count, axis=1)
    mer = sum(map(np.linalg.norm, errors)) / sum(map(np.linalg.norm, frames.symbols))
    assert mer == pytest.approx(expected.mer, rel=1e-4)


@pytest.mark.parametrize(("length", "redundancy"), [(3, 1), (100, 16), (16384, 16000)])
@pytest.mark.parametrize(("output", "ports"), [("soft-bits", (0, 1)), ("both", (1, 1))])
def test_one_antenna_carries_bits_and_tags_at_any_frame_length(length, redundancy, output, ports):
    data = length - redundancy - 1
    indices = np.random.default_rng(0).integers(16, size=3 * data)
    tag = gr.python_to_tag({"offset": data, "key": pmt.intern("mark"), "value": pmt.PMT_T})
    flowgraph = gr.top_block()
    embedder = mash.embedder(KEY, 1, length, redundancy, 1)
    detector = mash.detector(1, 1, length, redundancy, 1, modulation="16qam", output=output)
    add_sources(flowgraph, [reference.constellation("16qam")[indices]], embedder, [tag])
    flowgraph.connect(embedder, mash.raiser(KEY, 1, length, redundancy), detector)
    sinks = add_sinks(flowgraph, detector, *ports)
    flowgraph.run()
    np.testing.assert_array_equal(
        (np.reshape(sinks[-1].data(), (-1, 4)) > 0) @ [8, 4, 2, 1], indices
    )
    for sink in sinks:
        assert [each.offset for each in sink.tags()] == [len(sink.data()) // 3]


@pytest.mark.parametrize("name", ["bpsk", "qpsk"])
def test_bpsk_and_qpsk_have_gnu_radios_bit_order(name):
    theirs = getattr(digital, f"constellation_{name}")()
    decided = [theirs.decision_maker_v([point]) for point in reference.constellation(name)]
    assert decided == list(range(theirs.arity()))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: mash.embedder(KEY, users=17), "users must be from 1 to 16, not 17"),
        (lambda: mash.embedder(KEY, users=4, pilots=2), r"pilots \(2\) must be 0, or at least"),
        (lambda: mash.embedder(KEY, users=4, first_user=13), "first_user must be from 0 to 12"),
        (lambda: mash.embedder(KEY, length=32), "must be less than length"),
        (lambda: mash.raiser(KEY, 0), "antennas must be from 1 to 64, not 0"),
        (lambda: mash.raiser(KEY, 2, length=-4), "length must be from 2"),
        (lambda: mash.raiser(KEY, 2, transform="dft"), "unknown transform 'dft'"),
        (lambda: mash.detector(65), "antennas must be from 1 to 64, not 65"),
        (lambda: mash.detector(4, users=-1), "users must be from 1 to 16"),
        (lambda: mash.detector(4, output="bytes"), "unknown output 'bytes'"),
    ],
)
def test_bad_settings_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.slow
def test_the_example_decodes_with_mash_and_fails_without(tmp_path):
    script = compile_example("paper_uplink.grc", tmp_path)

    def error_rate(*options):
        command = [sys.executable, script, "--frames", "20", *options]
        printed = subprocess.check_output(command, env=grc_environment(tmp_path), timeout=120)
        errors, bits = map(int, re.search(rb"(\d+) errors in (\d+) bits", printed).groups())
        assert bits == 20 * 16 * 68 * 2
        return errors / bits

    assert error_rate() < 1e-3
    assert error_rate("--transform", "interleave", "--receiver", "mash-l") > 0.2
