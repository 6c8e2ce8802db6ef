# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python blocks against their C++ twins, and as a user would copy them."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import mash
from gnuradio.grc.core.utils import epy_block_io
from gnuradio.mash import reference
from grc_support import compile_flowgraphs
from qa_symbol_blocks import KEY, random_frames, run_block, streams

BLOCKS = [mash.py_embedder, mash.py_raiser, mash.py_detector]
LAYOUTS = pytest.mark.parametrize(
    ("users", "length", "redundancy", "pilots"), [(1, 100, 16, 16), (3, 37, 5, 6), (2, 9000, 64, 8)]
)


@LAYOUTS
@pytest.mark.parametrize("chunk", [7, 100_000])
def test_embedder_and_raiser_equal_their_twins(users, length, redundancy, pilots, chunk):
    data = random_frames(users, 3 * (length - redundancy - pilots) + 5)
    layout = users, length, redundancy, pilots
    ours = run_block(mash.py_embedder(KEY, *layout, 2**40), data, users, chunk)
    twins = run_block(mash.embedder(KEY, *layout, first_frame=2**40), data, users)
    assert ours.shape == (users, 3 * length)
    np.testing.assert_allclose(ours, twins, atol=1e-4)
    raised = run_block(mash.py_raiser(KEY, users, length, 7), twins, users, chunk)
    twin = mash.raiser(KEY, users, length, redundancy, first_frame=7)
    np.testing.assert_allclose(raised, run_block(twin, twins, users), atol=1e-4)


@LAYOUTS
def test_the_detector_equals_its_twin(users, length, redundancy, pilots):
    rng, antennas = np.random.default_rng(1), 8
    data = rng.choice(reference.constellation("qpsk"), (3, users, length - redundancy - pilots))
    known = np.pad(reference.pilot_matrix(users, pilots), [(0, 0), (redundancy, 0)])
    sent = streams(np.hstack([known, frame]) for frame in data)
    sources = np.vstack([sent, 30 * rng.standard_normal(3 * length)])
    raised = random_frames(antennas, users + 1) @ sources
    raised += 0.1 * rng.standard_normal(raised.shape)
    layout = antennas, users, length, redundancy, pilots
    ours = run_block(mash.py_detector(*layout), raised, users, chunk=50)
    np.testing.assert_allclose(ours, run_block(mash.detector(*layout), raised, users), atol=0.01)
    assert abs(ours - streams(data)).max() < 0.5


@pytest.mark.parametrize("block", BLOCKS)
def test_each_is_short_and_can_be_pasted_into_a_python_block(block):
    source = Path(inspect.getfile(block)).read_text()
    assert len(source.splitlines()) <= 60
    assert epy_block_io.extract(source).cls == block.__name__
    with pytest.raises(ValueError, match="it takes"):
        block(length=1)


@pytest.mark.slow
def test_they_carry_symbols_in_companion(tmp_path):
    def block(name, kind, **parameters):
        return {"name": name, "id": kind, "parameters": parameters, "states": {"state": "enabled"}}

    chain = [
        block("source", "blocks_vector_source_x", vector="[1, -1j] * 68", repeat="False"),
        block("embed", "mash_py_embedder", key_source="seed", users="1"),
        block("lift", "mash_py_raiser", key_source="seed", antennas="1"),
        block("detect", "mash_py_detector", antennas="1"),
        block("sink", "blocks_file_sink", file="out", unbuffered="True"),
    ]
    options = {"id": "chain", "generate_options": "no_gui", "run_options": "run"}
    flowgraph = {
        "options": {"parameters": options, "states": {"state": "enabled"}},
        "blocks": chain,
        "connections": [
            [a["name"], "0", b["name"], "0"] for a, b in zip(chain, chain[1:], strict=False)
        ],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "chain.grc").write_text(yaml.safe_dump(flowgraph))
    (script,) = compile_flowgraphs([tmp_path / "chain.grc"], tmp_path)
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True, timeout=120)
    np.testing.assert_allclose(np.fromfile(tmp_path / "out", "c8"), [1, -1j] * 68, atol=0.01)
