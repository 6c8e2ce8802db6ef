# SPDX-License-Identifier: GPL-3.0-or-later
"""The apps and our radio blocks, through the virtual radio's personalities."""

import signal
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.mash.radios import RadioSettings, RadioSink, RadioSource, _device, _slips
from radio_link import await_status, records, summary_after_stopping
from radio_support import BIN, PATIENCE, virtual_device, wait_until

# The driver's block, and a sample rate that the family has.
FAMILIES = {
    "b210": ("uhd", 500e3),
    "twinrx": ("uhd", 500e3),
    "lime": ("soapy", 1e6),
    "hackrf": ("soapy", 1e6),
    "bladerf": ("soapy", 600e3),
}
BYTES_PER_SAMPLE = 0.039  # of QPSK


def start(lab, app, family, rate, *flags, **arguments):
    radio = FAMILIES[family][0]
    device = virtual_device(radio, lab.air, personality=family, **arguments)
    both = ["--key-file=link.key", "--freq=2.45G", "--quiet", "--samp-rate", rate]
    return lab.start(BIN / app, *both, "--radio", radio, "--args", device, *flags)


def listen(lab, family, rate, *flags, **arguments):
    flags = ["--output=got", "--stats=stats.jsonl", "--stats-interval=0.1", *flags]
    flags.append("--max-carrier-offset=1k")  # a cheap search, which keeps up on a busy machine
    receiver = start(lab, "rx_mash.py", family, rate, *flags, **arguments)
    await_status(lab, "samples", receiver)
    return receiver


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [3, 0])
@pytest.mark.parametrize(
    ("sender", "hearer"),
    [("b210", "twinrx"), ("lime", "b210"), ("hackrf", "lime"), ("bladerf", "bladerf")],
)
def test_a_file_arrives_whole_under_one_lock(lab, sender, hearer, seconds):
    rate = FAMILIES[sender][1]
    data = np.random.default_rng(1).bytes(int(seconds * rate * BYTES_PER_SAMPLE) or 100)
    (lab.folder / "sent").write_bytes(data)
    # Without stamps, as on a bladeRF's two channels, a busy machine could pass for an overflow.
    receiver = listen(lab, hearer, rate, *["--antennas=1"] * (hearer == "bladerf"))
    transmitter = start(lab, "tx_mash.py", sender, rate, "--gain=10", "--input=sent")
    assert transmitter.wait(PATIENCE) == 0, transmitter.log.read_text()
    summary = summary_after_stopping(lab, receiver)
    assert (lab.folder / "got").read_bytes() == data
    assert (summary["locks"], summary["overflows"], summary["complete"]) == (1, 0, True)
    assert summary["frames"] >= seconds * rate / 4608


@pytest.mark.slow
def test_a_signal_lets_a_deep_queue_leave(lab):
    udp, receiver = lab.udp_socket(), listen(lab, "hackrf", 1e6, "--antennas=1", "--gain=40")
    transmitter = start(lab, "tx_mash.py", "lime", 1e6, "--gain=10", "--input=udp://:5000")
    await_status(lab, "locked", receiver, transmitter)
    udp.sendto(b"last words", ("127.0.0.1", 5000))
    transmitter.send_signal(signal.SIGTERM)
    assert transmitter.wait(PATIENCE) == 0
    assert summary_after_stopping(lab, receiver)["complete"]
    assert (lab.folder / "got").read_bytes() == b"last words"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "flags", "timed"),
    [
        ("lime", [], True),
        ("bladerf", ["--antennas=1"], True),
        ("bladerf", ["--stream-args=meta=normal"], False),
        ("hackrf", ["--antennas=1", "--gain=40"], False),
    ],
)
def test_an_overflow_shows_whether_the_driver_reports_it_or_not(lab, family, flags, timed):
    overflow = {"overflow_interval": 1.3, "overflow_length": 50_000}
    receiver = listen(lab, family, 1e6, *flags, **overflow)
    transmitter = start(
        lab, "tx_mash.py", "b210", 1e6, "--gain=10", "--test-pattern", "--duration=2.3"
    )
    assert transmitter.wait(PATIENCE) == 0, transmitter.log.read_text()
    summary = summary_after_stopping(lab, receiver)
    assert summary["samples_lost"] == 50_000 * timed
    # Where only the stream's pace tells, a busy machine can add to the count.
    assert summary["overflows"] == 1 if timed else summary["overflows"] >= 1
    assert summary["packets_lost"] <= 15  # the overflow itself touches 12
    assert not (timed and any(record["overflows"] for record in records(lab, "status")[:10]))


def tuning(radio, device, rate, bandwidth):
    source = RadioSource(RadioSettings(radio, rate, 915e6, device, (0, 1), bandwidth=bandwidth))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect((source, 0), blocks.head(8, 1000), sink)
    graph.connect((source, 1), blocks.head(8, 1000), blocks.null_sink(8))
    graph.run()
    tags = {pmt.to_python(tag.key): tag.value for tag in sink.tags()}
    block = source.device
    return {
        "tagged": pmt.to_double(tags["rx_freq"]),
        "clock": block.get_clock_rate() if radio == "uhd" else None,
        "offset": block.get_frequency(0, "RF") - 915e6 if radio == "soapy" else None,
        "bandwidth": block.get_bandwidth(0),
    }


@pytest.mark.slow
def test_a_b210_keeps_its_clock_and_bandwidth_when_the_stream_starts(lab):
    device = virtual_device("uhd", lab.air, personality="b210")
    found = lab.call(tuning, "uhd", device, 10e6, 18e6)
    assert found == {"tagged": 915e6, "clock": 20e6, "offset": None, "bandwidth": 18e6}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bandwidth", "offset", "expected"), [(None, 1.2e6, 4.4e6), (3e6, 0.8e6, 3e6), (2e6, 0, 2e6)]
)
def test_a_limesdr_gets_the_lo_offset_that_its_filter_passes(lab, bandwidth, offset, expected):
    device = virtual_device("soapy", lab.air, personality="lime")
    found = lab.call(tuning, "soapy", device, 2e6, bandwidth)
    assert found == {"tagged": 915e6, "clock": None, "offset": offset, "bandwidth": expected}


@pytest.mark.slow
@pytest.mark.parametrize("radio", ["uhd", "soapy"])
@pytest.mark.parametrize(
    ("app", "flags"), [("rx_mash.py", ["--output=got"]), ("tx_mash.py", ["-g0", "--test-pattern"])]
)
def test_a_refused_stream_is_one_line_with_the_drivers_reason(lab, radio, app, flags):
    device = virtual_device(radio, lab.air, personality="refusing")
    common = ["--key-file=link.key", "-f1G", "-r1M", "--radio", radio, "--args", device]
    process = lab.start(BIN / app, *common, *flags)
    assert process.wait(PATIENCE) == 2
    (line,) = process.log.read_text().splitlines()
    assert "the virtual radio refuses its stream" in line and not (lab.folder / "got").exists()


def send_through_a_restart(device):
    """The counts of the overflows and underflows that a restart is taken for."""
    # This runs on the host's clock, so the bound is over its stalls and under the pause.
    # qa_radio_setup.py holds a restart to the real bound, on a simulated clock.
    _slips.Slips._JITTER = 0.2
    short_queue = "buffers=2"  # to fill a deep one anew would make up for the pause
    sink = RadioSink(RadioSettings("soapy", 1e6, 915e6, device, gain=[0], stream_args=short_queue))
    source = RadioSource(RadioSettings("soapy", 1e6, 915e6, device, gain=[40]))
    graph, heard = gr.top_block(), blocks.null_sink(8)
    graph.connect(blocks.null_source(8), sink)
    graph.connect(source, heard)
    for pause in (0, 1):
        time.sleep(pause)
        graph.start()
        wait_until(lambda: heard.nitems_read(0) > 1.1e6)
        graph.stop()
        graph.wait()
    return [source.untimed_overflows, sink.underflows]


@pytest.mark.slow
def test_a_restart_is_neither_an_overflow_nor_an_underflow(lab):
    device = virtual_device("soapy", lab.air, personality="hackrf")
    assert lab.call(send_through_a_restart, device) == [0, 0]


@pytest.mark.parametrize(
    ("counts", "step", "is_held", "said"),
    [
        ([0] * 12, 1, False, "has sent no samples for 10 s"),
        ([5] * 12, 1, False, "has stopped, and sent no samples for 10 s"),
        ([5] * 6 + [6] * 6, 1, False, "None"),
        ([5] * 12, 1, True, "None"),
        ([5, 5], 60, False, "None"),  # the process was suspended
    ],
)
def test_a_radio_that_stands_still_is_an_error(monkeypatch, counts, step, is_held, said):
    watchdog = _device.Watchdog(iter(counts).__next__, "sent", lambda: is_held)
    with monkeypatch.context() as patch:
        patch.setattr(_device.time, "monotonic", iter(range(0, 999, step)).__next__)
        errors = [watchdog.error() for _ in counts]
    assert errors[0] is None and said in str(errors[-1])
