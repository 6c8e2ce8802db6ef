# SPDX-License-Identifier: GPL-3.0-or-later
"""The link under a jammer, through echoes and each fault of a real front end."""

import pytest
from simulated_link import send

IMPAIRMENTS = {
    "ordinary radios": {},
    "two antennas": {"antennas": 2, "snr_db": 20},
    "sixteen antennas": {"antennas": 16, "jammer_antennas": 4, "snr_db": 6, "packets": 10},
    "one antenna and a tone": {"antennas": 1, "jammer": "tone", "jsr_db": 20, "snr_db": 20},
    "long echoes": {"delay_spread": 1e-6},
    "Doppler": {"doppler": 50},
    "strong DC": {"dc_offset_db": 30},
    "strong IQ imbalance": {"iq_image_db": -35},
    "phase noise": {"phase_noise": 10},
    "8-bit samples": {"adc_bits": 8, "jsr_db": 20},
    "unequal gains": {"gain_spread_db": 20, "adc_bits": 14},
    "unequal noise": {"noise_spread_db": 15},
    "2 samples of skew": {"skew": 2},
    "an unplugged antenna": {"unplugged_antennas": [2]},
    "cheap clocks": {"carrier_offset": -49e3, "clock_ppm": -48},
    "a 70 dB jammer": {"jsr_db": 70, "adc_bits": 0, "iq_image_db": None, "doppler": 0},
    "BPSK at low SNR": {"modulation": "bpsk", "snr_db": 0, "packets": 20},
    "16-QAM": {"modulation": "16qam", "snr_db": 20},
}


@pytest.mark.slow
@pytest.mark.parametrize("options", IMPAIRMENTS.values(), ids=IMPAIRMENTS)
def test_every_packet_arrives(options):
    assert send(**options).share == 1


def test_healthy_radios_raise_no_alarm():
    status = send().status
    assert (status.dead, status.clipping, status.samples_invalid) == ([], [], 0)


def test_a_dead_antenna_is_named_and_costs_nothing():
    result = send(dead_antennas=[1])
    assert (result.share, result.status.dead) == (1, [1])


def test_nan_and_infinite_samples_are_counted_and_cost_nothing():
    result = send(invalid_share=1e-4)  # about two in each frame
    assert result.share == 1
    assert result.status.samples_invalid == pytest.approx(4e-4 * result.status.samples, rel=0.3)


def test_clipping_is_reported():
    assert send(adc_headroom_db=0, packets=5).status.clipping


def test_an_announced_overflow_costs_only_the_packets_that_it_touches():
    # The 100 packets take 0.31 s after the lead-in. One loss of 5 ms touches three at most.
    result = send(100, drop_interval=0.25, drop_length=10000)
    assert (result.status.overflows, result.status.samples_lost) == (1, 10000)
    assert 0.96 <= result.share < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "outage",
    [
        {"drop_interval": 0.25, "drop_length": 39999, "announce_drops": False},
        {"fade_interval": 0.25, "fade_duration": 0.02},
    ],
    ids=["unannounced loss", "fade"],
)
def test_the_link_is_back_within_50_ms_of_a_20_ms_outage(outage):
    assert 1 - 0.07 / 0.3 <= send(100, **outage).share < 1
