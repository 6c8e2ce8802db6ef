# SPDX-License-Identifier: GPL-3.0-or-later
"""What rx_mash.py says and does when nothing locks, and the flags that mend it."""

import functools
import re
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from apps_support import (
    KEY,
    QUICK,
    RATE,
    STAMP,
    START,
    assert_refused,
    encode,
    finish,
    payload,
    records,
    running,
    split,
    through_air,
    validated,
    write_sigmf,
)
from gnuradio import blocks, gr, mash
from gnuradio.mash.cli import measure
from gnuradio.mash.diagnosis.excerpts import LENGTH, Excerpts
from gnuradio.mash.mash_python import _link
from gnuradio.mash.recordings.adapters import PieceSource
from gnuradio.mash.recordings.pieces import Piece
from gnuradio.mash.streams.mends import Mended, Mends
from scipy import signal

DATA = payload(40)
RAW = "--format=cf32", "--antennas=4", "-r2M"
ANY_FAULT = re.compile(r"swap|invert|mirror|align|apart|zone|planar")


@functools.cache
def air(margin=0):
    """Under a jammer, with echoes and a carrier offset, and `margin` samples on either side."""
    sent = _link.modulate(KEY, split(DATA), RATE, START + margin / RATE, lead_in=0.01)
    sent = np.pad(sent, margin)
    return through_air(sent, delay_spread=100e-9, carrier_offset=2500, start_time=START)


def spoiled(swapped=(), lags=(0, 0, 0, 0)):
    rows = [np.roll(row, lag) for row, lag in zip(air(max(lags)), lags, strict=True)]
    return np.array(
        [row.imag + 1j * row.real if n in swapped else row for n, row in enumerate(rows)]
    )


def faults():
    return records("stats", "summary")[0]["faults"]


def advised(stderr):
    return " ".join(re.findall(r"give (--[a-z-]+(?: \d[^\s:]*\d| \d)?)", stderr)).split()


FAULTS = [
    ({"swapped": range(4)}, ["iq_swapped"]),
    ({"swapped": [2], "lags": (0, 60, 25, 90)}, ["iq_swapped", "channels_apart"]),
    ({"swapped": [0, 1, 3], "lags": (0, 60, 25, 90)}, ["iq_swapped", "channels_apart"]),
    ({"lags": (0, 60, 25, 90)}, ["channels_apart"]),
    ({"lags": (8000, 0, 700, 3000)}, ["channels_apart"]),
    ({"swapped": range(4), "lags": (300, 0, 100, 200)}, ["iq_swapped", "channels_apart"]),
]


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "names"), FAULTS)
def test_a_file_is_mended_and_the_advice_works(apps, fault, names):
    meta = write_sigmf("in", spoiled(**fault))
    result = apps.rx("-i", meta, "--stats=stats")
    assert (result.code, result.data, faults()) == (0, DATA, names), result.stderr
    again = apps.rx("-i", meta, "--stats=stats", "--overwrite", *advised(result.stderr))
    assert (again.data, faults()) == (DATA, []) and not ANY_FAULT.search(again.stderr)


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "names"), FAULTS[::3])
def test_a_pipe_gets_the_flag_that_mends_it(apps, fault, names):
    def piped(*flags):
        flags = "-i", "-", *RAW, "--start-time", STAMP, "-o", "out", "--overwrite", *QUICK, *flags
        with running("rx_mash.py", *flags, "--stats=stats", stdin=subprocess.PIPE) as process:
            with open(process.stdin.fileno(), "wb", closefd=False) as pipe:
                pipe.write(encode(spoiled(**fault)))
            process.stdin.close()
            return finish(process)

    code, stderr = piped()
    assert (code, faults()) == (1, names), stderr
    assert (piped(*advised(stderr))[0], Path("out").read_bytes()) == (0, DATA)


@pytest.mark.slow
@pytest.mark.parametrize(("hours", "bit_rate"), [(-8, None), (5.5, 600e3), (0, None)])
def test_a_glance_at_a_long_pipe_names_its_fault(apps, hours, bit_rate):
    sent = _link.modulate(KEY, split(payload(600)), RATE, START, bit_rate=bit_rate)
    samples = through_air(sent, delay_spread=100e-9, carrier_offset=2500, start_time=START)
    flags = "-i", "-", *RAW, "--start-time", START + 3600 * hours + 0.7, "-o", "out"
    with running("rx_mash.py", *flags, "--stats=stats", stdin=subprocess.PIPE) as process:
        with open(process.stdin.fileno(), "wb", closefd=False) as pipe:
            pipe.write(encode(samples if hours else samples.conj()))
        process.stdin.close()
        code, stderr = finish(process)
    assert (code, faults()) == (1, ["time_zone" if hours else "iq_swapped"]), stderr


def test_a_sink_that_ends_early_leaves_a_mended_stream_whole():
    ramp, mends = np.arange(30_000).astype(np.complex64), Mends(delays=(0, 60, 25, 90))
    for _ in range(30):
        source = PieceSource("ramp", iter([Piece([ramp] * 4)]), 4, RATE)
        mended, flowgraph = Mended(source, 4, RATE, RATE, mends), gr.top_block()
        greedy, sinks = blocks.null_sink(8), [blocks.vector_sink_c() for _ in range(4)]
        greedy.set_output_multiple(2048)
        for port, sink in enumerate(sinks):
            flowgraph.connect((mended, port), sink)
            flowgraph.connect((mended, port), (greedy, port))
        flowgraph.run()
        assert min(len(sink.data()) for sink in sinks) == len(ramp)


@pytest.mark.slow
@pytest.mark.parametrize("hours", [1, -8, 5.5, -5.75, 14])
def test_a_time_zone_is_named_and_never_accepted(apps, hours):
    meta = write_sigmf("in", air())
    result = apps.rx("-i", meta, "--start-time", START + 3600 * hours, "--stats=stats")
    assert (result.code, result.data or b"", faults()) == (1, b"", ["time_zone"])
    assert f"{abs(hours):g} h {'behind' if hours > 0 else 'ahead'}" in result.stderr
    assert "--start-time 2026-03-14T09:26:53.25" in result.stderr


def test_a_mend_does_not_open_a_stale_signal(apps):
    meta = write_sigmf("in", spoiled(swapped=[1], lags=(0, 60, 25, 90)))
    result = apps.rx("-i", meta, "--start-time", START + 7200, "--stats=stats")
    assert (result.code, faults()) == (1, ["iq_swapped", "channels_apart", "time_zone"])


def test_a_planar_file_is_found_out(apps):
    air().tofile("in")
    result = apps.rx("-i", "in", *RAW, "--start-time", STAMP, "--stats=stats")
    assert (result.data, faults()) == (DATA, ["planar"]) and "--planar" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{}, FAULTS[1][0], FAULTS[3][0]])
def test_a_wrong_key_names_no_fault(apps, fault):
    mash.key.from_seed(2).save("other.key")
    result = apps.rx("-i", write_sigmf("in", spoiled(**fault)), "--stats=stats", key="other.key")
    assert (result.code, faults()) == (1, []) and not ANY_FAULT.search(result.stderr)


@pytest.mark.slow
def test_a_clock_that_is_merely_wrong_is_no_time_zone(apps):
    result = apps.rx("-i", write_sigmf("in", air()), "--start-time", START + 1000)
    assert result.code == 1 and not ANY_FAULT.search(result.stderr)


def test_a_flag_too_many_is_named(apps):
    result = apps.rx("-i", write_sigmf("in", air()), "--swap-iq")
    assert result.data == DATA and "leave out --swap-iq" in result.stderr


def test_the_recording_of_a_mended_run_is_the_input_once(apps):
    samples = spoiled(swapped=range(4))
    assert apps.rx("-i", write_sigmf("in", samples), "--record=copy").data == DATA
    assert np.array_equal(validated("copy.sigmf-meta").read_samples().T, samples)


def test_the_measurement_names_the_fault(apps, capfd):
    flags = ["-klink.key", "-i", str(write_sigmf("in", spoiled(range(4)))), *QUICK]
    flags += ["--add-jammer=barrage", "--jsr=0", "--threads=1"]
    assert measure.main(flags) == 1 and "give --swap-iq" in capfd.readouterr().err
    assert measure.main([*flags, "--swap-iq"]) == 0


@pytest.mark.slow
@pytest.mark.parametrize(("up", "down"), [(6, 5), (4, 5), (5, 1), (7001, 6007)])
def test_the_input_is_resampled_to_the_links_rate(apps, up, down):
    Path("in").write_bytes(encode(signal.resample_poly(air(2000), up, down, axis=1).astype("F")))
    flags = "-i", "in", *RAW[:2], "-r", 2e6 * up / down, "--start-time", STAMP
    result = apps.rx(*flags, "--link-rate=2M", "--record=copy")
    assert (result.code, result.data) == (0, DATA), result.stderr
    assert validated("copy.sigmf-meta").get_global_field("core:sample_rate") == 2e6


def test_a_gap_keeps_its_length_through_the_resampler(apps):
    fast = signal.resample_poly(air(2000), 6, 5, axis=1).astype("F")
    captures = [
        {"core:sample_start": 0, "core:global_index": 0, "core:datetime": STAMP},
        {"core:sample_start": 120_000, "core:global_index": 126_000},
    ]
    meta = write_sigmf("in", np.delete(fast, slice(120_000, 126_000), axis=1), captures=captures)
    apps.rx("-i", meta, "-r2.4M", "--link-rate=2M", "--stats=stats")
    (summary,) = records("stats", "summary")
    assert (summary["overflows"], summary["locks"], summary["samples_lost"]) == (1, 1, 5000)
    assert summary["packets_lost"] <= 3


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--link-rate=10M"], ["--link-rate", "0.75"]),
        (["--swap-iq=7"], ["--swap-iq", "7"]),
        (["--channel-delays=1,2"], ["--channel-delays", "(4)"]),
        (["--channel-delays=-1048576,0,0,1"], ["--channel-delays", "at most"]),
    ],
)
def test_a_mend_that_does_not_fit_is_refused(apps, flags, words):
    assert_refused(apps.rx("-i", write_sigmf("in", air()[:, :100]), *flags), *words)


def test_excerpts_keep_their_time_through_gaps():
    source = SimpleNamespace(samp_rate=1000.0, antennas=1, start_time=50)
    stride, taken = LENGTH + 1000, []
    excerpts = Excerpts(source, lambda part, time: taken.append((part[0], time)) or stride)
    ramp, gap = np.arange(1, 5 * stride // 2).astype(np.complex64), slice(stride + 10, stride + 500)
    excerpts.write([ramp[:77]])
    excerpts.write([ramp[77 : gap.start]])
    excerpts.skip(gap.stop - gap.start)
    excerpts.write([ramp[gap.stop :]])
    excerpts.close()
    ramp[gap] = 0
    assert [time for _, time in taken] == [50 + n * stride / 1000 for n in range(3)]
    for n, (part, _) in enumerate(taken):
        np.testing.assert_array_equal(part, ramp[n * stride :][:LENGTH])
