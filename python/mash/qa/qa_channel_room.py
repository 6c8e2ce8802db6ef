# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel's settings for a hard room, measured from its output."""

import numpy as np
import pytest
from gnuradio import mash
from gnuradio.mash.sim import SCENES
from qa_channel import RATE, noise, power_db, through, wire


def tone(count, turns=0.0):
    return np.exp(2j * np.pi * turns * np.arange(count))


@pytest.mark.slow
def test_every_path_moves_within_the_doppler_shift_and_keeps_the_mean_power():
    gains = through(tone(2**21), antennas=8, path_doppler=1000)
    spectrum = np.mean(abs(np.fft.fft(gains * np.blackman(2**21))) ** 2, 0)
    shifts = abs(np.fft.fftfreq(2**21, 1 / RATE))
    assert spectrum[shifts > 1010].sum() < 1e-6 * spectrum.sum()  # so it moves without steps
    assert spectrum[shifts < 10].sum() < 1e-3 * spectrum.sum()
    assert power_db(gains) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("source", [{"jammer": "tone"}, {"interferers": [{"kind": "tone"}]}])
def test_jammers_and_interferers_move_too(source):
    def directions(doppler):
        heard = through(np.zeros(200_000), path_doppler=doppler, **source)
        return np.sum(np.linalg.svd(heard, compute_uv=False) > 0.1 * np.linalg.norm(heard))

    assert (directions(0), directions(500)) == (1, 4)


def test_the_speed_changes_without_a_jump():
    model = mash.channel_model(snr_db=np.inf, input_amplitude=1, path_doppler=200)
    parts = []
    for doppler in 200, 1000, 0:
        model.set_path_doppler(doppler)
        parts.append(model.process(tone(30_011)))
    assert abs(np.diff(np.hstack(parts))).max() < 0.02
    steps = [abs(np.diff(part)).mean() for part in parts]
    assert steps[1] > 3 * steps[0] > 0 == steps[2]


def test_each_interferer_has_its_own_power_duty_and_direction():
    rare, often = {"jsr_db": 10, "duty": 0.02}, {"jsr_db": 3, "duty": 0.3, "antennas": 2}
    first, both = (
        through(np.zeros(2_000_000), interferers=some) for some in ([rare], [rare, often])
    )
    for heard, settings in (first, rare), (both - first, often):
        assert power_db(heard) == pytest.approx(settings["jsr_db"], abs=0.5)
        assert np.mean(abs(heard[0]) > 1e-4) == pytest.approx(settings["duty"], rel=0.12)
    assert np.linalg.matrix_rank(both[:, :100_000], tol=1) == 3


def test_compression_has_its_intercept_after_the_gain():
    two = 0.01 * (tone(1000, 0.1) + tone(1000, 0.11))
    for gain_db in 0, 10:
        lines = abs(np.fft.fft(wire(two, intercept_dbfs=0, gain_db=gain_db)))
        # Each tone lies 40 dB under the intercept, so their products lie 80 dB under them.
        assert 20 * np.log10(lines[120] / lines[110]) == pytest.approx(-80 + 2 * gain_db, abs=0.3)


@pytest.mark.parametrize("turns", [0.05, -0.25, 0.4])
def test_the_tilted_image_grows_towards_the_bands_edges(turns):
    lines = abs(np.fft.fft(wire(tone(10_000, turns), iq_tilt_db=-30)))
    image = lines[round(-turns * 10_000)] / lines[round(turns * 10_000)]
    assert image == pytest.approx(10**-1.5 * abs(np.sin(np.pi * turns)), rel=0.01)


def test_each_chain_has_its_own_phase_noise():
    options = {"lo_jitter_deg": 2, "lo_jitter_bandwidth": 10e3, "user_matrix": [[1], [1]]}
    phases = np.degrees(np.angle(through(tone(500_000), antennas=2, **options)))
    assert phases.std(1) == pytest.approx([2, 2], rel=0.05)
    assert abs(np.corrcoef(phases)[0, 1]) < 0.05
    lag = 32  # about 1 / (2π bandwidth)
    assert np.corrcoef(phases[0, lag:], phases[0, :-lag])[0, 1] == pytest.approx(0.37, abs=0.04)


def test_a_hard_room_does_not_depend_on_the_chunks():
    sent, options = noise(20_000), SCENES["all-at-once"] | {"path_doppler": 900, "doppler": 50}
    model = mash.channel_model(**options)
    parts = [model.process(part) for part in np.array_split(sent, 61)]
    whole = mash.channel_model(**options).process(sent)
    np.testing.assert_array_equal(np.hstack(parts), whole)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"path_doppler": -1}, ValueError, "path_doppler must be from 0 to 4000"),
        ({"lo_jitter_deg": 1, "lo_jitter_bandwidth": 0}, ValueError, "lo_jitter_bandwidth"),
        ({"iq_tilt_db": 3}, ValueError, "iq_tilt_db"),
        ({"intercept_dbfs": np.nan}, ValueError, "intercept_dbfs"),
        ({"interferers": [{}, {"duty": 2}]}, ValueError, "interferer 1: duty"),
        ({"interferers": [{"kind": "tone", "duty": 0.5}]}, ValueError, "have a duty"),
        ({"interferers": [{"dutty": 0.5}]}, TypeError, "no option called 'dutty'"),
        ({"interferers": [3]}, TypeError, "must be a dict"),
    ],
)
def test_bad_settings_are_refused(options, error, words):
    with pytest.raises(error, match=words):
        mash.channel_model(**options)
