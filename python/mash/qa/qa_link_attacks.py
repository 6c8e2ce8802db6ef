# SPDX-License-Identifier: GPL-3.0-or-later
"""The link against every jammer, and the simple baselines. qa_clear.py has the fair one."""

import functools

import numpy as np
import pytest
from gnuradio import blocks, gr, mash
from simulated_link import send


@functools.cache
def other_transmitter():
    """What a MASH transmitter with another key sends."""
    transmitter = mash.transmitter(mash.key.from_seed(99), 2e6, start_time=0.0)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(transmitter, blocks.head(8, 50 * mash.air_format.SLOT_SAMPLES), sink)
    top.run()
    return np.array(sink.data())


@pytest.mark.slow
@pytest.mark.parametrize("jammer", [kind for kind in mash.jammer_kinds() if kind != "recorded"])
def test_no_jammer_costs_a_packet(jammer):
    assert send(jammer=jammer, snr_db=18).share == 1


@pytest.mark.parametrize("delay", [1, 7, 200, 3000])
def test_a_louder_repeater_at_any_delay(delay):
    assert send(jammer="repeater", jsr_db=20, repeater_delay=delay).share == 1


@pytest.mark.parametrize("frames", [13, 60])
def test_a_louder_replay_of_earlier_frames(frames):
    assert send(60, jammer="replay", jsr_db=20, replay_frames=frames).share == 1


def test_a_replay_that_fills_in_for_a_faded_user_repeats_no_packet():
    """`send` fails on a repeat. While the user is faded, the old frames are all there is."""
    fades = {"fade_interval": 0.2, "fade_duration": 0.1, "fade_depth_db": 60}
    assert send(100, jammer="replay", jsr_db=10, replay_frames=30, **fades).share >= 0.5


def test_a_louder_transmitter_with_another_key():
    assert send(jammer="recorded", waveform=other_transmitter(), jsr_db=20).share == 1


def test_that_transmitter_alone_delivers_nothing():
    result = send(5, jammer="recorded", waveform=other_transmitter(), jsr_db=0, user_gain_db=-120)
    assert result.status.links[0].frames == result.share == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "jammer", "share"),
    [
        ("unmitigated", "none", 1),
        ("unmitigated", "barrage", 0),
        ("unmitigated", "data", 0),
        ("silent-slots", "none", 1),
        ("silent-slots", "barrage", 1),
        ("silent-slots", "data", 0),
    ],
)
def test_the_simple_baselines_work_until_a_jammer_outwits_them(scheme, jammer, share):
    assert send(20, scheme=scheme, jammer=jammer, dc_offset_db=None).share == share


@pytest.mark.parametrize(
    "defeat",
    [
        {"antennas": 2, "jammer_antennas": 2},
        {"user_matrix": np.ones((4, 1)), "jammer_matrix": np.ones((4, 1)), "delay_spread": 0},
        {"adc_headroom_db": -20},
    ],
    ids=["as many jammer antennas", "the user's own direction", "a saturated ADC"],
)
def test_what_defeats_mash_delivers_nothing_wrong(defeat):
    assert send(5, doppler=0, **defeat).share == 0
