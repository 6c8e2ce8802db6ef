# SPDX-License-Identifier: GPL-3.0-or-later
"""Several inputs: parts in a row, antennas side by side, and a pipe for each."""

import contextlib
import json
import os
import threading
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from apps_support import START, encode, metadata
from gnuradio.mash import io
from gnuradio.mash.recordings import _pipes
from gnuradio.mash.recordings.times import format_stamp
from hypothesis import given
from hypothesis import strategies as st
from recording_support import RAW, TIMED, X, examples, npy, opened, packed, read, wav

pytestmark = pytest.mark.usefixtures("in_scratch")
RATE = 1000


def part(name, samples, first=None, info=(), **capture):
    """A SigMF recording, dated at the sample `first` of the whole."""
    meta = metadata(len(samples))
    meta["global"] |= {"core:sample_rate": RATE, **dict(info)}
    meta["captures"] = [{f"core:{key}": value for key, value in capture.items()}]
    if first is not None:
        meta["captures"][0]["core:datetime"] = format_stamp(
            Fraction(START) + Fraction(first) / RATE
        )
    Path(f"{name}.sigmf-meta").write_text(json.dumps(meta))
    Path(f"{name}.sigmf-data").write_bytes(encode(samples))
    return name


@examples(20)
@given(
    cuts=st.sets(st.integers(1, 49), min_size=1, max_size=4), apart=st.booleans(), order=st.data()
)
def test_parts_in_any_order_with_or_without_a_file_per_antenna(cuts, apart, order):
    edges = [0, *sorted(10 * cut for cut in cuts), 500]
    spans = order.draw(st.permutations(list(zip(edges, edges[1:], strict=False))))
    rows = [slice(n, n + 1) for n in range(3)] if apart else [slice(3)]
    names = [part(f"{a}-{row.stop}", X[row, a:b], a) for row in rows for a, b in spans]
    found = read(*names)
    assert found.check(X).start_time == START and not found.gaps


def test_a_pause_between_parts_is_a_gap():
    names = part("a", X[:, :100], 0), part("b", X[:, 300:400], 300), part("c", X[:, 400:], 400)
    for start in (None, 5):
        found = read(*names, start_time=start)
        recording = found.check(X[:, np.r_[:100, 300:500]], "a gap of 0.2 s")
        assert (recording.start_time, found.gaps) == (start or START, {100: 200})


def test_a_part_s_own_gaps_count_towards_its_length():
    meta = Path(part("a", X[:, :200], 0) + ".sigmf-meta")
    document = json.loads(meta.read_text())
    document["captures"].append({"core:sample_start": 50, "core:global_index": 350})
    meta.write_text(json.dumps(document))
    assert read("a", part("b", X[:, 200:], 500)).gaps == {50: 300}


def test_stamps_that_jitter_make_no_gap():
    lateness = [0, 3, -2, 2, -3]
    found = read(*(part(str(n), X[:, 100 * n :][:, :100], 100 * n + lateness[n]) for n in range(5)))
    found.check(X)
    assert not found.gaps


def test_one_seam_is_a_gap_only_beyond_a_host_s_jitter():
    fast = {"core:sample_rate": 100 * RATE}
    first = part("a", np.tile(X, 20), 0, fast)
    assert not read(first, part("b", X, 101, fast)).gaps
    assert read(first, part("b", X, 103, fast)).gaps == {10000: 300}


@pytest.mark.parametrize("later_stamp", [None, 0])
def test_parts_by_the_recorder_s_count(later_stamp):
    first = part("a", X[:, :200], 0, {"core:offset": 0}, global_index=70)
    found = read(part("b", X[:, 250:], later_stamp, global_index=320), first)
    assert found.gaps == {200: 50}
    first = part("a", X[:, :200], 0, {"core:offset": 0})
    read(first, part("b", X[:, 200:], later_stamp, {"core:offset": 200})).check(X)


@pytest.mark.parametrize(("antennas", "hint"), [(1, None), (2, 2)])
def test_raw_parts_by_the_whole_seconds_in_their_names(antennas, hint):
    long = np.tile(X[:antennas], 9)  # in parts of 1.5 s
    names = [f"x_20260314T0926{second}Z.cf32" for second in (53, 55, 56)]
    for name, samples in zip(names, np.hsplit(long, 3), strict=True):
        Path(name).write_bytes(encode(samples))
    found = read(*names, samp_rate=RATE, antennas=hint)
    assert found.check(long).start_rounding == 1 and not found.gaps


def test_undated_files_are_parts_if_each_has_all_the_antennas():
    Path("a").write_bytes(npy(X[:, :200]))
    Path("b").write_bytes(wav(encode(X[:, 200:])))
    read("a", "b", antennas=3, **TIMED).check(X)


def test_parts_in_an_archive():
    part("a", X[:, :200], 0), part("b", X[:, 200:], 200)
    Path("all").write_bytes(packed("w", {str(p): p.read_bytes() for p in Path().glob("*.sigmf-*")}))
    read("all").check(X, "as parts")


def test_antennas_with_sloppy_stamps_stay_antennas():
    read(part("a", X[:2], 0), part("b", X[2:], 300)).check(X, "different start times")
    names = [part(str(n), X[n : n + 1], 2000 * n) for n in range(3)]
    read(*names).check(X, "give antennas 1", "different start", "different start")
    assert read(*names, antennas=1).gaps == {500: 1500, 1000: 1500}
    read(part("a", X[:2], 0), part("b", X[2:], 500), antennas=3).check(X, "different start times")


def test_parts_must_be_alike():
    with pytest.raises(ValueError, match="3 antennas at 1000 S/s and 2 antennas"):
        opened(part("a", X, 0), part("b", X[:2], 500))
    with pytest.raises(ValueError, match="and 3 antennas at 2000 S/s"):
        opened("a", part("b", X, 500, {"core:sample_rate": 2000}))


def test_a_file_whose_channels_are_not_chosen_draws_a_warning():
    warnings = []
    io.open_source([part("a", X[:2], 0), part("b", X[2:], 0)], channels=[1], warn=warnings.append)
    assert warnings == ["b.sigmf-data is not used: channels takes none of its channels"]


def fill(contents, block):
    """One thread opens the pipes and fills them in turn, the last one first."""
    names = [f"pipe{n}" for n in range(len(contents))]

    def write():
        with contextlib.suppress(BrokenPipeError), contextlib.ExitStack() as stack:
            files = [stack.enter_context(Path(name).open("wb", 0)) for name in reversed(names)]
            for at in range(0, len(contents[0]), block):
                for file, content in zip(files, reversed(contents), strict=True):
                    file.write(content[at : at + block])

    for name in names:
        os.mkfifo(name)
    threading.Thread(target=write, daemon=True).start()
    return names


@pytest.mark.parametrize("has_header", [False, True])
def test_a_pipe_per_antenna_from_one_program(has_header):
    long = np.tile(X, 1000)
    names = fill([npy(row) if has_header else row.tobytes() for row in long], 3 * 2**20)
    read(*names, **TIMED if has_header else RAW).check(long)


def test_a_pipe_that_gets_too_far_ahead_is_named(monkeypatch):
    monkeypatch.setattr(_pipes, "MAX_AHEAD_BYTES", 2**20)
    warnings = []
    pieces = opened(*fill([bytes(2**23)] * 2, 2**23), warn=warnings.append, **RAW).pieces()
    while not warnings:
        assert not next(pieces).antennas
    assert "pipe0: is silent, while pipe1 is 1 MiB ahead" in warnings[0]
