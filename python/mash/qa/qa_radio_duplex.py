# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios that send and receive at once."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.mash import radios
from gnuradio.mash.radios import RadioSettings, RadioSink, RadioSource, open_sink_beside
from radio_support import virtual_device, wait_until

RATE, FREQS = 1e6, (2.41e9, 2.47e9)
HEARD = 4096


def halves(radio, device, end=0, channels=(0, 1), **more):
    rx = RadioSettings(radio, RATE, FREQS[end], device, channels, gain=[40], **more)
    return replace(rx, freq=FREQS[1 - end], channels=(0,), gain=[10]), rx


def talk(radio, devices):
    """What each end's antennas hear of the constant that its peer sends."""
    graph, probes, kept = gr.top_block(), [], []
    for end, device in enumerate(devices):
        tx, rx = halves(radio, device, end)
        source, sink = RadioSource(rx), open_sink_beside(tx, rx)
        kept += source, sink
        constant = blocks.vector_source_c([0.25 * (1 + end)] * 1024, True)
        graph.connect(constant, sink)
        for port in range(2):
            probes.append(blocks.probe_signal_vc(HEARD))
            graph.connect((source, port), blocks.stream_to_vector(8, HEARD), probes[-1])
    graph.start()

    def levels():
        return [float(abs(np.mean(each.level()))) for each in probes]

    wait_until(lambda: min(levels()) > 1e-3)
    seen = [each.nitems_read(0) for each in probes]
    wait_until(lambda: all(p.nitems_read(0) > n + 2 for p, n in zip(probes, seen, strict=True)))
    heard = np.median([levels() for _ in range(9)], axis=0).tolist()
    graph.stop()
    graph.wait()
    return heard


@pytest.mark.parametrize(("radio", "family"), [("uhd", "b210"), ("soapy", "lime")])
def test_each_end_hears_its_peer_by_the_same_paths_whichever_opened_first(lab, radio, family):
    devices = [virtual_device(radio, lab.air, personality=family, label=end) for end in "ab"]
    first, second = np.reshape(lab.call(talk, radio, devices), (2, 2))
    assert first == pytest.approx(2 * second, rel=0.03)


def open_usrps(air):
    """For each case, the error or the gain of each port; and the calls that touch the clock."""
    from gnuradio.mash.radios import _uhd

    def attempt(family, channels, make=open_sink_beside, send_on=0):
        device = virtual_device("uhd", air, personality=family)
        tx, rx = halves("uhd", device, channels=channels, clock_source="external")
        source = RadioSource(rx)
        try:
            with mock.patch.object(_uhd, "_set_clock", wraps=_uhd._set_clock) as set_clock:
                sink = make(replace(tx, channels=(send_on,)), rx)
        except ValueError as error:
            return str(error)
        finally:
            source.close()
        ports = range(sink.device.input_signature().max_streams())
        found = [sink.device.get_gain(port) for port in ports], sink.device.max_noutput_items()
        sink.close()
        return *found, set_clock.called

    _uhd._COMMAND_DELAY = 0.01
    return [
        attempt("b210", (0, 1), make=lambda tx, _: RadioSink(tx)),
        attempt("b210", (0, 1), send_on=1),
        attempt("b210", (0,)),
        attempt("kind", (0, 1)),
    ]


def test_only_a_b210_that_receives_on_two_channels_sends_on_two(lab):
    plain, *others = lab.call(open_usrps, lab.air)
    assert "2 RX 1 TX" in plain
    assert others == [[[10, 0], 1875, False], [[10], 938, False], [[10], 938, False]]


def open_soapy(air, cases):
    """For each case, the error or the stream's arguments."""
    from gnuradio.mash.radios import _soapy

    def attempt(family, stream_args, receiver):
        device = virtual_device("soapy", air, personality=family, serial=1)
        tx, rx = halves("soapy", device, channels=(0,), stream_args=stream_args)
        rx = receiver and replace(rx, args=device.replace("serial=1", receiver))
        try:
            with mock.patch.object(_soapy, "open_block", wraps=_soapy.open_block) as opening:
                open_sink_beside(tx, rx).close()
        except ValueError as error:
            return str(error)
        return opening.call_args.args[0].stream_args

    return [attempt(*case) for case in cases]


def test_queues_are_short_unless_the_user_says_otherwise_and_a_hackrf_is_one_half(lab):
    cases = {
        ("lime", "", "serial=1"): "bufferLength=15000,latency=0",
        ("lime", "bufferLength=99000", None): "bufferLength=99000,latency=0",
        ("bladerf", "", "serial=1"): "buffers=8,buflen=2048",
        ("kind", "", "serial=1"): "",
        ("hackrf", "", None): "buffers=2",
        ("hackrf", "", "serial=2"): "buffers=2",
    }
    refused = [("hackrf", "", "serial=1"), ("hackrf", "", "label=the same")]
    found = lab.call(open_soapy, lab.air, [*cases, *refused])
    assert found[:-2] == list(cases.values())
    assert all("a HackRF cannot send and receive at once" in each for each in found[-2:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channels": (0, 1)}, "one antenna"),
        ({"samp_rate": 2e6}, "the same samp_rate"),
        ({"clock_source": "gpsdo"}, "the same clock_source"),
        ({"gain": ()}, "explicit gain"),
    ],
)
def test_what_one_radio_cannot_do_is_refused_before_it_is_opened(monkeypatch, change, message):
    monkeypatch.setattr(radios._blocks, "_open", None)
    tx, rx = halves("uhd", "type=b200,serial=1")
    with pytest.raises(ValueError, match=message):
        open_sink_beside(replace(tx, args="serial=1, type=b200", **change), rx)


def jammed_stretches(device):
    source = RadioSource(RadioSettings("soapy", 250e3, FREQS[0], device, gain=[20]))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, blocks.head(8, 70_000), sink)
    graph.run()
    is_loud = np.abs(sink.data()) > 10 ** (-50 / 20)
    return (np.flatnonzero(np.diff(is_loud)) + 1).tolist()


def test_the_virtual_jammer_comes_and_goes(lab):
    jammer = {"jammer": "tone", "jsr_db": 40, "jammer_interval": 0.1, "jammer_duration": 0.03}
    edges = lab.call(jammed_stretches, virtual_device("soapy", lab.air, **jammer))
    assert edges == pytest.approx([25_000, 32_500, 50_000, 57_500], abs=50)
