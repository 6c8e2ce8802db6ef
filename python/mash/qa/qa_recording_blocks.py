# SPDX-License-Identifier: GPL-3.0-or-later
"""Gaps and times in recordings, the recording blocks, and the playback example."""

import gc
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pmt
import pytest
import yaml
from apps_support import (
    KEY,
    RATE,
    STAMP,
    START,
    jammed,
    payload,
    through_air,
    validated,
    write_sigmf,
)
from gnuradio import blocks, gr, mash
from gnuradio.mash.mash_python import _link
from gnuradio.mash.recordings.times import LATEST, format_stamp, parse_stamp, parse_time
from grc_support import EXAMPLES, compile_example, compile_flowgraphs
from hypothesis import given, settings
from hypothesis import strategies as st
from recording_support import rx_time, tag

NOISE = np.random.default_rng(0).standard_normal((2, 200_000), np.float32).view(np.complex64)


def play(source):
    """The samples, and each rx_time tag as (sample, samples since START)."""
    flowgraph = gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in range(source.info.antennas)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((source, port), sink)
    flowgraph.run()
    tags = [tag for tag in sinks[0].tags() if str(tag.key) == "rx_time"]
    times = [sum(map(Fraction, pmt.to_python(tag.value))) - Fraction(START) for tag in tags]
    marks = [(tag.offset, round(time * int(RATE))) for tag, time in zip(tags, times, strict=True)]
    return np.array([sink.data() for sink in sinks], np.complex64), marks


def record(sink, samples, tags=()):
    flowgraph = gr.top_block()
    for port, row in enumerate(samples):
        flowgraph.connect(blocks.vector_source_c(row, tags=list(tags)), (sink, port))
    flowgraph.run()


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, LATEST * 10**9))
def test_a_stamp_keeps_every_nanosecond(nanoseconds):
    time = Fraction(nanoseconds, 10**9)
    assert parse_stamp(format_stamp(time)).time == time


@pytest.mark.parametrize("decimals", range(10))
def test_a_stamp_has_0_to_9_decimals(decimals):
    digits = "123456789"[:decimals]
    stamp = parse_stamp(f"1970-01-01T01:00:07.{digits}".rstrip(".") + "+01:00")
    assert stamp.time == Fraction(f"7.{digits}0")


@pytest.mark.parametrize("decimals", [19, 40, 5000])
def test_a_stamp_has_any_more_decimals(decimals):
    digits = "25".ljust(decimals - 1, "0") + "1"
    assert parse_time(f"{STAMP[:20]}{digits}Z") == parse_time(f"{int(START)}.{digits}") == START


@pytest.mark.filterwarnings("ignore:.*steps back")
@pytest.mark.parametrize(
    ("first", "second", "position"),
    [
        ({}, {"core:global_index": 50_777}, 50_777),
        ({"core:global_index": 10**12}, {"core:global_index": 10**12 + 50_777}, 50_777),
        ({}, {"core:datetime": "2026-03-14T09:26:53.285Z"}, 70_000),
        ({}, {"core:global_index": 70_001, "core:datetime": "2026-03-14T09:26:53.29Z"}, 70_001),
        ({}, {"core:global_index": 0, "core:datetime": "2026-03-14T09:27:53.25Z"}, 120_000_000),
        ({}, {"core:datetime": "2026-03-14T09:26:52.25Z"}, -2_000_000),
        ({}, {"core:global_index": 2**62}, 2**62),
        ({}, {"core:frequency": 1e9}, None),
        ({}, {"core:datetime": "2026-03-14T09:26:53.275Z"}, None),
        ({"core:datetime": "2026-03-14T09:26:53.25Z"}, {"core:datetime": STAMP[:20] + "28Z"}, None),
        ({"core:datetime": None}, {"core:datetime": "2026-03-14T09:26:53.275Z"}, None),
    ],
)
def test_a_capture_segment_becomes_a_step_in_rx_time(tmp_path, first, second, position):
    captures = [{"core:datetime": STAMP} | first, {"core:sample_start": 50_000} | second]
    samples, marks = play(
        mash.recording_source(write_sigmf(tmp_path / "x", NOISE, "cf32_le", captures))
    )
    np.testing.assert_array_equal(samples, NOISE)
    assert marks == [(0, 0)] + ([] if position is None else [(50_000, position)])


def test_the_sink_writes_what_the_source_reads(tmp_path):
    tags = [
        rx_time(0, 7, 0.5),
        tag(0, "rx_freq", pmt.to_pmt(2.45e9)),
        rx_time(20_000, 7, 0.51),  # no step
        tag(30_000, "rx_time", pmt.intern("not a time")),
        rx_time(60_000, 8, 0.5300005),
    ]
    meta = tmp_path / "x.sigmf-meta"
    record(mash.recording_sink(meta, RATE, 2, STAMP, description='"quoted"\n}'), NOISE, tags)
    recording = validated(meta)
    np.testing.assert_array_equal(recording.read_samples().T, NOISE)
    assert recording.get_global_field("core:description") == '"quoted"\n}'
    assert recording.get_captures()[1]["core:datetime"] == "2026-03-14T09:26:54.280000500Z"
    source = mash.recording_source(meta)
    assert source.info == mash.recording_info(meta)
    assert (source.info.samp_rate, source.info.start_time) == (RATE, START)
    assert (source.info.samples, source.info.frequency) == (100_000, 2.45e9)
    assert play(source)[1] == [(0, 0), (60_000, 2_060_001)]


def test_the_sink_loses_nothing(tmp_path):
    meta = write_sigmf(tmp_path / "x", NOISE)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="overwrite=True"):
        mash.recording_sink(meta, RATE)
    unused = mash.recording_sink(tmp_path / "new", RATE)
    early = mash.recording_sink(meta, RATE, overwrite=True)
    source = mash.recording_source(meta)
    with pytest.raises(ValueError, match="also an input"):
        mash.recording_sink(meta, RATE, overwrite=True)
    record(early, NOISE[:1])
    assert "being played" in str(early.error)
    del unused, early, source
    gc.collect()
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_source_names_its_own_parameters(tmp_path):
    NOISE.T.tofile(tmp_path / "x.raw")
    with pytest.raises(ValueError, match="needs samp_rate, start_time$"):
        mash.recording_source(tmp_path / "x.raw", 2, "cf32_le")
    samples, marks = play(mash.recording_source(tmp_path / "x.raw", 2, "cf32_le", RATE, START))
    np.testing.assert_array_equal(samples, NOISE)
    assert marks == [(0, 0)]


def test_an_undated_planar_file_is_described_alike_to_both_blocks(tmp_path):
    NOISE.tofile(tmp_path / "x.raw")
    described = (tmp_path / "x.raw", 2, "cf32_le", RATE, STAMP, True)
    source = mash.recording_source(*described)
    assert source.info == mash.recording_info(*described)
    np.testing.assert_array_equal(play(source)[0], NOISE)


@pytest.mark.slow
def test_an_undated_recording_takes_a_start_time(tmp_path):
    meta = write_sigmf(tmp_path / "rx", jammed(), captures=[{"core:sample_start": 0}])
    with pytest.raises(ValueError, match="give start_time"):
        mash.recording_info(meta)
    assert mash.recording_info(meta, start_time=STAMP).start_time == START
    script = compile_example("playback.grc", tmp_path)
    assert run_playback(script, tmp_path, "--start-time", STAMP) == payload(8)


def run_playback(script, folder, *flags):
    KEY.save(folder / "link.key")
    subprocess.run([sys.executable, script, *flags], cwd=folder, check=True, timeout=60)
    return (folder / "packets.bin").read_bytes()


@pytest.mark.slow
def test_the_playback_example_takes_rate_and_time_from_the_recording(tmp_path):
    packets = [b"short", payload(100)[:20_000], b"last"]
    sent = _link.modulate(KEY, packets, samp_rate=1e6, start_time=START)
    meta = write_sigmf(tmp_path / "rx", through_air(sent), "ci16_le")
    meta.write_text(meta.read_text().replace("2000000", "1000000"))
    assert run_playback(compile_example("playback.grc", tmp_path), tmp_path) == b"".join(packets)


@pytest.mark.slow
def test_companion_builds_the_sink(tmp_path):
    flowgraph = yaml.safe_load((EXAMPLES / "playback.grc").read_text())
    parameters = {"path": "copy", "samp_rate": "2e6", "antennas": "4", "start_time": repr(STAMP)}
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    sink = {"name": "saver", "id": "mash_recording_sink", "parameters": parameters}
    flowgraph["blocks"].append(sink | {"states": states})
    flowgraph["connections"] += [["source", port, "saver", port] for port in "0123"]
    (tmp_path / "copy.grc").write_text(yaml.safe_dump(flowgraph))
    write_sigmf(tmp_path / "rx", jammed())
    run_playback(compile_flowgraphs([tmp_path / "copy.grc"], tmp_path)[0], tmp_path)
    np.testing.assert_array_equal(
        validated(tmp_path / "copy.sigmf-meta").read_samples().T, jammed()
    )
