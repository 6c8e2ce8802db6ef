# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of the radio code that need no driver, and what only a real USRP would show."""

import warnings
from fractions import Fraction
from unittest import mock

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.mash.diagnosis.excerpts import LENGTH, Excerpts
from gnuradio.mash.link import SenderSettings
from gnuradio.mash.mash_python import _radios
from gnuradio.mash.radios import RadioSettings, _device, _overflows, _slips, _uhd
from gnuradio.mash.streams import relay, resampling

uhd = _uhd.uhd


def ratio_of(radio_rate, link_rate):
    return resampling.resampling_ratio(radio_rate, link_rate, "the radio", "--samp-rate")


@pytest.mark.parametrize(
    ("radio_rate", "link_rate", "ratio"),
    [
        (2e6, 2e6, 1),
        (2000000.0099, 2e6, 1),
        (200e6 / 67, 3e6, Fraction(201, 200)),
        (2.048e6, 2e6, Fraction(125, 128)),
        (10e6, 250e3, Fraction(1, 40)),
    ],
)
def test_the_rates_of_real_radios_are_bridged(radio_rate, link_rate, ratio):
    assert ratio_of(radio_rate, link_rate) == ratio


@pytest.mark.parametrize("radio_rate", [0, float("nan"), 1.4e6, 3e9])
def test_a_rate_that_cannot_be_bridged_is_refused(radio_rate):
    with pytest.raises(ValueError, match="cannot be resampled to --samp-rate 2000000"):
        ratio_of(radio_rate, 2e6)


def time_tag(offset, seconds):
    value = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
    return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value))


def resample(samples, tags, radio_rate, link_rate):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    resampler = resampling.Resampler(1, radio_rate, link_rate, ratio_of(radio_rate, link_rate))
    graph.connect(blocks.vector_source_c(samples, tags=tags), resampler, sink)
    graph.run()
    return np.array(sink.data()), [(t.offset, sum(pmt.to_python(t.value))) for t in sink.tags()]


@pytest.mark.parametrize("radio_rate", [2.5e6, 200e6 / 101, 2.048e6, 1.536e6, 2000040, 3000031])
def test_time_tags_name_the_samples_that_they_are_on_after_resampling(radio_rate):
    # A tone's phase is a clock, against which each tag can be read.
    link_rate, tone = 2e6, 100e3
    kept = np.r_[0:5003, 6000:13001, 13778:20000]
    tags = [time_tag(n, 7 + kept[n] / radio_rate) for n in (0, 5003, 12004)]
    samples = np.exp(2j * np.pi * tone * kept / radio_rate)
    output, times = resample(samples, tags, radio_rate, link_rate)
    assert len(times) == 3
    errors = [
        output[offset + 500] / np.exp(2j * np.pi * tone * (time - 7 + 500 / link_rate))
        for offset, time in times
    ]
    in_samples = np.angle(np.divide(errors, errors[0])) / (2 * np.pi * tone) * link_rate
    assert np.abs(in_samples).max() < 0.01


def test_a_slightly_wrong_rate_does_not_grow_into_a_false_gap():
    radio_rate, lost = 2e6 * (1 + 5e-7), 10**9
    tags = [time_tag(0, 1.0), time_tag(100, 1 + (100 + lost) / radio_rate)]
    _, times = resample(np.zeros(200), tags, radio_rate, 2e6)
    assert (times[1][1] - times[0][1]) * 2e6 == pytest.approx(100 + lost, abs=0.01)


@pytest.mark.parametrize(
    ("tone", "low_db", "high_db"), [(0.78e6, -0.01, 0.01), (1.02e6, -200, -78)]
)
def test_the_resampler_passes_the_band_and_lets_nothing_alias(tone, low_db, high_db):
    output, _ = resample(np.exp(2j * np.pi * tone / 2.5e6 * np.arange(5000)), [], 2.5e6, 2e6)
    assert low_db < 10 * np.log10(np.mean(np.abs(output[200:]) ** 2)) < high_db


@pytest.mark.parametrize(
    ("slips", "bridged", "clock_ppm"),
    [([], 0, 0), ([], 0, 100), ([], 0, -100), ([3, 7.2], 0, 0), ([], 1.5, 0), ([2], 1.5, 0)],
)
def test_a_stream_that_slips_for_good_has_lost_samples(slips, bridged, clock_ppm):
    due = np.arange(0, 10, 0.004)
    jitter = np.random.default_rng(1).exponential(0.005, len(due))
    times = due * (1 + clock_ppm * 1e-6) + jitter + 0.05 * np.searchsorted(slips, due)
    times += np.interp(due, [4, 5, 6, 9], [0, bridged, bridged, 0])
    watch = _slips.Slips(1e6)
    for now in [*np.maximum.accumulate(times), times[-1] + 1]:
        watch.add(4000, now)
    assert watch.count == len(slips)


@pytest.mark.parametrize(
    ("pause", "restarts", "count"), [(0.011, True, 0), (0.011, False, 1), (0.009, False, 0)]
)
def test_a_pause_of_over_10_ms_is_a_slip_unless_it_was_a_restart(pause, restarts, count):
    watch = _slips.Slips(1e6)
    for step in range(1000):
        if step == 500 and restarts:
            watch.restart()
        watch.add(4000, 0.004 * step + pause * (step >= 500))
    assert watch.count == count


@pytest.mark.parametrize(
    ("lags", "counts_losses", "waited"),
    [
        ([0, 2, 1, 0], True, [0, 1.5, 0.5, 0]),  # a stall, which the host makes up for
        ([0, 2, 1, 0], False, [0, 1.5, 0.5, 0]),
        ([0, 2, 2, 2], True, [0, 2, 2, 2]),  # a full queue
        ([0, 2, 2, 2], False, [0, 0, 0, 0]),  # a loss
    ],
)
def test_a_lag_is_a_backlog_unless_it_may_be_a_loss(lags, counts_losses, waited):
    """The lags are those at 2, 4, 6 and 8 s, and no sample comes between the first two."""
    backlog, now = _radios.backlog(), np.r_[0:2:0.01, 4:10:0.01]
    lag = np.interp(now, [2, 4, 6, 8], lags) + np.random.default_rng(1).exponential(0.004, len(now))
    found = [backlog.after(*each, counts_losses) for each in zip(now - lag, now, strict=True)]
    assert np.interp([1, 5, 7, 9], now, found) == pytest.approx(waited, abs=0.03)


@pytest.mark.parametrize("clock_ppm", [-150, 150])
def test_a_days_drift_is_no_backlog(clock_ppm):
    backlog = _radios.backlog()
    found = [backlog.after(now * (1 + clock_ppm * 1e-6), now, True) for now in range(0, 86400, 9)]
    assert max(found) < 1e-6


def test_a_driver_without_tags_still_has_its_overflows_counted_and_its_tuning_told(monkeypatch):
    """As gr-soapy before GNU Radio 3.10.5, which is untagged though the radio has a time."""
    clock, block = mock.Mock(), mock.Mock(has_hardware_time=lambda: True)
    monkeypatch.setattr(_overflows, "time", clock)

    class Paced(_overflows.OverflowWatch):
        def restate(self, count):
            seconds = (self.nitems_read(0) + count) / 1e4
            clock.monotonic.return_value = seconds + 0.5 * (seconds > 10)
            super().restate(count)

    watch = Paced(_device.Device(block, 1e4), 1, 915e6)
    watch.set_max_noutput_items(8192)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.null_source(8), blocks.head(8, 200_000), watch, sink)
    graph.run()
    assert watch.untimed == 1
    tags = {pmt.to_python(tag.key): (tag.offset, pmt.to_python(tag.value)) for tag in sink.tags()}
    assert tags == {"rx_freq": (0, 915e6), "rx_rate": (0, 1e4)}


def test_the_search_for_faults_follows_a_radios_latest_date():
    dates = {0: 1000.0, LENGTH + 500: 1005.0}  # with seconds lost between, which no stamp shows
    wall_time = pmt.intern("wall_time")
    tags = [gr.python_to_tag((n, wall_time, pmt.from_double(t))) for n, t in dates.items()]
    times, radio = [], mock.Mock(samp_rate=1e6, antennas=1, start_time=None)
    excerpts = Excerpts(radio, lambda _, time: times.append(time) or LENGTH)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c([0] * 2 * LENGTH, tags=tags), excerpts.sink)
    graph.run()
    assert times == pytest.approx([1000, 1005 - 500e-6], abs=1e-6)


def mock_usrp(boards=1, dsp_reach=50e6, locked=True):
    usrp, tuned = mock.Mock(), {}

    def tune(request, port):
        manual = request.dsp_freq_policy == uhd.tune_request.POLICY_MANUAL
        shift = request.dsp_freq if manual else request.rf_freq - request.target_freq
        shift = min(shift, dsp_reach)
        tuned[port] = request.rf_freq - shift
        return mock.Mock(target_rf_freq=request.rf_freq, actual_dsp_freq=shift)

    usrp.set_center_freq.side_effect = tune
    usrp.get_center_freq.side_effect = tuned.get
    usrp.get_clock_rate.return_value = 200e6
    usrp.get_num_mboards.return_value = boards
    usrp.get_freq_range.return_value = mock.Mock(start=lambda: 10e6, stop=lambda: 6e9)
    usrp.get_gain_range.return_value = mock.Mock(start=lambda: 0, stop=lambda: 90)
    usrp.get_time_now.return_value = uhd.time_spec(5.0)
    usrp.get_clock_sources.return_value = ["internal", "external"]
    usrp.get_time_sources.return_value = ["internal", "external"]
    usrp.get_mboard_sensor_names.return_value = ["ref_locked"]
    usrp.get_mboard_sensor.return_value.to_bool.return_value = locked
    usrp.get_sensor_names.return_value = ["lo_locked"]
    return usrp


@pytest.fixture
def configure(monkeypatch):
    monkeypatch.setattr(_uhd, "_COMMAND_DELAY", 0.01)
    monkeypatch.setattr(_uhd, "_LOCK_TIMEOUT", 0.01)

    def run(usrp, **settings):
        _uhd.configure(usrp, RadioSettings("uhd", 2e6, 2.45e9, channels=range(4), **settings))
        return [call[0] for call in usrp.method_calls if call[0].startswith(("set", "clear"))]

    return run


def test_two_motherboards_share_a_time_and_tune_at_one_instant(configure):
    usrp = mock_usrp(boards=2)
    calls = configure(usrp, clock_source="external", time_source="external", gain=[1, 2, 3, 4])
    assert calls == [
        *["set_clock_source", "set_time_source"] * 2,
        "set_samp_rate",
        "set_time_unknown_pps",
        *["set_center_freq"] * 4,
        *["set_command_time"] * 2,
        *["set_center_freq"] * 4,
        *["clear_command_time"] * 2,
        *["set_gain"] * 4,
    ]
    due = [call.args[0].get_real_secs() for call in usrp.set_command_time.call_args_list]
    assert due[0] == due[1] > 5
    assert usrp.set_center_freq.call_args.args[0].rf_freq == 2.45e9 + 1.2e6
    assert [call.args for call in usrp.set_gain.call_args_list] == [(1, 0), (2, 1), (3, 2), (4, 3)]


def test_channels_that_borrow_an_lo_copy_its_tuning(configure):
    usrp, sources = mock_usrp(), ["external", "external", "internal", "companion"]
    calls = configure(usrp, lo_source=sources, lo_export=[False, False, True, False])
    assert "set_time_unknown_pps" not in calls
    assert [call.args[1] for call in usrp.get_sensor.call_args_list] == [2, 3]
    assert [call.args[0] for call in usrp.set_lo_source.call_args_list] == sources
    assert mock.call(True, uhd.ALL_LOS, 2) in usrp.set_lo_export_enabled.call_args_list
    assert usrp.set_center_freq.call_args_list[0].args[1] == 2
    request = usrp.set_center_freq.call_args.args[0]
    assert (request.dsp_freq_policy, request.dsp_freq) == (uhd.tune_request.POLICY_MANUAL, 1.2e6)


def test_only_the_default_lo_offset_gives_way(configure):
    usrp = mock_usrp(dsp_reach=1e6)
    configure(usrp)
    assert usrp.get_center_freq(3) == 2.45e9
    assert usrp.set_center_freq.call_args.args[0].rf_freq == 2.45e9 + 0.8e6
    with pytest.raises(ValueError, match="tuned to 2450200000 Hz.*smaller lo_offset"):
        configure(usrp, lo_offset=1.2e6)


def test_a_missing_reference_is_an_error(configure):
    with pytest.raises(ValueError, match="does not lock to clock_source external"):
        configure(mock_usrp(locked=False), clock_source="external")


@pytest.mark.parametrize(
    ("host_time", "start", "warns"),
    [(1005.9, 1007, False), (1005.3, 1007, False), (1006.18, 1007, True), (1006.22, 1008, True)],
)
def test_a_schedule_is_a_whole_second_of_the_radio_and_the_host(host_time, start, warns):
    usrp, settings = mock_usrp(), RadioSettings("uhd", 2e6, 2.45e9, time_source="gpsdo")
    usrp.get_time_now.return_value = uhd.time_spec(5.7)
    clock = mock.patch.object(_uhd, "time", mock.Mock(time=lambda: host_time))
    with clock, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert _uhd.schedule(usrp, settings) == start
    assert usrp.set_start_time.call_args.args[0].get_real_secs() == 7
    assert len(said) == warns


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({}, "give time_source external or gpsdo, or sync pps"),
        ({"time_source": "external", "sync": "default"}, "give sync pps"),
    ],
)
def test_a_schedule_needs_a_time_that_was_set_on_a_pps(settings, remedy):
    with pytest.raises(ValueError, match=remedy):
        _uhd.schedule(mock_usrp(), RadioSettings("uhd", 2e6, 2.45e9, **settings))


def test_a_link_sends_on_one_channel():
    with pytest.raises(ValueError, match="one antenna: give channels a single number"):
        SenderSettings("link.key", RadioSettings("uhd", 2e6, 2.45e9, channels=(0, 1), gain=[0]))


@pytest.mark.parametrize("count", [1, 100_003])
def test_a_relay_holds_no_sample_back_and_is_never_offered_small_steps(count):
    offered = []

    class Plain(relay.Relay):
        def restate(self, _count):
            pass

        def forecast(self, produced, ports):
            offered.append(produced)
            return super().forecast(produced, ports)

    graph, block, sink = gr.top_block(), Plain("plain", 1), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(np.arange(count, dtype=complex)), block, sink)
    graph.run()
    assert np.array_equal(sink.data(), np.arange(count))
    assert min(offered) >= 4096  # a plain block is asked about every power of two, down to 1
