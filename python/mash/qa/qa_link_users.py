# SPDX-License-Identifier: GPL-3.0-or-later
"""Several users at once under a +30 dB jammer. Each must get 99 % of its own packets."""

import numpy as np
import pytest
from array_link import RATE, START, air, packets, receiver, transmit
from simulated_link import send

OWN_CLOCKS = {
    "carrier_offset": [4300, -21e3, 38e3],
    "clock_ppm": [2, -11, 19],
    "delay": [0, 1777.3, 30100.6],
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_three_independent_users_on_eight_antennas(seed):
    assert send(100, keys=3, antennas=8, seed=seed, **OWN_CLOCKS).share >= 0.99


@pytest.mark.parametrize("seed", [1, 2])
def test_two_users_of_one_key_on_four_antennas(seed):
    assert send(100, users=2, antennas=4, seed=seed).share >= 0.99


def test_users_of_one_key_at_different_distances():
    assert send(users=2, delay=[100, 100.6], user_gain_db=[0, 10], jammer="data").share == 1


def test_independent_users_whose_frames_coincide_and_whose_powers_differ():
    options = {"carrier_offset": [900, 900], "user_gain_db": [0, 20]}
    assert send(keys=2, antennas=4, **options).share == 1


def test_two_keys_with_two_users_each():
    clocks = {"carrier_offset": [4e3, 4e3, -9e3, -9e3], "delay": [0, 0, 999.5, 999.5]}
    assert send(20, keys=2, users=2, antennas=8, phase_noise=0, **clocks).shares == [1] * 4


@pytest.mark.slow
@pytest.mark.parametrize(("late_s", "doppler"), [(0, 0), (0.07, 0), (0.4, 0), (0.4, 30)])
@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize("rates", [(None, 200e3), (200e3, None), (None, 2e6)])
def test_users_of_one_key_may_send_different_formats(rates, is_file, late_s, doppler):
    """The second begins with the first, or once it has been given up for absent."""
    sent = packets(130 if rates[0] else 420), packets(10, seed=1)
    signals = [
        np.pad(
            transmit(
                sent[user],
                users=2,
                user=user,
                bit_rate=rates[user],
                start_time=START + user * late_s,
            ),
            (round(user * late_s * RATE), 0),
        )
        for user in (0, 1)
    ]
    link = receiver(users=2)
    if is_file:
        link.set_search_effort(3)
    link.push(air(signals, users=2, carrier_offset=[4300, -21e3], path_doppler=doppler))
    link.finish()
    got = link.take_packets()
    assert tuple([each.bytes for each in got if each.link == user] for user in (0, 1)) == sent
