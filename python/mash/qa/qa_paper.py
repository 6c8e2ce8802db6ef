# SPDX-License-Identifier: GPL-3.0-or-later
"""The claims of the MASH paper, on a part of the shipped channel set."""

import numpy as np
import pytest
from gnuradio import mash
from gnuradio.mash import sweep
from scipy import stats

SMALL = {"antennas": 8, "users": 4, "jammer_antennas": 3}
SMART = ["data", "pilot", "sparse", "multi-data", "tone", "impulse"]


def rates(jammers, receivers, snr_db, drops, scenario=None):
    results = sweep.run(scenario, jammers, receivers, snr_db, drops)
    return {(each.jammer, each.receiver): each.ber for each in results}


def uniformity(extensions):
    """The p-value of [frames, length] unit vectors being uniform on the sphere.

    The power in any one coordinate of such a vector is Beta(1, length - 1). We look at a training
    column, and at the largest coordinate, whose distribution we draw.
    """
    length, power = extensions.shape[1], abs(extensions) ** 2
    uniform = np.random.default_rng(0).dirichlet(np.ones(length), 5000)
    return min(
        stats.kstest(power[:, 0], stats.beta(1, length - 1).cdf).pvalue,
        stats.ks_2samp(power.max(axis=1), uniform.max(axis=1)).pvalue,
    )


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["fast", "haar"])
@pytest.mark.parametrize("jammer", sweep.JAMMERS)
def test_theorem_1_raising_makes_any_jammer_a_barrage(jammer, transform):
    scenario = sweep.Scenario("rayleigh", **SMALL, transform=transform)
    frames = sweep.draw_frames(scenario, jammer, range(150))
    scope, profile, extension = np.linalg.svd(frames.interference, full_matrices=False)
    new_scope, new_profile, new_extension = np.linalg.svd(
        frames.raised(frames.interference), full_matrices=False
    )
    np.testing.assert_allclose(new_profile, profile, atol=1e-5 * profile.max())
    present = profile > 1e-3 * profile.max()
    alignment = abs(np.sum(scope.conj() * new_scope, axis=1))
    np.testing.assert_allclose(alignment[present], 1, atol=1e-3)

    assert uniformity(new_extension[:, 0]) > 1e-4
    if jammer in SMART:
        assert uniformity(extension[:, 0]) < 1e-20


@pytest.mark.parametrize("jammer", sweep.JAMMERS)
def test_a_jammer_has_its_energy_rank_and_timing(jammer):
    frames = sweep.draw_frames(sweep.Scenario(), jammer, range(4), transform="interleave")
    user_energy = np.sum(abs(frames.signal) ** 2) / 16
    assert np.sum(abs(frames.interference) ** 2) / user_energy == pytest.approx(1000, rel=0.03)
    single = jammer in ("barrage", "data", "pilot", "sparse", "tone", "impulse")
    rank = np.linalg.matrix_rank(frames.interference, tol=1e-3)
    assert set(rank) <= ({1} if single else {8, 9, 10} if jammer == "dynamic" else {10})
    active = frames.raised(frames.interference).any(axis=1)  # as [zeros | pilots | data]
    spans = {"data": (32, 100), "multi-data": (32, 100), "pilot": (16, 32), "barrage": (0, 100)}
    if jammer in spans:
        assert (active == np.isin(range(100), range(*spans[jammer]))).all()
    if jammer == "sparse":
        on_air = frames.interference.any(axis=1)
        assert (on_air.sum(axis=1) == 10).all() and not (on_air[:, 1:] & on_air[:, :-1]).any()


def test_noise_power_follows_the_papers_snr():
    frames = sweep.draw_frames(sweep.Scenario(), "barrage", range(10))
    noise = frames.received(7, jammed=False) - frames.signal
    snr = np.sum(abs(frames.signal) ** 2) / np.sum(abs(noise) ** 2)
    assert 10 * np.log10(snr) == pytest.approx(7, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("receiver", "single_db", "multi_db"),
    [
        ("jammerless", 7.6, 7.6),
        ("mash-p", 8.1, 15.1),
        ("mash-l", 8.8, 15.2),
        ("mash-m", 5.8, 11.7),
        ("mash-soft", 4.0, 8.0),
        ("genie", 3.6, 5.3),
    ],
)
def test_a_receiver_reaches_one_error_in_100_where_it_should(receiver, single_db, multi_db):
    for jammer, snr_db in (("pilot", single_db), ("dynamic", multi_db)):
        assert 2e-3 < rates(jammer, receiver, snr_db, 100)[jammer, receiver] < 1e-2


@pytest.mark.slow
def test_the_baselines_hold_against_barrage_jammers_only():
    ber = rates(["barrage", "eigenbeam"], ["lmmse", "mash-l"], 8, 100)
    for jammer in ("barrage", "eigenbeam"):
        assert ber[jammer, "lmmse"] == pytest.approx(ber[jammer, "mash-l"], rel=0.1)
    smart = rates(["data", "pilot", "multi-data"], ["lmmse", "maed"], 16, 20)
    assert min(smart.values()) > 1e-2
    assert min(rates(sweep.PAPER_JAMMERS, "unmitigated", 16, 20).values()) > 1e-2


@pytest.mark.slow
def test_the_fast_transform_is_as_good_as_haar():
    # Here, 0.2 dB changes the BER by about 10 %.
    fast, haar = (
        rates(["sparse", "tone", "impulse"], "mash-l", 8, 100, sweep.Scenario(transform=transform))
        for transform in ("fast", "haar")
    )
    assert fast == pytest.approx(haar, rel=0.1)


def test_a_replay_defeats_a_transform_that_is_reused():
    fresh, reused = (
        rates("replay", "mash-soft", 16, 10, sweep.Scenario(reuse_transform=reuse))
        for reuse in (False, True)
    )
    assert fresh["replay", "mash-soft"] < 1e-3
    assert reused["replay", "mash-soft"] > 0.2


def test_the_shipped_channels_have_the_papers_power_control():
    users, jammer = sweep.Scenario().channels
    assert (users.shape, jammer.shape) == ((250, 64, 16), (250, 64, 10))
    power_db = 10 * np.log10(np.mean(abs(users) ** 2, axis=1))
    assert np.ptp(power_db, axis=1).max() < 6.001


def test_a_wrong_key_or_frame_number_decodes_nothing():
    frames = sweep.draw_frames(sweep.Scenario(), "barrage", range(5))
    for key, first_frame in ((mash.key.from_seed(1), 0), (frames.key, 1)):
        raised = mash.raise_frames(frames.received(30), key, first_frame)
        soft_bits = mash.detect_frames(raised, 16, output="soft-bits")
        assert np.mean((soft_bits > 0) != frames.bits) == pytest.approx(0.5, abs=0.03)
