# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel's impairments, measured from its output."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mash
from scipy import signal, stats

RATE = 2e6
EVERYTHING = {
    "users": 2,
    "delay": [3.3, -700],
    "carrier_offset": [4e3, -31e3],
    "clock_ppm": [40, -900],
    "phase_noise": 5,
    "delay_spread": 300e-9,
    "doppler": 700,
    "skew": 1.5,
    "jammer_antennas": 3,
    "dc_offset_db": 0,
    "iq_image_db": -40,
    "gain_spread_db": 6,
    "noise_spread_db": 6,
    "invalid_share": 1e-3,
    "fade_interval": 2e-3,
    "fade_duration": 3e-4,
    "drop_interval": 3e-3,
    "drop_length": 777,
    "waveform": np.arange(100) * 1j,
}


def noise(*shape):
    return (np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j] / 2**0.5).astype("c8")


def shaped(count):
    """Unit-power noise with the link's spectrum."""
    f = np.abs(np.fft.fftfreq(count)) * 2
    x = np.fft.ifft(noise(count) * np.cos(np.pi / 2 * np.clip((f - 0.325) / 0.35, 0, 1)))
    return x / x.std()


def power_db(x, axis=None):
    return 10 * np.log10(np.mean(np.abs(x) ** 2, axis))


def through(x, **options):
    model = mash.channel_model(**{"snr_db": np.inf, "input_amplitude": 1, **options})
    return model.process(x, last=True)


def wire(x, **options):
    """One antenna with a gain of 1."""
    return through(x, antennas=1, user_matrix=[[1]], **options)[0]


def flowgraph(rows, tags=(), chunk=4096, **options):
    top, channel = gr.top_block(), mash.channel(**options)
    for user, row in enumerate(rows):
        top.connect(blocks.vector_source_c(row, tags=tags), (channel, user))
    sinks = [blocks.vector_sink_c() for _ in range(options.get("antennas", 4))]
    for antenna, sink in enumerate(sinks):
        top.connect((channel, antenna), sink)
    top.run(chunk)
    seen = [(t.offset, str(t.key), pmt.to_python(t.value)) for t in sinks[-1].tags()]
    return np.array([sink.data() for sink in sinks], "c8"), seen


@pytest.mark.slow
@pytest.mark.parametrize("jammer", mash.jammer_kinds())
def test_chunk_size_changes_nothing(jammer):
    x, model = noise(2, 14000), mash.channel_model(jammer=jammer, **EVERYTHING)
    cuts = np.r_[1:40, np.sort(np.random.default_rng(0).integers(40, 14000, 60))]
    parts = [model.process(part) for part in np.split(x, cuts, axis=1)]
    parts.append(model.process(x[:, :0], last=True))
    whole = mash.channel_model(jammer=jammer, **EVERYTHING).process(x, last=True)
    assert whole.shape[1] > 12000
    np.testing.assert_array_equal(np.hstack(parts), whole)


@pytest.mark.parametrize("chunk", [7, 4096])
def test_the_block_is_the_model_and_outlasts_its_shortest_input(chunk):
    rows, options = [noise(3000), noise(14000)], {"jammer": "repeater", **EVERYTHING}
    expected = mash.channel_model(**options).process(rows, last=True)
    assert expected.shape[1] > 11000
    np.testing.assert_array_equal(flowgraph(rows, chunk=chunk, **options)[0], expected)


@pytest.mark.parametrize("skew", [0, 1])
def test_a_flowgraph_can_run_twice(skew):
    x, top, sink = shaped(3000), gr.top_block(), blocks.vector_sink_c()
    channel = mash.channel(1, snr_db=np.inf, user_matrix=[[1]], skew=skew)
    source = blocks.vector_source_c(x)
    top.connect(source, channel, sink)
    for _ in range(2):
        top.run()
        y = np.array(sink.data())
        start = np.argmax(np.abs(y) > 1e-6)
        np.testing.assert_allclose(y[start : start + 3000], x, atol=1e-5)
        source.rewind()
        sink.reset()


def test_every_vector_path_agrees():
    outputs, options = [], {**EVERYTHING, "jammer": "dynamic", "snr_db": 0, "invalid_share": 0}
    for path in mash.vector_paths():  # ends on the default
        mash.set_vector_path(path)
        outputs.append(through(noise(2, 5000), **options))
    for output in outputs:
        np.testing.assert_allclose(output, outputs[-1], atol=1e-2)


def test_the_seed_decides_the_draw():
    first, again, other = (through(noise(100), snr_db=10, seed=seed) for seed in (5, 5, 6))
    assert np.array_equal(first, again) and power_db(first - other) > -3


def test_a_flat_channel_is_memoryless():
    x, matrix = noise(16, 50), noise(64, 16)
    model = mash.channel_model(64, users=16, snr_db=np.inf, user_matrix=matrix)
    y = np.hstack([model.process(column[:, None]) for column in x.T])
    np.testing.assert_allclose(y, matrix @ x / np.mean(np.abs(matrix) ** 2) ** 0.5, atol=1e-5)
    assert model.process(x[:, :0], last=True).shape == (64, 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_user_keeps_its_power(seed):
    options = {"antennas": 2, "delay_spread": 1e-6, "skew": 2, "carrier_offset": 3e5}
    y = through(shaped(100000), user_gain_db=-7, seed=seed, **options)
    assert power_db(y) == pytest.approx(-7, abs=0.1)


def test_noise_is_white_gaussian_and_independent():
    y = through(np.zeros(200000), snr_db=10) * 10**0.5
    np.testing.assert_allclose(y @ y.conj().T / y.shape[1], np.eye(4), atol=0.01)
    assert stats.kstest(y.view("f4").ravel() * 2**0.5, "norm").pvalue > 0.01
    assert np.mean(np.abs(y) ** 2 > 8) == pytest.approx(np.exp(-8), rel=0.25)
    assert np.abs(np.fft.ifft(np.abs(np.fft.fft(y)) ** 2)[:, 1:]).max() < 0.012 * y.shape[1]


@pytest.mark.parametrize(("delay", "ppm"), [(17, 0), (2.37, 0), (-1500.5, 50), (3000, -4000)])
def test_delay_and_clock_offset(delay, ppm):
    y = wire(np.exp(2j * np.pi * 0.3 * np.arange(50000)), delay=delay, clock_ppm=ppm)
    assert len(y) == np.ceil(delay + 50000 / (1 + ppm * 1e-6))
    sent = (np.arange(len(y)) - delay) * (1 + ppm * 1e-6)
    inside = (sent > 20) & (sent < 49980)
    assert power_db((y - np.exp(2j * np.pi * 0.3 * sent))[inside]) < -60
    assert not y[sent < -20].any()


def test_carrier_offset():
    y = wire(np.ones(100000), carrier_offset=-47e3)
    np.testing.assert_allclose(y, np.exp(-2j * np.pi * 47e3 / RATE * np.arange(1e5)), atol=2e-6)


def test_phase_noise_has_its_line_width():
    steps = np.diff(np.unwrap(np.angle(wire(np.ones(200000), phase_noise=100)))[::20])
    assert steps.var() == pytest.approx(2 * np.pi * 100 * 20 / RATE, rel=0.05)


@pytest.mark.parametrize(("offset", "shared"), [(1e3, True), ([1e3, 1e3], False)])
def test_one_carrier_offset_means_one_oscillator(offset, shared):
    options = {"antennas": 2, "users": 2, "user_matrix": np.eye(2), "phase_noise": 100}
    y = through(np.ones((2, 5000)), carrier_offset=offset, **options)
    assert np.allclose(y[0], y[1]) == shared


def test_skew_is_the_delay_between_the_outermost_chains():
    y = through(np.exp(2j * np.pi * 0.1 * np.arange(200)), user_matrix=np.ones((4, 1)), skew=1.5)
    delays = -np.angle(y[:, 100]) / (2 * np.pi * 0.1)
    np.testing.assert_allclose(np.sort(delays), [-0.75, -0.25, 0.25, 0.75], atol=0.01)


def test_echoes_have_their_delay_spread():
    pulse = np.arange(300) == 50
    profile = sum(
        np.abs(through(pulse, delay_spread=4e-6, seed=seed)) ** 2 for seed in range(100)
    ).sum(0)
    mean_delay = np.average(np.arange(len(profile)) - 50, weights=profile)
    assert mean_delay == pytest.approx(8 * 7 / 8, rel=0.15)  # one path of eight is direct


def test_doppler_moves_its_share_of_the_power_within_its_band():
    y = through(np.ones(200000), doppler=1000, doppler_share=0.3)
    assert power_db(y) == pytest.approx(0, abs=0.3)
    assert y.var(1).mean() == pytest.approx(0.3, abs=0.15)
    spectrum = (np.abs(np.fft.fft(y)) ** 2).sum(0)
    shift = np.abs(np.fft.fftfreq(len(spectrum), 1 / RATE))
    assert spectrum[shift > 1100].sum() < 0.01 * spectrum.sum() < spectrum[shift > 500].sum()


def test_dc_and_iq_imbalance():
    y = wire(np.exp(2j * np.pi * 0.125 * np.arange(64)), dc_offset_db=-10, iq_image_db=-35)
    lines = np.abs(np.fft.fft(y))[[8, 0, -8]] / 64
    np.testing.assert_allclose(20 * np.log10(lines), [0, -10, -35], atol=0.01)


def test_unequal_gains_and_noise():
    gains = power_db(through(np.ones(9), user_matrix=np.ones((4, 1)), gain_spread_db=12), 1)
    np.testing.assert_allclose(np.sort(gains), [-6, -2, 2, 6], atol=0.01)
    y = through(np.zeros(50000), snr_db=0, noise_spread_db=12)
    assert (np.ptp(power_db(y, 1)), power_db(y)) == pytest.approx((12, 0), abs=0.1)


def test_dead_and_unplugged_antennas():
    y = through(noise(20000), jammer="barrage", snr_db=10, dead_antennas=1, unplugged_antennas=[3])
    assert not y[1].any() and power_db(y[3]) == pytest.approx(-10, abs=0.2)


@pytest.mark.parametrize("jammer", ["none", "barrage", "pulsed", "switching", "dynamic"])
def test_the_automatic_gain_fills_the_adc_without_clipping(jammer):
    parts = through(noise(50000), jammer=jammer, snr_db=20, adc_bits=8).view("f4")
    np.testing.assert_allclose(parts * 127, np.round(parts * 127), atol=1e-4)
    assert 0.4 < np.abs(parts).max() < 1


def test_an_adc_clips():
    y = wire(np.array([3 - 0.25j, -0.125 - 3j]), adc_bits=16, gain_db=20 * np.log10(2))
    np.testing.assert_allclose(y, [1 - 0.5j, -0.25 - 1j], atol=1e-4)


def test_invalid_samples():
    y = through(noise(50000), invalid_share=0.01)
    assert np.isnan(y).any() and np.isinf(y).any()
    assert np.mean(~np.isfinite(y)) == pytest.approx(0.01, rel=0.1)


def test_fades_lower_the_users_and_not_the_jammer():
    options = {"fade_interval": 1e-3, "fade_duration": 1e-4, "fade_depth_db": 20}
    n = np.arange(7000)
    faded = (n >= 2000) & (n % 2000 < 200)
    np.testing.assert_allclose(wire(np.ones(7000), **options), np.where(faded, 0.1, 1), atol=1e-6)
    np.testing.assert_allclose(abs(wire(0 * n, jammer="tone", jsr_db=0, **options)), 1, atol=1e-5)


@pytest.mark.parametrize("announce", [True, False])
def test_lost_samples_and_tags(announce):
    marks = [
        gr.python_to_tag((n, pmt.intern("mark"), pmt.to_pmt(n), pmt.PMT_F)) for n in (2100, 2600)
    ]
    options = {"antennas": 2, "user_matrix": [[1], [1]], "snr_db": np.inf, "delay": 10}
    losses = {"drop_interval": 1e-3, "drop_length": 500, "announce_drops": announce}
    y, tags = flowgraph([np.arange(5000.0)], marks, start_time=99.5, **options, **losses)
    np.testing.assert_allclose(y[1, 10:], np.r_[0:1990, 2490:3990, 4490:5000], rtol=1e-6)
    assert [tag for tag in tags if tag[1] == "mark"] == [(2110, "mark", 2600)]
    times = [(offset, round((sum(t) - 99.5) * RATE)) for offset, key, t in tags if key == "rx_time"]
    assert times == ([(0, 0), (2000, 2500), (3500, 4500)] if announce else [])


def test_settings_change_while_it_runs():
    model, x = mash.channel_model(snr_db=20, input_amplitude=1, skew=1), np.zeros(30000)
    for change, value, expected_db in [
        (model.set_snr_db, 7, -7),
        (model.set_jammer, "barrage", 30),
        (model.set_jsr_db, 50, 50),
        (model.set_jammer, "switching", 50),
        (model.set_gain_db, -40, 10),
        (model.set_jammer, "none", -47),
    ]:
        change(value)
        assert power_db(model.process(x)[:, 100:]) == pytest.approx(expected_db, abs=0.3)
    with pytest.raises(ValueError, match="no jammer called"):
        model.set_jammer("laser")
    assert power_db(model.process(x)) == pytest.approx(-47, abs=0.3)


def test_a_loss_and_a_fade_on_demand():
    model = mash.channel_model(1, snr_db=np.inf, user_matrix=[[1]], fade_depth_db=20)
    model.drop(3)
    model.fade(5 / RATE)
    np.testing.assert_allclose(model.process(np.arange(7.0))[0], [0.3, 0.4, 5, 6], rtol=1e-6)


def test_a_70_db_jammer_can_be_nulled_through_echoes():
    y = through(np.zeros(20000), jammer="barrage", jsr_db=70, delay_spread=1e-7, skew=0.5)
    taps = np.vstack([y[:, k : k + 19000] for k in range(100, 141)]).astype(complex)
    own = [row for row in range(len(taps)) if row % 4 == 0]
    others = np.delete(taps, own, 0)
    fit = np.linalg.solve(others.conj() @ others.T, others.conj() @ taps[80])
    residue = signal.lfilter(signal.firwin(31, 0.7), 1, taps[80] - fit @ others)
    assert power_db(residue) < -40


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"antennas": 65}, "antennas must be from 1 to 64"),
        ({"users": -1}, "users must be from 1 to 16"),
        ({"samp_rate": 0}, "samp_rate"),
        ({"snr_db": np.nan}, "snr_db"),
        ({"jsr_db": np.inf}, "jsr_db"),
        ({"users": 3, "delay": [1, 2]}, "one for each of the 3 users"),
        ({"delay_spread": 100}, "seconds"),
        ({"dead_antennas": [4]}, "dead_antennas"),
        ({"adc_bits": 1}, "adc_bits"),
        ({"user_matrix": np.ones((3, 1))}, r"shape \[4, 1\]"),
        ({"drop_interval": 1e-3, "drop_length": 2000}, "drop_interval"),
        ({"jammer": "recorded"}, "needs a waveform"),
        ({"waveform": [0, 0]}, "nothing but zeros"),
        ({"waveform": [1, np.nan]}, "NaN"),
        ({"jammer": "sync-only", "frame_layout": "paper"}, "none of the symbols"),
        ({"jammer": "switching", "jammer_matrix": np.ones((4, 1))}, "needs 2 antennas"),
        ({"frame_layout": "wifi"}, "frame_layout must be"),
        ({"dopler": 1}, "no option called 'dopler'"),
        ({"skew": "much"}, "'skew' cannot take"),
    ],
)
@pytest.mark.parametrize("make", [mash.channel, mash.channel_model])
def test_bad_settings_are_refused_with_the_cause(make, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make(**options)


def test_bad_input_is_refused():
    model = mash.channel_model(users=2)
    with pytest.raises(ValueError, match="one row"):
        model.process(noise(3, 10))
    model.process(noise(2, 10), last=True)
    with pytest.raises(ValueError, match="has ended"):
        model.process(noise(2, 10))
