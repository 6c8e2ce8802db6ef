# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel and the added jammer, when a setting changes in mid-stream."""

import numpy as np
import pytest
from array_link import RATE, packets, transmit
from gnuradio import mash
from testbed_support import through

SIGNAL = transmit(packets(1), lead_in=0)[:12_000]
HALF, SETTLED = 6000, np.s_[..., 7000:11_000]


def changed(name, value, signal=SIGNAL, **options):
    model = mash.channel_model(2, **options)
    first = model.process(signal[:HALF])
    model.set_option(name, value)
    return np.hstack([first, model.process(signal[HALF:], last=True)])


def made(**options):
    return mash.channel_model(2, **options).process(SIGNAL, last=True)


@pytest.mark.parametrize(
    ("name", "value", "options"),
    [
        ("seed", 5, {}),
        ("input_amplitude", 0.5, {}),
        ("jammer_antennas", 3, {"jammer": "barrage"}),
        ("replay_frames", 1, {"jammer": "replay", "replay_frames": 2}),
        ("decoy_delay", 900, {"jammer": "decoy"}),
        ("waveform", [[1, 1j, -1]], {"jammer": "recorded", "waveform": [[1, -1]]}),
        ("interferers", [{"kind": "barrage"}], {}),
        ("delay", 40.5, {}),
        ("delay", -40, {"jammer": "pilot"}),
        ("user_gain_db", -10, {}),
        ("delay_spread", 2e-6, {"jammer": "barrage"}),
        ("delay_spread", 0, {"jammer": "barrage", "delay_spread": 2e-6, "skew": 0}),
        ("doppler", 500, {}),
        ("user_matrix", None, {"user_matrix": [[1], [1j]]}),
        ("fade_interval", 0.004, {"fade_duration": 0.001}),
        ("skew", 20, {"jammer": "barrage"}),
        ("iq_image_db", -10, {}),
        ("adc_bits", 4, {}),
        ("dead_antennas", [1], {}),
    ],
)
def test_the_channel_goes_on_as_if_made_with_the_new_value(name, value, options):
    got, old, new = (
        changed(name, value, **options),
        made(**options),
        made(**options | {name: value}),
    )
    assert np.array_equal(got[:, :5900], old[:, :5900])
    assert np.allclose(got[SETTLED], new[SETTLED], atol=1e-4)
    assert not np.allclose(old[SETTLED], new[SETTLED], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "value", "step"), [("carrier_offset", 2e4, 0.01), ("clock_ppm", 5000, 5e-5)]
)
def test_a_new_frequency_makes_no_step_in_phase(name, value, step):
    tone = np.exp(0.02j * np.pi * np.arange(12_000))
    got = changed(name, value, tone, snr_db=np.inf, clock_ppm=1e-9)[0, 100:11_000]
    turns = np.angle(got[1:] / got[:-1]) / (2 * np.pi) - 0.01
    assert np.mean(turns[-4000:]) == pytest.approx(step, rel=0.01)
    assert np.max(abs(turns)) < step + 1e-4


def test_faults_and_long_delays_begin_at_the_change():
    assert changed("drop_interval", 0.002, drop_length=500).shape[1] == 12_000 - 500
    invalid = ~np.isfinite(changed("invalid_share", 0.1))
    assert not invalid[:, :HALF].any() and invalid[:, HALF:].mean() == pytest.approx(0.1, abs=0.02)
    late = changed("delay", 50_000, snr_db=np.inf)
    assert not late[:, HALF:50_000].any() and late[:, -1000:].all()


def test_a_refused_change_and_the_other_setters_leave_their_settings():
    model = mash.channel_model(2, waveform=[[1, -1]])
    model.set_jammer("recorded")
    model.set_jsr_db(10)
    model.set_snr_db(5)
    model.set_gain_db(-3)
    for name, value, cause in [
        ("waveform", None, "needs a waveform"),
        ("duty", 2, "duty must be"),
        ("frame_layout", "paper", "cannot change"),
        ("antennas", 3, "no option"),
        ("skew", "far", "cannot take"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            model.set_option(name, value)
    same = made(jammer="recorded", waveform=[[1, -1]], jsr_db=10, snr_db=5, gain_db=-3)
    assert np.array_equal(model.process(SIGNAL, last=True), same)


@pytest.mark.parametrize(
    ("name", "value"), [("seed", 4), ("delay_spread", 1e-6), ("adc_bits", 16), ("gain_db", -6)]
)
def test_an_added_jammer_goes_on_as_if_made_with_the_new_value(name, value):
    block, new = (mash.add_jammer(1, RATE, "replay", 20, **more) for more in ({}, {name: value}))
    for each in block, new:
        through([SIGNAL], each)
    block.set_option(name, value)
    got, wanted = (through([SIGNAL], each)[0] for each in (block, new))
    assert np.allclose(got[SETTLED], wanted[SETTLED], atol=1e-4)


def test_an_added_tone_moves():
    block = mash.add_jammer(1, RATE, "barrage", 20)
    through([SIGNAL], block)
    block.set_jammer("tone")
    block.set_option("tone_frequency", RATE / 8)
    assert np.argmax(abs(np.fft.fft(through([SIGNAL], block)[0][0]))) == 12_000 / 8
