# SPDX-License-Identifier: GPL-3.0-or-later
"""What the monitor makes of a real receiver's readings, taken as fast as samples decode."""

import os
import time

import numpy as np
import pytest
from apps_support import KEY, RATE, START, encode, payload, split, wait_until
from gnuradio import mash
from gnuradio.mash.cli._monitor import about
from gnuradio.mash.link import Receiver, ReceiverSettings
from gnuradio.mash.mash_python import _link
from gnuradio.mash.monitor.board import Board
from gnuradio.mash.monitor.feed import Reading
from gnuradio.mash.monitor.ways import HISTORY, SETTLED

OTHER = mash.key.from_seed(2)
STEP = 70_000  # samples between readings
READINGS = SETTLED + 3
ROOM = {"snr_db": 20, "delay_spread": 100e-9, "skew": 0.5, "adc_bits": 16, "noise_spread_db": 2}


def signal(key=KEY, start=START, **options):
    sent = _link.modulate(key, split(payload(400)), start_time=start, lead_in=0, **options)
    return np.resize(sent, READINGS * STEP + 9)


def watched(folder, sent, keys=(KEY,), antennas=4, seed=1, quiet=0, **air):
    """The board, and the last reading, after the receiver has had `sent` through that air.

    So many samples are `quiet` before the jammer comes.
    """
    air = ROOM | {"users": len(np.atleast_2d(sent)), "seed": seed, "gain_db": -45} | air
    heard = mash.channel_model(antennas, RATE, **air).process(sent, last=True)
    if quiet:
        channel = mash.channel_model(antennas, RATE, **air | {"jammer": "none"})
        heard[:, :quiet] = channel.process(sent[:quiet], last=True)[:, :quiet]
    os.mkfifo(path := folder / f"{time.monotonic_ns()}")
    facts = {"samp_rate": RATE, "antennas": antennas, "format": "cf32_le", "start_time": START}
    limits = {"max_time_error": 5e-3, "max_carrier_offset": 2e3, "threads": 1}
    settings = ReceiverSettings(list(keys), path, **facts, **limits)
    with os.fdopen(os.open(path, os.O_RDWR), "wb") as pipe, Receiver(settings) as receiver:
        board = Board(about(receiver))
        board.watch()
        for step in range(READINGS):
            receiver.glimpse(wanted := board.samples_wanted(), 0)
            pipe.write(encode(heard[:, step * STEP :][:, :STEP]))
            pipe.flush()
            wait_until(lambda least=(step + 0.95) * STEP: receiver.totals().samples > least)
            glimpse = receiver.glimpse(0, 0)
            reading = Reading(receiver.status(), {}, "", glimpse if wanted else None)
            board.watch()
            board.take(reading)
    return board, reading


def named(board):
    return [cause["name"] for cause in board.state()["causes"]]


def barrage(antennas, jsr_db=30):
    return {"jammer": "barrage", "jsr_db": jsr_db, "jammer_antennas": antennas}


OFF = {"user_gain_db": -120}
SCENES = {
    "sound": ({}, barrage(1), []),
    "off": ({}, OFF, ["no_signal"]),
    "off under a jammer": ({}, OFF | barrage(1), ["no_signal", "jammers"]),
    "off, on one antenna": ({}, OFF | {"antennas": 1}, ["no_signal", "jammers"]),
    "wrong key": ({"key": OTHER}, {}, ["key", "clock"]),
    "wrong key under a jammer": ({"key": OTHER}, barrage(1), ["key", "clock", "jammers"]),
    "late clock": ({"start": START - 40}, {"antennas": 2}, ["key", "clock"]),
    "drifting clock": ({"start": START + 0.004}, {}, ["drifting"]),
    "too many jammers": ({}, barrage(6, 40), ["no_signal", "jammers"]),
    "too many come": ({}, barrage(6, 40) | {"quiet": 2 * STEP}, ["jammers", "no_signal"]),
    "clipping": ({}, barrage(1, 10) | {"gain_db": -1}, ["clipping"]),
    "dead": ({}, {"dead_antennas": [2]}, ["dead"]),
    "unplugged": ({}, {"unplugged_antennas": [1], "antennas": 2}, ["dead"]),
    "too fast": ({"bit_rate": 4e6}, {"snr_db": 3}, ["weak"]),
}


@pytest.mark.parametrize("scene", SCENES)
def test_it_names_the_cause_and_all_that_look_alike(tmp_path, scene):
    transmitter, air, causes = SCENES[scene]
    board, _ = watched(tmp_path, signal(**transmitter), **air)
    assert named(board) == causes
    assert all(cause["is_sure"] == (len(causes) == 1) for cause in board.state()["causes"])
    events = [event["text"].rstrip("?") for event in board.state()["events"]]
    assert all(cause["title"] in events for cause in board.state()["causes"])


@pytest.mark.parametrize(
    ("air", "rank"),
    [({}, 0), (barrage(1, 45), 1), (barrage(3), 3), ({"jammer": "tone", "jsr_db": 20}, 1)],
)
def test_it_counts_the_jammers_directions(tmp_path, air, rank):
    state = watched(tmp_path, signal(), **air)[0].state()
    assert state["ways"][0]["up"] and state["rank"] == rank


def test_the_spectra_are_the_jammers_power_apart_and_the_symbols_have_no_order(tmp_path):
    state = watched(tmp_path, signal(), **barrage(1))[0].state()
    (way,), before = state["ways"], np.array(state["before"])
    levels = [10 ** (antenna["power_dbfs"] / 10) for antenna in state["antennas"]]
    assert np.sum(10 ** (before / 10)) == pytest.approx(np.mean(levels), rel=0.1)
    gap = np.mean(before) - np.mean(way["after"])  # half of a barrage is outside the signal's band
    assert gap + 3 == pytest.approx(way["jammer_db"], abs=0.7) and gap == pytest.approx(27, abs=3)
    clean = watched(tmp_path, signal())[0].state()
    after = clean["ways"][0]["after"]
    assert np.mean(after) == pytest.approx(np.mean(clean["before"][36:92]), abs=0.7)
    assert np.abs(way["symbols"]).mean() == pytest.approx(0.5**0.5, abs=0.03)
    real = [point[0] for point in way["symbols"]]
    assert real == sorted(real)


def test_each_user_has_its_own_figures_and_causes(tmp_path):
    sent = np.array([signal(), signal(mash.key.from_seed(3))])
    state = watched(tmp_path, sent, keys=(OTHER, KEY))[0].state()
    seen = [(way["up"], bool(way["symbols"]), way["packets"] > 0) for way in state["ways"]]
    assert seen == [(False,) * 3, (True,) * 3]
    titles = [cause["title"] for cause in state["causes"]]
    assert titles == ["No signal (link 0)", "A wrong key (link 0)", "A clock that is off (link 0)"]


def test_troubles_come_and_go_with_the_status_and_the_past_is_bounded(tmp_path):
    board, last = watched(tmp_path, signal())
    record = last.records[0]

    def after(readings, **changes):
        nonlocal record
        for _ in range(readings):
            steps = {name: record[name] + 1 for name in ("samples", "frames", "elapsed_s")}
            board.take(Reading([record := record | steps | changes], {}, "", None))
        return named(board)

    assert after(1, shedding=True) == ["slow"]
    assert after(1, shedding=False, overflows=1) == ["overflows"]
    assert after(SETTLED) == []
    assert after(SETTLED + 1, samples=0) == ["stalled"]
    for n in range(HISTORY):
        after(1, jammer_db=30 * (n % 2))
    state = board.state()
    assert len(state["ways"][0]["history"]["up"]) == HISTORY and len(state["events"]) < 50
    assert state["events"][-1]["text"] == "Link 0: the jammer rose to +30 dB"
