# SPDX-License-Identifier: GPL-3.0-or-later
"""More users and jammers than antennas: those that decode are cancelled, to free the rest."""

import functools

import numpy as np
import pytest
from array_link import SLOT, START, air, packets, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link

KEYS = [mash.key.from_seed(seed) for seed in range(8)]
FIRST_SLOT = round(START * 2e6 / SLOT)
LONGEST_WAIT = 128  # slots


@functools.cache
def crowd(antennas, *users, **options):
    """Each user is (bit rate, packets, gain in dB), under a key of its own."""
    sent = [packets(count, seed=n) for n, (_, count, _) in enumerate(users)]
    signals = [transmit(sent[n], KEYS[n], bit_rate=user[0]) for n, user in enumerate(users)]
    settings = {
        "users": len(users),
        "user_gain_db": [gain for *_, gain in users],
        "carrier_offset": [4300, -2100, 900][: len(users)],
        "delay": [0, 1777.3, 950.6][: len(users)],
        "snr_db": 20,
    }
    return air(signals, antennas, **settings | options), sent


def hear(samples, links, pieces=1, **options):
    link = _link.receiver(KEYS[:links], len(samples), start_time=START, **options)
    for part in np.array_split(samples, pieces, axis=1):
        link.push(part)
    link.finish()
    return link


def by_link(link):
    got = link.take_packets()
    return [[each.bytes for each in got if each.link == n] for n in range(len(link.status().links))]


def jammed_pair():
    return crowd(2, (600e3, 40, 0), (None, 55, 15))


CROWDS = {
    "two formats on 2 antennas, under a jammer": jammed_pair,
    "three on 1 antenna": lambda: crowd(
        1, (None, 20, 0), (None, 20, 8), (None, 20, 16), jammer="none"
    ),
    "a jammer that clips": lambda: crowd(
        2, (600e3, 15, 0), (600e3, 15, 14), adc_bits=12, gain_db=-20
    ),
}


@pytest.mark.parametrize("name", CROWDS)
def test_a_user_that_the_others_hide_is_found_and_gets_every_packet(name):
    samples, sent = CROWDS[name]()
    assert by_link(hear(samples, 1)) == [[]]  # without the others' keys
    link = hear(samples, len(sent))
    assert by_link(link) == sent
    assert not any(each.packets_lost or each.frames_replayed for each in link.status().links)


@pytest.mark.slow
def test_a_run_too_short_for_the_search_of_many_keys_is_searched_at_its_end():
    sent = [packets(5, seed=n) for n in range(len(KEYS))]
    signals = [transmit(own, key, bit_rate=600e3) for own, key in zip(sent, KEYS, strict=True)]
    steps = np.arange(8.0)
    radios = {"user_gain_db": 2 * steps, "carrier_offset": 3e3 * (steps - 4), "delay": 500 * steps}
    samples = air(signals, users=8, snr_db=20, seed=2, **{k: list(v) for k, v in radios.items()})
    assert by_link(hear(samples, 8)) == sent


def test_chunks_and_threads_change_nothing():
    def reports(pieces, threads):
        frames = hear(jammed_pair()[0], 2, pieces, threads=threads).take_frames()
        return [(f.link, f.slot, f.authenticated, f.sinr_db) for f in frames]

    assert reports(1, 1) == reports(97, 2) == reports(5, 4)


def test_an_overflow_costs_each_user_only_its_own_time():
    samples, sent = jammed_pair()
    cut, lost = 60 * SLOT + 1000, 6 * SLOT
    link = _link.receiver(KEYS[:2], 2, start_time=START)
    link.push(samples[:, :cut])
    link.step(lost)
    link.push(samples[:, cut + lost :])
    link.finish()
    for got, own, status in zip(by_link(link), sent, link.status().links, strict=True):
        assert got == [each for each in own if each in got]
        assert 0 < status.packets_lost == len(own) - len(got) <= 12


def waits(samples):
    """The slots from each of link 0's code words to its packets, once both links have a lock."""
    link, slots = _link.receiver(KEYS[:2], len(samples), start_time=START), []
    for now in range(samples.shape[1] // SLOT):
        link.push(samples[:, now * SLOT : (now + 1) * SLOT])
        slots += [
            now + 1 - (each.slot - FIRST_SLOT)
            for each in link.take_packets()
            if each.link == 0 and each.slot - FIRST_SLOT > 256
        ]
    assert len(slots) > 100
    return slots


@pytest.mark.slow
@pytest.mark.parametrize(("gain_db", "least", "most"), [(15, 64, LONGEST_WAIT), (-15, 0, 2)])
def test_only_a_user_that_needs_it_waits_for_the_slowest_mode(gain_db, least, most):
    samples, _ = crowd(1, (None, 300, 0), (20e3, 4, gain_db), jammer="none")
    assert least <= max(waits(samples)) <= most


@pytest.mark.slow
def test_a_user_that_never_decodes_costs_bounded_work():
    samples, _ = crowd(1, (2e6, 400, 0), (None, 160, 15), jammer="none", snr_db=1)
    link, costs = _link.receiver(KEYS[:2], 1, start_time=START), []
    for part in np.array_split(samples[:, : 192 * SLOT], 3, axis=1):
        _link.start_profile()
        link.push(part)
        costs.append(sum(cost.flops for cost in _link.stop_profile().values()))
    weak, strong = link.status().links
    assert not weak.packets and weak.frames_failed > 20 and strong.packets > 100
    assert costs[2] < 1.5 * costs[1]
