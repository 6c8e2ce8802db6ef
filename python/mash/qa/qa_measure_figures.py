# SPDX-License-Identifier: GPL-3.0-or-later
"""A measurement's intervals, its 10 % point, and its CSV."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from gnuradio.mash.measure import table
from gnuradio.mash.measure.bounds import loss_bounds
from gnuradio.mash.measure.curve import Curve, Level
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats


def clopper_pearson(lost, sent):
    return tuple(stats.binomtest(lost, sent).proportion_ci(0.95, "exact"))


@pytest.mark.parametrize("lost", [0, 1, 30, 299, 300])
def test_one_draw_has_clopper_and_pearsons_interval(lost):
    assert loss_bounds(300, [300 - lost]) == pytest.approx(clopper_pearson(lost, 300), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("dead", "draws"), [(0, 10), (3, 10), (10, 10), (1, 2), (40, 1000)])
def test_channels_that_fail_whole_count_once_each(dead, draws):
    received = [0] * dead + [300] * (draws - dead)
    assert loss_bounds(300, received) == pytest.approx(clopper_pearson(dead, draws), abs=1e-6)


def test_the_bound_is_the_quantile_that_defines_it():
    received = np.array([300, 290, 150, 151, 0, 270])
    weights = np.random.default_rng(0).dirichlet(np.ones(7), 400_000)
    low, high = (weights @ np.append(1 - received / 300, end) for end in (0, 1))
    wanted = np.quantile(low, 0.025), np.quantile(high, 0.975)
    assert loss_bounds(300, received) == pytest.approx(wanted, abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(0.02, 0.4), (0.3, 0.3), (5, 20)])
def test_several_draws_cover_the_mean_where_pooled_packets_would_not(shape):
    rng, mean = np.random.default_rng(1), shape[0] / sum(shape)
    runs = 300 - rng.binomial(300, rng.beta(*shape, (200, 10)))

    def coverage(intervals):
        return np.mean([low <= mean <= high for low, high in intervals])

    assert coverage(loss_bounds(300, received) for received in runs) >= 0.95
    assert coverage(loss_bounds(3000, [received.sum()]) for received in runs) < 0.6


def curve(received, **notes):
    levels = [Level.counted(-10 + 10 * n, 3000, each, 12.5 - n) for n, each in enumerate(received)]
    return Curve("mash", "decoy", dict.fromkeys(table.NOTES, "") | notes, levels)


@pytest.mark.parametrize(
    ("received", "limit", "interval"),
    [
        ([3000, 2850, 2250, 0], "at +2.5 dB", "+0 dB to +10 dB"),
        ([3000, 2710, 2690, 0], "at +5.0 dB", "-10 dB to +20 dB"),
        ([3000, 1500, 3000], "at -8.0 dB", "-10 dB to +0 dB"),
        ([3000, 3000], "above +0 dB", "above +0 dB"),
        ([0, 0], "at or below -10 dB", "at most -10 dB"),
    ],
)
def test_the_power_at_which_a_tenth_is_lost(received, limit, interval):
    measured = curve([[each] for each in received])
    measured.levels.reverse()
    assert (measured.limit(), measured.limit_interval()) == (limit, interval)


def test_the_same_for_single_draws():
    measured = curve([[3000, 3000], [0, 3000], [0, 3000]])
    assert measured.limit_by_draw() == "worst at -9.0 dB, best above +10 dB"


def text_of(measured):
    return (table.header() + b"".join(table.row(measured, n) for n in measured.levels)).decode()


def read(tmp_path, data):
    (tmp_path / "x.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return table.read_curves(str(tmp_path / "x.csv"))


def figures(measured):
    rounded = [
        (n.jsr_db, n.sent, n.received, round(n.per_high, 4), n.sinr_db) for n in measured.levels
    ]
    return measured.name, rounded, [list(n.received_by_draw) for n in measured.levels]


SAMPLE = curve([[3000, 3000], [2000, 2999], [0, 0]], label="Büro; 3,5 m")


def saved_by_a_spreadsheet(separator, cell=lambda text: text):
    out = io.StringIO()
    for row in csv.reader(text_of(SAMPLE).splitlines()):
        csv.writer(out, delimiter=separator).writerow([*map(cell, row[:9]), *row[9:]])
    return out.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        text_of(SAMPLE),
        text_of(SAMPLE).encode("utf-8-sig"),
        "BÜRO;\u00a03,5 m.".join(text_of(SAMPLE).rsplit(SAMPLE.name, 1)),
        text_of(SAMPLE).replace("\n", "\r").encode("cp1252"),
        "My results\n\n" + text_of(SAMPLE).replace("jsr_db", " JSR dB") + ",,,\n",
        saved_by_a_spreadsheet("\t").encode("utf-16"),
        "sep=;\n" + saved_by_a_spreadsheet(";", lambda text: text.replace(".", ",")),
        saved_by_a_spreadsheet(
            ",", lambda text: text.replace("6000", "6,000").replace("-10", "−10")
        ),
    ],
)
def test_a_csv_reads_the_same_however_it_was_saved(tmp_path, data):
    assert [figures(each) for each in read(tmp_path, data)] == [figures(SAMPLE)]


def test_joined_files_keep_their_curves_apart(tmp_path):
    other = curve([[5]], label="other")
    joined = read(tmp_path, text_of(SAMPLE) + text_of(other))
    assert list(map(figures, joined)) == [figures(SAMPLE), figures(other)]


@pytest.mark.parametrize("label", ["=1+1", "@x", "-3 dB", "+a", "'=1", "'quoted'", 'a,"b"'])
def test_text_is_no_formula_and_comes_back_whole(tmp_path, label):
    text = text_of(curve([[1]], label=label))
    assert next(csv.DictReader(text.splitlines()))["label"][0] not in "=+-@"
    assert read(tmp_path, text)[0].name == label


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("6000,4999", "6000,7000", "line 3: received is '7000'"),
        ("6000,4999", "6000,499", "line 3: per and its bounds do not fit"),
        ("decoy,0,", "decoy,nan,", "line 3: jsr_db"),
        ("received,", "got,", "not a CSV of measure_mash.py"),
        (text_of(SAMPLE).partition("\n")[2], "", "no measured level"),
    ],
)
def test_a_damaged_csv_is_refused(tmp_path, old, new, words):
    with pytest.raises(ValueError, match=words):
        read(tmp_path, text_of(SAMPLE).replace(old, new))


def test_an_endless_file_is_refused():
    with pytest.raises(ValueError, match="over 16 MB"):
        table.read_curves("/dev/zero")


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 400), st.integers(0, 20), st.binary(max_size=8))
def test_any_damage_gives_sound_levels_or_a_clear_error(tmp_path_factory, place, length, junk):
    data = text_of(SAMPLE).encode()
    try:
        curves = read(
            Path(tmp_path_factory.getbasetemp()), data[:place] + junk + data[place + length :]
        )
    except ValueError as error:
        assert "x.csv" in str(error)
    else:
        assert all(0 <= n.per_low <= n.per <= n.per_high <= 1 for c in curves for n in c.levels)
