# SPDX-License-Identifier: GPL-3.0-or-later
"""Air format 2 against its stored vectors and a second implementation. Never change a vector."""

import hashlib
import json
import re
from pathlib import Path

import air_format_2_reference as reference
import numpy as np
import pytest
from air_format_reference import bits_of, filled, stream
from array_link import RATE, SLOT, delivered, receive, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link

STORED = json.loads((reference.VECTORS / "air-format-2.json").read_text())
RAW_KEY = bytes(range(32))
ROOT_KEY = reference.root_key(RAW_KEY)
PACKETS = [bytes.fromhex(packet) for packet in STORED["packets"]]
START, FIRST_SLOT, RUN_ID = STORED["start_time"], STORED["first_slot"], STORED["run_id"]
MODES = [reference.Mode(*case["mode"]) for case in STORED["cases"]]
OURS = mash.air_format.modes(RATE)
CASES = pytest.mark.parametrize("case", STORED["cases"], ids=lambda case: case["mode"][0])
EACH_MODE = pytest.mark.parametrize("mode", MODES, ids=lambda mode: mode.number)


@pytest.fixture
def key(tmp_path):
    (tmp_path / "vector.key").write_text(RAW_KEY.hex())
    return mash.key.load(tmp_path / "vector.key")


def second_transmitter(mode, packets=PACKETS, user=0, closing=1, **options):
    return reference.waveform(
        RAW_KEY, packets, 1000 * START, FIRST_SLOT, RUN_ID, user, mode, closing, **options
    )


def first_block(mode, user=0, root=ROOT_KEY):
    body = next(filled(PACKETS, 1000 * START, mode.block - 25, 1))
    return body, reference.sealed(root, body, RUN_ID, FIRST_SLOT, user, mode)


def test_the_specification_has_the_stored_modes():
    text = (Path(__file__).parents[3] / "docs/air-format.md").read_text()
    groups = re.findall(r"^\| (\d+) to (\d+) \| (QPSK|\d+-QAM) \| (\d) \| (\d) \|$", text, re.M)
    rows = re.findall(r"^\| (\d+) \| (\d+) \| (\d+) \| ([\d.]+) \|$", text, re.M)
    bits = {"QPSK": 2, "16-QAM": 4, "64-QAM": 6}
    specified = [
        (int(m), bits[name], *map(float, (slots, graph, pieces, sealed, boost)))
        for first, last, name, graph, pieces in groups
        for m, slots, sealed, boost in rows
        if int(first) <= int(m) <= int(last)
    ]
    assert specified == MODES
    assert len(OURS) == len(MODES)
    assert START * STORED["samp_rate"] == FIRST_SLOT * SLOT


@pytest.mark.slow
@CASES
def test_the_transmitter_gives_the_stored_samples_and_the_second_implementation(key, case):
    mode, user, direction = reference.Mode(*case["mode"]), case["user"], case["direction"]
    options = {"users": 16, "user": user, "reverse": direction == 1, "run_id": RUN_ID, "lead_in": 0}
    ours = transmit(PACKETS, key, start_time=START, bit_rate=OURS[mode.number].bit_rate, **options)
    for index, (real, imaginary) in case["samples"].items():
        assert ours[int(index)] == pytest.approx(complex(real, imaginary), abs=1e-5)
    second = second_transmitter(mode, user=user, closing=case["closing"], direction=direction)
    np.testing.assert_allclose(ours, second, atol=1e-5)


@CASES
def test_the_stored_intermediate_values(case):
    mode, user = reference.Mode(*case["mode"]), case["user"]
    root = reference.root_key(RAW_KEY, case["direction"])
    _, block = first_block(mode, user, root)
    assert block[-16:].hex() == case["tag"]
    word = reference.code_word(bits_of(block[: mode.block // mode.pieces]), mode.graph)
    assert hashlib.sha256(np.packbits(word, bitorder="little")).hexdigest() == case["code_word"]
    assert stream(root, 4, FIRST_SLOT, user, 16).hex() == case["pilots"]
    stored = STORED["directions"][case["direction"]]
    assert root.hex() == stored["root_key"]
    assert stream(root, 1, FIRST_SLOT, 0, 16).hex() == stored["transform"]
    assert stream(root, 3, FIRST_SLOT // 4096, 0, 16).hex() == stored["beacon"]


@EACH_MODE
def test_code_words_satisfy_the_standards_parity_checks(mode):
    """Those of the second transmitter, whose samples are the module's."""
    bits = np.random.default_rng(mode.number).integers(2, size=8 * mode.block // mode.pieces)
    word = reference.code_word(bits, mode.graph)
    checks = reference.parity_checks(mode.graph, reference.lifting(mode.graph, len(bits)))
    assert np.array_equal(word[: len(bits)], bits)
    assert not (checks @ word % 2).any()


def test_the_base_graphs_have_the_standards_shape():
    shapes = [np.array(reference.GRAPHS[name])[:, :2] for name in "12"]
    assert [(len(each), *each.max(axis=0) + 1) for each in shapes] == [(316, 46, 68), (197, 42, 52)]


@pytest.mark.slow
@pytest.mark.usefixtures("vector_path")
@pytest.mark.parametrize(
    ("number", "sinr_db"), [(0, -15.9), (16, -2.0), (26, 4.5), (36, 11.2), (46, 17.7)]
)
def test_every_vector_path_decodes_just_above_a_threshold_and_none_far_below(key, number, sinr_db):
    body, block = first_block(MODES[number])
    symbols = reference.data_symbols(block, MODES[number])
    noise = np.random.default_rng(1).normal(scale=0.5**0.5, size=(*symbols.shape, 2)) @ [1, 1j]
    for change_db, expected in ((0.2, body), (-2, None)):
        power = 10 ** (-(sinr_db + change_db) / 10)
        noisy = symbols + noise * power**0.5
        assert _link.decode_word(key, FIRST_SLOT, number, noisy, power) == expected


def test_a_stored_recording_still_decodes(key):
    parts = np.fromfile(reference.VECTORS / "air-format-2.sigmf-data", np.int8).astype(np.float32)
    link = receive(parts.view(np.complex64).reshape(-1, 2).T, key=key, start_time=START)
    assert delivered(link) == 5 * PACKETS
    assert {frame.mode.number for frame in link.take_frames()} == {25, 30, 41}


def test_a_body_of_an_unknown_type_is_passed_over_and_its_numbers_are_told(key):
    mode = MODES[30]
    sent = [bytes([n]) * (mode.block - 25 - 16) for n in range(8)]
    samples = second_transmitter(mode, sent, types=[0, 0, 1, 255])
    link = receive(samples[None], key=key, start_time=START)
    assert delivered(link) == sent[:2] + sent[4:]
    totals = link.status().links[0]
    assert (totals.frames, totals.packets_lost, totals.ended) == (9, 2, True)


@pytest.mark.parametrize("reverse", [False, True])
def test_each_direction_is_a_jammer_to_the_other(reverse):
    sent = {way: [bytes([way])] * 3 for way in (False, True)}
    own, other = (transmit(sent[way], bit_rate=1e6, reverse=way) for way in (reverse, not reverse))
    assert delivered(receive(other[None], reverse=reverse)) == []
    both = np.stack([own + 10 * other, own - 10 * other])
    assert delivered(receive(both, reverse=reverse)) == sent[reverse]
