# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's signal against its stored vectors and a second transmitter. Never change a vector."""

import json
from pathlib import Path

import numpy as np
import paper_signal_reference as reference
import pmt
import pytest
from apps_support import KEY, RATE, START, assert_refused, validated
from gnuradio import gr, mash
from gnuradio.mash import sweep
from gnuradio.mash.cli import tx
from testbed_support import CYCLE, sent, sent_with, through, values_of

FOLDER = Path(__file__).parent / "vectors"
STORED = json.loads((FOLDER / "paper-signal.json").read_text())
RAW_KEY, SLOT = bytes(range(32)), 4608
SIZES = ("length", "redundancy", "pilots", "modulation")


@pytest.fixture
def key(tmp_path):
    (tmp_path / "vector.key").write_text(RAW_KEY.hex())
    return mash.key.load(tmp_path / "vector.key")


@pytest.mark.parametrize("case", STORED["cases"], ids=lambda case: case["modulation"])
def test_the_transmitter_gives_the_stored_samples_and_the_second_implementation(key, case):
    sizes, who = {name: case[name] for name in SIZES}, (case["user"], case["users"])
    samples = sent_with(key, case["users"], 1e-3, STORED["start_time"], user=case["user"], **sizes)[
        0
    ]
    for index, (real, imaginary) in case["samples"].items():
        assert samples[int(index)] == pytest.approx(complex(real, imaginary), abs=1e-5)
    second = reference.waveform(RAW_KEY, STORED["first_slot"], 1, *who, *sizes.values())
    np.testing.assert_allclose(samples, second, atol=1e-5)
    body = reference.body(case["first_frame"], case["users"], *sizes.values())
    block = reference.sealed(
        reference.sub_key(RAW_KEY, 33024), body, case["mark_slot"], case["user"]
    )
    assert (body.hex(), block.hex()) == (case["body"], case["block"])


@pytest.mark.usefixtures("vector_path")
def test_a_stored_recording_is_still_measured(key):
    air = sweep.Recording(FOLDER / "paper-signal.sigmf-meta", key)
    (result,) = sweep.run(air, ["none"], ["mash-l"])
    assert (result.bits, result.errors) == (57 * 83 * 2, 0) and air.rank == 1


def test_each_kind_gets_its_share_at_every_length():
    for length in range(3, 16385):
        slots, frames = mash.mash_python._cycle(length)
        assert (slots, frames) == reference.cycle(length)
        assert frames * length / 2 >= 0.375 * 2304 * slots and slots <= (
            6 if length <= 1280 else 30
        )


def test_every_part_has_one_power():
    samples = sent(redundancy=50)
    first = -round(START * RATE) % CYCLE
    slots = samples[:, first:][:, : 3 * CYCLE].reshape(2, 3, 6, SLOT)
    assert np.mean(abs(slots) ** 2, axis=(0, 1, 3)) == pytest.approx(6 * [0.25**2], rel=0.02)
    assert np.mean(abs(samples[:, :first]) ** 2) == pytest.approx(0.25**2, rel=0.02)


def test_a_user_alone_sends_what_it_sends_among_all_whenever_it_starts():
    alone = sent(user=1, duration=0.02, start_time=START + 0.03125)[0]
    together = sent()[1, round(0.03125 * RATE) :]
    first = -round((START + 0.03125) * RATE) % CYCLE + 32
    np.testing.assert_allclose(alone[first:][:CYCLE], together[first:][:CYCLE], atol=1e-6)


@pytest.mark.parametrize("make", [mash.embedder, mash.py_embedder])
def test_frame_numbers_from_the_clock_never_repeat(make):
    data = np.ones((1, 68 * 500))
    (first,), (second,) = (
        values_of(through(data, make(KEY, first_frame=None))[1], "mash_frame") for _ in range(2)
    )
    assert 1.7e18 < first < second - 500


def test_a_framer_refuses_frames_without_a_number(capfd):
    samples, _ = through(np.ones((1, 680)), mash.embedder(KEY), mash.framer(KEY, RATE))
    assert not samples.size and "first_frame to None" in "".join(capfd.readouterr())


def test_a_framer_sends_zeros_for_what_is_not_a_number():
    tag = gr.python_to_tag((0, pmt.intern("mash_frame"), pmt.from_long(7), pmt.PMT_F))
    framer = mash.framer(KEY, RATE, start_time=START)
    samples, tags = through(np.full((1, 1000), np.nan), framer, tags=[tag])
    assert np.isfinite(samples).all() and values_of(tags, "mash_time") == [START]


def paper(apps, *flags):
    return apps._run(tx, ["-k", "link.key", "-r", "2M", "--paper", *flags])


def test_the_command_writes_a_channel_for_each_user(apps):
    done = paper(apps, "--users", 3, "--length", 64, "--duration", "30m", "-o", "tx.sigmf-meta")
    assert done.code == 0 and "3 users, length 64, redundancy 16, 4 pilots, qpsk" in done.stderr
    samples = validated("tx.sigmf-meta").read_samples()
    assert samples.shape[1] == 3 and 0 < len(samples) - 0.03 * RATE <= CYCLE + 2 * SLOT


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o out", "--paper is endless"),
        ("-o out --duration 1 --length 18 --users 2", "room for data"),
        ("-o out --duration 1 --length 20000", "16384"),
        ("-o out --duration 1 --users 3 --pilots 2", "at least users"),
        ("-o out --duration 1 --users 2 --user 2", "--user counts from 0"),
        ("-o out --duration 1 --bit-rate 1M", "--bit-rate is for a link"),
        ("-o out --duration 1 -i link.key", "--input is for a link"),
        ("-o link.key --duration 1 --overwrite --scheme clear", "--scheme is for a link"),
        ("--radio uhd -f 1G -g 0 --users 2 -c 0", "--channels 2 numbers"),
    ],
)
def test_the_command_refuses(apps, flags, words):
    assert_refused(paper(apps, *flags.split()), words)
    assert not list(Path().glob("out*"))


def test_a_link_refuses_the_sizes_of_a_frame(apps):
    assert_refused(apps.tx("-i", "link.key", "-o", "out", "--length", 64), "--length needs --paper")
