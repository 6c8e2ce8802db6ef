# SPDX-License-Identifier: GPL-3.0-or-later
"""Air format 1 against its stored vectors and a second implementation. Never change a vector."""

import json
from pathlib import Path

import air_format_reference as reference
import numpy as np
import pytest
from array_link import SLOT, delivered, receive, transmit
from gnuradio import mash

FOLDER = Path(__file__).parent / "vectors"
STORED = json.loads((FOLDER / "air-format-1.json").read_text())
RAW_KEY = bytes(range(32))
PACKETS = [bytes.fromhex(packet) for packet in STORED["packets"]]
START, FIRST_SLOT, RUN_ID = STORED["start_time"], STORED["first_slot"], STORED["run_id"]
CASES = pytest.mark.parametrize("case", STORED["cases"], ids=lambda case: case["modulation"])


@pytest.fixture
def key(tmp_path):
    (tmp_path / "vector.key").write_text(RAW_KEY.hex())
    return mash.key.load(tmp_path / "vector.key")


def ours(key, case, run_id=RUN_ID):
    options = {"modulation": case["modulation"], "users": 16, "user": case["user"]}
    return transmit(PACKETS, key, start_time=START, run_id=run_id, lead_in=0, **options)


@CASES
@pytest.mark.usefixtures("vector_path")
def test_the_transmitter_gives_the_stored_samples_and_the_second_implementation(key, case):
    samples = ours(key, case)
    for index, (real, imaginary) in case["samples"].items():
        assert samples[int(index)] == pytest.approx(complex(real, imaginary), abs=1e-5)
    second = reference.waveform(
        RAW_KEY, PACKETS, 1000 * START, FIRST_SLOT, RUN_ID, case["user"], case["modulation"]
    )
    np.testing.assert_allclose(samples, second, atol=1e-5)


@CASES
def test_the_stored_intermediate_values(case):
    user, modulation = case["user"], case["modulation"]
    body = next(reference.bodies(PACKETS, 1000 * START, modulation))
    block = reference.sealed(RAW_KEY, body, RUN_ID, FIRST_SLOT, user, modulation)
    assert body.hex() == case["body"]
    assert block.hex() == case["block"]
    assert (
        np.packbits(reference.encoded(block), bitorder="little")[:32].tobytes().hex()
        == case["coded"]
    )
    for name, purpose, who in [("transform", 1, 0), ("sync", 3, user), ("pilots", 4, user)]:
        assert reference.stream(RAW_KEY, purpose, FIRST_SLOT, who, 32).hex() == case[name]


def test_a_stored_recording_still_decodes(key):
    parts = np.fromfile(FOLDER / "air-format-1.sigmf-data", np.int8).astype(np.float32)
    samples = parts.view(np.complex64).reshape(-1, 2).T
    assert delivered(receive(samples, key=key, start_time=START)) == PACKETS


def test_two_runs_in_the_same_slots_share_no_nonce(key):
    """Reads each frame's run id off the air, as anyone with the key can."""
    case = {"modulation": "qpsk", "user": 0}
    nonces = []
    for chosen in (None, None, RUN_ID):
        link = receive(ours(key, case, chosen)[None], key=key, start_time=START, symbols=True)
        for frame in link.take_frames():
            coded = (frame.symbols.view(np.float32) < 0)[0::2]
            bits = [0] * 6
            for bit in coded[:64]:  # undoes the first polynomial
                bits.append(int(bit) ^ bits[-2] ^ bits[-3] ^ bits[-5] ^ bits[-6])
            run_id = sum(bit << n for n, bit in enumerate(bits[6:]))
            nonces.append((frame.slot, run_id))
    assert len(set(nonces)) == len(nonces) == 3 * len({slot for slot, _ in nonces}) >= 12
    assert nonces[-1][1] == RUN_ID  # so what was read is the run id


def test_the_vectors_start_on_a_slot():
    assert START * STORED["samp_rate"] == FIRST_SLOT * SLOT
    assert STORED["version"] == mash.air_format.VERSION
