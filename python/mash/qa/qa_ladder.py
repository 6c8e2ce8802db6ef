# SPDX-License-Identifier: GPL-3.0-or-later
"""The modes of format 2: which one a rate picks, what each needs, and changes between them."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from array_link import KEY, RATE, SLOT, START, air, delivered, packets, receive, receiver, transmit
from gnuradio import mash

MODES = mash.air_format.modes(RATE)
EACH_MODE = pytest.mark.parametrize("mode", MODES, ids=lambda mode: mode.number)
_PAGE = (Path(__file__).parents[3] / "docs/modes.md").read_text()
_ROWS = re.findall(r"^\| (\d+) \| \d+k \| \S+ \| (\S+) \|", _PAGE, re.MULTILINE)
NEEDS_DB = {int(number): float(snr) for number, snr in _ROWS}
NOISE_ONLY = {"jammer": "none", "delay_spread": 0, "dc_offset_db": None}


def mode_for(bit_rate, rate=RATE):
    return mash.transmitter(KEY, rate, bit_rate=bit_rate).status().mode


def seconds_of(bit_rate, seconds):
    return packets(max(3, round(seconds * bit_rate / 2000)))


@pytest.mark.parametrize("rate", [RATE, 500e3, 10e6])
def test_a_rate_picks_the_slowest_mode_that_carries_it(rate):
    modes = mash.air_format.modes(rate)
    assert modes[0].bit_rate / rate == pytest.approx(0.01, abs=0.0002)
    assert modes[-1].bit_rate / rate > 2
    assert mode_for(1, rate).number == mode_for(0.01 * rate, rate).number == 0
    for slower, faster in itertools.pairwise(modes):
        assert mode_for(slower.bit_rate, rate).number == slower.number
        assert mode_for(slower.bit_rate + 1, rate).number == faster.number


def test_the_manuals_thresholds_form_a_ladder():
    for slower, faster in itertools.pairwise(MODES):
        step = NEEDS_DB[faster.number] - NEEDS_DB[slower.number]
        assert 0 < step <= (1.5 if slower.bit_rate < 0.07 * RATE else 1) + 1e-9


@pytest.mark.slow
@EACH_MODE
def test_a_mode_holds_just_above_its_threshold_and_tells_its_margin(mode):
    sent = seconds_of(mode.bit_rate, 0.1)
    samples = transmit(sent, bit_rate=mode.bit_rate)
    margin_db = 1 if mode.slots < 20 else 2.5  # in which a lock comes before the first packet
    snr_db = NEEDS_DB[mode.number] + margin_db
    link = receive(air(samples, 1, snr_db=snr_db, **NOISE_ONLY), max_time_error=0.01)
    assert delivered(link) == sent
    frames = [frame for frame in link.take_frames() if frame.authenticated]
    assert {(frame.mode.air_format, frame.mode.number) for frame in frames} == {(2, mode.number)}
    assert np.median([frame.margin_db for frame in frames]) == pytest.approx(margin_db, abs=0.6)


@pytest.mark.slow
@EACH_MODE
def test_a_mode_carries_its_rate_and_its_ends_are_short(mode):
    count = round(mode.bit_rate * 12 * mode.word_time / 2000)
    for sent in (1, count):
        start_time = START + 1 / RATE  # the longest wait for a slot
        samples = transmit(packets(sent), bit_rate=mode.bit_rate, start_time=start_time)
        spare = len(samples) / RATE - 2000 * sent / mode.bit_rate
        assert 0 < spare <= max(0.1, 20_000 / mode.bit_rate)


@pytest.mark.parametrize("snr_db", [-8, 0, 9])
def test_the_fastest_mode_that_is_reported_holds_and_is_close_to_the_limit(snr_db):
    def through(bit_rate, sent):
        return receive(air(transmit(sent, bit_rate=bit_rate), 1, snr_db=snr_db, **NOISE_ONLY))

    fastest = through(100e3, packets(10)).status().links[0].latest.fastest
    sent = seconds_of(fastest.bit_rate, 0.2)
    assert delivered(through(fastest.bit_rate, sent)) == sent
    assert 0.4 < snr_db - NEEDS_DB[fastest.number] < 2.6


def test_a_format_1_link_tells_what_format_2_would_carry():
    link = receive(air(transmit(packets(20)), 1, snr_db=3.4, **NOISE_ONLY))
    latest = link.status().links[0].latest
    assert latest.margin_db == pytest.approx(3, abs=1)
    assert (latest.mode.air_format, latest.fastest.air_format) == (1, 2)
    assert latest.fastest.bit_rate > 1.7 * latest.mode.bit_rate


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "slowest", "fastest"), [(25, 8, 46), (-7, 0, 9)])
def test_a_change_of_mode_at_every_code_word_loses_nothing(snr_db, slowest, fastest):
    chosen = np.random.default_rng(0).integers(slowest, fastest + 1, 2000)
    changes = {slot: MODES[number].bit_rate for slot, number in enumerate(chosen)}
    sent = packets(200 if snr_db > 0 else 30)
    samples = transmit(sent, bit_rate=MODES[slowest].bit_rate, later_rates=changes)
    link = receive(air(samples, 4 if snr_db > 0 else 1, snr_db=snr_db, **NOISE_ONLY))
    assert delivered(link) == sent
    assert len({frame.mode.number for frame in link.take_frames()}) > (fastest - slowest) / 2
    totals = link.status().links[0]
    assert (totals.locks, totals.frames_failed, totals.ended) == (1, 0, True)


@pytest.mark.slow
def test_a_link_that_is_jammed_out_of_a_fast_mode_goes_on_in_a_slow_one():
    sent = packets(220)
    samples = transmit(sent, bit_rate=2e6, later_rates={110: 40e3})
    received = air(samples, 1, snr_db=20, **NOISE_ONLY)
    received[:, 110 * SLOT :] = air(samples, 1, snr_db=-11, **NOISE_ONLY)[:, 110 * SLOT :]
    assert delivered(receive(received)) == sent


@pytest.mark.slow
@pytest.mark.parametrize("bit_rate", [20e3, 150e3, 600e3, 4e6])
def test_a_packet_is_delivered_as_soon_as_its_code_word_has_ended(bit_rate):
    word = mode_for(bit_rate).slots * SLOT
    lead_in = -(-40 * SLOT // word) * word
    samples = air(transmit([b"alone"], bit_rate=bit_rate, lead_in=(lead_in + 1) / RATE), snr_db=25)
    link = receiver()
    link.push(samples[:, : lead_in + word + 200])
    assert delivered(link) == [b"alone"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bit_rate": 0}, "above 0"),
        ({"bit_rate": float("nan")}, "above 0"),
        ({"bit_rate": 5e6}, "the fastest mode carries 44"),
        ({"bit_rate": 1e6, "scheme": "clear"}, "air format 1 only"),
    ],
)
def test_a_bad_rate_names_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        mash.transmitter(KEY, RATE, **options)


def test_a_refused_change_of_rate_leaves_the_mode():
    with pytest.raises(ValueError, match="began with a bit rate"):
        mash.transmitter(KEY, RATE).set_bit_rate(1e6)
    block = mash.transmitter(KEY, RATE, bit_rate=20e3)
    block.set_bit_rate(1e6)
    with pytest.raises(ValueError, match="too high"):
        block.set_bit_rate(1e9)
    assert block.status().mode.number == mode_for(1e6).number
