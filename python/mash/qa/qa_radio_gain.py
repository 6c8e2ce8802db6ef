# SPDX-License-Identifier: GPL-3.0-or-later
"""Automatic gain: its policy on a model of a converter, its tap, and a link through it."""

import itertools
from unittest import mock

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.mash.cli import measure, rx, sweep, tx
from gnuradio.mash.radios import RadioSettings, RadioSink, _device, _gain_tap, _soapy, _uhd
from gnuradio.mash.radios._gain_policy import GainPolicy
from radio_link import records
from radio_support import BIN, PATIENCE, virtual_device, wait_until

SIGNAL = -80  # dBFS at a gain of 0
SAMPLES = 1000  # in a look, which stands for 10 ms
NOISE = np.random.default_rng(1).standard_normal((64, SAMPLES, 2)).astype(np.float32) / 2**0.5


def follow(jammer, looks, highest=76, driver=round, duty=1.0):
    """The gain at each look, and whether that clipped. `jammer(look)` is in dB over the signal."""
    policy, gains, clips, stale = GainPolicy(38, 0, highest), [], [], 0
    for n in range(looks):
        level = np.full((SAMPLES, 1), SIGNAL + policy.gain, np.float32)
        level[: round(duty * SAMPLES)] += jammer(n)
        values = np.clip(np.round(NOISE[n % len(NOISE)] * 10 ** (level / 20) * 2047) / 2047, -1, 1)
        gains.append(policy.gain)
        clips.append(np.abs(values).max() == 1)
        if stale:
            stale -= 1
        elif (gain := policy.see(_gain_tap.look_at([values.view("c8")[:, 0]]))) is not None:
            policy.gain, stale = driver(gain), 5
    return np.array(gains), np.array(clips)


def moves(gains):
    return np.count_nonzero(np.diff(gains))


@pytest.mark.parametrize(("jsr", "looks"), [(15, 5), (30, 10), (45, 30), (65, 35)])
def test_the_gain_makes_way_for_a_jammer_in_few_steps_and_comes_back(jsr, looks):
    gains, clips = follow(lambda n: jsr * (100 <= n < 200), 300)
    assert clips[100] and not clips[100 + looks :].any()
    assert -28 < SIGNAL + jsr + gains[199] < -12
    assert SIGNAL + gains[220] > -55  # enough for the link
    assert gains[280] == pytest.approx(gains[99], abs=8) and SIGNAL + gains[99] > -25
    assert moves(gains[99:]) <= 7


def test_a_level_that_wanders_and_a_stray_pulse_move_nothing():
    gains, _ = follow(lambda n: 2.5 * np.sin(n / 40) + 40 * (n % 100 == 99), 1000)
    assert moves(gains[10:]) == 0


@pytest.mark.parametrize(("on", "period"), [(1, 10), (5, 30), (50, 150), (100, 400)])
def test_a_jammer_that_keeps_coming_back_is_waited_for(on, period):
    gains, clips = follow(lambda n: 25 * (n % period < on), 2400)
    assert moves(gains[1700:]) == 0 and not clips[1700:].any()


@pytest.mark.parametrize(("jammer", "duty"), [(lambda _: 70, 0.1), (lambda n: 70 * (n % 8 < 2), 1)])
def test_pulses_are_left_to_clip_rather_than_lose_the_signal_between_them(jammer, duty):
    gains, clips = follow(jammer, 400, duty=duty)
    assert moves(gains[50:]) == 0 and clips[50:].any() and SIGNAL + gains[-1] > -55


def test_a_slow_overwhelming_jammer_leaves_the_link_its_pauses():
    gains, _ = follow(lambda n: 65 * (n % 200 < 100), 2000)
    assert (SIGNAL + gains.reshape(-1, 200)[:, 120:] > -55).all()


@pytest.mark.parametrize(("jsr", "gain", "asked"), [(-20, 40, 44), (90, 0, 0)])
def test_a_limit_is_asked_for_once_however_the_driver_rounds(jsr, gain, asked):
    requests = []

    def driver(request):
        requests.append(request)
        return request // 5 * 5

    gains, _ = follow(lambda _: jsr, 200, highest=44, driver=driver)
    assert gains[-1] == gain and requests.count(asked) == 1 and requests[-1] == asked


def run_tap(apply, samples):
    """The samples are the second channel's, and all of them wait before the gain first moves."""
    tap = _gain_tap.GainTap(_device.GainControl(70, 0, 76, apply), 2, 100e3)
    graph = gr.top_block()
    graph.connect(blocks.null_source(8), blocks.head(8, len(samples)), (tap, 0))
    graph.connect(blocks.vector_source_c(samples), (tap, 1))
    clock = itertools.chain([0], itertools.repeat(1))
    with mock.patch.object(_gain_tap, "time", mock.Mock(monotonic=clock.__next__)):
        graph.run()
    return tap


def test_clipping_that_filters_smear_counts_and_samples_from_before_a_step_do_not():
    apply = mock.Mock(side_effect=lambda gain: gain // 10 * 10)
    tap = run_tap(apply, np.full(50_000, -0.85j))
    assert apply.call_count == 1 and tap.policy.gain == 40 and not tap.error


def test_a_gain_that_the_driver_refuses_is_an_error_of_one_line():
    tap = run_tap(mock.Mock(side_effect=RuntimeError("no\nbus")), np.ones(50_000))
    assert isinstance(tap.error, ValueError) and str(tap.error).endswith("dB: no bus")


@pytest.mark.parametrize("driver", [_uhd, _soapy])
def test_all_channels_move_together_and_the_gain_is_read_back(driver):
    radio = mock.Mock()
    ends = {"start": 10, "minimum": 10, "stop": 50, "maximum": 50}
    radio.get_gain_range.return_value = mock.Mock(
        **{f"{k}.return_value": v for k, v in ends.items()}
    )
    control = driver.gain_control(radio, 3)
    assert control[1:3] == (10, 50) and control.apply(21.5) is radio.get_gain.return_value
    calls = [sorted(call.args) for call in radio.set_gain.call_args_list]
    assert calls == [[port, gain] for gain in (30, 21.5) for port in range(3)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RadioSink(RadioSettings("uhd", 1e6, 1e9, gain="auto")), "cannot be auto"),
        (lambda: RadioSettings("kraken", 0, 1e9, gain="auto"), "KrakenSDR"),
        (lambda: RadioSettings("uhd", 1e6, 1e9, gain="3"), "a list of dB or auto"),
    ],
)
def test_settings_that_cannot_be_automatic_are_refused(monkeypatch, make, message):
    monkeypatch.setattr("gnuradio.mash.radios._blocks._open", None)
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("app", "flags"), [(tx, []), (measure, []), (sweep, []), (rx, ["--check"])]
)
def test_commands_that_need_a_fixed_gain_say_so(app, flags, capsys):
    try:
        code = app.main([*flags, "--gain=auto"])
    except SystemExit as leaving:
        code = leaving.code
    assert code == 2 and "fixed gain" in capsys.readouterr().err


@pytest.mark.slow
def test_a_link_outlasts_a_jammer_that_would_clip(lab):
    rate, both = 250e3, ["--key-file=link.key", "-f2.45G", "-r250k", "--radio=uhd", "--args"]
    jammer = {"jammer": "barrage", "jsr_db": 35, "jammer_interval": 2, "jammer_duration": 1}
    device = virtual_device("uhd", lab.air, personality="b210")
    transmitter = lab.start(BIN / "tx_mash.py", *both, device, "-g10", "--test-pattern")
    device = virtual_device("uhd", lab.air, personality="b210", **jammer)
    flags = ["--output=got", "--stats=stats.jsonl", "--stats-frames", "--stats-interval=0.1"]
    receiver = lab.start(
        BIN / "rx_mash.py", *both, device, "--gain=auto", "--max-carrier-offset=1k", *flags
    )

    def has_outlasted():
        """Some turn of the jammer: most of its code words and of those after it were decoded."""
        times = [each["sample"] / rate for each in records(lab, "frame") if each["authenticated"]]
        seconds = np.bincount(np.array(times, int), minlength=4) * 4608 / rate
        assert len(seconds) < 30
        return any(min(seconds[n : n + 2]) > 0.6 for n in range(2, len(seconds) - 1, 2))

    wait_until(has_outlasted, receiver, transmitter)
    receiver.terminate()
    assert receiver.wait(PATIENCE) == 0
    assert np.ptp([each["gain_db"] for each in records(lab, "status")]) > 20
    said = receiver.log.read_text()
    assert " dB  packets" in said and "  gain " in said and "clipping on" not in said
