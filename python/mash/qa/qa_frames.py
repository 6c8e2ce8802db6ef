# SPDX-License-Identifier: GPL-3.0-or-later
"""mash.frames, and a user's detector in the receiver."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from apps_support import (
    KEY,
    START,
    Apps,
    assert_refused,
    jammed,
    payload,
    records,
    split,
    through_air,
    write_sigmf,
)
from gnuradio import mash
from gnuradio.mash.mash_python import _link

QUICK = {"max_time_error": 0.005}
LEAST_SQUARES = """\
import numpy as np

def detect(frame):
    assert frame.sent is None and frame.symbols is None
    y = frame.stacked(5)
    return np.linalg.lstsq(y[:, :256].T, frame.known, rcond=None)[0] @ y[:, 256:]
"""


@pytest.fixture
def apps(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(sys, "path", list(sys.path))
    made = Apps(tmp_path, monkeypatch, capfd)
    write_sigmf("in", jammed())
    return made


def record(name, air=None, **options):
    sent = _link.modulate(
        KEY, split(payload(8)), start_time=START, lead_in=0.01, run_id=1, **options
    )
    write_sigmf(name, through_air(sent, **air or {}))
    return f"{name}.sigmf-meta"


def sinr_db(estimate, sent):
    return -10 * np.log10(np.mean(abs(estimate - sent) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["mash", "clear"])
@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_raised_frames_hold_the_known_and_sent_symbols(apps, scheme, modulation):
    air = {"delay": 100.4, "carrier_offset": 3e3, "dc_offset_db": 0}
    name = record("x", air, scheme=scheme, modulation=modulation)
    frames = list(mash.frames(name, "link.key", scheme=scheme, **QUICK))
    assert np.diff([frame.slot for frame in frames]).tolist() == [1] * (len(frames) - 1) != []
    flat = []
    for frame in frames:
        assert frame.raised.shape == frame.aligned.shape == (4, 2048)
        assert frame.samples.shape == frame.raw.shape == (4, 4608)
        assert (frame.modulation, round(frame.carrier_offset_hz, -2)) == (modulation, 3e3)
        weights = np.linalg.lstsq(frame.raised[:, :256].T, frame.known, rcond=None)[0]
        flat.append(sinr_db(weights @ frame.raised[:, 256:], frame.sent))
        assert sinr_db(weights @ frame.samples[:, :512:2], frame.sync) > 14
        assert sinr_db(frame.symbols, frame.sent) == pytest.approx(frame.sinr_db, abs=2)
        np.testing.assert_allclose(frame.embed(frame.raised), frame.aligned, atol=1e-4)
        np.testing.assert_allclose(frame.stacked(3)[4:8], frame.raised, atol=1e-4)
        assert np.allclose(frame.raised, frame.aligned) == (scheme == "clear")
    # One tap per antenna does, so timing and carrier are right to a fraction.
    assert min(flat) > 20 and np.median(flat) > 24


@pytest.mark.parametrize(
    "air",
    [
        {"jammer": "none", "snr_db": 60},
        {"jammer": "tone"},
        {"jammer": "decoy", "start_time": START},
    ],
)
def test_frames_are_aligned_to_the_path_wherever_the_nullers_taps_lie(apps, air):
    for frame in mash.frames(record("x", air | {"delay": 100.4}), KEY, **QUICK):
        weights = np.linalg.lstsq(frame.raised[:, :256].T, frame.known, rcond=None)[0]
        assert sinr_db(weights @ frame.raised[:, 256:], frame.sent) > 20


def test_a_frame_that_failed_has_samples_but_no_sent_symbols(apps):
    samples = jammed().copy()
    samples[:, 40_000:46_000] = samples[:, 46_000:40_000:-1]
    write_sigmf("x", samples)
    failed = [f for f in mash.frames("x.sigmf-meta", KEY, **QUICK) if f.sent is None]
    assert 1 <= len(failed) <= 3 and all(frame.raised.any() for frame in failed)


@pytest.mark.slow
def test_a_loop_can_be_limited_or_left(apps):
    threads = threading.active_count()
    write_sigmf("long", jammed(100))
    assert len(list(mash.frames("long.sigmf-meta", KEY, duration=0.05, channels=[0, 2]))) == 21
    for _ in mash.frames("long.sigmf-meta", KEY):
        break
    assert threading.active_count() == threads
    script = "from gnuradio import mash; f = mash.frames('long.sigmf-meta', 'link.key'); next(f)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")
    assert list(mash.frames("in.sigmf-meta", mash.key.from_seed(2), **QUICK)) == []
    with pytest.raises(ValueError, match="scheme"):
        next(mash.frames("in.sigmf-meta", KEY, scheme="other"))


def detect(apps, source, *flags, name="in.sigmf-meta"):
    Path("mine.py").write_bytes(source if isinstance(source, bytes) else source.encode())
    return apps.rx("-i", name, "--detector", "mine.py:detect", *flags)


@pytest.mark.slow
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
@pytest.mark.parametrize("scale", ["1", "1e-60", "np.full((1, 1), 1e60)"])
def test_a_detector_of_any_scale_delivers(apps, modulation, scale):
    source = LEAST_SQUARES.replace("[0] @", f"[0].astype(complex) * {scale} @")
    result = detect(apps, source, name=record("x", modulation=modulation))
    assert (result.code, result.data) == (0, payload(8)), result.stderr


def test_the_packets_are_the_detectors_and_not_the_nullers(apps):
    blind = LEAST_SQUARES.replace(
        "    y =", "    if frame.slot % 4 == 0: return np.full(1792, np.nan)\n    y ="
    )
    result = detect(apps, blind, "--stats", "stats", "--stats-frames")
    (summary,), frames = records("stats", "summary"), records("stats", "frame")
    assert all(frame["authenticated"] == (frame["slot"] % 4 != 0) for frame in frames)
    assert 0 < summary["packets"] < 8 == summary["packets"] + summary["packets_lost"]
    assert summary["locks"] == 1 and set(split(result.data)) < set(split(payload(8)))
    result = detect(apps, "def detect(frame): return frame.raised[0, 256:]")
    assert (result.code, result.data) == (1, b"") and "no frame opened with" in result.stderr


@pytest.mark.slow
def test_a_detector_can_win_where_the_nuller_fails(apps):
    air = {"jammer": "data", "start_time": START, "clock_ppm": 40, "carrier_offset": 900}
    name = record("x", air, scheme="clear")
    scheme = "--scheme", "silent-slots"
    assert apps.rx("-i", name, *scheme).code == 1
    whole_frame = """\
import numpy as np
def detect(frame):
    y, known = frame.raised, frame.known[:224]
    return np.linalg.solve(y @ y.conj().T, y[:, :224] @ known.conj()).conj() @ y[:, 256:]
"""
    assert detect(apps, whole_frame, *scheme, name=name).data == payload(8)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def detect(frame):\n    x = 1\n    return x / 0", ["mine.py:3", "ZeroDivisionError"]),
        ("def f(y):\n    y.stacked(4)\ndetect = lambda y: f(y)", ["mine.py:2", "odd"]),
        ("import helper\ndef detect(frame): helper.f()", ["helper.py:2", "KeyError"]),
        ("import sys\ndef detect(frame): sys.exit(0)", ["mine.py:2", "SystemExit"]),
        ("\ndef detect(frame):\n    return frame.raised", ["mine.py:2", "1792", "(4, 2048)"]),
        ("def detect(frame): pass", ["mine.py:1", "NoneType"]),
        ("def detect(): pass", ["mine.py:1", "argument"]),
    ],
)
def test_a_detectors_error_names_its_own_file_and_line(apps, source, words):
    Path("helper.py").write_text("def f():\n    {}[0]")
    result = detect(apps, source, "--quiet")
    sys.modules.pop("helper", None)
    (line,) = result.stderr.splitlines()
    assert result.code == 2 and all(word in line for word in words), line


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("\n\ndef detect(frame)\n", ["mine.py:3", "SyntaxError"]),
        ("\nimport no_such_module", ["mine.py:2", "no_such_module"]),
        ("detect = 3", ["no function called detect"]),
        (b"\0\xff", ["mine.py:1"]),
    ],
)
def test_a_detector_that_does_not_load_is_refused(apps, source, words):
    assert_refused(detect(apps, source), *words)


def test_the_detectors_file_may_come_from_any_editor_and_is_kept(apps):
    for encoding in ("utf-8-sig", "utf-16"):
        assert detect(apps, LEAST_SQUARES.replace("\n", "\r\n").encode(encoding)).code == 0
    assert_refused(
        detect(apps, LEAST_SQUARES, "--stats", "mine.py", "--overwrite"), "also an input"
    )
    assert_refused(apps.rx("-i", "in.sigmf-meta", "--detector", "mine.py"), "FILE.py:FUNCTION")
    assert_refused(apps.rx("-i", "in.sigmf-meta", "--detector", "no.py:f"), "no.py", "No such file")


@pytest.mark.slow
def test_what_a_detector_prints_stays_out_of_the_packets(apps):
    Path("mine.py").write_text(LEAST_SQUARES.replace("    y =", "    print('hello')\n    y ="))
    flags = "-k link.key -i in.sigmf-meta -o - --detector mine.py:detect"
    app = Path(sys.executable).with_name("rx_mash.py")
    done = subprocess.run([app, *flags.split()], capture_output=True, timeout=120)
    assert done.stdout == payload(8) and b"hello" in done.stderr
