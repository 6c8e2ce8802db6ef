# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that change while a flowgraph runs, and the callbacks that change them."""

import re
import runpy

import numpy as np
import pytest
import yaml
from apps_support import wait_until
from array_link import KEY, RATE, SLOT, START, air, delivered, packets, receive, transmit
from gnuradio import blocks, gr, mash
from gnuradio.mash.link.two_way.modem import Modem
from grc_support import ROOT, compile_flowgraphs
from testbed_support import CYCLE, received, sent, through, values_of

KEYS = "key_source key_file key_seed"
FRAME = "length redundancy pilots"
RECORDING = "path antennas more_paths format samp_rate start_time planar"
# These have no callback. They set ports, sizes or secrets, or matter only at the start.
FIXED = {
    "add_jammer": "antennas samp_rate follow_frames",
    "aligner": f"{KEYS} samp_rate antennas start_time",
    "channel": "antennas samp_rate users start_time frame_layout announce_drops",
    "detector": f"antennas users {FRAME} output",
    "embedder": f"{KEYS} users {FRAME} first_frame first_user",
    "framer": f"{KEYS} samp_rate users length redundancy user start_time",
    "kraken_source": "address samp_rate antennas channels port control_port",
    "packet_counter": "gui_hint",
    "py_detector": f"antennas users {FRAME}",
    "py_embedder": f"{KEYS} users {FRAME} first_frame",
    "py_raiser": f"{KEYS} antennas length first_frame",
    "raiser": f"{KEYS} antennas length redundancy first_frame",
    "receiver": f"{KEYS} more_key_files samp_rate antennas users start_time scheme threads",
    "recording_info": RECORDING,
    "recording_sink": "path samp_rate antennas start_time description overwrite",
    "recording_source": RECORDING,
    "transmitter": f"{KEYS} samp_rate users user start_time continuous lead_in scheme",
    "two_way": f"{KEYS} end samp_rate antennas live threads",
}
CALLBACK = re.compile(r"mash\.try_set\(self\.\$\{id\}\.(\w+), (?:'(\w+)', )?\$\{(\w+)\}\)")


@pytest.mark.parametrize("path", sorted(ROOT.glob("grc/*.yml")), ids=lambda path: path.name)
def test_a_parameter_has_a_callback_unless_it_is_listed(path):
    description = yaml.safe_load(path.read_text())
    name, templates = description["id"].removeprefix("mash_"), description["templates"]
    calls = [CALLBACK.fullmatch(each).groups() for each in templates.get("callbacks", [])]
    listed = [parameter for *_, parameter in calls] + FIXED[name].split()
    assert sorted(listed) == sorted(each["id"] for each in description["parameters"])
    for setter, option, parameter in calls:
        assert option == parameter or setter == "set_" + parameter.replace("kind", "jammer")
        assert name == "packet_counter" or hasattr(getattr(mash, name), setter)
        assert "from gnuradio import mash" in templates["imports"]


@pytest.mark.slow
def test_a_generated_flowgraph_follows_its_variables_and_outlasts_bad_values(tmp_path, capfd):
    kinds = {
        "amplitude": ("variable", {"value": "0.25"}),
        "duty": ("variable", {"value": "0.5"}),
        "tx": ("mash_transmitter", {"key_source": "seed", "amplitude": "amplitude"}),
        "air": ("mash_channel", {"antennas": "1", "jammer": "none", "duty": "duty"}),
        "power": ("analog_probe_avg_mag_sqrd_x", {"type": "c", "alpha": "1e-4"}),
        "samp_rate": ("variable", {"value": "2e6"}),
    }
    on = {"states": {"state": "enabled"}}
    described = {
        "options": {"parameters": {"id": "sliding", "generate_options": "no_gui"}} | on,
        "blocks": [{"name": n, "id": k, "parameters": p} | on for n, (k, p) in kinds.items()],
        "connections": [["tx", "0", "air", "0"], ["air", "0", "power", "0"]],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "sliding.grc").write_text(yaml.safe_dump(described))
    (script,) = compile_flowgraphs([tmp_path / "sliding.grc"], tmp_path)
    graph = runpy.run_path(str(script))["sliding"]()
    graph.start()
    for bad in 0, 7, None, float("nan"):
        graph.set_amplitude(bad)
    graph.set_duty(-1)
    graph.set_amplitude(0.5)
    wait_until(lambda: graph.power.level() > 0.2)
    graph.stop()
    graph.wait()
    said = "".join(capfd.readouterr())
    assert said.count("is ignored") == 5 and "set_option('duty', -1) is ignored: duty must" in said


class Midway(gr.sync_block):
    """Passes samples on, and calls `action` when `at` of them have passed."""

    def __init__(self, at, action, ports=1):
        super().__init__("midway", [np.complex64] * ports, [np.complex64] * ports)
        self._at, self._action = at, action

    def work(self, inputs, outputs):
        left = self._at - self.nitems_read(0)
        if left == 0:
            self._action()
        count = min(len(outputs[0]), left if left > 0 else len(outputs[0]))
        for given, room in zip(inputs, outputs, strict=True):
            room[:count] = given[:count]
        return count


@pytest.mark.parametrize("options", [{"modulation": "16qam"}, {"bit_rate": 600e3}])
def test_the_transmitter_changes_its_level_and_modulation_without_a_loss(options):
    tx = mash.transmitter(KEY, RATE, start_time=START, amplitude=0.01, lead_in=0, **options)

    def change():
        tx.set_amplitude(0.3)
        mash.try_set(tx.set_modulation, "bpsk")

    top, sink, midway = gr.top_block(), blocks.vector_sink_c(), Midway(5 * SLOT, change)
    assert all(map(tx.send, packets(40)))
    tx.close()
    top.connect(tx, midway, sink)
    top.run()
    samples = np.complex64(sink.data())
    levels = [np.std(samples[part]) for part in (np.s_[SLOT : 5 * SLOT], np.s_[-9 * SLOT : -SLOT])]
    assert levels == pytest.approx([0.01, 0.3], rel=0.05)
    link = receive(samples[None])
    assert delivered(link) == packets(40)
    assert "bit_rate" in options or link.take_frames()[-1].modulation == "bpsk"


def received_with(samples, action, **options):
    """The frames' reports, and the receiver, with `action(receiver)` half way through."""
    rx = mash.receiver([KEY], RATE, len(samples), **{"start_time": START} | options)
    top, frames = gr.top_block(), []
    midway = Midway(samples.shape[1] // 2, lambda: action(rx), len(samples))
    rx.on_frame(frames.append)
    for port, row in enumerate(samples):
        top.connect(blocks.vector_source_c(row), (midway, port), (rx, port))
    top.run()
    return frames, rx.status().links[0]


@pytest.mark.parametrize("mode", [{}, {"bit_rate": 600e3}])
@pytest.mark.parametrize(
    ("name", "wide", "offset"), [("max_carrier_offset", 160e3, 0), ("max_time_error", 0.5, 0.4)]
)
def test_a_wider_limit_finds_a_signal_beyond_the_first(mode, name, wide, offset):
    signal = transmit(packets(50), start_time=START - offset, lead_in=0, **mode)
    samples = air(signal, 1, jammer="none", carrier_offset=0 if offset else 155e3)
    narrow = {"max_carrier_offset": 1e3, "max_time_error": 0.01}
    assert not received_with(samples, lambda _: None, **narrow)[1].packets
    assert received_with(samples, lambda rx: getattr(rx, f"set_{name}")(wide), **narrow)[1].packets


@pytest.mark.parametrize(("first", "then"), [(0, 21), (21, 5)])
def test_a_lock_outlasts_new_taps_and_limits(first, then):
    def change(rx):
        for setter, bad in (rx.set_taps, 4), (rx.set_max_clock_ppm, 501):
            with pytest.raises(ValueError, match="must be"):
                setter(bad)
        mash.try_set(rx.set_taps, float(then))
        rx.set_max_clock_ppm(500)
        rx.set_max_time_error(0.1)

    frames, status = received_with(air(transmit(packets(40), lead_in=0), 3), change, taps=first)
    assert (status.packets, status.locks) == (40, 1)
    assert frames[5].taps != then == frames[-5].taps


def test_the_framer_changes_its_level():
    embedder = mash.embedder(KEY, pilots=0, first_frame=None)
    framer = mash.framer(KEY, RATE, start_time=START)
    midway = Midway(3 * CYCLE, lambda: framer.set_amplitude(0.05))
    symbols = np.random.default_rng(0).choice([1, -1, 1j, -1j], (1, 84 * 115 * 8))
    (samples,), _ = through(symbols, embedder, framer, midway)
    levels = np.std(samples[CYCLE : 3 * CYCLE]), np.std(samples[-2 * CYCLE : -CYCLE])
    assert levels == pytest.approx((0.25, 0.05), rel=0.05)


def test_the_aligner_changes_its_limits_and_its_frames():
    aligner = mash.aligner(KEY, RATE, 2, "embedded", START + 0.3, 5e3, max_time_error=0.01)

    def change():
        aligner.set_max_time_error(0.32)
        aligner.set_frames("interleaved")

    midway = Midway(CYCLE, change, 2)
    _, tags = through(received(sent(duration=0.12, start_time=START), 2), midway, aligner)
    assert {number % 2 for number in values_of(tags, "mash_frame")} == {1}


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (lambda **more: mash.embedder(KEY, **more), "transform", "haar"),
        (lambda **more: mash.raiser(KEY, 1, **more), "transform", "interleave"),
        (lambda **more: mash.detector(1, **more), "receiver", "unmitigated"),
        (lambda **more: mash.detector(1, **more), "noise_power", 5.0),
        (lambda **more: mash.detector(1, **more), "channel_power", 1e-3),
        (lambda **more: mash.detector(1, receiver="mash-m", **more), "modulation", "bpsk"),
    ],
)
def test_a_symbol_level_block_goes_on_as_if_made_with_the_new_value(make, name, value):
    rows = np.random.default_rng(0).normal(size=(1, 2 * 34_000)).view(complex)
    block = make()
    midway = Midway(20_000, lambda: getattr(block, f"set_{name}")(value))
    with pytest.raises(ValueError):  # noqa: PT011 (each has its own cause)
        getattr(block, f"set_{name}")("nothing" if isinstance(value, str) else -1)
    got, old, new = (
        through(rows, *stages)[0][0]
        for stages in ([midway, block], [make()], [make(**{name: value})])
    )
    assert np.array_equal(got[:1000], old[:1000]) and np.array_equal(got[-1000:], new[-1000:])
    assert not np.allclose(old[-1000:], new[-1000:])


def test_soft_bits_keep_their_modulation():
    with pytest.raises(ValueError, match="rate of the soft bits"):
        mash.detector(2, output="both").set_modulation("16qam")


def test_a_two_way_end_changes_its_level_its_patience_and_its_limits():
    end = mash.two_way(KEY, "a", 1e5, 1)
    end.send(b"never acknowledged")
    end.set_amplitude(0.1)
    end.set_max_delay(0.1)
    slots = [end._modem.next_slot() for _ in range(140)]
    assert np.std(slots[2:]) == pytest.approx(0.1, rel=0.05)
    assert end.status()["tx_packets_lost"] == 1
    for setter in end.set_max_delay, end.set_max_clock_ppm, end.set_max_carrier_offset:
        with pytest.raises(ValueError, match=r"must be|cannot be"):
            setter(-1)


def test_a_two_way_end_hears_a_caller_once_its_limit_is_wide_enough():
    caller, end = Modem(KEY, "a", 5e5, 1), mash.two_way(KEY, "b", 5e5, 1, max_carrier_offset=0)
    air, modem = mash.channel_model(1, 5e5, carrier_offset=30e3), end._modem

    def hears(slots):
        for _ in range(slots):
            modem.next_slot()
            if any(modem.receiver.push(air.process(caller.next_slot()))):
                return True
        return False

    assert not hears(100)
    end.set_max_carrier_offset(40e3)
    assert hears(2000)
