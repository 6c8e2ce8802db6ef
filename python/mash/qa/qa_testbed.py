# SPDX-License-Identifier: GPL-3.0-or-later
"""Sweeps of a recording: their figures, their warnings, and their refusals."""

import csv
from pathlib import Path

import numpy as np
import pytest
from apps_support import KEY, QUICK, RATE, START, assert_refused, encode, jammed, write_sigmf
from gnuradio import mash
from gnuradio.mash import sweep
from gnuradio.mash.cli import sweep as command
from gnuradio.mash.mash_python import _link
from testbed_support import CYCLE, JAMMED, received, recording, sent, through

PATHS = np.random.default_rng(0).standard_normal((4, 5, 2)) @ [1, 1j] / np.sqrt(2)
USERS = PATHS[:, :2] / np.sqrt(np.mean(abs(PATHS[:, :2]) ** 2, axis=0))
KNOWN = {"user_matrix": USERS.tolist(), "skew": 1}
JOB = {"jammers": ["data"], "receivers": ["mash-l", "lmmse"], "snr_db": [6, 12]}


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    """Two users and the matched filter each add 3 dB to the channel's SNR."""
    return recording(tmp_path_factory.mktemp("quiet"), received(sent(), **KNOWN))


@pytest.fixture(scope="module")
def loud(tmp_path_factory):
    air = KNOWN | JAMMED | {"snr_db": 6, "jammer_matrix": PATHS[:, 2:3].tolist()}
    return recording(tmp_path_factory.mktemp("loud"), received(sent(), **air))


def losses_db(measured, simulated):
    assert [each[:3] for each in measured] == [each[:3] for each in simulated]
    return [20 * np.log10(a.mer / b.mer) for a, b in zip(measured, simulated, strict=True)]


def test_the_survey_finds_levels_and_channels(quiet, loud):
    assert (quiet.rank, quiet.interferer_db, quiet.warnings) == (0, None, [])
    assert quiet.snr_db == pytest.approx(26, abs=0.2)
    assert (loud.rank, loud.warnings) == (1, [])
    assert (loud.snr_db, loud.interferer_db) == pytest.approx((12, 27), abs=0.3)
    for found, true in zip(loud.channels(), (USERS, PATHS[:, 2:3]), strict=True):
        matches = abs(np.sum(found[0].conj() * true, axis=0))
        assert min(matches / np.linalg.norm(found[0], axis=0) / np.linalg.norm(true, axis=0)) > 0.98


def test_the_signal_as_it_came_agrees_with_the_simulation_of_the_true_channel(loud):
    receivers = ["mash-p", "mash-l", "lmmse"]
    measured = sweep.run(loud, ["none"], receivers)
    true = sweep.Scenario((USERS[None], PATHS[None, :, 2:3]), jsr_db=27, estimate_noise=True)
    simulated = sweep.run(true, [("none", "barrage")], receivers, loud.snr_db, 300)
    assert losses_db(measured, simulated) == pytest.approx([0] * 3, abs=0.4)
    own = sweep.simulate(loud, ["none"], ["mash-l"], loud.snr_db)
    assert losses_db(measured[1:2], own) == pytest.approx([0], abs=0.4)


@pytest.mark.slow
def test_added_jammers_and_noise_agree_with_the_simulation(quiet):
    job = JOB | {"jammers": ["pilot", "data", "repeat"], "snr_db": 12}
    measured = sweep.run(quiet, **job)
    assert max(map(abs, losses_db(measured, sweep.simulate(quiet, **job)))) < 0.6
    ber = {each[:3]: each.ber for each in measured}
    assert ber["data", "lmmse", 12] > 0.4 and ber["data", "mash-l", 12] < 0.03


def test_own_functions_see_one_frame_and_no_truth(quiet):
    views = []

    def second_half(view):
        assert view.sent.shape == view.previous.shape == (2, 100)
        return view.noise() * (np.arange(100) >= 50)

    def mine(view):
        views.append(view)
        return mash.detect_frames(view.raised, 2, view.redundancy, 2)

    own, built_in = sweep.run(quiet, [second_half], [mine, "mash-l"], 10, 30)
    assert own.mer == pytest.approx(built_in.mer) and own.bits == 30 * 2 * 82 * 2
    assert {(view.raised.shape, view.noise_power) for view in views} == {((4, 100), None)}


def test_every_receiver_runs_but_genie(quiet):
    results = sweep.run(quiet, ["none"], drops=5)
    assert [each.receiver for each in results] == [*sweep.RECEIVERS[:-1]]
    assert {(each.snr_db, each.errors) for each in results} == {(quiet.snr_db, 0)}
    with pytest.raises(ValueError, match="genie needs the true channel"):
        sweep.run(quiet, ["none"], ["genie"])


def test_levels_above_the_recording_s_own_get_no_row(quiet):
    with pytest.warns(UserWarning, match="too noisy for 28, 30 dB"):
        assert [each.snr_db for each in sweep.run(quiet, "none", "mash-l", [20, 28, 30], 5)] == [20]
    with pytest.raises(ValueError, match="too noisy for 30 dB"):
        sweep.run(quiet, "none", "mash-l", 30)


def test_it_resumes_but_not_on_another_recording(quiet, loud, tmp_path):
    def run(air, stop_at=None):
        seen = []

        def progress(done, _total):
            seen.append(done)
            if done == stop_at:
                raise KeyboardInterrupt

        job = JOB | {"snr_db": 6, "drops": 200, "checkpoint": tmp_path / "a"}
        return sweep.run(air, **job, progress=progress), seen[0]

    with pytest.raises(KeyboardInterrupt):
        run(quiet, stop_at=2)
    assert run(loud)[1] == 0
    (resumed, first), (anew, _) = run(quiet), run(quiet)
    assert first == 2 and resumed == anew


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(quiet):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback
    ) as cluster:
        assert sweep.run(quiet, **JOB, scheduler=cluster.scheduler_address) == sweep.run(
            quiet, **JOB
        )


@pytest.mark.parametrize(
    ("system", "air", "words"),
    [
        (
            {"users": 3},
            {"carrier_offset": [-1000, 4000, 4000]},
            "user 0's carrier is -500",
        ),
        ({}, {"carrier_offset": [0, 900]}, "user 1's carrier is +900 Hz from user 0's"),
        ({}, {"delay": [0, 0.5]}, "user 1 is 0.5 samples later than user 0"),
        ({"users": 3}, {"delay": [300, 300, 99]}, "user 2 is 201.0 samples earlier than user 0"),
        ({}, {"user_gain_db": [-90, 0]}, "user 0 is not heard"),
        ({}, {"delay_spread": 1e-6}, "the users' echoes"),
        ({"length": 1000}, {"path_doppler": 150}, "changes within a frame"),
        (
            {"users": 1, "redundancy": 1},
            JAMMED | {"jammer_antennas": 2},
            "above the redundancy of 1",
        ),
        ({"users": 3}, JAMMED | {"jammer_antennas": 2, "jsr_db": 6}, "needs 5 antennas, not 4"),
        ({}, {"adc_bits": 12, "adc_headroom_db": 2}, "clips on channel"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failed_assumption_is_named(tmp_path, system, air, words):
    warnings = recording(tmp_path, received(sent(**system), **air)).warnings
    assert [each for each in warnings if words in each], warnings
    assert sum(each.startswith("user") for each in warnings) == words.startswith("user"), warnings


def test_an_interferer_s_echoes_are_named_though_the_users_have_none(tmp_path):
    noise = np.random.default_rng(1).standard_normal((sent().shape[1] + 1, 2)) @ [1, 1j]
    echoes = 5 * PATHS[:, 2:3] * noise[1:] + PATHS[:, 3:4] * noise[:-1]
    samples = received(sent(), clock_ppm=0, user_matrix=USERS.tolist())
    (warning,) = recording(
        tmp_path, samples[:, : echoes.shape[1]] + echoes.astype(np.complex64)
    ).warnings
    assert "the interferer's echoes raise its rank" in warning


def test_a_signal_that_turns_into_another_counts_up_to_there(tmp_path):
    later = sent(start_time=START + sent().shape[1] / RATE, modulation="bpsk")
    air = recording(tmp_path, received(np.hstack([sent(), later])))
    assert air.scenario.modulation == "qpsk" and "another system" in air.warnings[0]
    assert sweep.run(air, "none", "mash-l")[0].errors == 0


def measure(apps, *flags):
    return apps._run(command, ["-k", "link.key", *QUICK, "--csv", "out", *flags])


@pytest.mark.slow
def test_the_command_writes_all_its_outputs(apps):
    samples = received(sent(), 5, **JAMMED)
    Path("rx.cf32").write_bytes(encode(samples))
    raw = (
        f"-i rx.cf32 --format cf32_le --antennas 5 -r 2M --start-time {START} --rx-channels 0,2,3,4"
    )
    outputs = "--plot a.svg --simulate --picture b.svg --save-channels c.npz"
    done = measure(
        apps, *f"{raw} {outputs} --users 2 --jammers none --receivers mash-l,lmmse".split()
    )
    assert done.code == 0 and "warning" not in done.stderr, done.stderr
    rows = [*csv.DictReader(done.data.decode().splitlines())]
    assert [(row["receiver"], row["errors"]) for row in rows] == [("mash-l", "0"), ("lmmse", "0")]
    assert (
        "lines: simulated" in Path("a.svg").read_text()
        and "Estimated rank" in Path("b.svg").read_text()
    )
    saved = sweep.Scenario("c.npz")
    assert (saved.antennas, saved.users, saved.jammer_antennas) == (4, 2, 1)


def own_frames():
    stages = mash.embedder(KEY, first_frame=None), mash.framer(KEY, RATE, start_time=START)
    return through(np.ones((1, 68 * 200)), *stages)[0]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: received(0 * sent(), **JAMMED), "no signal with MASH's symbol rate"),
        (lambda: 0 * sent(), "no signal with MASH's symbol rate"),
        (lambda: received(sent(key_seed=2), **JAMMED), "this key does not open"),
        (jammed, "an ordinary link of this key, in air format 1"),
        (
            lambda: _link.modulate(KEY, [b"x"], start_time=START, bit_rate=1e6)[None],
            "in air format 2",
        ),
        (lambda: sent()[:, : CYCLE + 4608], "only 1 mark of it"),
        (own_frames, "a flowgraph's own data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_input_without_the_test_signal_gets_its_reason_and_no_row(apps, make, words):
    done = measure(apps, "-i", write_sigmf("rx", make()))
    assert (done.code, done.data) == (1, None) and words in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--channels uma", "--rx-channels picks"),
        ("--rx-channels 0,7", "--rx-channels takes different numbers"),
        ("--length 64", "the signal says that --length is 100"),
        ("--simulate", "--simulate needs --plot"),
        ("--transform haar", "for simulations"),
        ("--picture b.txt", "--picture b.txt"),
        ("--record more", "this input is a recording"),
        ("--save-channels link.key", "holds a key"),
        ("--save-channels rx.sigmf-data", "also an input"),
        ("--freq 1G", "--freq needs --radio"),
        ("--jammers nobody", "unknown jammer"),
        ("--receivers genie", "genie needs the true channel"),
    ],
)
def test_the_command_refuses(apps, flags, words):
    assert_refused(measure(apps, "-i", write_sigmf("rx", sent()), *flags.split()), words)


def test_a_simulation_refuses_the_flags_of_an_input(apps):
    assert_refused(measure(apps), "--key-file needs --input or --radio")
    assert_refused(apps._run(command, ["-i", "rx"]), "--key-file")
