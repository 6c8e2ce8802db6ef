# SPDX-License-Identifier: GPL-3.0-or-later
"""measure_mash.py and the test pattern, as a user runs them."""

import csv
import gc
import hashlib
import io
import os
import pty
import re
import signal
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from apps_support import (
    KEY,
    QUICK,
    RATE,
    ROOT,
    STAMP,
    START,
    Apps,
    assert_refused,
    encode,
    finish,
    payload,
    records,
    running,
    size,
    split,
    through_air,
    wait_until,
    write_sigmf,
)
from gnuradio import mash
from gnuradio.mash.cli import measure, tx
from gnuradio.mash.mash_python import _link
from gnuradio.mash.measure.workers import in_order
from radio_support import virtual_device

SLOT = mash.air_format.SLOT_SAMPLES
OUTNUMBERED = "--add-jammer barrage --jammer-antennas 4"


class Bench(Apps):
    def measure(self, flags, *more, link=True):
        own = ["-k", "link.key", *QUICK, "--csv", "out"] if link else []
        result = self._run(measure, [*own, *flags.split(), *more])
        result.rows = list(csv.DictReader((result.data or b"").decode().splitlines()))
        return result

    def pattern(self, flags):
        return self._run(tx, ["-k", "link.key", "-r", "2M", "--test-pattern", *flags.split()])


@pytest.fixture
def apps(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(sys, "path", list(sys.path))
    made = Bench(tmp_path, monkeypatch, capfd)
    write_sigmf("in", unjammed(20))
    return made


def unjammed(packets, antennas=2, start_time=START, **options):
    sent = _link.modulate(
        KEY, split(payload(packets)), RATE, start_time, lead_in=0.01, run_id=1, **options
    )
    return through_air(sent, antennas, jammer="none")


def counts(result):
    assert result.code == 0, result.stderr
    return [(int(row["sent"]), int(row["received"])) for row in result.rows]


def summary_of_rx(apps, flags):
    apps.rx(*flags.split(), "--stats", "stats", "--overwrite")
    return records("stats", "summary")[0]


@pytest.mark.slow
def test_every_level_knows_what_was_sent_and_receives_what_rx_mash_does(apps):
    write_sigmf("long", unjammed(300), "ci16_le")
    flags = f"-i long.sigmf-meta {OUTNUMBERED} --jammer-seed 5"
    result = apps.measure(f"{flags} --jsr -10,5,20")
    assert result.data.startswith(
        b"scheme,jammer,jsr_db,sent,received,per,per_low,per_high,sinr_db"
    )
    (_, none_lost), (_, some), (_, all_lost) = counts(result)
    assert (none_lost, all_lost) == (300, 0) and 0 < some < 300
    for row in result.rows:
        summary = summary_of_rx(apps, f"{flags} --jsr {row['jsr_db']}")
        assert (row["sent"], row["received"]) == ("300", str(summary["packets"]))
        assert (float(row["sinr_db"]) if row["sinr_db"] else None) == summary["sinr_db"]
    level = float(result.stderr.split("10 % are lost at ")[1].split()[0])
    assert some < 270 and -10 < level < 5


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 3])
def test_each_draw_is_rx_mash_with_the_next_seed(apps, threads):
    flags = f"-i in.sigmf-meta {OUTNUMBERED} --jsr 4"
    (row,) = apps.measure(f"{flags} --jammer-seed 4 --draws 4 --threads {threads}").rows
    each = [summary_of_rx(apps, f"{flags} --jammer-seed {seed}")["packets"] for seed in range(4, 8)]
    assert row["received_by_draw"].split() == list(map(str, each)) and len(set(each)) > 1
    assert (row["sent"], row["received"]) == ("80", str(sum(each)))


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "received"), [("clear", 20), ("silent-slots", 0)])
@pytest.mark.parametrize("jammer", ["data", "decoy"])
def test_a_jammer_that_aims_gets_its_timing_from_the_unjammed_input(apps, scheme, received, jammer):
    write_sigmf("x", unjammed(20, 4, START + 1e-3, scheme=scheme))
    flags = f"-i x.sigmf-meta --scheme {scheme} --add-jammer {jammer} --jsr 30"
    assert counts(apps.measure(flags)) == [(20, received)]
    assert summary_of_rx(apps, flags)["packets"] == received
    assert summary_of_rx(apps, flags.replace(jammer, "barrage"))["packets"] == 20


@pytest.mark.slow
def test_it_gets_that_timing_from_a_live_input_too(apps):
    Path("raw").write_bytes(encode(unjammed(150, scheme="clear")))
    flags = (
        "-i - -o out -r 2M --format cf32_le --antennas 2 --scheme silent-slots --add-jammer data"
    )
    with (
        Path("raw").open("rb") as raw,
        running(
            "rx_mash.py", *flags.split(), "--start-time", STAMP, stdin=subprocess.PIPE
        ) as process,
    ):
        while chunk := raw.read(2**16):
            process.stdin.write(chunk)
        process.stdin.close()
        assert "nothing to aim at" not in finish(process)[1]
    assert size("out") < 75 * 250
    wrong = apps.rx("-i", "in.sigmf-meta", "--scheme", "clear", "--add-jammer", "decoy")
    assert "nothing to aim at" in wrong.stderr and "--scheme (clear)" in wrong.stderr


def test_only_the_packets_within_the_input_count_as_sent(apps):
    samples = unjammed(40).copy()
    samples[:, 30 * SLOT : 33 * SLOT] = 0
    write_sigmf("x", samples[:, 15 * SLOT : 50 * SLOT])
    result = apps.measure("-i x.sigmf-meta --add-jammer barrage --jsr 0 --max-time-error 0.1")
    ((sent, received),) = counts(result)
    assert sent in (23, 24, 25) and sent - received in (3, 4) and "even unjammed" in result.stderr
    assert int(result.rows[0]["goodput"]) == pytest.approx(630e3 * received / sent, rel=0.04)
    assert (
        counts(apps.measure("-i in.sigmf-meta --add-jammer tone --jsr 0 --duration 50m"))[0][0] < 15
    )


def test_a_reader_can_check_the_recordings_hash(apps):
    (row,) = apps.measure("-i in.sigmf-meta --add-jammer tone --jsr 0").rows
    both = Path("in.sigmf-meta").read_bytes() + Path("in.sigmf-data").read_bytes()
    assert f"SHA-256 {hashlib.sha256(both).hexdigest()[:16]};" in row["input"]


@pytest.mark.parametrize(("bit_rate", "slots", "levels"), [(None, 28, "0,5"), (4e6, 5, "-20,-8")])
def test_goodput_is_what_arrived_over_the_packets_air_time(apps, bit_rate, slots, levels):
    """20 packets fill so many slots. The lead-in and the closing code words do not count."""
    write_sigmf("x", unjammed(20, bit_rate=bit_rate))
    result = apps.measure(f"-i x.sigmf-meta {OUTNUMBERED} --jsr {levels} --draws 2 --threads 1")
    (_, whole), (_, some) = counts(result)
    assert 0 < some < whole == 40
    goodputs = [round(8 * 250 * count / (2 * slots * SLOT / RATE)) for count in (whole, some)]
    assert [int(row["goodput"]) for row in result.rows] == goodputs
    assert int(result.rows[1]["bit_rate"]) == pytest.approx(bit_rate or 630e3, rel=0.002)
    assert f"bit rate {4006 if bit_rate else 630.4} kbit/s, best goodput" in result.stderr


def test_the_results_name_no_folder(apps):
    folder = Path("my lab").resolve()
    folder.mkdir()
    KEY.save(str(folder / "own.key"))
    (folder / "mine.py").write_text("def detect(frame): return frame.raised[0, 256:]")
    names = [folder / f"ch {n}.cf32" for n in range(2)]
    for name, samples in zip(names, unjammed(2), strict=True):
        name.write_bytes(samples.tobytes() + b"cut")
    result = apps.measure(
        f"-r 2M --start-time {STAMP} --add-jammer tone --jsr 0 --report r --label $a/b^$",
        *(f"-k{folder}/own.key", f"--detector={folder}/mine.py:detect", "-i", *names),
        *("--compare", *[ROOT / "python/mash/qa/vectors/measurement-1.csv"] * 2),
    )
    page, (row,) = Path("r").read_text(), result.rows
    summary = [line for line in result.stderr.splitlines() if "warning" not in line]
    for text in page, result.data.decode(), "".join(summary):
        assert not re.search(f"my lab|/tmp/|{folder.parent.name}|qa/vectors", text)
    assert re.match(r"ch 0.cf32 ch 1.cf32, .*, SHA-256 \w{16};", row["input"])
    assert '"warning">ch 0.cf32: ' in page and f"warning: {names[0]}: " in result.stderr
    assert ">1. $a/b^$</text>" in page and ">Goodput (kbit/s)<" in page
    assert ">7. my interferer #2</text>" in page and "my interferer #1: " in result.stderr
    assert "<td>630.4 kbit/s</td>" in page and "<td>unknown</td><td>unknown</td>" in page


@pytest.mark.slow
def test_a_pipe_is_recorded_once_for_all_levels(apps):
    flags = (
        f"-i - -r 2M --format cf32_le --antennas 2 --start-time {STAMP} {OUTNUMBERED} --jsr -10,20"
    )
    with (
        Path("in.sigmf-data").open("rb") as raw,
        running(
            "measure_mash.py", *flags.split(), "--record", "kept", stdin=raw, stdout=subprocess.PIPE
        ) as process,
    ):
        assert finish(process)[0] == 0
        rows = process.stdout.read().decode().splitlines()
    assert [row.split(",")[3:5] for row in rows[1:]] == [["20", "20"], ["20", "0"]]
    assert Path("kept.sigmf-data").read_bytes() == Path("in.sigmf-data").read_bytes()


def test_a_detector_is_measured_against_what_was_really_sent(apps):
    Path("mine.py").write_text(
        "def detect(frame): return frame.raised[0, 256:] * 0\ndef bad(f): 1 / 0"
    )
    flags = "-i in.sigmf-meta --add-jammer barrage --jsr 0 --detector"
    assert counts(apps.measure(flags, "mine.py:detect")) == [(20, 0)]
    Path("old").write_text("results")
    result = apps.measure(f"-q --report old --overwrite {flags}", "mine.py:bad")
    assert_refused(result, "mine.py:2", "ZeroDivisionError")
    assert Path("old").read_text() == "results"


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_the_finished_levels(apps, how):
    flags = "-i in.sigmf-meta --add-jammer barrage --jsr 0:0.1:60 --draws 3 --csv c --report r"
    with running("measure_mash.py", *flags.split()) as process:
        wait_until(lambda: size("c") > 0)
        shown = b""
        while b"draws done" not in shown:
            shown += process.stderr.read(1)
        process.send_signal(how)
        code, stderr = finish(process)
    rows = list(csv.DictReader(Path("c").read_text().splitlines()))
    assert code == 128 + how and rows and all(row["versions"] for row in rows), stderr
    assert f"cut short, after {len(rows)} level" in Path("r").read_text()


@pytest.mark.slow
def test_an_input_without_a_link_is_explained_and_replaces_nothing(apps):
    Path("old").write_text("results")
    result = apps.measure(
        "-i in.sigmf-meta --add-jammer barrage --scheme clear --report old --overwrite"
    )
    assert (result.code, result.data, Path("old").read_text()) == (1, None, "results")
    assert "--scheme (clear) is not the transmitter's" in result.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-i in.sigmf-meta", ["--add-jammer", "--stepped"]),
        ("--add-jammer tone", ["--input or --radio"]),
        ("-i in.sigmf-meta --add-jammer tone --jsr 9:1:0", ["--jsr", "rising"]),
        ("-i in.sigmf-meta --add-jammer tone --jsr 0,200", ["--jsr", "100"]),
        ("-i in.sigmf-meta --add-jammer tone --report in.sigmf-data --overwrite", ["an input"]),
        ("-i in.sigmf-meta --add-jammer tone --report link.key --overwrite", ["key"]),
        ("-i in.sigmf-meta --add-jammer tone --report out", ["same file"]),
        ("-i in.sigmf-meta --add-jammer tone --record x", ["--record", "is a recording"]),
        ("-i in.sigmf-meta --add-jammer tone --compare in.sigmf-meta --report r", ["not a CSV"]),
        ("-i in.sigmf-meta --add-jammer tone --compare x", ["--report"]),
        ("-i in.sigmf-meta --add-jammer tone --taps 4", ["taps"]),
        ("-i in.sigmf-meta --stepped", ["leave out --input"]),
        ("--stepped --draws 3", ["--draws"]),
        ("--stepped --radio soapy --record x", ["{level}"]),
    ],
)
def test_bad_input_is_refused(apps, flags, words):
    assert_refused(apps.measure(flags), *words)


@pytest.mark.parametrize(("modulation", "length"), [("bpsk", 71), ("qpsk", 183), ("16qam", 407)])
def test_the_patterns_packets_follow_from_their_slots(apps, modulation, length):
    assert (
        "sent 10 packets" in apps.pattern(f"--duration 23m --modulation {modulation} -o p").stderr
    )
    result = apps.rx("-i", "p.sigmf-meta", "--stats", "stats", "--stats-frames")
    slots = [frame["slot"] for frame in records("stats", "frame")][:10]
    assert result.data == b"".join((slot.to_bytes(8, "little") * 60)[:length] for slot in slots)
    assert "complete" in result.stderr and np.ptp(slots) == 9


@pytest.mark.parametrize(
    ("flags", "word"),
    [("-o out", "--duration"), ("-i x -o -", "either"), ("--packet-size 9 -o -", "--packet-size")],
)
def test_the_pattern_refuses_flags_that_do_not_fit(apps, flags, word):
    assert_refused(apps.pattern(flags), word)


def record_steps(apps):
    """50 whole frames from the middle of a pattern, as they arrive at three levels."""
    apps.pattern(f"--duration 0.2 --start-time {STAMP} -o p")
    sent = np.fromfile("p.sigmf-data", np.complex64)
    for name, jsr_db in ("low", -20), ("high", 30):
        samples = through_air(sent, 2, jammer_antennas=4, jsr_db=jsr_db)
        first = round(-START * RATE) % SLOT + 2 * SLOT - 2000
        write_sigmf(name, samples[:, first : first + 51 * SLOT])
    low, high = (
        np.fromfile(f"{n}.sigmf-data", np.complex64).reshape(-1, 2).T for n in ("low", "high")
    )
    first, end = 2000 + 10 * SLOT, 2050 + 45 * SLOT
    high[:, first:end] = low[:, first:end]
    write_sigmf("edges", high)


def stepped(apps, monkeypatch, lines):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines.encode())))
    return apps.measure("--stepped --max-time-error 20m")


def test_stepped_levels_are_counted_by_the_pattern_even_if_nothing_arrives(apps, monkeypatch):
    record_steps(apps)
    lines = "\ufeff30 high.sigmf-meta\r\n\n# now less\n"
    lines += "−20,5 dB ./low.sigmf-meta\n7 ./edges.sigmf-meta\nq\n1 x"
    result = stepped(apps, monkeypatch, lines)
    assert counts(result) == [(50, 0), (50, 50), (50, 35)]
    assert [row["bit_rate"] for row in result.rows] == ["", "630374", "630374"]
    goodputs = [round(share * 183 * 8 * RATE / SLOT) for share in (0, 1, 0.7)]
    assert [int(row["goodput"]) for row in result.rows] == goodputs
    assert [(row["jammer"], row["jsr_db"]) for row in result.rows][1] == ("external", "-20.5")
    assert result.rows[1]["input"].startswith("low.sigmf-meta, 0.1175 s from")
    result = stepped(apps, monkeypatch, "30 high.sigmf-meta")
    assert result.code == 1 and "nothing shows that the pattern was on" in result.stderr
    result = stepped(apps, monkeypatch, "0 low.sigmf-meta\n0 in.sigmf-meta")
    assert (result.code, len(result.rows)) == (2, 1) and "--test-pattern" in result.stderr


@pytest.mark.slow
def test_an_operator_may_mistype(apps):
    record_steps(apps)
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"loud\n5 missing.sigmf-meta\n5 low.sigmf-meta\nq\n")
    with running("measure_mash.py", "--stepped", "--csv", "c", stdin=terminal) as process:
        code, stderr = finish(process)
    os.close(keyboard)
    os.close(terminal)
    assert (code, stderr.count("error: "), stderr.count("level> ")) == (0, 2, 4)
    assert ",5,50,50," in Path("c").read_text()


def radios_alive_at_each_opening(device):
    """Runs in the lab."""
    opened, alive, open_input = [], [], measure.open_input

    def watched(*arguments):
        alive.append(sum(radio() is not None for radio in opened))
        source = open_input(*arguments)
        opened.append(weakref.ref(source.block.device))
        return source

    measure.open_input, sys.stdin = watched, io.TextIOWrapper(io.BytesIO(b"1\n2\n"))
    flags = f"-k link.key --radio soapy --args {device} -r 1M -f 915M --duration 20m --stepped"
    measure.main(flags.split())
    return alive


@pytest.mark.slow
def test_each_step_has_the_radio_to_itself(lab):
    assert lab.call(radios_alive_at_each_opening, virtual_device("soapy", lab.air)) == [0, 0, 0]


def test_a_worker_leaves_the_garbage_of_its_parent_alone():
    """A receiver that is freed in a fork would wait for ever for threads that it has not."""

    def job():
        pass

    def run(_job, _check):
        gc.collect()
        return garbage() is not None

    gc.disable()
    try:
        job.itself, garbage = job, weakref.ref(job)
        del job
        assert list(in_order(run, range(2), 2, lambda: None)) == [True, True]
    finally:
        gc.enable()
    gc.collect()
    assert garbage() is None
