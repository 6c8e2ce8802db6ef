# SPDX-License-Identifier: GPL-3.0-or-later
"""The jammers that tune one carrier, and the radio that add_jammer can model after any jammer."""

import numpy as np
import pytest
from gnuradio import mash
from qa_channel import RATE, noise, power_db
from qa_channel_jammers import added, jamming, sent

DRIVEN = ["sawtooth", "hopper", "fm"]


def frequency(kind, count, **options):
    """In sample rates, at each sample."""
    (y,) = sent(kind, np.zeros(count + 1), **options)
    np.testing.assert_allclose(abs(y), 1, atol=1e-4)
    return np.angle(y[1:] * y[:-1].conj()) / (2 * np.pi)


def test_the_ideal_sweep_takes_a_width():
    found = frequency("sweep", 1000, sweep_period=100, sweep_width=0.2)
    np.testing.assert_allclose(found, np.arange(1000) % 100 / 500 - 0.1, atol=1e-5)


def test_a_sawtooth_is_neither_straight_nor_periodic():
    found = frequency("sawtooth", 40_000, sweep_period=400, sweep_width=0.5)
    assert (found.min(), found.max()) == pytest.approx((-0.25, 0.25), abs=0.002)
    ends = np.flatnonzero(np.diff(found) < 0)
    lengths = np.diff(ends)
    assert lengths.mean() == pytest.approx(400, abs=2) and 10 < np.ptp(lengths) < 19
    slopes = np.diff(found[: ends[0]])
    assert slopes[0] / slopes[-1] == pytest.approx(3, rel=0.05)


def test_a_hopper_stays_for_a_period_anywhere_in_its_band():
    hops = frequency("hopper", 20_000, sweep_period=20, sweep_width=0.5).reshape(-1, 20)
    assert np.ptp(hops, axis=1).max() < 1e-4 and abs(hops).max() <= 0.2501
    assert np.histogram(hops[:, 0], 4, (-0.25, 0.25))[0] == pytest.approx(250, abs=45)
    assert abs(np.corrcoef(hops[1:, 0], hops[:-1, 0])[0, 1]) < 0.1


def test_fm_follows_gaussian_noise_as_fast_as_its_period():
    found = frequency("fm", 100_000, sweep_period=50, sweep_width=0.4)
    assert found.std() == pytest.approx(0.1, rel=0.05)
    assert np.mean(abs(found) < 0.2) == pytest.approx(0.954, abs=0.015)
    # Noise that is flat up to f has an RMS bandwidth of f / √3.
    bandwidth = np.diff(found).std() / found.std() / (2 * np.pi)
    assert bandwidth == pytest.approx(1 / 50 / 3**0.5, rel=0.08)


@pytest.mark.parametrize("kind", DRIVEN)
def test_the_seed_draws_the_frequencies(kind):
    first, again, other = (frequency(kind, 5000, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and abs(first - other).max() > 0.1


@pytest.mark.parametrize("kind", DRIVEN)
@pytest.mark.parametrize(("period", "width"), [(8, 0.1), (200, 0.3), (30, 1)])
def test_the_power_holds_on_one_antenna_behind_long_echoes(kind, period, width):
    shape = {"sweep_period": period, "sweep_width": width}
    y = jamming(kind, np.zeros(200_000), antennas=1, delay_spread=2e-6, **shape)
    assert power_db(y) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("width", [-0.1, 1.1, np.nan])
def test_a_width_beyond_the_band_is_refused(width):
    with pytest.raises(ValueError, match="interferer 0: sweep_width must be from 0 to 1"):
        mash.channel_model(interferers=[{"kind": "fm", "sweep_width": width}])


def rails(y):
    return np.array([y.real, y.imag])


@pytest.mark.parametrize(("bits", "gain_db"), [(8, 0), (12, 6)])
def test_a_converter_at_a_fixed_gain_rounds_and_clips_the_sum(bits, gain_db):
    y, top = 0.05 * noise(2, 8000), 2 ** (bits - 1) - 1
    analog = rails(added(y, jsr_db=24)[0]) * 10 ** (gain_db / 20)
    digital = rails(added(y, jsr_db=24, adc_bits=bits, gain_db=gain_db)[0])
    assert np.mean(abs(analog) > 1) > 0.02
    np.testing.assert_allclose(digital * top, np.round(digital * top), atol=1e-3)
    np.testing.assert_allclose(digital, analog.clip(-1, 1), atol=0.501 / top)


@pytest.mark.parametrize(("scale", "jsr_db"), [(1e-4, 50), (3000, 20), (1, -40)])
def test_an_automatic_gain_leaves_the_headroom_at_any_scale(scale, jsr_db):
    y = scale * noise(2, 20_000) * [[1], [0.3]]
    out = added(y, jsr_db=jsr_db, adc_bits=12, adc_headroom_db=15)[0]
    assert power_db(out[:, 2000:], 1).max() == pytest.approx(-15, abs=0.3)


def test_each_modelled_chain_has_phase_noise_of_its_own():
    turns = np.angle(added(np.ones((2, 50_000)), "none", lo_jitter_deg=4)[0], deg=True)
    assert turns.std(axis=1) == pytest.approx(4, rel=0.08)
    assert abs(np.corrcoef(turns)[0, 1]) < 0.1


def test_the_modelled_radio_ignores_chunk_size_and_keeps_invalid_samples_apart():
    y, radio = noise(2, 6000), {"adc_bits": 8, "lo_jitter_deg": 2}
    y[0, 3000], y[1, 4000] = np.nan, np.inf
    whole = added(y, "fm", **radio)[0]
    np.testing.assert_array_equal(added(y, "fm", chunk=13, **radio)[0], whole)
    np.testing.assert_array_equal(np.isfinite(whole), np.isfinite(y))


def test_a_bad_converter_is_refused():
    with pytest.raises(ValueError, match="adc_bits, unless 0, must be from 2 to 20"):
        mash.add_jammer(1, RATE, "fm", 0, adc_bits=1)
