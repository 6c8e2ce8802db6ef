# SPDX-License-Identifier: GPL-3.0-or-later
"""tx_mash.py and rx_mash.py on files: what they deliver, report and refuse."""

import re
import time
from pathlib import Path

import numpy as np
import pytest
from apps_support import (
    KEY,
    PACKET,
    STAMP,
    START,
    assert_refused,
    jammed,
    payload,
    records,
    split,
    through_air,
    validated,
    write_sigmf,
)
from gnuradio import mash
from gnuradio.mash.sim import SCENES


def transmit(apps, data, *flags, key="link.key"):
    Path("data").write_bytes(data)
    common = ("--input", "data", "--output", "tx", "--overwrite", "--start-time", STAMP)
    result = apps.tx(*common, *flags, key=key)
    assert result.code == 0, result.stderr
    return np.fromfile("tx.sigmf-data", np.complex64)


@pytest.mark.parametrize(
    ("modulation", "packet_size"), [("bpsk", 1), ("qpsk", 250), ("16QAM", 65535)]
)
def test_a_file_arrives_whole(apps, modulation, packet_size):
    data = payload(300)[: min(packet_size * 9, 66_000) + 7]
    Path("data").write_bytes(data)
    flags = ("--modulation", modulation, "--packet-size", packet_size)
    before = time.time()
    assert apps.tx("--input", "data", "--output", "tx.sigmf-meta", *flags).code == 0
    assert validated("tx.sigmf-meta").get_global_field("core:datatype") == "cf32_le"
    assert before <= mash.recording_info("tx").start_time <= time.time()
    result = apps.rx("--input", "tx.sigmf-meta", "--stats", "stats")
    assert (result.code, result.data) == (0, data)
    assert "is complete" in result.stderr and "warning" not in result.stderr
    (summary,) = records("stats", "summary")
    assert summary["complete"] and summary["modulation"] == modulation.lower()
    assert summary["packets"] == -(-len(data) // packet_size)


def test_the_status_line_and_the_stats_show_the_channel(apps):
    write_sigmf("rx", through_air(transmit(apps, payload(8)), jsr_db=30, carrier_offset=-3000))
    result = apps.rx("--input", "rx", "--stats", "stats", "--stats-frames", "--threads", 2)
    for field in ("SINR", "jammer +3", "null depth", "offset -3.00 kHz", "packets 8  lost 0"):
        assert field in result.stderr.splitlines()[0]
    (summary,) = records("stats", "summary")
    assert summary["carrier_offset_hz"] == pytest.approx(-3000, abs=5)
    assert summary["jammer_db"] == pytest.approx(30, abs=3)
    assert sum(frame["authenticated"] for frame in records("stats", "frame")) == summary["frames"]
    assert records("stats", "status")[-1]["packets"] == 8
    assert "lost 0" not in apps.rx("--input", "rx", "--quiet").stderr


@pytest.mark.parametrize(
    ("scene", "model", "field", "words"),
    [
        ("running", "motion", "motion_hz", r"model motion\S*  motion \d+ Hz"),
        ("pulses", "bursts", "blanked", r"model \S*bursts\S*  .*blanked \d+%"),
        ("compressed", "compression", "distortion_db", r"distortion -2\d dB \(lower the gain\)"),
    ],
)
def test_the_user_sees_the_model_and_what_it_found(apps, scene, model, field, words):
    write_sigmf("rx", through_air(transmit(apps, payload(30)), **SCENES[scene], seed=1))
    result = apps.rx("--input", "rx", "--stats", "stats", "--stats-frames")
    assert re.search(words, result.stderr), result.stderr
    assert ("front end adds distortion" in result.stderr) == (scene == "compressed")
    (summary,) = records("stats", "summary")
    assert sum(summary["models"].values()) == summary["frames"]
    for record in summary, records("stats", "status")[-1], records("stats", "frame")[20]:
        assert model in record["model"] and record[field] is not None
    assert records("stats", "frame")[20]["image_db"] is None


def cut(samples, start, length):
    return np.delete(samples, np.s_[start : start + length], axis=1)


def test_an_overflow_is_reported_recorded_and_replayed(apps):
    resumed = {"core:sample_start": 100_000, "core:global_index": 160_000}
    write_sigmf(
        "rx", cut(jammed(40), 100_000, 60_000), captures=[{"core:datetime": STAMP}, resumed]
    )
    result = apps.rx("--input", "rx", "--stats", "stats", "--record", "saved.sigmf-meta")
    (gap,), (summary,) = records("stats", "gap"), records("stats", "summary")
    at, lost = gap["output_offset"], gap["packets_lost"]
    assert 9 <= lost <= 12
    assert (result.code, result.data) == (0, payload(40)[:at] + payload(40)[at + lost * PACKET :])
    assert f"{lost} packets lost before byte {at}" in result.stderr
    assert "INCOMPLETE" in result.stderr and not summary["complete"]
    assert (summary["overflows"], summary["samples_lost"], summary["locks"]) == (1, 60_000, 1)

    saved = validated("saved.sigmf-meta")
    assert saved.get_captures()[1].items() >= resumed.items()
    frames = [each for each in saved.get_annotations() if each["core:label"] == "MASH frame"]
    assert len(frames) == summary["frames"]
    assert np.median(np.diff([each["core:sample_start"] for each in frames])) == 4608
    assert apps.rx("--input", "saved").data == result.data


@pytest.mark.slow
@pytest.mark.parametrize("step", [-(10**6), 10**9, 2**62])
def test_a_wild_step_keeps_what_came_before_it(apps, step):
    first = {"core:datetime": STAMP, "core:global_index": 10**6}
    second = {"core:sample_start": 150_000, "core:global_index": 1_150_000 + step}
    write_sigmf("rx", jammed(40), "ci8", [first, second])
    result = apps.rx("--input", "rx", "--record", "saved")
    assert result.code == 0 and result.data.startswith(payload(40)[: 15 * PACKET])
    validated("saved.sigmf-meta")
    assert apps.rx("--input", "saved").data == result.data


def test_a_missed_start_is_reported(apps):
    write_sigmf("rx", jammed(40)[:, 100_000:])
    result = apps.rx("--input", "rx", "--start-time", START + 0.05)
    missed = 40 - len(split(result.data))
    assert missed > 0 and result.data == payload(40)[missed * PACKET :]
    assert f"INCOMPLETE: the start was missed ({missed} packets lost)" in result.stderr


def test_a_missed_end_is_reported(apps):
    write_sigmf("rx", jammed(40))
    result = apps.rx("--input", "rx", "--duration", "80m", "--stats", "stats")
    assert result.code == 0 and payload(40).startswith(result.data)
    assert "INCOMPLETE: the end was not seen" in result.stderr
    assert records("stats", "summary")[0]["samples"] == 160_000


def test_lost_last_packets_are_reported_though_the_end_arrives(apps):
    samples = jammed(40).copy()
    samples[:, 200_000 : 4608 * 61] = 0
    write_sigmf("rx", samples)
    result = apps.rx("--input", "rx", "--stats", "stats")
    (summary,) = records("stats", "summary")
    assert summary["ended"] and payload(40).startswith(result.data)
    assert summary["packets"] + summary["packets_lost"] == 40 > summary["packets"]
    assert "INCOMPLETE" in result.stderr


@pytest.mark.slow
def test_nothing_delivered_exits_1_with_the_likely_causes(apps):
    write_sigmf("rx", jammed())
    mash.key.from_seed(2).save("other.key")
    result = apps.rx("--input", "rx", key="other.key")
    assert (result.code, result.data) == (1, b"")
    for cause in ("the key", STAMP, "--max-time-error", "--max-carrier-offset", "jammer has"):
        assert cause in result.stderr.partition("likely causes")[2]
    transmit(apps, b"")
    result = apps.rx("--input", "tx")
    assert result.code == 1 and "it was idle" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("air", "start", "mend"),
    [
        ({"carrier_offset": 90e3}, START, ("--max-carrier-offset", "100k")),
        ({}, START + 0.1, ("--max-time-error", "0.15")),
    ],
)
def test_a_wider_search_finds_what_the_narrow_one_misses(apps, air, start, mend):
    write_sigmf("rx", through_air(transmit(apps, payload(8)), **air))
    assert apps.rx("--input", "rx", "--start-time", start).code == 1
    assert apps.rx("--input", "rx", "--start-time", start, *mend).data == payload(8)


def test_taps_can_be_set(apps):
    write_sigmf("rx", jammed())
    assert apps.rx("--input", "rx", "--taps", 3, "--stats", "stats").data == payload(8)
    assert records("stats", "summary")[0]["taps"] == 3


def test_clipping_dead_channels_and_invalid_samples_are_named(apps):
    samples = jammed().copy()
    samples[1] = 0
    samples[2] = np.clip(samples[2].view(np.float32), -0.1, 0.1).view(np.complex64)
    samples[0, :3] = np.nan
    write_sigmf("rx", samples)
    stderr = apps.rx("--input", "rx", "--stats", "stats").stderr
    assert "clipping on channel 2: lower the gain" in stderr
    assert "dead channel 1" in stderr and "3 NaN or infinite samples" in stderr
    (summary,) = records("stats", "summary")
    assert (summary["clipping"], summary["dead"]) == ([2], [1])


def test_an_added_jammer_is_nulled_and_recorded(apps):
    write_sigmf("rx", through_air(transmit(apps, payload(8)), jammer="none"))
    flags = ("--add-jammer", "barrage", "--jsr", "25", "--record", "saved", "--stats", "stats")
    assert apps.rx("--input", "rx", *flags).data == payload(8)
    clean, saved = (np.fromfile(f"{name}.sigmf-data", np.complex64) for name in ("rx", "saved"))
    assert 10 * np.log10(np.var(saved - clean) / np.var(clean)) == pytest.approx(25, abs=1)
    assert records("stats", "summary")[0]["jammer_db"] > 20
    assert "barrage" in validated("saved.sigmf-meta").get_global_field("core:description")
    assert apps.rx("--input", "saved").data == payload(8)
    assert apps.rx("--input", "saved", "--channels", "0").code == 1


def mixed(streams):
    length = max(map(len, streams))
    return through_air([np.pad(x, (0, length - len(x))) for x in streams], users=len(streams))


def test_users_of_one_key_get_an_output_each(apps):
    sent = [transmit(apps, payload(6, user), "--users", 2, "--user", user) for user in range(2)]
    write_sigmf("rx", mixed(sent))
    assert apps.rx("--input", "rx", "--users", 2, output="user{link}").code == 0
    assert [Path(f"user{user}").read_bytes() for user in range(2)] == [payload(6), payload(6, 1)]
    assert apps.rx("--input", "rx", "--users", 2, "--user", 1).data == payload(6, 1)


def test_independent_keys_get_an_output_each(apps):
    mash.key.from_seed(2).save("other.key")
    mash.key.from_seed(3).save("silent.key")
    sent = [transmit(apps, payload(6)), transmit(apps, payload(4, 1), key="other.key")]
    write_sigmf("rx", mixed(sent))
    more = ("-k", "other.key", "-o", "second", "-k", "silent.key", "-o", "third")
    result = apps.rx("--input", "rx", *more)
    assert (result.code, result.data) == (0, payload(6))
    assert Path("second").read_bytes() == payload(4, 1)
    assert "link 2: no packets" in result.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--stats rx.sigmf-data", "also an input"),
        ("--record rx", "also an input"),
        ("--stats link.key", "holds a key"),
        ("--stats spare.key", "holds a key"),
        ("--stats out", "same file as --output"),
        ("--record new --stats new.sigmf-meta", "same file as --stats"),
        ("--record new.sigmf", "written as a pair"),
        ("--record missing/new", "No such file"),
        ("--users 2", "{link}"),
        ("--users 2 --user 2", "counts from 0"),
        ("--key-file link.key --output second", "the same key"),
        ("--taps 4", "odd"),
        ("--jsr 20", "needs --add-jammer"),
        ("--add-jammer loud", "barrage"),
        ("--gain 20", "needs --radio"),
        ("--radio uhd", "either --input or --radio"),
        ("--input nowhere", "no such recording"),
        ("--samp-rate 2m", "as in 2M"),
        ("--start-time yesterday", "not a time"),
    ],
)
def test_the_receiver_refuses_and_changes_nothing(apps, flags, cause):
    write_sigmf("rx", jammed()[:, :100])
    KEY.save("spare.key")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert_refused(apps.rx("--input", "rx", "--overwrite", *flags.split()), cause)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "either --output or --radio"),
        ("--output old", "--overwrite"),
        ("--output old --overwrite --input old.sigmf-data", "also an input"),
        ("--output new --input nowhere", "No such file"),
        ("--output new --input .", "Is a directory"),
        ("--output new --input udp://:99999", "udp://HOST:PORT"),
        ("--output new --packet-size 65536", "from 1 to 65535"),
        ("--output new --users 2", "needs --user"),
        ("--output new --freq 1G", "needs --radio"),
    ],
)
def test_the_transmitter_refuses_and_changes_nothing(apps, flags, cause):
    write_sigmf("old", jammed()[:, :100])
    Path("data").write_text("data")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    source = [] if "--input" in flags else ["--input", "data"]
    assert_refused(apps.tx(*source, *flags.split()), cause)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("flag", ["--output", "--stats", "--record"])
def test_a_full_disk_is_an_error(apps, flag):
    write_sigmf("rx", jammed())
    result = apps.rx("--input", "rx", flag, "/dev/full", output=flag != "--output" and "out")
    assert result.code == 2
    assert result.stderr.endswith(f"error: {flag} /dev/full: No space left on device\n")


def test_a_full_disk_stops_the_transmitter(apps):
    result = apps.tx("--input", "/dev/zero", "--output", "/dev/full")
    assert result.code == 2 and "No space left" in result.stderr
