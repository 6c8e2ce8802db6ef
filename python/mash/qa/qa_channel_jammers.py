# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming jammers, in the channel and in add_jammer."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mash
from qa_channel import RATE, noise, power_db, shaped, through

SLOT = mash.air_format.SLOT_SAMPLES
KINDS = mash.jammer_kinds()[1:]
# Two antennas that send the same: their powers do not simply add.
RECORDING = np.outer([1, -1j], np.exp(0.9j * np.arange(777)) + 0.3 * noise(777))


def jamming(jammer, x, **options):
    return through(x, jammer=jammer, user_gain_db=-120, **{"jsr_db": 0, **options})


def sent(jammer, x, antennas=1, **options):
    """What leaves the jammer's antennas."""
    wires = {"antennas": antennas, "jammer_antennas": antennas, "jammer_matrix": np.eye(antennas)}
    return jamming(jammer, x, **wires, **options)


def added(y, kind="barrage", jsr_db=20, chunk=8192, tags=(), **options):
    top, block = gr.top_block(), mash.add_jammer(len(y), RATE, kind, jsr_db, **options)
    sinks = [blocks.vector_sink_c() for _ in y]
    for antenna, sink in enumerate(sinks):
        source = blocks.vector_source_c(y[antenna], tags=tags if antenna else ())
        top.connect(source, (block, antenna), sink)
    top.run(chunk)
    return np.array([sink.data() for sink in sinks]), [sink.tags() for sink in sinks]


@pytest.mark.slow
@pytest.mark.parametrize("jammer", KINDS)
def test_each_jammer_arrives_at_its_power(jammer):
    options = {"delay_spread": 5e-7, "skew": 1, "jammer_antennas": 3, "waveform": RECORDING}
    y = jamming(jammer, shaped(64 * SLOT), jsr_db=30, antennas=2, pulse_length=4, **options)
    assert power_db(y) == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize("jammer", KINDS)
def test_each_jammer_fills_as_many_dimensions_as_it_has_antennas(jammer):
    options = {"antennas": 8, "users": 2, "jammer_antennas": 3, "waveform": RECORDING}
    values = np.linalg.svd(jamming(jammer, noise(2, 2 * SLOT), **options), compute_uv=False)
    single = {"data", "pilot", "sparse", "tone", "sweep", "recorded", "sawtooth", "hopper", "fm"}
    expected = 1 if jammer in single else 2 if jammer.startswith("rep") else 3
    assert np.sum(values > 1e-4 * values[0]) == expected


@pytest.mark.parametrize(
    ("jammer", "symbols"),
    [
        ("sync-only", range(256)),
        ("all-but-sync", range(256, 2304)),
        ("pilot", range(384, 480)),
        ("data", range(520, 2296)),
        ("multi-data", range(520, 2296)),
    ],
)
def test_smart_jammers_follow_the_slots_of_a_late_and_drifting_user(jammer, symbols):
    clock = {"delay": 1000, "clock_ppm": 300, "start_time": 1.7e9 + 0.25}
    y = jamming(jammer, np.zeros(10 * SLOT), antennas=1, **clock)[0]
    at = np.round((np.arange(len(y)) - 1000) * 1.0003).astype(int) + int((1.7e9 + 0.25) * RATE)
    np.testing.assert_array_equal(y != 0, np.isin((at - 16) % SLOT // 2, symbols))


def test_the_papers_frame_and_a_custom_one():
    order = np.setdiff1d(np.arange(100), np.arange(16) * 100 // 16)
    for jammer, columns in ("pilot", order[:16]), ("data", order[16:]):
        for frame in sent(jammer, np.zeros(300), frame_layout="paper").reshape(3, 100):
            np.testing.assert_array_equal(np.flatnonzero(frame), columns)
    assert list(sent("data", np.zeros(8), frame_layout="zdpd")[0] != 0) == [0, 1] * 4


def test_sparse_picks_a_new_tenth_of_each_frame():
    on = sent("sparse", np.zeros(20000), frame_layout="paper").reshape(-1, 100) != 0
    assert (on.sum(1) == 10).all() and on.any(0).all()


def test_dynamic_uses_eight_of_ten_antennas_and_keeps_changing_them():
    on = sent("dynamic", np.zeros(20000), 10, frame_layout="paper") != 0
    assert (on.sum(0) == 8).all()
    assert (on[:, 1:] != on[:, :-1]).any(0).mean() == pytest.approx(0.05, rel=0.15)


def test_switching_uses_one_antenna_at_a_time():
    on = sent("switching", np.zeros(50000), 3, dwell=100) != 0
    assert (on.sum(0) == 1).all()
    assert np.count_nonzero(np.diff(on.argmax(0))) == pytest.approx(500, rel=0.1)


def test_pulsed_keeps_its_duty():
    assert np.mean(sent("pulsed", np.zeros(200000), duty=0.2) != 0) == pytest.approx(0.2, abs=0.02)


def test_tone_and_sweep():
    def frequency(y):
        return np.angle(y[0, 1:] * y[0, :-1].conj()) / (2 * np.pi)

    tone = sent("tone", np.zeros(999), tone_frequency=-2e5)
    np.testing.assert_allclose(frequency(tone), -0.1, atol=1e-5)
    sweep = sent("sweep", np.zeros(2001), sweep_period=400)
    np.testing.assert_allclose(frequency(sweep), np.arange(2000) % 400 / 500 - 0.4, atol=1e-5)


@pytest.mark.parametrize(
    ("jammer", "options", "delay"),
    [
        ("repeat", {}, 2),
        ("repeat", {"frame_layout": "paper"}, 1),
        ("replay", {"replay_frames": 3}, 3 * SLOT),
        ("replay", {"frame_layout": "paper"}, 100),
    ],
)
def test_copies_of_the_users(jammer, options, delay):
    x = noise(2, 8 * SLOT)
    y = sent(jammer, x, 2, users=2, **options)
    np.testing.assert_allclose(y, np.pad(x, ((0, 0), (delay, 0)))[:, :-delay], atol=1e-4)


def test_the_repeater_scrambles_the_phase():
    x = np.exp(1j * np.angle(noise(20000)))
    turn = sent("repeater", x, repeater_delay=50)[0, 50:] / x[:-50]
    np.testing.assert_allclose(np.abs(turn), 1, atol=1e-4)
    assert 25 < np.sum(np.abs(np.diff(turn)) > 1e-3) < 55


def test_a_recording_loops():
    y = sent("recorded", np.zeros(2000), 2, waveform=RECORDING)
    expected = RECORDING[:, np.arange(2000) % 777] / np.mean(np.abs(RECORDING) ** 2) ** 0.5
    np.testing.assert_allclose(y, expected, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", mash.jammer_kinds(added=True)[1:])
def test_an_added_jammer_counts_from_the_measured_power(kind):
    y = through(shaped(100000), antennas=2, snr_db=20, gain_db=-63, dead_antennas=0)
    z = added(y, kind, waveform=RECORDING, pulse_length=2, delay_spread=2e-7)[0] - y
    assert power_db(z[:, 2 * SLOT :]) - power_db(y) == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("floor", [0, 0.03])
def test_the_reference_survives_silence_pauses_clicks_and_nan(floor):
    n = np.arange(120000)
    y = noise(2, len(n)) * np.where((n < 30000) | (n // 30000 == 2), floor, 1)
    y[0, 40000:40020], y[1, 45000::997], y[0, 50000:53000] = 1e6, np.inf, np.nan
    out = added(y, "tone")[0]
    good = np.isfinite(y)
    np.testing.assert_array_equal(np.isfinite(out), good)
    z = (out - np.where(good, y, 0))[:, good.all(0) & (n > 31300)]
    np.testing.assert_allclose(power_db(z, 0), 20, atol=0.5)


def test_the_reference_follows_a_lasting_drop():
    top, block = gr.top_block(), mash.add_jammer(1, 50e3, "barrage", 0)
    x = np.r_[np.ones(9000), np.full(80000, 0.1)]
    top.connect(blocks.vector_source_c(x), block, blocks.null_sink(8))
    top.run()
    assert block.reference_power() == pytest.approx(0.01)


def test_add_jammer_passes_tags_and_ignores_chunk_size():
    y = noise(2, 12000)
    tag = gr.python_to_tag((5000, pmt.intern("rx_time"), pmt.PMT_T, pmt.PMT_F))
    whole, tags = added(y, "repeater", tags=[tag], delay_spread=1e-6)
    np.testing.assert_array_equal(added(y, "repeater", chunk=13, delay_spread=1e-6)[0], whole)
    assert [[t.offset for t in port] for port in tags] == [[], [5000]]
    np.testing.assert_array_equal(added(y, "none")[0], y)


def test_an_added_jammer_does_not_share_the_direction_of_a_simulated_one():
    y = jamming("barrage", np.zeros(20000))
    values = np.linalg.svd(added(y, jsr_db=0)[0], compute_uv=False)
    assert values[1] > 0.1 * values[0]


@pytest.mark.parametrize("kind", sorted(set(KINDS) - set(mash.jammer_kinds(added=True))))
def test_add_jammer_refuses_jammers_that_need_the_frame_timing(kind):
    with pytest.raises(ValueError, match="cannot know where the frames lie"):
        mash.add_jammer(4, RATE, kind, 30)
