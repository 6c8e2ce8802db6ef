# SPDX-License-Identifier: GPL-3.0-or-later
"""Our radio blocks on the real gr-uhd and gr-soapy, and the virtual radio beneath them."""

import fcntl
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.mash.cli import common, radio_options
from gnuradio.mash.radios import RadioSettings, RadioSink, RadioSource
from radio_support import virtual_device, wait_until

pytestmark = pytest.mark.slow

RATE, FREQ, TONE = 200e3, 915e6, 20e3


def listen_to_a_tone(radio, transmitter, receiver):
    sink = RadioSink(RadioSettings(radio, RATE, FREQ + 5e3, transmitter, gain=[0]))
    source = RadioSource(RadioSettings(radio, RATE, FREQ, receiver, range(3), gain=[40]))
    sending, hearing = gr.top_block(), gr.top_block()
    tone = 0.25 * np.exp(2j * np.pi * TONE / RATE * np.arange(1000))
    oscillator = blocks.vector_source_c(tone, repeat=True)
    sending.connect(oscillator, sink)
    heard = [blocks.vector_sink_c() for _ in range(source.antennas)]
    for port, each in enumerate(heard):
        hearing.connect((source, port), blocks.head(gr.sizeof_gr_complex, 140_000), each)
    sending.start()
    wait_until(lambda: oscillator.nitems_written(0) > 25_000)  # more than the buffers hold
    hearing.run()
    sending.stop()
    sending.wait()

    samples = np.array([each.data()[-20_000:] for each in heard])
    spectrum = np.sum(np.abs(np.fft.fft(samples)) ** 2, axis=0)
    tags = [tag for tag in heard[0].tags() if pmt.to_python(tag.key) == "rx_time"]
    clocks = [sum(pmt.to_python(tag.value)) * RATE - tag.offset for tag in tags]
    return {
        "rates": [sink.radio_rate, source.radio_rate],
        "tone": np.fft.fftfreq(len(spectrum), 1 / RATE)[spectrum.argmax()],
        "dbfs": float(10 * np.log10(np.mean(np.abs(samples) ** 2))),
        "gaps": np.diff(clocks).tolist(),
        "untimed_overflows": source.untimed_overflows,
        "lo": source.device.get_frequency(0, "RF") if radio == "soapy" else None,
    }


@pytest.mark.parametrize("radio", ["uhd", "soapy"])
def test_a_tone_keeps_its_frequency_and_time_between_radios_that_coerce_their_rates(lab, radio):
    transmitter = virtual_device(radio, lab.air, master_clock=640e3)
    receiver = virtual_device(
        radio, lab.air, master_clock=250e3, overflow_interval=0.25, overflow_length=1001
    )
    result = lab.call(listen_to_a_tone, radio, transmitter, receiver)
    assert result["rates"] == pytest.approx([640e3 / 3, 250e3])
    assert result["tone"] == pytest.approx(TONE + 5e3, abs=20)
    assert result["dbfs"] == pytest.approx(-38, abs=2)
    assert result["gaps"] == pytest.approx([1001 * 0.8] * max(1, len(result["gaps"])), abs=0.01)
    assert result["lo"] in (None, FREQ + 0.6 * RATE)
    assert not list(Path("/dev/shm").glob(f"*{lab.air}"))


def test_overflows_are_counted_without_time_stamps_too(lab):
    receiver = virtual_device("soapy", lab.air, timestamps=0, overflow_interval=0.25)
    result = lab.call(listen_to_a_tone, "soapy", virtual_device("soapy", lab.air), receiver)
    assert result["gaps"] == []
    assert result["untimed_overflows"] >= 1


class Stutter(gr.sync_block):
    """Zeros, with one long pause."""

    def __init__(self):
        super().__init__("stutter", None, [np.complex64])
        self.paused = threading.Event()

    def work(self, _inputs, outputs):
        if self.nitems_written(0) > 0.6 * RATE and not self.paused.is_set():
            time.sleep(0.3)
            self.paused.set()
        outputs[0][:] = 0
        return len(outputs[0])


def stutter(radio, device):
    sink = RadioSink(RadioSettings(radio, RATE, FREQ, device, gain=[0]))
    graph, source = gr.top_block(), Stutter()
    graph.connect(source, sink)
    graph.start()
    wait_until(lambda: source.paused.is_set() and sink.underflows)
    sent = source.nitems_written(0)
    wait_until(lambda: source.nitems_written(0) > sent + 20_000)
    graph.stop()
    graph.wait()
    return sink.underflows


@pytest.mark.parametrize("radio", ["uhd", "soapy"])
def test_an_underflow_is_counted_and_sending_goes_on(lab, radio):
    assert lab.call(stutter, radio, virtual_device(radio, lab.air, slack=0.05)) >= 1


def refusals(radio, air, cases):
    device = virtual_device(radio, air)

    def attempt(transmit, more_arguments, flags):
        parser = common.make_parser("app", "")
        radio_options.add_radio_options(parser, transmit)
        words = ["--radio", radio, "--args", device + more_arguments, *flags.split()]
        args = parser.parse_args(words)
        args.samp_rate = RATE
        try:
            return (radio_options.open_sink if transmit else radio_options.open_source)(args)
        except ValueError as error:
            return str(error)

    on_the_air = attempt(True, "", "-f 1G -g 0")
    assert isinstance(on_the_air, RadioSink), on_the_air
    # Takes the other lanes by their locks: real transmitters would overfill a small /dev/shm.
    with next(Path("/dev/shm").glob(f"*{air}")).open("r+b") as memory:
        fcntl.lockf(memory, fcntl.LOCK_EX | fcntl.LOCK_NB, 15, 2)
        return [str(attempt(*case)) for case in cases]


@pytest.mark.parametrize("radio", ["uhd", "soapy"])
def test_what_a_radio_cannot_do_is_one_line_with_the_cause(lab, radio):
    uhd = radio == "uhd"
    cases = {
        (True, "", "-g 0"): "explicit --freq",
        (True, "", "-f 1G"): "explicit --gain",
        (True, "", "-f 1G -g 61"): "--gain 61 is outside this radio's range, 0 to 60",
        (True, ",seed=1", "-f 1G -g 0"): "is full: it carries 16 transmit channels",
        (True, ",personality=b210", "-f 1G -g 0 -c 0,1,2"): "no channel 2" if uhd else "2 of the",
        (True, ",tx_delay=1e7", "-f 1G -g 0"): "tx_delay must be from",
        (False, ",path_doppler=5e4", "-f 1G"): "path_doppler must be from 0 to",
        (False, "x,driver=mash_virtual_missing", "-f 1G"): "found for --args",
        (False, ",antennas=2", "-f 1G -c 0,1,2,3"): "no channel 2" if uhd else "has 2 of the 4",
        (False, "", "-f 1G -c 7"): "no channel 7" if uhd else "count up from 0",
        (False, "", "-f 1G -c 1,1"): "different channel numbers",
        (False, "", "-f 7G"): "--freq 7e+09 is outside",
        (False, "", "-f 1G -g 1,2,3"): "one per channel (2), not 3",
        (False, "", "-f 1G -A J9"): "--antenna J9 is not on this radio, which offers RX2",
        (False, "", "-f 1G -c 0 --lo-offset 9M"): "smaller --lo-offset",
        (False, "", "-f 1G --clock-source mimo"): "offers internal, external, gpsdo",
        (False, "", "-f 1G --lo-source external"): "cannot share" if uhd else "needs --radio uhd",
        (False, ",master_clock=1e5", "-f 1G -c 0"): "runs at 100000 S/s",
        (False, ",jamer=tone", "-f 1G"): "no argument 'jamer'",
        (False, ",jammer=loud", "-f 1G"): "loud",
        (False, ",jammer=fm,sweep_period=50,sweep_width=2", "-f 1G"): "sweep_width must be from 0",
        (False, ",jsr_db=high", "-f 1G"): "jsr_db must be a number",
        (False, ",jammer_duration=1", "-f 1G"): "needs a jammer_interval",
        (False, ",air=../x", "-f 1G"): "air must be a name",
    }
    errors = lab.call(refusals, radio, lab.air, list(cases))
    for error, cause in zip(errors, cases.values(), strict=True):
        assert cause in error and "\n" not in error
