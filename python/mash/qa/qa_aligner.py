# SPDX-License-Identifier: GPL-3.0-or-later
"""The aligner: its frames against what was sent, in hard air and with samples lost."""

from fractions import Fraction

import numpy as np
import paper_signal_reference as reference
import pmt
import pytest
from apps_support import KEY, RATE, START
from gnuradio import blocks, gr, mash
from gnuradio.mash.recordings.adapters import time_to_pmt
from gnuradio.mash.testbed.signal import System, sent_frames
from testbed_support import (
    CYCLE,
    FRAMES,
    JAMMED,
    NARROW,
    aligned,
    chain,
    received,
    sent,
    sent_with,
    through,
    values_of,
)

SYSTEM = System(2, 100, 16, 2, "qpsk")
FIRST_MARK = -round(START * RATE) % CYCLE
CYCLES = (sent().shape[1] - FIRST_MARK) // CYCLE


def sinr_db(found, system=SYSTEM):
    """Of each frame, behind the best weights for it, and averaged over the users."""
    frames = (
        found.symbols.reshape(len(found.symbols), -1, system.length).swapaxes(0, 1).astype(complex)
    )
    wanted = np.array([sent_frames(KEY, system, range(n, n + 1))[0] for n in found.numbers])
    errors = wanted @ np.linalg.pinv(frames) @ frames - wanted
    return -10 * np.log10(
        np.sum(abs(errors) ** 2, axis=(1, 2)) / np.sum(abs(wanted) ** 2, axis=(1, 2))
    )


@pytest.mark.usefixtures("vector_path")
def test_without_noise_the_frames_are_those_that_were_sent():
    found = aligned(sent())
    first = found.numbers[0]
    assert found.numbers == [*range(first, first + CYCLES * FRAMES)]
    wanted = np.hstack(sent_frames(KEY, SYSTEM, range(first, first + CYCLES * FRAMES)))
    np.testing.assert_allclose(found.symbols / (0.25 * np.sqrt(2 / 0.84)), wanted, atol=0.03)


@pytest.mark.parametrize(
    "air",
    [
        {"skew": 1.3},
        {"skew": 8},
        {"skew": 0.4, "clock_ppm": -49, "carrier_offset": -4900, "delay": 1234.5},
        {"skew": 1, "dc_offset_db": 10},
        {"skew": 1, "jammer": "tone"},
        {"skew": 1, "jammer": "pulsed", "duty": 0.1},
    ],
    ids=str,
)
def test_a_jammer_keeps_its_rank_of_one(air):
    still = air | {"skew": 0, "carrier_offset": 0, "clock_ppm": 0, "dc_offset_db": None}
    found, best = (aligned(received(sent(), **JAMMED | each)) for each in (air, still))
    assert len(found.numbers) == CYCLES * FRAMES
    assert np.mean(sinr_db(found)) > np.mean(sinr_db(best)) - 0.3 > 15
    assert max(found.status.delays) == pytest.approx(air["skew"], abs=0.02)
    assert found.status.carrier_offset_hz == pytest.approx(air.get("carrier_offset", 3100), abs=2)
    assert found.status.clock_offset_ppm == pytest.approx(air.get("clock_ppm", 4), abs=0.5)


@pytest.mark.usefixtures("vector_path")
def test_iq_images_do_not_raise_a_jammer_s_rank():
    air = JAMMED | {"jammer_antennas": 2, "skew": 1, "carrier_offset": -45e3, "dc_offset_db": 10}
    mirrored, clean = (
        np.mean(sinr_db(aligned(received(sent(), **air | images), max_carrier_offset=50e3)))
        for images in ({"iq_image_db": -33, "iq_tilt_db": -33}, {})
    )
    assert mirrored > clean - 0.3 > 15


def test_a_jammer_that_is_its_own_image_is_not_taken_for_one():
    samples = received(sent(), snr_db=30)
    parts = np.random.default_rng(0).standard_normal((2, samples.shape[1]))
    real, circular = (
        np.mean(sinr_db(aligned(samples + np.outer([4, 5j, -3 + 3j, 6 + 1j], jammer))))
        for jammer in (parts[0] * np.sqrt(2), parts[0] + 1j * parts[1])
    )
    assert real > circular - 0.1 > 30


def test_a_real_jammer_on_the_marks_does_not_give_another_on_the_frames_an_image():
    samples = received(sent(), snr_db=5)
    parts = np.random.default_rng(0).standard_normal((2, samples.shape[1]))
    on_marks = (np.arange(samples.shape[1]) - FIRST_MARK + 100) % CYCLE < 4608 + 200
    circular = parts[0] + 1j * parts[1]
    samples = samples + np.outer([5j, -4, 6, 3 + 3j], circular * ~on_marks)
    misled, plain = (
        np.mean(sinr_db(aligned(samples + np.outer([4, 5j, -3 + 3j, 6 + 1j], jammer * on_marks))))
        for jammer in (parts[0] * np.sqrt(2), circular)
    )
    assert misled > plain - 0.3 > 8


@pytest.mark.parametrize("seed", range(4))
def test_a_jammer_on_all_antennas_but_one_does_not_hide_the_timing(seed):
    air = {"jammer_antennas": 3, "skew": 1, "snr_db": 15, "seed": seed}
    found = aligned(received(sent(1), **JAMMED | air))
    assert np.mean(sinr_db(found, System(1, 100, 16, 1, "qpsk"))) > 3


@pytest.mark.slow
@pytest.mark.parametrize(("jammer", "error"), [("sweep", 0.9), ("pulsed", -0.9), ("barrage", 30)])
def test_a_wide_search_finds_every_frame_of_a_short_file(jammer, error):
    samples = received(sent(duration=0.12), skew=1, seed=0, **JAMMED | {"jammer": jammer})
    wide = {"max_time_error": abs(error) + 0.1, "max_carrier_offset": 50e3}
    assert (
        aligned(samples, start_time=START + error, **wide).numbers == aligned(samples).numbers != []
    )


def test_the_delays_are_those_of_the_numpy_twin(tmp_path):
    raw_key, start = bytes(32), 1_800_000_000
    (tmp_path / "key").write_text(raw_key.hex())
    key = mash.key.load(tmp_path / "key")
    air = JAMMED | {"skew": 1.3, "carrier_offset": 0, "clock_ppm": 0}
    samples = received(sent_with(key, 2, 1e-3, start), **air)
    ours = np.array(aligned(samples, key=key, start_time=start).status.delays)
    slot = -(-round(start * RATE) // CYCLE) * 6
    body = reference.body(SYSTEM.first_of(slot // 6), *SYSTEM)
    marks = np.array([reference.mark(raw_key, body, slot, user) for user in range(2)])
    first = slot * 4608 - round(start * RATE)
    twin = reference.likeliest_delays(samples[:, first:][:, :8192], marks, ours.round(1) - 0.5)
    assert ours == pytest.approx(twin - twin.min(), abs=0.003)


@pytest.mark.parametrize(
    ("lost", "is_announced"),
    [(1, False), (4, False), (31337, False), (CYCLE, False), (31337, True), (6 * 10**7, True)],
)
def test_lost_samples_cost_their_cycles_and_misplace_no_frame(lost, is_announced):
    whole, at = sent(duration=0.12), FIRST_MARK + round(3.5 * CYCLE)
    after = whole[:, at + lost :] if lost < 10**6 else sent(start_time=START + (at + lost) / RATE)
    times = {0: Fraction(0), at: Fraction(at + lost, round(RATE))} if is_announced else {}
    tags = [
        gr.python_to_tag((offset, pmt.intern("rx_time"), time_to_pmt(time), pmt.PMT_F))
        for offset, time in times.items()
    ]
    samples = received(np.hstack([whole[:, :at], after]), skew=1, **JAMMED)
    found = aligned(samples, tags=tags)
    assert sinr_db(found).min() > 12
    assert len(found.numbers) >= (samples.shape[1] // CYCLE - 2) * FRAMES
    span = found.numbers[-1] + 1 - found.numbers[0]
    assert found.status.frames_lost == span - len(found.numbers) >= FRAMES


def test_the_output_depends_on_neither_the_chunks_nor_the_scale():
    samples = received(sent(), skew=1, **JAMMED)
    whole, cut, small = aligned(samples), aligned(samples, chunk=777), aligned(samples / 2**20)
    assert whole.numbers and whole.numbers == cut.numbers == small.numbers
    assert np.array_equal(whole.symbols, cut.symbols)
    np.testing.assert_allclose(small.symbols * 2**20, whole.symbols, atol=1e-3)


def test_marks_too_weak_to_open_hold_the_lock_and_noise_does_not():
    samples = sent(1, 0.2).copy()
    samples[:, 4 * CYCLE :] *= 10 ** (-16 / 20)
    samples[:, 10 * CYCLE :] = 0
    found = aligned(received(samples, 1, snr_db=7, user_matrix=[[1]]))
    assert len(found.numbers) == (10 * CYCLE - FIRST_MARK - 4608) // CYCLE * FRAMES
    assert not found.status.locked


def test_it_leaves_a_louder_copy_for_the_original():
    original = sent(1, 0.12)
    copy = np.pad(original, ((0, 0), (700, 0)))[:, :-700]
    late = original * (np.arange(original.shape[1]) > FIRST_MARK + 4608)
    direct, both = np.array([[1], [0]]), [[1, 0], [0, 3]]
    found = aligned(received(np.vstack([late, copy]), 2, user_matrix=both))
    last = found._replace(symbols=found.symbols[:, -100:] * direct, numbers=found.numbers[-1:])
    assert sinr_db(last, System(1, 100, 16, 1, "qpsk")) > 12
    assert found.numbers == sorted(set(found.numbers))


@pytest.mark.parametrize(
    "air", [{"dead_antennas": [0]}, {"unplugged_antennas": [0]}, {"invalid_share": 1e-5}], ids=str
)
def test_a_broken_chain_costs_no_frame(air):
    found = aligned(received(sent(), 5, skew=1, **JAMMED | air))
    assert len(found.numbers) == CYCLES * FRAMES and np.median(sinr_db(found)) > 15


def test_nothing_comes_of_another_key_or_of_silence():
    assert not aligned(received(sent(key_seed=2))).symbols.size
    assert not aligned(np.zeros((2, 2 * CYCLE))).symbols.size
    assert not aligned(np.zeros((2, 0))).symbols.size


@pytest.mark.parametrize(("frames", "parity"), [("embedded", 0), ("interleaved", 1)])
def test_it_picks_one_kind_of_a_test_signal(frames, parity):
    found = aligned(sent(), frames)
    assert {n % 2 for n in found.numbers} == {parity} and sinr_db(found).min() > 30
    assert abs(len(found.numbers) - CYCLES * FRAMES / 2) < 1


@pytest.mark.parametrize("prefix", ["", "py_"])
def test_the_symbol_blocks_work_through_framer_and_aligner(prefix):
    embedder, raiser, detector = (
        getattr(mash, prefix + name) for name in ("embedder", "raiser", "detector")
    )
    data = np.random.default_rng(0).choice(mash.reference.constellation("qpsk"), (2, 400, 68))
    framer = mash.framer(KEY, RATE, 2, start_time=START)
    samples, _ = through(data.reshape(2, -1), embedder(KEY, 2, first_frame=None), framer)
    at = FIRST_MARK + CYCLE + 9000
    samples = np.delete(received(samples, skew=1.3, **JAMMED), np.s_[at : at + 50], axis=1)

    flowgraph, aligner = gr.top_block(), mash.aligner(KEY, RATE, 4, start_time=START, **NARROW)
    stages = aligner, raiser(KEY, 4), detector(4, 2)
    for port, row in enumerate(samples):
        flowgraph.connect(blocks.vector_source_c(row), *((stage, port) for stage in stages))
    sinks, (seen,) = (
        chain(flowgraph, [(stages[2], 0), (stages[2], 1)]),
        chain(flowgraph, [(aligner, 0)]),
    )
    flowgraph.run()
    symbols = np.reshape([sink.data() for sink in sinks], (2, -1, 68))
    np.testing.assert_allclose(symbols, np.delete(data, np.s_[FRAMES : 2 * FRAMES], 1), atol=0.5)
    (system,) = values_of(seen.tags(), "mash_system")
    assert System(**system) == (2, 100, 16, 0, "")


def test_a_raiser_of_another_length_says_so(capfd):
    through(sent(), mash.aligner(KEY, RATE, 2, start_time=START, **NARROW), mash.raiser(KEY, 2, 64))
    assert "".join(capfd.readouterr()).count("not of length 64") == 1


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: mash.aligner(KEY, RATE, 17), "antennas must be from 1 to 16"),
        (lambda: mash.aligner(KEY, RATE, 4, "both"), "unknown frames"),
        (lambda: mash.aligner(KEY, 1, 4), "sample rate"),
        (lambda: mash.aligner(KEY, RATE, 4, max_clock_ppm=501), "500 ppm"),
        (lambda: mash.aligner(KEY, RATE, 4, start_time=np.nan), "seconds since 1970"),
        (lambda: mash.framer(KEY, RATE, 17), "users must be from 1 to 16"),
        (lambda: mash.framer(KEY, RATE, 2, user=2), "no user 2"),
        (lambda: mash.framer(KEY, RATE, length=0), "length must be"),
        (lambda: mash.framer(KEY, RATE, redundancy=100), "room for data"),
        (lambda: mash.framer(KEY, RATE, amplitude=0.6), "amplitude"),
    ],
)
def test_the_blocks_refuse(make, words):
    with pytest.raises(ValueError, match=words):
        make()
