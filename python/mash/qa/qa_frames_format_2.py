# SPDX-License-Identifier: GPL-3.0-or-later
"""mash.frames, a user's detector and the measurements that count code words, in air format 2."""

import csv
import io
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from apps_support import (
    KEY,
    QUICK,
    RATE,
    ROOT,
    START,
    payload,
    records,
    split,
    through_air,
    write_sigmf,
)
from gnuradio import mash
from gnuradio.mash import link
from gnuradio.mash.cli import measure
from gnuradio.mash.mash_python import _link

SLOT = mash.air_format.SLOT_SAMPLES
DATA = payload(8)
# A boosted word of 15 slots, one of 3, one of 1, and the fastest.
RATES = pytest.mark.parametrize("bit_rate", [100e3, 500e3, 2e6, 4.4e6])
OF_THE_MANUAL = re.search(
    r"mine.py <<'END'\n(.*?)END", (ROOT / "docs/experiment.md").read_text(), re.S
)[1]


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def record(bit_rate, **air):
    sent = _link.modulate(
        KEY, split(DATA), start_time=START, lead_in=0.01, run_id=1, bit_rate=bit_rate
    )
    write_sigmf("in", through_air(sent, **{"delay": 100.4, "carrier_offset": 3e3} | air))
    return len(sent) // SLOT


def sinr_db(estimate, sent):
    return -10 * np.log10(np.mean(abs(estimate - sent) ** 2))


@pytest.mark.slow
@RATES
def test_each_slot_of_a_word_is_a_frame_that_holds_what_was_sent(apps, bit_rate):
    slots = record(bit_rate)
    frames = list(mash.frames("in", KEY, max_time_error=0.005))
    assert slots - 1 <= len(frames) <= slots
    assert {*np.diff([frame.slot for frame in frames])} == {1}
    assert np.allclose(np.diff([frame.sample for frame in frames]), SLOT, atol=2)
    for frame in frames:
        assert (frame.air_format, len(frame.sync), frame.raised.shape) == (2, 0, (4, 2304))
        weights = np.linalg.lstsq(frame.raised[:, :256].T, frame.known, rcond=None)[0]
        assert sinr_db(weights @ frame.raised[:, 256:], frame.sent) > 20
        assert sinr_db(frame.symbols, frame.sent) > 20
        levels = np.unique(np.round((frame.sent - frame.beacon[256:]).real, 3))
        assert len(levels) == {"qpsk": 2, "16qam": 4, "64qam": 8}[frame.modulation]


@pytest.mark.slow
@RATES
def test_the_manuals_detector_decodes_every_kind_of_word(apps, bit_rate):
    record(bit_rate)
    Path("mine.py").write_text(OF_THE_MANUAL)
    result = apps.rx("--input", "in", "--detector", "mine.py:detect", "--stats", "stats")
    assert (result.code, result.data) == (0, DATA), result.stderr
    assert records("stats", "summary")[0]["sinr_db"] > 20


def test_it_decodes_a_slow_mode_under_the_noise(apps):
    record(100e3, antennas=2, jammer="none", snr_db=-9)
    Path("mine.py").write_text(OF_THE_MANUAL)
    assert apps.rx("--input", "in", "--detector", "mine.py:detect").data == DATA


@pytest.mark.slow
@pytest.mark.parametrize("bit_rate", [100e3, 2e6])
def test_a_detector_may_leave_the_beacon_out(apps, bit_rate):
    record(bit_rate)
    Path("mine.py").write_text(
        OF_THE_MANUAL + "def bare(f):\n    return 7 * (detect(f) - f.beacon[256:])\n"
    )
    assert apps.rx("--input", "in", "--detector", "mine.py:bare").data == DATA


@pytest.mark.parametrize("bit_rate", [100e3, 2e6])
def test_packets_come_from_the_detector_alone(apps, bit_rate):
    record(bit_rate)
    Path("mine.py").write_text(
        "def detect(f):\n    assert f.sent is f.symbols is None\n    return f.aligned[0, 256:]"
    )
    result = apps.rx("--input", "in", "--detector", "mine.py:detect", "--stats", "stats")
    assert (result.code, result.data) == (1, b"") and "opened with --detector" in result.stderr
    assert records("stats", "summary")[0]["packets_lost"] == 8


@pytest.mark.parametrize(("bit_rate", "slots"), [(100e3, 15), (2e6, 1)])
def test_a_recordings_annotations_span_their_code_words(apps, bit_rate, slots):
    record(bit_rate)
    assert apps.rx("--input", "in", "--record", "copy").data == DATA
    marks = json.loads(Path("copy.sigmf-meta").read_text())["annotations"]
    assert {mark["core:sample_count"] for mark in marks[:-1]} == {slots * SLOT}
    assert np.allclose(np.diff([mark["core:sample_start"] for mark in marks]), slots * SLOT, atol=2)


@pytest.mark.slow
@pytest.mark.parametrize("detector", [[], ["--detector", "mine.py:detect"]])
def test_a_level_with_nothing_is_counted_in_the_words_of_the_last_that_was_heard(
    apps, monkeypatch, detector
):
    pattern = {"test_pattern": True, "duration": 0.3, "bit_rate": 100e3, "start_time": START}
    with link.Sender(link.SenderSettings(KEY, "tx", samp_rate=RATE, **pattern)) as sender:
        sender.wait()
    sent = np.fromfile("tx.sigmf-data", np.complex64)
    write_sigmf("low", through_air(sent, 2))
    write_sigmf("high", through_air(sent, 2, jammer_antennas=2, jsr_db=60))
    Path("mine.py").write_text(OF_THE_MANUAL)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"0 low\n60 high\n")))
    assert measure.main(["-k", "link.key", "--stepped", "--csv", "csv", *QUICK, *detector]) == 0
    low, high = (
        (int(row["sent"]), int(row["received"]))
        for row in csv.DictReader(Path("csv").read_text().splitlines())
    )
    assert low == (9, 9) and high == (9, 0)
