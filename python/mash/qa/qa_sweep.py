# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import math
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import mash
from gnuradio.mash import sweep
from gnuradio.mash.cli.sweep import main
from gnuradio.mash.sweep import _executors

SMALL = sweep.Scenario("rayleigh", antennas=8, users=2, jammer_antennas=2)
SMALL_FLAGS = [
    "--channels",
    "rayleigh",
    "--antennas",
    "8",
    "--users",
    "2",
    "--jammer-antennas",
    "2",
]
JOB = {"jammers": ["data", "dynamic"], "receivers": ["mash-l", "maed"], "snr_db": [-4, 0]}


def test_a_point_depends_on_the_seed_and_on_nothing_else_in_the_sweep():
    whole = sweep.run(SMALL, **JOB, drops=25, seed=3)
    assert whole == sweep.run(SMALL, **JOB, drops=25, seed=3, workers=1)
    assert [whole[-1]] == sweep.run(SMALL, "dynamic", "maed", 0, 25, seed=3)
    assert whole != sweep.run(SMALL, **JOB, drops=25, seed=4)
    assert {each.bits for each in whole} == {25 * 2 * 82 * 2}


def test_each_drop_gets_its_own_channel_and_a_short_set_is_gone_through_again():
    rng = np.random.default_rng(0)
    users, jammer = (rng.standard_normal((13, 4, 1)) * 1e-9 for _ in range(2))
    seen = []

    def spy(view):
        seen.append(view.user_channel)
        return view.noise()

    sweep.run(sweep.Scenario((users, jammer)), spy, "mash-l", 0, drops=27, workers=1)
    expected = users / np.sqrt(np.mean(users**2, axis=1, keepdims=True))
    np.testing.assert_allclose(seen, expected[np.arange(27) % 13])


def test_own_functions_are_treated_like_the_built_in_ones():
    def my_data(view):
        return view.noise() * view.data_slots

    def detect(view, output):
        users, pilots = view.pilot_symbols.shape
        return mash.detect_frames(
            view.raised, users, view.redundancy, pilots, "mash-p", "qpsk", output, view.noise_power
        )

    receivers = ["mash-p", lambda view: detect(view, "symbols"), ("b", lambda v: detect(v, "both"))]
    results = sweep.run(SMALL, ["data", my_data], receivers, -4, 12)
    assert [each[:2] for each in results[3:]] == [("my_data", n) for n in ("mash-p", "lambda", "b")]
    assert len({each[2:] for each in results}) == 1 and results[0].errors > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"jammers": lambda view: np.ones((3, 100))}, r"shape \[1 to 2, 100\], not \[3, 100\]"),
        ({"jammers": lambda view: view.noise() * np.nan}, "NaN"),
        ({"receivers": lambda view: view.raised}, r"symbols of the shape \(2, 82\)"),
        ({"receivers": [("=1+1", "mash-l")]}, "must start with a letter"),
        ({"receivers": []}, "at least one receiver"),
        ({"drops": 2.5}, "drops must be a whole number"),
        ({"snr_db": [math.nan]}, "SNR"),
    ],
)
def test_a_bad_call_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        sweep.run(SMALL, **{**JOB, "drops": 1, **options})


@pytest.mark.slow
def test_a_checkpoint_saves_work_for_the_same_sweep_only(tmp_path):
    def run(seed, stop_at=None):
        seen = []

        def progress(done, _total):
            seen.append(done)
            if done == stop_at:
                raise KeyboardInterrupt

        job = {**JOB, "drops": 30, "seed": seed}
        assert sweep.run(SMALL, **job, checkpoint=tmp_path / "a", progress=progress) == sweep.run(
            SMALL, **job
        )
        return seen

    with pytest.raises(KeyboardInterrupt):
        run(seed=1, stop_at=4)
    (partial,) = tmp_path.iterdir()
    partial.write_bytes(partial.read_bytes()[:-9])  # as a crash would leave it
    assert run(seed=2)[0] == 0
    assert run(seed=1) == [3, 4, 5, 6]
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(capsys):
    from distributed import LocalCluster

    def my_jammer(view):
        return view.noise(2)

    job = {**JOB, "jammers": ["repeat", my_jammer], "drops": 25, "seed": 7}
    flags = [*SMALL_FLAGS, "--jammers", "repeat", "--snr", "0", "--drops", "12", "--csv", "-"]
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    # Even with no dashboard, a scheduler serves a status page. Keep it off the usual port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback
    ) as cluster:
        address = cluster.scheduler_address
        assert sweep.run(SMALL, **job, scheduler=address) == sweep.run(SMALL, **job)
        assert main([*flags, "--scheduler", address]) == 0
        assert cluster.scheduler.n_tasks == 2 * 3 + 2
    remote = capsys.readouterr().out
    assert main(flags) == 0
    assert capsys.readouterr().out == remote


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(_executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ValueError, match=f"no Dask scheduler at {address}"):
            sweep.run(SMALL, scheduler=address)


def test_the_crossing_is_interpolated_in_log_ber():
    results = [sweep.Result("j", "r", snr, ber, 0, 10**6, 0) for snr, ber in ((4, 1e-3), (2, 0.1))]
    assert sweep.snr_at_ber(results, "j", "r") == pytest.approx(3)
    assert sweep.snr_at_ber(results, "j", "r", 1e-4) == math.inf
    assert sweep.snr_at_ber(results, "j", "r", 0.2) == -math.inf


@pytest.mark.slow
def test_the_command_writes_its_table_and_plot(tmp_path, capsys):
    table, picture = tmp_path / "out.csv", tmp_path / "out.png"
    flags = [
        "--jammers",
        "data,dynamic",
        "--receivers",
        "mash-l,maed",
        "--snr",
        "-4:4:0",
        "--drops",
        "12",
        "--seed",
        "3",
    ]
    flags += [*SMALL_FLAGS, "--csv", str(table), "--plot", str(picture)]
    assert main(flags) == 0
    header, *rows = csv.reader(table.read_text().splitlines())
    assert header == ["jammer", "receiver", "snr_db", "ber", "mer", "bits", "errors"]
    for row, result in zip(rows, sweep.run(SMALL, **JOB, drops=12, seed=3), strict=True):
        assert row[:2] == list(result[:2])
        assert list(map(float, row[2:])) == pytest.approx(result[2:], rel=1e-5)
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "100% done" in capsys.readouterr().err
    assert main(flags) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert sorted(tmp_path.iterdir()) == [table, picture]


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_command_resumes_after_a_signal(tmp_path, capsys, stop):
    flags = [
        "--jammers",
        "data",
        "--receivers",
        "mash-soft",
        "--snr",
        "4",
        "--drops",
        "300",
        "--workers",
        "1",
    ]
    table = tmp_path / "out.csv"
    app = Path(sys.executable).with_name("sweep_mash.py")
    with subprocess.Popen([app, *flags, "--csv", table], stderr=subprocess.PIPE) as process:
        while not any(path.stat().st_size for path in tmp_path.glob("*.partial")):
            assert process.poll() is None
            time.sleep(0.002)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (-stop if stop == signal.SIGKILL else 128 + stop)
    assert main([*flags, "--csv", str(table)]) == 0
    assert "resuming with" in capsys.readouterr().err
    assert table.read_text() == sweep.to_csv(sweep.run(None, "data", "mash-soft", 4, 300))
    assert list(tmp_path.iterdir()) == [table]


def refusal(flags, capsys):
    try:
        code = main(flags)
    except SystemExit as error:
        code = error.code
    (line,) = capsys.readouterr().err.splitlines()
    assert code == 2
    return line


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--jammers barrage,loud", "unknown jammer 'loud'; choose from barrage"),
        ("--receivers mash-z", "unknown receiver 'mash-z'"),
        ("--receivers genie,genie", "given twice"),
        ("--redundancy 84", "redundancy (84) + pilots (16) must be less than length (100)"),
        ("--pilots 8", "pilots (8) must be at least users (16)"),
        ("--antennas 128", "the channel set has 64 antennas, not 128"),
        ("--antennas 8", "8 antennas cannot separate 16 users"),
        ("--length 1G", "length must be a whole number from 2 to 16384"),
        ("--length 4096 --transform haar", "at most 2048"),
        ("--snr 16:2:0", "not a rising START:STEP:STOP"),
        ("--snr 0:1n:16", "more than 1000 values"),
        ("--drops 0", "must be at least 1"),
        ("--channels missing.npz", "No such file"),
        ("--plot out.jpeg", "must end in .png"),
        ("--plot missing/out.png", "No such file"),
        ("--scheduler=", "address is empty"),
    ],
)
def test_the_command_refuses_bad_options(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in refusal([*flags.split(), "--csv", "out.csv"], capsys)
    assert not list(tmp_path.iterdir())


GOOD = np.ones((3, 4, 2))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"H": GOOD}, "needs the arrays H and J"),
        ({"H": GOOD[0], "J": GOOD}, "H must have the shape [drop, antennas, users], not [4, 2]"),
        ({"H": GOOD, "J": GOOD[:, :3]}, "must agree in drops and antennas"),
        ({"H": GOOD[:0], "J": GOOD[:0]}, "H must have the shape"),
        ({"H": GOOD, "J": GOOD * np.inf}, "J holds NaN or infinity"),
        ({"H": GOOD * [[[1]], [[0]], [[1]]], "J": GOOD}, "drop 1 of H is all zeros"),
        ({"H": GOOD.astype(str), "J": GOOD}, "H must hold numbers"),
        ({"H": GOOD.astype(object), "J": GOOD}, "not an .npz file of numeric arrays"),
        (None, "not an .npz file"),
    ],
)
def test_the_command_refuses_a_bad_channel_file(tmp_path, capsys, arrays, cause):
    path = tmp_path / "set.npz"
    np.savez(path, **arrays) if arrays else path.write_text("H, J")
    assert cause in refusal(["--channels", str(path)], capsys)


def test_the_channel_file_is_never_overwritten(tmp_path, capsys):
    np.savez(path := str(tmp_path / "set.npz"), H=GOOD, J=GOOD)
    assert "also an input" in refusal(["--channels", path, "--csv", path, "--overwrite"], capsys)
