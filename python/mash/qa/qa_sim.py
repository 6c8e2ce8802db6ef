# SPDX-License-Identifier: GPL-3.0-or-later
"""sim_mash.py, as a user runs it."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import mash
from gnuradio.mash.cli import sim
from matplotlib.image import imread

BIN = Path(sys.executable).parent
DATA = np.random.default_rng(0).bytes(5123)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Calls the app in a folder that holds `data`; returns the exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    Path("data").write_bytes(DATA)

    def call(line):
        try:
            code = sim.main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capfd.readouterr()

    return call


def rows(table):
    return re.findall(r"^(\S.*?) +(\d+)/(\d+) .* (\w+)$", table, re.MULTILINE)


@pytest.mark.slow
def test_a_smart_jammer_stops_conventional_nulling_but_not_the_fair_baseline(run):
    flags = "--compare mash,clear,silent-slots --input data --output copy --plot picture.png"
    code, table, errors = run(flags)
    assert code == 0 and Path("copy").read_bytes() == DATA and "to be fair" not in errors
    assert rows(table) == [
        ("Nulling on silent slots", "0", "21", "lost"),
        ("Our receiver, no embedding", "21", "21", "identical"),
        ("MASH", "21", "21", "identical"),
    ]
    red, green = np.moveaxis(imread("picture.png")[..., :2], 2, 0)
    left, _, right = np.array_split(red - green, 3, axis=1)
    assert (left > 0.15).sum() > 2000 and (right < -0.15).sum() > 1000


def test_compare_alone_runs_the_simple_baselines_and_points_to_the_fair_one(run):
    code, table, errors = run("--compare --jammer none --packets 9")
    assert [row[0] for row in rows(table)] == ["No mitigation", "Nulling on silent slots", "MASH"]
    assert "--compare clear,mash" in errors and run("--compare mash,other")[0] == 2
    assert code == 0 and [row[1:] for row in rows(table)] == [("9", "9", "identical")] * 3


def test_standard_input_to_standard_output():
    command = [BIN / "sim_mash.py", "--input", "-", "--output", "-", "--packet-size", "1k"]
    done = subprocess.run(command, input=DATA, capture_output=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, DATA) and b"identical" in done.stderr


def test_each_user_has_a_row(run):
    code, table, _ = run("--keys 2 --users 2 --antennas 8 --packets 3")
    assert code == 0 and rows(table) == [
        (f"MASH, link {n}", "3", "3", "identical") for n in range(4)
    ]


@pytest.mark.slow
def test_gaps_and_failures_are_reported(run):
    code, table, errors = run("--input data --output copy --fade-interval 0.11 --fade-duration 10m")
    assert code == 0 and rows(table)[0][3] == "incomplete" and "--output has gaps" in errors
    assert run("--packets 1 --scheme unmitigated")[0] == 1
    code, _, errors = run(f"--input {os.devnull} --plot empty.svg")
    assert code == 1 and "the input is empty" in errors


@pytest.mark.slow
def test_a_recording_can_be_decoded_and_used_as_a_jammer(run):
    mash.key.generate().save("link.key")
    assert run("--input data --key-file link.key --record air.sigmf-meta")[0] == 0
    decode = "--key-file link.key --input air.sigmf-meta --output copy"
    subprocess.run([BIN / "rx_mash.py", *decode.split()], check=True, timeout=120)
    assert Path("copy").read_bytes() == DATA

    run("--packets 1 --antennas 1 --jammer barrage --key-file link.key --record noise.sigmf-meta")
    jammed = "--compare --packets 3 --jammer recorded --jammer-file noise.sigmf-meta"
    assert [row[1] for row in rows(run(jammed)[1])] == ["0", "3", "3"]
    assert "also an input" in run(f"{jammed} --output noise.sigmf-data --overwrite")[2]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("source", ["/dev/zero", "-"], ids=["endless", "stalled"])
def test_a_signal_stops_it_cleanly(tmp_path, number, source):
    copy = tmp_path / "copy"
    command = [BIN / "sim_mash.py", "--input", source, "--output", copy, "--jammer", "none"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--antennas", "1", "--snr", "30"], text=True, **pipes) as app:
        try:
            app.stdin.write("x" * 5000)
            app.stdin.flush()
            for _ in range(1200):
                if app.poll() is not None or (copy.exists() and copy.stat().st_size):
                    break
                time.sleep(0.05)
            app.send_signal(number)
            assert app.wait(60) == 0
        finally:
            app.kill()
        ((_, received, _, verdict),) = rows(app.stdout.read())
        assert verdict == "identical" and copy.stat().st_size == 250 * int(received) > 0
        assert re.fullmatch(r".*stopped by a signal after \d+ packets\n", app.stderr.read())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--input missing", "missing: No such file"),
        ("--input .", "Is a directory"),
        ("--jammer laser", "invalid choice"),
        ("--jammer recorded", "--jammer-file"),
        ("--antennas 17", "from 1 to 16"),
        ("--keys 5 --users 4", "at most 16"),
        ("--power-spread 6", "needs several transmitters"),
        ("--adc-gain 0 --adc-headroom 3", "either --adc-gain or --adc-headroom"),
        ("--dead-antenna 4", "--dead-antenna must be from 0 to 3"),
        ("--delay-spread 100", "--delay-spread (seconds) must be"),
        ("--plot picture.txt", ".png, .svg or .pdf"),
        ("--plot missing/picture.png", "No such file"),
        ("--record air.sigmf-meta", "--key-file"),
        ("--input data --output data --overwrite", "never overwritten"),
        ("--output data", "--overwrite"),
        ("--output /dev/full --packets 1", "No space left"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(run, line, cause):
    code, table, errors = run(line)
    assert (code, table) == (2, "") and cause in errors and errors.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["data"]
    assert Path("data").read_bytes() == DATA


def test_a_scene_sets_the_channel_and_other_flags_still_count(run):
    code, out, err = run("--scene compressed --packets 40")
    assert code == 0 and "2 antennas, SNR 20 dB, scene 'compressed'" in out
    assert "compression, " in out and "lower the gain" in err
    code, out, err = run("--antennas 4 --intercept 40 --scene compressed --packets 40")
    assert code == 0 and "4 antennas" in out and "compression" not in out and not err


def test_interferers_are_added_by_flag(run):
    bursts = "--interferer jsr=10,duty=0.05,antennas=4,length=60"
    code, out, _ = run(f"--packets 40 {bursts} --interferer kind=tone,jsr=-3")
    assert code == 0 and "bursts" in out and "blanked" in out
    for wrong, words in ("duty=2", "duty: "), ("size=3", "NAME=VALUE"), ("kind=x", "called 'x'"):
        code, _, err = run(f"--interferer {wrong}")
        assert code == 2 and words in err and len(err.splitlines()) == 1
