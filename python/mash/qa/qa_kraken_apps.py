# SPDX-License-Identifier: GPL-3.0-or-later
"""The apps and the block, on a mock of a KrakenSDR's server."""

import dataclasses
import itertools
import json
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from apps_support import (
    KEY,
    RATE,
    START,
    Apps,
    assert_refused,
    finish,
    payload,
    running,
    size,
    split,
    through_air,
    wait_until,
)
from gnuradio import blocks, gr, mash
from gnuradio.mash.mash_python import _link
from gnuradio.mash.radios import RadioSettings
from gnuradio.mash.radios.kraken import _stream
from kraken_support import FREQ, Cut, Daq, Server, counting, patched

(FRAME,) = Daq().frames("d")


@pytest.fixture(autouse=True)
def apps(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(_stream, "PARTING_SECONDS", 0)
    monkeypatch.setattr(_stream, "RETRY_SECONDS", 0.01)
    return Apps(tmp_path, monkeypatch, capfd)


def radio(server):
    return "--radio", "kraken", "--args", server.args, "-f", FREQ


def link(packets, start, rate=RATE, lead_in=0.01, **daq):
    """A Daq that hears this many packets under a jammer."""
    sent = _link.modulate(KEY, split(payload(packets)), rate, start, lead_in=lead_in)
    samples = np.pad(through_air(sent, 5), ((0, 0), (0, 50_000)))
    signal = lambda first, count: samples[:, first : first + count]  # noqa: E731
    return Daq(20_000, 5000, signal, rate=int(rate), **daq), samples.shape[1] // 20_000


def test_one_lock_holds_through_calibration_losses_and_a_dropped_connection():
    daq, frames = link(60, START)
    script = [*daq.frames("dddeeccdd"), Cut(), *daq.frames("LddLd" + "d" * (frames - 11))]
    receiver, packets = mash.receiver([KEY], RATE, 5, start_time=START, max_time_error=0.005), []
    receiver.on_packet(lambda packet: packets.append(packet.bytes))
    with Server(script) as server:
        source = mash.kraken_source(FREQ, 28, port=server.port, control_port=server.control_port)
        flowgraph = gr.top_block()
        for port in range(5):
            flowgraph.connect((source, port), (receiver, port))
        flowgraph.start()
        wait_until(lambda: receiver.status().samples >= 20_000 * len(daq.usable) - 1)
        source.close()
        flowgraph.wait()
    status, sent = receiver.status(), split(payload(60))
    assert (status.overflows, status.samples_lost, status.links[0].locks) == (3, 60_000, 1)
    assert packets == [each for each in sent if each in packets] and packets[-1] == sent[-1]
    assert len(packets) >= 60 - 60_000 / 4608 - 2 * 3 and source.error is None


def test_the_block_retunes_as_it_runs_and_leaves_out_the_frames_from_before():
    daq, other, is_set = Daq(), FREQ + 10**6, threading.Event()

    def script():
        yield from daq.frames("dddd")
        is_set.wait(60)
        yield from daq.frames("dd") + daq.frames("dd", frequency=other)
        yield from itertools.repeat(Cut())

    with Server(script()) as server:
        source = mash.kraken_source(
            FREQ, 28, "127.0.0.1", [0], None, server.port, server.control_port
        )
        flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
        flowgraph.connect(source, sink)
        flowgraph.start()
        wait_until(lambda: len(sink.data()) == 4 * daq.length)
        for setter, bad in (source.set_freq, 5e9), (source.set_gain, 60), (source.set_gain, [0, 0]):
            with pytest.raises(ValueError, match=r"outside|one per channel"):
                setter(bad)
        source.set_gain(40.2)
        source.set_freq(other)
        is_set.set()
        wait_until(lambda: len(sink.data()) == 7 * daq.length)
        source.close()
        flowgraph.wait()
    assert (server.last(b"FREQ", "Q"), server.last(b"GAIN", "I")) == ((other,), (402,))
    told = [
        (tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == "rx_freq"
    ]
    assert told == [(0, FREQ), (5 * daq.length, other)]


@pytest.mark.slow
def test_packets_arrive_by_this_hosts_clock():
    def paced():
        start = time.time()
        daq, frames = link(30, start, 400e3, lead_in=0.5, stamp=1)
        for n, frame in enumerate(daq.frames("d" * frames)):
            time.sleep(max(start + (n + 1) * 0.05 - time.time(), 0))
            yield frame
        yield from itertools.repeat(Cut())

    with Server(paced()) as server:
        with running("rx_mash.py", "-q", "-o", "out", "-g", 20, *radio(server)) as process:
            wait_until(lambda: size("out") and Path("out").read_bytes()[-9:] == payload(30)[-9:])
            process.send_signal(signal.SIGINT)
            code, stderr = finish(process)
        assert server.last(b"GAIN", "5I") == (197,) * 5
    assert code == 0 and "19.7 dB for 20" in stderr


def test_a_recording_has_the_chosen_channels_the_gaps_and_this_hosts_date(apps):
    before = time.time()
    with Server(Daq(start=1e4).frames("ddecdd")) as server:
        flags = ("-c", "4,1", "-r", "2M", "--duration", 4 * 4096 / RATE, "--record", "kept")
        assert apps.rx(*radio(server), *flags).code == 1
    expected = np.hstack([counting(0, 8192), counting(10_240, 8192)])[[4, 1]]
    assert np.array_equal(np.fromfile("kept.sigmf-data", np.complex64).reshape(-1, 2).T, expected)
    first, second = json.loads(Path("kept.sigmf-meta").read_text())["captures"]
    assert (first["core:frequency"], second["core:global_index"]) == (FREQ, 10_240)
    assert before - 1 < mash.recording_info("kept").start_time < time.time()


@pytest.mark.parametrize(
    ("kinds", "answer", "how"),
    [("", b"FNSD", signal.SIGTERM), ("c", None, signal.SIGINT), ("c", b"FNSD", signal.SIGINT)],
    ids=["for the first header", "for the control's answer", "for a data frame"],
)
def test_a_signal_ends_the_wait(apps, monkeypatch, kinds, answer, how):
    def interrupt():
        wait_until(lambda: len(server.told) == (4 if answer else 1))
        signal.pthread_kill(threading.get_ident(), how)  # the harder case: not the main thread

    monkeypatch.setattr(_stream, "GREETING_SECONDS", 0)
    with Server(Daq().frames(kinds), answer) as server:
        threading.Thread(target=interrupt).start()
        result = apps.rx(*radio(server))
    assert (result.code, result.data) == (128 + how, None)
    assert result.stderr.endswith(": interrupted\n")


@pytest.mark.parametrize(
    ("first", "flags", "words"),
    [
        (b"MCHQ" + bytes(28), [], ["V2 firmware"]),
        (b"HTTP/1.1 400\r\n", [], ["no frame of heimdall_daq_fw"]),
        (patched(FRAME, length=2**32 - 1), [], ["256 MiB"]),
        (patched(FRAME, channels=2**20), [], ["1 to 32 channels"]),
        (FRAME, ["-r", "1M"], ["2000000", "daq_chain_config.ini", "--link-rate 1000000"]),
        (FRAME, ["-c", "0,5"], ["no channel 5"]),
        (FRAME, ["--antennas", "6"], ["no channel 5"]),
        (FRAME, ["-g", "0,28"], ["one per channel (5), not 2"]),
        (FRAME, ["-g", "0,28", "-c", "1,2,3"], ["one per channel (3), not 2"]),
        (FRAME, ["-g", "60"], ["--gain 60", "0 to 50"]),
        (FRAME, ["-f", "2.45G"], ["--freq", "1766M"]),
        (FRAME, ["-A", "RX2", "--bandwidth", "2M"], ["--antenna, --bandwidth"]),
        (FRAME, ["--spec", "A:0", "--lo-offset", "1M"], ["--spec, --lo-offset"]),
        (FRAME, ["--lo-source", "external", "--lo-export", "false"], ["--lo-source, --lo-export"]),
        (FRAME, ["--clock-source", "gpsdo", "--sync", "pps"], ["--clock-source, --sync"]),
        (FRAME, ["--time-source", "gpsdo"], ["--time-source"]),
        (FRAME, ["--args", "type=b200"], ["'type=b200'", "addr=HOST"]),
        (FRAME, ["--args", "addr=127.0.0.1:5000"], ["port=N"]),
        (FRAME, ["--args", "port=65536"], ["port is a number"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) and value else "",
)
def test_what_cannot_work_is_one_line_and_leaves_the_radio_alone(
    apps, monkeypatch, first, flags, words
):
    monkeypatch.setattr(_stream, "GREETING_SECONDS", 60)
    with Server([first]) as server:
        assert_refused(apps.rx(*radio(server), *flags), *words)
        assert server.told == []


@pytest.mark.parametrize(
    ("closed", "answer", "cause"),
    [
        (slice(0, 2), b"FNSD", "out_data_iface_type = eth"),
        (slice(1, 2), b"FNSD", "control port"),
        (slice(0, 0), b"what", "does not answer as its control port would"),
    ],
)
def test_a_missing_server_is_one_line(apps, closed, answer, cause):
    with Server([FRAME], answer) as server:
        server.close(closed)
        assert_refused(apps.rx(*radio(server)), cause)


def test_a_change_of_rate_ends_the_run(apps):
    with Server([*Daq().frames("ddd"), patched(FRAME, rate=10**6)]) as server:
        result = apps.rx("-q", *radio(server))
    assert result.code == 2 and "changed from 5 channels at 2000000" in result.stderr


def test_a_kraken_does_not_transmit(apps):
    assert_refused(apps.tx("--radio", "kraken", "--test-pattern"), "kraken", "only receives")


def test_other_radios_keep_their_default_channel():
    assert RadioSettings("uhd", 2e6, 1e9).channels == (0,)
    assert dataclasses.replace(RadioSettings("kraken", 0, FREQ), gain=[1] * 5).channels == ()
