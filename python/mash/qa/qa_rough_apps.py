# SPDX-License-Identifier: GPL-3.0-or-later
"""Rough radios, cheap jammers and crowds, as the commands ask for them."""

from pathlib import Path

import numpy as np
import pytest
from apps_support import assert_refused
from gnuradio import mash
from gnuradio.mash.cli import _sim_options, sim
from gnuradio.mash.sim import SCENES
from qa_channel import power_db, shaped
from qa_measure import apps, counts  # noqa: F401


def channel_of(line):
    args = _sim_options.parse_in_scene(sim.build_parser(), line.split())
    return _sim_options.channel_keywords(args) | {"antennas": args.antennas}


def clipped_share(line):
    y = mash.channel_model(**channel_of(line)).process(0.25 * shaped(10_000), last=True)
    return np.mean(abs(y.real) == 1)


@pytest.mark.parametrize("name", SCENES)
def test_every_setting_of_a_scene_reaches_the_channel(name):
    keywords = channel_of(f"--scene {name}")
    assert {keyword: keywords.get(keyword) for keyword in SCENES[name]} == SCENES[name]


def test_the_clipped_scene_keeps_its_gain_unless_given_a_headroom():
    assert clipped_share("--scene clipped") > 0.05
    assert clipped_share("--scene clipped --jsr 10") == 0
    assert clipped_share("--scene clipped --adc-headroom 20") == 0


def test_a_crowd_outnumbers_the_antennas_and_no_two_are_alike():
    keywords = channel_of("--scene crowded --jammer none")
    for name in "carrier_offset", "clock_ppm", "delay":
        assert len(set(keywords[name])) == 5 > keywords["antennas"]
    still = keywords | {"users": 5, "path_doppler": 0, "gain_db": -20, "dc_offset_db": None}
    for user, level_db in (0, 0), (2, 6), (4, 12):
        sent = np.outer(np.arange(5) == user, 0.25 * shaped(20_000))
        y = mash.channel_model(**still).process(sent, last=True)[:, 5000:19_000]
        assert power_db(y) == pytest.approx(level_db - 12 - 20, abs=0.4)


def test_an_interferer_takes_a_period_and_a_width():
    assert channel_of("--interferer kind=fm,period=50,width=0.25")["interferers"] == [
        {"kind": "fm", "sweep_period": 50, "sweep_width": 0.25}
    ]


def test_a_modelled_converter_ends_the_flat_curve_and_is_named(apps):  # noqa: F811
    flags = "-i in.sigmf-meta --add-jammer barrage --jsr 0,60"
    assert counts(apps.measure(flags)) == [(20, 20), (20, 20)]
    Path("out").rename("ideal.csv")
    result = apps.measure(f"{flags} --adc-bits 8")
    assert counts(result) == [(20, 20), (20, 0)]
    assert result.rows[0]["settings"].endswith("draws 1, adc-bits 8, adc-headroom 12.0")
    Path("out").rename("adc.csv")
    assert apps.measure("--compare ideal.csv adc.csv --report both.html", link=False).code == 0
    page = Path("both.html").read_text()
    assert "2. mash, barrage, 8-bit ADC with 12 dB of headroom<" in page
    assert "1. mash, barrage<" in page and "none, so the jammer never clips" in page


def test_the_receiver_shapes_its_jammer_and_converter_from_a_config_file(apps):  # noqa: F811
    entries = 'add-jammer = "hopper"\nsweep-width = 0\nadc-bits = 4\nadc-gain = 60\n'
    Path("rx.toml").write_text(entries)
    flags = "-i in.sigmf-meta --config rx.toml --adc-headroom 6 --duration 0.01"
    apps.rx(*flags.split(), "--record", "heard.sigmf-meta")
    assert "adc-bits 4, adc-headroom 6.0" in Path("heard.sigmf-meta").read_text()
    y = np.fromfile("heard.sigmf-data", np.complex64).reshape(-1, 2)[5000:]
    np.testing.assert_allclose(7 * y, np.round(7 * y), atol=1e-5)
    assert power_db(y.mean(0, keepdims=True), 0).max() == pytest.approx(-6, abs=1)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--adc-bits 12", "--adc-bits needs --add-jammer"),
        ("--add-jammer fm --adc-gain 0", "--adc-gain needs --adc-bits"),
        ("--add-jammer fm --adc-bits 8 --adc-gain 0 --adc-headroom 3", "either --adc-gain or"),
        ("--add-jammer tone --sweep-period 50", "--sweep-period is for the jammers sweep, "),
        ("--add-jammer fm --sweep-width 1M", "from 0 to 1"),
    ],
)
def test_flags_that_would_do_nothing_are_refused(apps, flags, cause):  # noqa: F811
    assert_refused(apps.rx("-i", "in.sigmf-meta", *flags.split()), cause)
