# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the receiver spends its work, by the operations that it counts, and what arrives."""

import numpy as np
import pytest
from array_link import RATE, SLOT, START, air, delivered, opened, packets, receiver, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link

OTHER_KEY = mash.key.from_seed(2)
PULSES = {"jammer": "pulsed", "jsr_db": 45, "jammer_antennas": 4, "duty": 0.3, "pulse_length": SLOT}


def flops_per_slot(link, samples, *stages):
    """In these stages, or all."""
    _link.start_profile()
    link.push(np.ascontiguousarray(samples))
    costs = _link.stop_profile()
    return sum(costs[name].flops for name in stages or costs) * SLOT / samples.shape[1]


def uplink(users, bit_rate=600e3, antennas=8, **options):
    sent = [packets(150, seed=user) for user in range(users)]
    signals = [transmit(x, users=users, user=n, bit_rate=bit_rate) for n, x in enumerate(sent)]
    own = {"carrier_offset": [4300, -3100, 900, -4800], "delay": [0, 1777.3, 640.5, 1204.1]}
    options = {name: values[:users] for name, values in own.items()} | options
    return sent, air(signals, antennas, users=users, **options)


def by_user(link, users):
    got = link.take_packets()
    return [[each.bytes for each in got if each.link == user] for user in range(users)]


@pytest.mark.parametrize("bit_rate", [None, 600e3])
@pytest.mark.parametrize("stage", ["covariance", "matched filter"])
def test_four_users_cost_under_half_as_much_each(stage, bit_rate):
    def cost(users):
        sent, samples = uplink(users, bit_rate)
        link, locked = receiver(8, users=users), 130 * SLOT
        link.push(np.ascontiguousarray(samples[:, :locked]))
        flops = flops_per_slot(link, samples[:, locked:], stage)
        link.finish()
        assert by_user(link, users) == sent
        return flops / users

    assert cost(4) < 0.5 * cost(1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bit_rate": None},
        {"bit_rate": 3e6, "snr_db": 20, "jsr_db": 45},
        {"clock_ppm": [-45, 40, 3]},
        {"delay": [5, 5, 6]},
        {"carrier_offset": [30e3, 36e3, -30e3]},
        {"dc_offset_db": 30},
        {"antennas": 16, "snr_db": 0},
    ],
    ids=str,
)
def test_a_user_who_shares_reads_as_well_as_one_who_is_alone(options):
    sent, samples = uplink(3, **options)

    def read(users, **settings):
        link = receiver(len(samples), users=users, **settings)
        link.push(samples)
        link.finish()
        assert by_user(link, users) == sent[:users]
        return [(frame.link, frame.slot, frame.sinr_db) for frame in opened(link)]

    together = read(3)
    assert together == read(3, threads=3)
    shared, alone = ([sinr for link, _, sinr in each if link == 0] for each in (together, read(1)))
    spared_db = 0.3 if "bit_rate" in options else 3  # only long words trade their margin
    assert np.median(shared) > np.median(alone) - spared_db


@pytest.mark.slow
def test_slots_that_stay_drowned_get_few_attempts():
    sent = packets(630)
    samples = air(transmit(sent), **PULSES, snr_db=20)
    link, first, late = receiver(), 60 * SLOT, 300 * SLOT
    at_first = flops_per_slot(link, samples[:, :first])
    link.push(np.ascontiguousarray(samples[:, first:late]))
    assert flops_per_slot(link, samples[:, late:]) < at_first / 2
    assert len(delivered(link)) > 0.48 * len(sent)


@pytest.mark.slow
def test_a_link_that_has_spent_its_allowance_still_follows_the_room():
    sent = packets(630)
    signal, change = transmit(sent), 400 * SLOT
    before, after = (
        air(signal, **PULSES),
        air(signal, path_doppler=30, jammer_antennas=3, snr_db=25),
    )
    link = receiver()
    link.push(np.hstack([before[:, :change], after[:, change:]]))
    link.finish()
    assert len(set(delivered(link)) & set(sent[-250:])) > 245


@pytest.mark.slow
def test_a_link_whose_dear_words_never_open_rests_and_then_recovers():
    sent = packets(5000)
    signal, change = transmit(sent, bit_rate=4e6), 800 * SLOT
    hard = air(signal, path_doppler=300, jammer_antennas=3, snr_db=20)
    link, slots = receiver(), 400
    link.push(np.ascontiguousarray(hard[:, : change - slots * SLOT]))
    link.take_frames()
    link.push(np.ascontiguousarray(hard[:, change - slots * SLOT : change]))
    assert 0 < len(link.take_frames()) < 0.9 * slots
    assert link.status().frames_shed > 0.1 * slots
    link.push(np.ascontiguousarray(air(signal, snr_db=25)[:, change:]))
    link.finish()
    assert delivered(link)[-600:] == sent[-600:]


@pytest.mark.slow
def test_fast_motion_under_a_jammer_that_leaves_one_direction():
    sent = packets(300)
    link = receiver()
    link.push(air(transmit(sent), path_doppler=300, jammer_antennas=3, snr_db=20))
    assert len(delivered(link)) > 0.65 * len(sent)


@pytest.mark.slow
@pytest.mark.parametrize("bit_rate", [None, 100e3, 2e6])
@pytest.mark.parametrize("gain_db", [0, -12])
def test_under_another_keys_signal_the_search_slows_but_finds_one_packet(gain_db, bit_rate):
    sent, late_s = packets(1), 1.5
    ours = transmit(sent, start_time=START + late_s + 0.9, bit_rate=bit_rate)
    signals = [transmit(packets(600), OTHER_KEY), np.pad(ours, (round(late_s * RATE), 0))]
    samples = air(signals, users=2, user_gain_db=[0, gain_db], snr_db=20)
    link, first, steady, end = receiver(), 60 * SLOT, 400 * SLOT, 600 * SLOT
    at_first = flops_per_slot(link, samples[:, :first], "search")
    link.push(np.ascontiguousarray(samples[:, first:steady]))
    assert flops_per_slot(link, samples[:, steady:end], "search") < at_first / 2
    link.push(np.ascontiguousarray(samples[:, end:]))
    assert delivered(link) == sent
