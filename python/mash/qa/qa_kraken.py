# SPDX-License-Identifier: GPL-3.0-or-later
"""The KrakenSDR's source, against a mock of its server."""

import contextlib
import socket
import threading
import time

import numpy as np
import pytest
from apps_support import RATE, START, wait_until
from gnuradio.mash.radios import RadioSettings
from gnuradio.mash.radios.kraken import _stream
from gnuradio.mash.radios.kraken._request import Request
from gnuradio.mash.radios.kraken._timeline import Timeline
from gnuradio.mash.recordings.kraken_frames import parse_header
from gnuradio.mash.recordings.pieces import IDLE
from kraken_support import FREQ, STALL, Cut, Daq, Server, assert_exact, patched, timed

TUNING = ["INIT", "FREQ", "GAIN", "EXIT"]
MID_GAINS = {f"gain{channel}": 254 for channel in range(5)}


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(_stream, "PARTING_SECONDS", 0)
    monkeypatch.setattr(_stream, "RETRY_SECONDS", 0.01)
    monkeypatch.setattr(_stream, "STALL_SECONDS", 60)
    monkeypatch.setattr("gnuradio.mash.files.descriptors.wait_for.__defaults__", (0.005,))


@contextlib.contextmanager
def streaming(script, **settings):
    """The stream, with the mock as `server` and its warnings as `said`."""
    said = []
    with Server(script) as server:
        request = Request(RadioSettings("kraken", 0, FREQ, server.args, **settings), said.append)
        with contextlib.closing(_stream.Stream(request, said.append)) as stream:
            stream.server, stream.said = server, said
            yield stream


def take(stream, count):
    pieces, taken, deadline = stream.pieces(), [], time.monotonic() + 60
    while len(taken) < count:
        assert time.monotonic() < deadline
        taken += [piece for piece in [next(pieces)] if piece is not IDLE]
    return taken


def test_a_retune_that_finds_no_control_port_leaves_the_stream_whole():
    daq, is_set = Daq(), threading.Event()

    def script():
        yield from daq.frames("dddd")
        is_set.wait(60)
        yield from daq.frames("ddd")

    with streaming(script()) as stream:
        wait_until(lambda: "EXIT" in stream.server.commands())
        stream.server.close(slice(1, None))
        stream.retune(Request(RadioSettings("kraken", 0, FREQ + 10**6, stream.server.args), print))
        is_set.set()
        assert_exact(timed(take(stream, 7)), daq)
    assert len(stream.said) == 1 and "was not retuned" in stream.said[0]


def receive(script, daq, **settings):
    with streaming(script, **settings) as stream:
        pieces = take(stream, len(daq.usable))
        wait_until(lambda: "EXIT" in stream.server.commands())
    return timed(pieces, stream.samp_rate, stream.channels), stream


@pytest.mark.parametrize(
    "kinds",
    ["dddd", "ecddLLd", "ddeeeeeccccceeeeedd", "ddxxdLecxLd", "ddudnd0d", "ccuuddd", "dLdd"],
)
@pytest.mark.parametrize("counters", [{}, {"number": 2**32 - 4, "block": 2**32 - 13}])
def test_every_gap_has_its_exact_length(kinds, counters):
    daq = Daq(**counters)
    found, stream = receive(daq.frames(kinds), daq)
    assert_exact(found, daq)
    assert stream.said == [] and stream.server.commands() == TUNING


def test_the_daq_hosts_clock_may_be_anything():
    daq = Daq(start=1e4)
    script = daq.frames("dd")
    for daq.start in (START, 5e4, 0):
        script += daq.frames("ecLd")
    assert_exact(receive(script, daq)[0], daq)


def test_phases_need_no_alignment():
    daq = Daq(phases_aligned=0)
    assert_exact(receive(daq.frames("ddd"), daq)[0], daq)


def test_the_rate_is_that_of_a_data_frame_and_not_rounded():
    daq = Daq(adc_rate=2_400_000, rate=2_400_000 // 7)
    found, stream = receive(daq.frames("ecddLd"), daq)
    assert stream.samp_rate == 2_400_000 / 7
    assert_exact(found, daq)


def test_frames_from_before_the_retune_are_left_out():
    daq = Daq()
    script = daq.frames("dd", frequency=700_000_000) + daq.frames("eeccddd")
    found, stream = receive(script, daq)
    assert_exact(found, daq)
    assert stream.server.last(b"FREQ", "Q") == (FREQ,) and stream.said == []


def test_frames_that_the_server_kept_from_an_earlier_client_are_left_out():
    daq = Daq(rate=1000)
    script = daq.frames("dd" + "L" * 100)
    daq.usable.clear()
    script += daq.frames("ddd")
    assert_exact(receive(script, daq)[0], daq)


def test_a_radio_that_stays_on_another_frequency_is_named():
    daq = Daq()
    found, stream = receive(daq.frames("d" * 20, frequency=10**8) + daq.frames("ddd"), daq)
    assert_exact(found, daq)
    assert len(stream.said) == 1 and "tuned to 100000000 Hz" in stream.said[0]


@pytest.mark.parametrize(
    ("settings", "gains", "said"),
    [
        ({}, [254] * 5, None),
        ({"gain": [49.6]}, [496] * 5, None),
        ({"gain": [20]}, [197] * 5, "19.7 dB for 20"),
        ({"gain": [0, 1, 28, 50, 0]}, [0, 9, 280, 496, 0], "0.9 dB for 1, 49.6 dB for 50"),
        ({"gain": [7.7, 28], "channels": [3, 0]}, [280, 280, 280, 77, 280], None),
        ({"channels": (0,)}, [254] * 5, None),
    ],
)
def test_gains_and_channels(settings, gains, said):
    daq = Daq(**{f"gain{channel}": gain for channel, gain in enumerate(gains)})
    found, stream = receive(daq.frames("ddd"), daq, **settings)
    assert_exact(found, daq)
    assert list(stream.channels) == list(settings.get("channels", range(5)))
    assert list(stream.server.last(b"GAIN", "5I")) == gains
    assert [said in line for line in stream.said] == ([True] if said else [])


def test_a_firmware_with_one_gain_for_all_is_named():
    daq = Daq(**MID_GAINS)
    _, stream = receive(daq.frames("ddd"), daq, gain=[25.4, 28, 28, 28, 28])
    assert len(stream.said) == 1 and "unified_gain_control" in stream.said[0]


def test_overdrive_is_told_once_for_each_channel_in_use():
    daq = Daq()
    script = daq.frames("c", overdrive=0b11111) + daq.frames("dd", overdrive=0b10010)
    script += daq.frames("dd", overdrive=0b00111)
    _, stream = receive(script, daq, channels=[0, 1, 2])
    assert [line.split(" on ")[1].split(":")[0] for line in stream.said] == [
        "channel 1",
        "channels 0, 2",
    ]


@pytest.mark.parametrize("sent", [0, 2, 500, 1024, 100_000])
def test_a_connection_that_drops_in_a_frame_costs_that_frame(sent):
    daq = Daq(**MID_GAINS)
    script = daq.frames("dddd")
    script += [Cut(daq.frames("u")[0][:sent]), *[Cut()] * 5, script[-1], *daq.frames("Lecdd")]
    found, stream = receive(script, daq)
    assert_exact(found, daq)
    assert len(stream.said) == 1 and "reconnecting" in stream.said[0]
    assert stream.server.commands() == TUNING


def test_a_stalled_connection_is_replaced(monkeypatch):
    monkeypatch.setattr(_stream, "STALL_SECONDS", 0.3)
    daq = Daq(**MID_GAINS)
    found, stream = receive([*daq.frames("ddd"), STALL, *daq.frames("Ldd")], daq)
    assert_exact(found, daq)
    assert "sent nothing" in stream.said[0]


@pytest.mark.parametrize("counters", [{}, {"number": 5000, "block": 20_000}])
def test_a_restarted_server_is_tuned_again_and_time_goes_on(counters):
    daq = Daq(**MID_GAINS)
    script = [*daq.frames("ddd"), Cut()]
    daq.restart(10_000, **counters)
    daq.start -= 1e6
    script += daq.frames("ecd", frequency=700_000_000) + daq.frames("edd")
    (before, after), stream = receive(script, daq)
    assert [before[2], after[2]] == [3 * 4096, 2 * 4096] and after[1] > before[2]
    wait_until(lambda: stream.server.commands() == 2 * TUNING)


def test_the_next_frame_is_fetched_meanwhile_but_no_more_than_fit(monkeypatch):
    monkeypatch.setattr(_stream, "QUEUE_BYTES", 500_000)  # 3 frames and a little
    daq, answers, may_ask = Daq(), [], _stream.Stream._may_ask
    monkeypatch.setattr(
        _stream.Stream, "_may_ask", lambda own: answers.append(may_ask(own)) or answers[-1]
    )
    with streaming(daq.frames("d" * 40)) as stream:
        wait_until(lambda: answers.count(False) >= 2)  # it has found no room, and waits for some
        assert len(stream.server.asked) == 4
        assert_exact(timed(take(stream, 40)), daq)


def test_closing_waits_for_the_frame_that_was_asked_for(monkeypatch):
    monkeypatch.setattr(_stream, "PARTING_SECONDS", 60)
    closing, sent = threading.Event(), []

    def script():
        yield from Daq().frames("ddd")
        closing.wait(60)
        yield Daq(length=2**18).frames("d")[0]  # more than the sockets hold
        sent.append("asked for more")

    with streaming(script()) as stream:
        wait_until(lambda: len(stream.server.asked) == 4)
        threading.Timer(0.05, closing.set).start()
        stream.close()
        assert closing.is_set() and not sent and not stream._thread.is_alive()
        assert list(stream.pieces()) == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rate": 10**6, "adc_rate": 10**6}, "to 5 channels at 1000000 S/s"),
        ({"channels": 4}, "to 4 channels"),
        ({"length": 2**31}, "256 MiB"),
        ({"magic": 1}, "no frame"),
    ],
)
def test_what_came_before_a_fault_is_delivered(change, cause):
    daq = Daq()
    *good, last = daq.frames("ddu")
    pieces = []
    with streaming([*good, patched(last, **change)]) as stream, pytest.raises(ValueError) as error:
        pieces += [next(each for each in stream.pieces() if each is not IDLE) for _ in range(2)]
        take(stream, 1)
    assert cause in str(error.value)
    assert [piece.antennas[0][0] for piece in pieces] == [0, 4096]


def test_a_server_that_says_nothing_is_given_up(monkeypatch):
    monkeypatch.setattr(_stream, "START_SECONDS", 0.2)
    with pytest.raises(ValueError, match="one program at a time"), streaming([]):
        pass


def test_a_long_calibration_is_told(monkeypatch):
    monkeypatch.setattr(_stream, "_LONG_WAIT_SECONDS", 0.01)
    daq, said = Daq(), []

    def script():
        yield from daq.frames("c")
        wait_until(lambda: said)
        yield from daq.frames("d")

    with Server(script()) as server:
        request = Request(RadioSettings("kraken", 0, FREQ, server.args), said.append)
        _stream.Stream(request, said.append).close()
    assert len(said) == 1 and "calibrating" in said[0]


def test_a_host_that_does_not_answer_is_not_taken_for_a_busy_one(monkeypatch):
    def time_out(*_):
        raise TimeoutError

    monkeypatch.setattr(socket, "create_connection", time_out)
    with pytest.raises(ValueError, match="no answer"), streaming([]):
        pass


def test_wall_time_is_this_hosts():
    daq, before = Daq(start=1e4), time.time()
    with streaming(daq.frames("ddLd")) as stream:
        first, _, last = take(stream, 3)
    assert before - 4 * 4096 / RATE - 0.01 < first.wall_time < time.time()
    assert before - 4096 / RATE - 0.01 < last.wall_time < time.time()


def dating_errors(delays, late=False):
    """For frames of a second, which arrive `delays` after their ends."""
    timeline = Timeline(1000)
    for n, frame in enumerate(Daq(1000, 250).frames("d" * len(delays))):
        position = timeline.place(parse_header(frame[:1024]), 51 + n + delays[n], True, late)
        yield round(timeline.time_of(position) - (50 + n), 6)


def test_a_late_frame_is_dated_by_those_that_came_in_time():
    assert list(dating_errors([0.5, 0.01, 2, 1.1, 0.2])) == [0.5, 0.01, 0.01, 0.01, 0.01]
    assert set(dating_errors([0.01] + [3] * 40, late=True)) == {0.01}


def test_dating_follows_a_lasting_step():
    assert list(dating_errors([0] * 5 + [3] * 20))[-1] == 3


def test_a_gap_that_no_counter_gives_is_as_long_as_the_stamps_say():
    daq = Daq(length=300_000, buffer=2**17, signal=lambda *_: np.zeros((1, 0)))
    timeline = Timeline(RATE)
    headers = [parse_header(frame) for frame in daq.frames("dddddLLdeeced")]
    placed = [timeline.place(each, 0, True, False) for each in headers if each.is_data]
    *exact, (first, _) = daq.usable
    assert placed[:-1] == [each for each, _ in exact]
    assert abs(placed[-1] - first) < 0.004 * RATE
