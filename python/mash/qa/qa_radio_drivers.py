# SPDX-License-Identifier: GPL-3.0-or-later
"""Habits that the drivers' source shows, each on a virtual radio that has it."""

import re
import signal
import time
import warnings
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.mash.cli import rx, tx
from gnuradio.mash.radios import RadioSettings, RadioSink, RadioSource, _device, open_sink_beside
from radio_support import BIN, PATIENCE, virtual_device, wait_until

pytestmark = pytest.mark.slow

RATE, FREQ = 200e3, 915e6


def take(source, samples):
    """A vector sink for each antenna, once it holds so many samples."""
    graph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(source.antennas)]
    for port, sink in enumerate(sinks):
        graph.connect((source, port), blocks.head(8, samples), sink)
    graph.run()
    return sinks


def tones_between(sender, hearer, is_two_way):
    """For each antenna, the frequencies at which it hears each transmit channel's tone."""
    sending = RadioSettings("soapy", RATE, FREQ, sender, (0, 1), gain=[0])
    hearing = RadioSettings("soapy", RATE, FREQ, hearer, (0, 1), gain=[30])
    sink, source = RadioSink(sending), RadioSource(hearing)
    if is_two_way:  # whose transmitter is tuned later, and nearby
        open_sink_beside(replace(sending, args=hearer, freq=FREQ + 1e6, channels=[0]), hearing)
    graph = gr.top_block()
    for port, tone in enumerate([10e3, 25e3]):
        samples = 0.25 * np.exp(2j * np.pi * tone / RATE * np.arange(1000))
        graph.connect(blocks.vector_source_c(samples, repeat=True), (sink, port))
    graph.start()
    wait_until(lambda: sink.device.nitems_read(0) > 50_000)
    spectra = np.abs(np.fft.fft([each.data()[-2000:] for each in take(source, 30_000)]))
    graph.stop()
    graph.wait()
    return np.sort(np.fft.fftfreq(2000, 1 / RATE)[np.argsort(spectra)[:, -2:]]).tolist()


@pytest.mark.parametrize(("sender", "hearer"), [("kind", "lime"), ("lime", "kind")])
def test_both_channels_of_a_limesdr_are_on_the_frequency(lab, sender, hearer):
    ends = [virtual_device("soapy", lab.air, personality=each) for each in (sender, hearer)]
    assert lab.call(tones_between, *ends, hearer == "lime") == [[10e3, 25e3]] * 2


def test_a_backlog_in_the_drivers_queue_hides_no_signal(lab):
    both = ["--key-file=link.key", "--freq=915M", "--quiet", "--samp-rate", RATE]

    def listen(name, radio, **arguments):
        flags = ["--radio", radio, "--args", virtual_device(radio, lab.air, **arguments)]
        flags += ["--output", name, "--stats", f"{name}.jsonl", "--stats-interval=0.05"]
        flags += ["--max-time-error=0.4", "--max-carrier-offset=1k"]
        return lab.start(BIN / "rx_mash.py", *both, *flags)

    def have_said(word):
        logs = [lab.folder / f"{name}.jsonl" for name in receivers]
        return all(log.exists() and word(log.read_text()) for log in logs)

    receivers = {
        "lime": listen("lime", "soapy", personality="lime"),
        "untimed": listen("untimed", "soapy", personality="lime", timestamps=0),
        "usrp": listen("usrp", "uhd"),  # its slack makes its queue as deep
    }
    wait_until(lambda: have_said(lambda text: text.count("\n") > 4), *receivers.values())
    for each in receivers.values():
        each.send_signal(signal.SIGSTOP)
    try:
        (lab.folder / "sent").write_bytes(b"while the host stood still")
        flags = ["--radio=soapy", "--args", virtual_device("soapy", lab.air), "--gain=0"]
        assert lab.start(BIN / "tx_mash.py", *both, *flags, "--input=sent").wait(PATIENCE) == 0
        time.sleep(0.8)  # makes the signal older than the receivers allow
    finally:
        for each in receivers.values():
            each.send_signal(signal.SIGCONT)
    wait_until(lambda: have_said(lambda text: '"ended": true' in text), *receivers.values())
    for name, each in receivers.items():
        each.terminate()
        assert each.wait(PATIENCE) == 0
        assert (lab.folder / name).read_bytes() == b"while the host stood still"


def what_opening_says(cases):
    """For each case, its error or its warnings."""

    def attempt(transmit, radio, device, more):
        settings = RadioSettings(radio, 1e6, FREQ, device, gain=[0])
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                (RadioSink if transmit else RadioSource)(replace(settings, **more)).close()
            except ValueError as error:
                return f"error: {error}"
        return "".join(f"warning: {each.message}" for each in said)

    return [attempt(*case) for case in cases]


def test_a_low_band_port_an_unknown_argument_and_a_missing_bridge_are_named(lab):
    lime, blade = (virtual_device("soapy", lab.air, personality=n) for n in ("lime", "bladerf"))
    high = {"freq": 2.45e9}
    cases = [
        ((False, "soapy", lime, high), "warning: .* LNAL, .* give antenna LNAH"),
        ((True, "soapy", lime, high), "warning: .* BAND1, .* give antenna BAND2"),
        ((False, "soapy", lime, high | {"antenna": ["LNAL"]}), ""),
        ((False, "soapy", lime, {}), ""),
        ((False, "soapy", blade, {"stream_args": "buffers=8,meta=meta"}), "warning: .*meta.*"),
        ((True, "soapy", blade, {"stream_args": "bufers=8"}), "error: .*bufers.* stream_args"),
        ((False, "uhd", "type=soapy,driver=absent", {}), "error: .* uhd-soapysdr.*"),
    ]
    said = lab.call(what_opening_says, [case for case, _ in cases])
    assert [(s, p) for s, (_, p) in zip(said, cases, strict=True) if not re.fullmatch(p, s)] == []


def first_stamp_after_the_start(device):
    source = RadioSource(RadioSettings("uhd", RATE, FREQ, device, (0, 1)))
    time.sleep(0.15)  # by which a start that was tried on opening is in the past
    started = source.device.get_time_now().get_real_secs()
    tags = {pmt.to_python(tag.key): tag.value for tag in take(source, 1000)[0].tags()[::-1]}
    return sum(pmt.to_python(tags["rx_time"])) - started


def test_a_b210s_first_time_stamp_is_of_its_real_start(lab):
    device = virtual_device("uhd", lab.air, personality="b210")
    assert lab.call(first_stamp_after_the_start, device) > 0


def exit_codes(device):
    _device.Watchdog.PATIENCE = 0.3
    flags = ["-k", "link.key", "-q", "-r", "1M", "-f", "915M", "--radio=soapy", "--args", device]
    return [rx.main([*flags, "-o", "got"]), tx.main([*flags, "-g", "0", "--test-pattern"])]


def test_a_radio_that_falls_silent_ends_the_command(lab):
    device = virtual_device("soapy", lab.air, personality="failing")
    assert lab.call(exit_codes, device) == [2, 2]
    said = "".join(log.read_text() for log in lab.folder.glob("*.log"))
    assert re.findall(r"the radio has stopped, and (\w+) no samples", said) == ["sent", "taken"]
