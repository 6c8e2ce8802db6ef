# SPDX-License-Identifier: GPL-3.0-or-later
"""What a measurement's results call their curves and files, and what older CSVs still give."""

import csv
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from gnuradio.mash.cli._measure_folders import command_line, earlier, message
from gnuradio.mash.measure import table
from gnuradio.mash.measure.curve import Curve, Level
from gnuradio.mash.measure.names import told_apart

# Three runs of the release that had no rates and wrote whole paths, joined.
OLD = Path(__file__).parent / "vectors/measurement-1.csv"
INPUT = "a.wav, 1 s from 2026-03-14T09:26:53Z, 2 antennas at 2 MS/s, qpsk, SHA-256 01"


def curve(input=INPUT, bit_rate=630e3, scheme="mash", jammer="tone", file="", **notes):
    level = replace(Level.counted(0, 9, [9], 5), input=input, bit_rate=bit_rate, goodput=6e5)
    return Curve(scheme, jammer, dict.fromkeys(table.NOTES, "") | notes, [level], file=file)


def text_of(measured):
    return (table.header() + table.row(measured, measured.levels[0])).decode()


def read(tmp_path, text):
    (tmp_path / "x.csv").write_text(text)
    return table.read_curves(str(tmp_path / "x.csv"))


@pytest.mark.parametrize(
    ("first", "second", "ends"),
    [
        ({}, {"bit_rate": 50e3}, [", 630 kbit/s", ", 50 kbit/s"]),
        ({}, {"bit_rate": None, "input": INPUT.replace("qpsk", "bpsk")}, [", qpsk", ", bpsk"]),
        ({}, {"input": INPUT.replace("a.wav", "b, c.wav")}, [", a.wav", ", b, c.wav"]),
        ({}, {"input": INPUT + "2"}, [", SHA-256 01", ", SHA-256 012"]),
        ({}, {"scheme": "clear"}, [", mash", ", clear"]),
        ({}, {"detector": "d.py:f (SHA-256 1)"}, ["", ", d.py:f"]),
        ({"settings": "taps 0, user 0"}, {"settings": "taps 0, user 1"}, [", user 0", ", user 1"]),
        ({"file": "a.csv"}, {"file": "b.csv"}, [", a.csv", ", b.csv"]),
        ({}, {}, [" #1", " #2"]),
    ],
)
def test_curves_of_one_name_are_told_apart_by_what_differs(first, second, ends):
    curves = told_apart([curve(label="x", **first), curve(label="x", **second), curve()])
    assert [each.name for each in curves] == [*(f"x{end}" for end in ends), "mash, tone"]


def test_no_label_can_make_two_names_alike():
    curves = told_apart([curve(label=label) for label in ("x", "X", "x #1", "x #1 #1")])
    assert len({each.name.lower() for each in curves}) == 4


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        (
            "-k /a/k -qk../k --csv=/a/b=c/d -i 'a b/c d' /a/frames/",
            "-k k -qkk --csv=d -i 'c d' frames",
        ),
        ("-i ipc:///a/b/s tcp://host:1 -", "-i ipc://s tcp://host:1 -"),
        ("--args fpga=/a/b/x.bit,type=b200 -aa=/a/b,c=d", "--args fpga=x.bit,type=b200 -aa=b,c=d"),
        ("-A TX/RX --label=a/b --label c/d -i e/f", "-A TX/RX --label=a/b --label c/d -i f"),
    ],
)
def test_a_command_keeps_all_but_its_folders(given, shown):
    assert command_line(shlex.split(given)) == shown


def test_so_does_a_warning():
    text = "/a b/s/x.zip (home/me/y.wav) and s/z are not at 2 MS/s/antenna"
    shown = "x.zip (y.wav) and z are not at 2 MS/s/antenna"
    assert message(text, ["/a b//s/x.zip", "s/z"]) == shown


def test_an_old_csv_opens_whole_but_for_its_folders():
    curves = [earlier(each, str(OLD)) for each in table.read_curves(str(OLD))]
    assert [(each.bit_rate(), each.best_goodput()) for each in curves] == [("unknown",) * 2] * 3
    head, *lines = OLD.read_text().replace("/tmp/ada/my lab/", "").splitlines()
    assert table.header().decode().startswith(f"{head},")
    again = [table.row(each, level).decode() for each in curves for level in each.levels]
    old = csv.reader(line for line in lines if line != head)
    for before, after in zip(old, csv.reader(again), strict=True):
        command = table.COLUMNS.index("command")
        before[command] = shlex.join(shlex.split(before[command]))
        assert after == [*before, "", ""]


def test_a_command_that_was_cut_gives_no_folder_away():
    cut = curve(f"/a/my lab/{INPUT}", command="measure_mash.py -q -i '/a/my lab/a.w")
    shown = earlier(cut, "x.csv")
    assert (shown.notes["command"], shown.levels[0].input) == ("measure_mash.py -q -i …", INPUT)


@pytest.mark.parametrize("jammer", ["tone", "external"])
def test_joined_runs_of_one_command_stay_apart_and_keep_their_rates(tmp_path, jammer):
    runs = [text_of(curve(INPUT + n, jammer=jammer, command="same")) for n in "12"]
    text = OLD.read_text() + runs[0] + runs[1].replace("630000", '"630,000"')
    rates = [(each.bit_rate(), each.best_goodput()) for each in read(tmp_path, text)]
    assert rates[3:] == [("630 kbit/s", "600 kbit/s")] * 2
