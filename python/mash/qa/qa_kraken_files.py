# SPDX-License-Identifier: GPL-3.0-or-later
"""A KrakenSDR's .iqf files, and the parser of their headers."""

import contextlib
import random
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from apps_support import RATE, START, Apps, assert_refused, jammed, payload
from gnuradio import blocks, gr, mash
from gnuradio.mash.recordings import _iqf_index
from gnuradio.mash.recordings.datasets import Hints
from gnuradio.mash.recordings.formats import SampleFormat
from gnuradio.mash.recordings.kraken_frames import MAX_FRAME_BYTES, parse_header
from gnuradio.mash.recordings.opening import open_recording
from kraken_support import FIELDS, FREQ, Daq, assert_exact, counting, patched, stretches, timed

KINDS = "ecddLdeeccxeeddudnd0dLLd"
PADDING = bytes(2**18)  # that the firmware's recorder adds


@pytest.fixture(autouse=True)
def apps(tmp_path, monkeypatch, capfd):
    return Apps(tmp_path, monkeypatch, capfd)


def write(frames, folder="frames"):
    """A file each, under names that say nothing of their order or their kind."""
    Path(folder).mkdir()
    numbers = random.Random(1).sample(range(len(frames)), len(frames))
    for number, frame in zip(numbers, frames, strict=True):
        Path(folder, f"{number}.bin").write_bytes(frame)
    return sorted(map(str, Path(folder).iterdir()))


def read(names, **hints):
    said = []
    recording = open_recording(names, Hints(said.append, **hints))
    return timed(recording.pieces(), recording.samp_rate), recording, said


FORMS = {
    "files": write,
    "padded": lambda frames: write([frame + PADDING for frame in frames]),
    "folder": lambda frames: write([*frames, b"notes", b""]) and ["frames"],
    "joined": lambda frames: write([b"".join(frames)]),
    "joined and padded": lambda frames: write([PADDING.join(reversed(frames)) + PADDING]),
    "duplicates": lambda frames: [*write([*frames, b"".join(frames[2:6])]) * 2, "frames"],
    "data alone": lambda frames: write([frame for frame in frames if frame[4] == 0]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_stream(form):
    daq = Daq()
    found, recording, said = read(FORMS[form](daq.frames(KINDS)))
    assert_exact(found, daq)
    assert timed(recording.pieces()) == found and said == []
    assert (recording.antennas, recording.samp_rate, recording.frequency) == (5, RATE, FREQ)
    assert recording.samples == sum(count for _, count in daq.usable)
    assert float(recording.start_time) == pytest.approx(START + 2048 / RATE, abs=0.003, rel=0)
    assert recording.is_stored and all(map(Path.is_file, map(Path, recording.files)))


def test_thousands_of_files_are_one_stream():
    daq = Daq(length=16, buffer=4)
    assert_exact(read(write(daq.frames("ddLec" * 400)))[0], daq)


@pytest.mark.parametrize("kinds", ["d", "dLd", "dxxxxxxxxxdxd"])
def test_gaps_are_exact_even_with_no_two_frames_in_a_row(kinds):
    daq = Daq(length=400, buffer=100, rate=1000)
    assert_exact(read(write(daq.frames(kinds)))[0], daq)


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_clock_that_steps_moves_nothing(step):
    daq = Daq()
    frames = daq.frames("dd")
    for kinds in ("dd", "ecd"):
        daq.start += step
        frames += daq.frames(kinds)
    assert_exact(read(write(frames))[0], daq)


@pytest.mark.parametrize("number", [0, 10, 900])
def test_a_counter_that_restarts_is_bridged_by_the_stamps(number):
    daq = Daq()
    frames = daq.frames("ddd")
    daq.restart(6_000_000, number=number, block=4 * number)
    (before, after), _, said = read(write(frames + daq.frames("cddd")))
    assert [(each[0], each[2]) for each in (before, after)] == stretches(daq.usable)
    assert abs(after[1] - after[0]) < 0.004 * RATE and said == []


@pytest.mark.parametrize(("cut", "samples"), [(1, 4095), (8 * 4000, 96), (10**5, 0), (164_000, 0)])
@pytest.mark.parametrize("joined", [False, True])
def test_a_truncated_last_frame_gives_what_all_channels_have(cut, samples, joined):
    *frames, last = Daq().frames("ddd")
    frames.append(last[:-cut])
    found, _, said = read(write([b"".join(frames)] if joined else frames))
    assert found == [[0, 0, 2 * 4096 + samples]] and len(said) == 1


@pytest.mark.parametrize("change", [-801, -8, 3, 5000])
def test_a_header_after_a_damaged_frame_is_not_read_as_samples(change):
    first, second, third = Daq().frames("ddd")
    second = second[:change] if change < 0 else second + b"\1" * change
    found, _, said = read(write([first + second + third]))
    lost = -(min(change, 0) // 8)
    expected = [[0, 0, 8192 - lost], [8192, 8192, 4096]] if lost else [[0, 0, 3 * 4096]]
    assert found == expected and len(said) == 1


def test_of_two_copies_the_whole_one_counts_and_an_empty_file_is_left_out():
    daq = Daq()
    frames = daq.frames("dd")
    found, _, said = read(write([frames[0][:-80], *frames, frames[1][:-80], b""]))
    assert_exact(found, daq)
    assert "empty" in said[0] and "cut short" in said[1]


def test_hints_overrule_but_a_format_does_not():
    daq = Daq()
    names = write(daq.frames("ddLd"))
    hints = {"samp_rate": 1e6, "start_time": Fraction(5), "antennas": 5, "planar": True}
    found, recording, said = read(names, format=SampleFormat.parse("ci16"), **hints)
    assert_exact(found, daq)
    assert (recording.samp_rate, next(recording.pieces()).time) == (1e6, 5)
    assert len(said) == 1 and "format is ignored" in said[0]
    assert read(names, live=True)[1].start_time is None


def test_overdrive_a_retune_and_an_overlap_are_told():
    daq = Daq(rate=1000)
    frames = daq.frames("ddd", overdrive=4)
    frames += [patched(frames[-1], frequency=10**8)]
    said = []
    assert open_recording(write(frames), Hints(said.append)).frequency == FREQ
    for line, words in zip(said, ("overlap", "2 frequencies", "channel 2"), strict=True):
        assert words in line


def test_the_blocks_read_them():
    write(Daq().frames("ddcd"))
    source, flowgraph = mash.recording_source("frames"), gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in range(5)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((source, port), sink)
    flowgraph.run()
    expected = np.hstack([counting(0, 8192), counting(9216, 4096)])
    assert np.array_equal([sink.data() for sink in sinks], expected)
    assert mash.recording_info("frames") == source.info and source.info.samples == 3 * 4096


@pytest.mark.parametrize("flags", [(), ("--format", "cf32_le", "-r", "2M", "--antennas", 4)])
def test_the_receiver_decodes_them(apps, flags):
    samples = np.pad(jammed(), ((0, 0), (0, 20_000)))
    daq = Daq(20_000, 5000, lambda first, count: samples[:, first : first + count])
    result = apps.rx("-i", *write(daq.frames("d" * (samples.shape[1] // 20_000))), *flags)
    assert (result.code, result.data) == (0, payload(8))


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        ({}, ["--antennas", 4], "have 5 channels"),
        ({}, ["link.key"], "link.key is no file of KrakenSDR frames"),
        ({}, ["absent"], "absent does not exist"),
        ({"channels": 4}, [], "not one recording"),
        ({"rate": 10**6}, [], "not one recording"),
        ({"channels": 33}, [], "1 to 32 channels"),
        ({"channels": 0}, [], "1 to 32 channels"),
        ({"length": 2**32 - 1}, [], "256 MiB"),
        ({"bits": 8}, [], "8 bits"),
        ({"rate": 0}, [], "sample rate"),
        ({"stamp": 0}, [], "--start-time"),
        ({"stamp": 2**63}, [], "--start-time"),
    ],
)
def test_bad_files_are_one_line(apps, change, flags, cause):
    first, second = Daq().frames("dd")
    first = patched(first, **change)[: 1024 + 4096 * 8 * change.get("channels", 5)]
    assert_refused(apps.rx("-i", *write([first, second]), *flags), cause)


def test_calibration_alone_is_refused(apps):
    assert_refused(apps.rx("-i", *write(Daq().frames("ecun"))), "no samples from the antennas")


def test_a_file_that_shrinks_is_an_error():
    (name,) = write(Daq().frames("d"))
    recording = open_recording([name], Hints(print))
    Path(name).write_bytes(b"")
    with pytest.raises(ValueError, match="became shorter"):
        list(recording.pieces())


@contextlib.contextmanager
def memory_cap(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("cause", ["up to 50 frames", "more than 50 files", "256 MiB"])
def test_input_past_a_limit_is_refused_unread(monkeypatch, cause):
    monkeypatch.setattr(_iqf_index, "MAX_FRAMES", 50)
    (dummy,) = Daq().frames("e")
    if "files" in cause:
        write([dummy] * 51)
    else:
        (name,) = write([dummy * 51 if "frames" in cause else patched(dummy, length=2**23)])
        with Path(name).open("r+b") as file:
            file.truncate(2**40)
    with memory_cap(4), pytest.raises(ValueError, match=cause):
        read(["frames"])


def mutated(frame, random):
    edges = [0, 1, 2, 3, 32, 33, 2**16, 2**31, 2**32 - 1, random.getrandbits(32)]
    names = random.sample(sorted(FIELDS), random.randrange(4))
    data = bytearray(patched(frame, **{name: random.choice(edges) for name in names}))
    for _ in range(random.randrange(4)):
        data[random.randrange(256)] = random.getrandbits(8)
    return bytes(data[: random.choice([None] * 5 + [random.randrange(len(data))])])


def test_fuzzed_headers_are_refused_or_within_the_limits():
    rng, (frame,), accepted = random.Random(2), Daq().frames("d"), 0
    for _ in range(5000):
        try:
            header = parse_header(mutated(frame[:1024], rng))
        except ValueError as error:
            assert "\n" not in str(error)
            continue
        accepted += 1
        assert header.payload_bytes <= MAX_FRAME_BYTES and len(header.gains) == header.channels
        assert not header.is_data or 1 <= header.samp_rate < 2e9
    assert 1000 < accepted < 4000


def test_fuzzed_files_are_refused_or_read_as_promised():
    rng, frames, accepted = random.Random(3), Daq(16, 4).frames("ddecLdd"), 0
    with memory_cap(24):
        for _ in range(200):
            damaged = [mutated(each, rng) if rng.random() < 0.3 else each for each in frames]
            Path("fuzzed").write_bytes(frames[0] + b"".join(damaged))
            with contextlib.suppress(ValueError):
                recording = open_recording(["fuzzed"], Hints(lambda _: None))
                pieces = list(recording.pieces())
                times = [piece.time for piece in pieces if piece.time is not None]
                assert sum(len(piece.antennas[0]) for piece in pieces) == recording.samples
                assert times == sorted(set(times))
                accepted += 1
    assert 60 < accepted < 200
