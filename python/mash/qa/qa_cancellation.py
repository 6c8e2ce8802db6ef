# SPDX-License-Identifier: GPL-3.0-or-later
"""The fit that takes a known slot out of the samples: against its twin, and by what it leaves."""

import numpy as np
import pytest
from array_link import RATE, air
from gnuradio.filter import firdes
from gnuradio.mash.mash_python import _link
from gnuradio.mash.reference.cancellation import LEAD, cancel
from scipy import linalg, signal

SYMBOLS, WINDOW = 2304, 4736
PULSE = np.array(firdes.root_raised_cosine(1, 2, 1, 0.35, 33))
OFFSETS = [4300, -2100]
CARRIER = 2 * np.pi * OFFSETS[0] / RATE


def two_users(antennas, gain_db, **options):
    """A window that holds a slot of the first and louder one, and the symbols of both."""
    rng = np.random.default_rng(5)
    symbols = rng.standard_normal((2, SYMBOLS, 2)).view(complex)[..., 0] / np.sqrt(2)
    sent = [np.pad(0.5 * signal.upfirdn(PULSE, each, 2), (LEAD, 200)) for each in symbols]
    settings = {"users": 2, "user_gain_db": [gain_db, 0], "carrier_offset": OFFSETS, "snr_db": 20}
    settings["dc_offset_db"] = -100
    return air(sent, antennas, **(settings | options))[:, :WINDOW], symbols


def second_users_sinr_db(window, symbols):
    """Behind the best filter of 11 taps."""
    centred = window - window.mean(axis=1, keepdims=True)
    turned = centred * np.exp(-2j * np.pi * OFFSETS[1] / RATE * np.arange(WINDOW))
    matched = signal.convolve(turned, PULSE[None])
    rows = np.vstack([matched[:, LEAD + 32 + tap :: 2][:, :SYMBOLS] for tap in range(-5, 6)])
    error = symbols[1] - linalg.lstsq(rows.T, symbols[1])[0] @ rows
    return 10 * np.log10(1 / np.mean(abs(error) ** 2) - 1)


SCENES = {
    "one antenna": (1, 10, {"jammer": "none"}),
    "a jammer": (2, 10, {}),
    "a louder jammer": (2, 10, {"jsr_db": 45}),
    "phase noise": (1, 15, {"jammer": "none", "phase_noise": 1}),
    "motion": (1, 15, {"jammer": "none", "path_doppler": 50, "delay_spread": 500e-9}),
    "echoes": (2, 10, {"delay_spread": 1e-6}),
}


@pytest.mark.parametrize("scene", [*SCENES.values(), (4, -15, {}), (16, 5, {})])
def test_the_fit_is_its_twins(scene):
    antennas, gain_db, options = scene
    window, symbols = two_users(antennas, gain_db, **options)
    expected = cancel(window, symbols[0], PULSE, CARRIER)
    error = _link.cancel(window, symbols[0], CARRIER) - expected
    assert linalg.norm(error) < 0.02 * linalg.norm(window - expected)


def test_the_callers_thread_keeps_its_subnormals():
    window, symbols = two_users(1, 15, **SCENES["motion"][2])
    _link.cancel(window, symbols[0], CARRIER)
    assert np.float32(1e-37) / np.float32(1000) > 0


@pytest.mark.parametrize("name", SCENES)
def test_the_next_user_is_left_a_clear_signal(name):
    antennas, gain_db, options = SCENES[name]
    window, symbols = two_users(antennas, gain_db, **options)
    left = _link.cancel(window, symbols[0], CARRIER)
    alone = second_users_sinr_db(*two_users(antennas, -60, **options))
    assert second_users_sinr_db(window, symbols) < alone - 6
    assert second_users_sinr_db(left, symbols) > alone - 2.5


@pytest.mark.parametrize("scale", [0, 1e-12, 1e12])
def test_the_scale_and_a_dead_antenna_change_nothing(scale):
    window, symbols = two_users(3, 10)
    window[1] = 0
    expected = _link.cancel(window, symbols[0], CARRIER)
    scaled = _link.cancel(scale * window, symbols[0], CARRIER)
    assert linalg.norm(scaled - scale * expected.astype(complex)) <= 1e-3 * scale * linalg.norm(
        expected
    )
    assert not scaled[1].any() and np.any(expected != window)
