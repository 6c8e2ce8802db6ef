# SPDX-License-Identifier: GPL-3.0-or-later
"""The link from a cold start in rooms where all moves, and what it says of them."""

import collections
import statistics

import numpy as np
import pytest
from array_link import SLOT, START, delivered, opened, packets, receive, receiver, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link
from gnuradio.mash.sim import SCENES

SENT = packets(40)
# scene: a model that most of its frames need
NEEDS = {
    "walking": "motion",
    "running": "motion",
    "driving": "motion",
    "busy-band": "bursts",
    "pulses": "bursts",
    "compressed": "compression",
    "cheap-radio": "image",
    "long-echoes": "echoes",
    "all-at-once": "bursts",
}


def heard(scene, sent=None, **changes):
    model = mash.channel_model(**SCENES[scene] | {"seed": 1, "start_time": START} | changes)
    sent = transmit(SENT, lead_in=0.02) if sent is None else sent
    return np.ascontiguousarray(model.process(sent, last=True))


def median(frames, field):
    return statistics.median(getattr(frame, field) for frame in frames)


@pytest.mark.slow
@pytest.mark.parametrize(("scene", "model"), NEEDS.items())
def test_packets_arrive_by_the_model_that_the_scene_needs(scene, model):
    link = receive(heard(scene))
    arrived = delivered(link)
    assert set(arrived) <= set(SENT) and len(arrived) >= 38
    used = [model in frame.model.split("+") for frame in opened(link)]
    assert statistics.mean(used) > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("scene", ["running", "driving", "pulses"])
def test_the_fixed_filter_fails_there(scene):
    assert len(delivered(receive(heard(scene), fixed_filter=True))) < 30


HARDER = {
    "1000 Hz on 4 antennas": ("driving", {"path_doppler": 1000}),
    "100 Hz on 2 antennas": ("running", {"path_doppler": 100}),
    "two moving jammers on 8": ("driving", {"antennas": 8, "jammer_antennas": 2}),
    "pulses on one antenna": ("pulses", {"antennas": 1, "duty": 0.15}),
    "strong bursts that hide the jammer": (
        "office",
        {"interferers": [{"jsr_db": 20, "antennas": 2, "duty": 0.07}]},
    ),
    "a moving jammer on the sync word": ("running", {"jammer": "sync-only"}),
    "echoes that move": ("walking", {"delay_spread": 1.5e-6}),
    "deep compression": ("compressed", {"intercept_dbfs": -6}),
    "a walk with cheap clocks": ("walking", {"carrier_offset": -45e3, "clock_ppm": -45}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("scene", "changes"), HARDER.values(), ids=HARDER)
def test_harder_rooms_than_the_presets(scene, changes):
    assert len(delivered(receive(heard(scene, **changes)))) >= 36


def test_still_air_uses_the_fixed_filter_alone():
    frames = opened(receive(heard("office", antennas=4, path_doppler=0)))
    assert {(f.model, f.motion_hz, f.blanked, f.distortion_db) for f in frames} == {
        ("fixed", 0, 0, -150)
    }


@pytest.mark.slow
def test_the_findings_follow_the_room():
    slow, fast = (opened(receive(heard("driving", path_doppler=hz))) for hz in (150, 600))
    assert 40 < median(slow, "motion_hz") < 1.1 * 150 < median(fast, "motion_hz") < 600
    assert 0.1 < median(opened(receive(heard("pulses", duty=0.1))), "blanked") < 0.3
    mirrored = opened(receive(heard("office", iq_image_db=-25)))
    assert median(mirrored, "image_db") == pytest.approx(-25, abs=2)
    compressed = heard("compressed", intercept_dbfs=0, path_doppler=0)
    cubic = 2 * np.mean(np.mean(abs(compressed) ** 2, 1) ** 2)  # of Gaussian noise, over its power
    found = median(opened(receive(compressed)), "distortion_db")
    assert found == pytest.approx(10 * np.log10(cubic), abs=2.5)


@pytest.mark.slow
def test_the_models_follow_a_room_that_starts_to_move_and_stops():
    sent = transmit(packets(300), lead_in=0)
    model = mash.channel_model(**SCENES["driving"] | {"path_doppler": 0, "start_time": START})
    link, names = receiver(), []
    for part, doppler in zip(np.array_split(sent, 3), (0, 300, 0), strict=True):
        model.set_path_doppler(doppler)
        link.push(model.process(part))
        names.append(collections.Counter(f.model for f in opened(link)[-20:]).most_common(1)[0][0])
    link.finish()
    assert names == ["fixed", "motion", "fixed"]
    assert len(delivered(link)) >= 297


@pytest.mark.slow
def test_a_hard_room_decodes_alike_for_any_chunks_threads_and_scale():
    samples = heard("all-at-once")

    def reports(link):
        return [(f.slot, f.authenticated, f.model, f.sinr_db) for f in link.take_frames()]

    chunked = receiver(threads=3)
    for part in np.array_split(samples, 37, axis=1):
        chunked.push(part)
    chunked.finish()
    whole = reports(receive(samples))
    assert reports(chunked) == whole
    for scale in 2.0**-20, 2.0**30:
        scaled = reports(receive(samples * np.float32(scale)))
        assert [each[:3] for each in scaled] == [each[:3] for each in whole]


@pytest.mark.slow
@pytest.mark.parametrize("antennas", [2, 4, 8])
def test_a_frame_that_tempts_every_model_costs_bounded_work(antennas):
    # After a lock, one frame in three is replaced, so that the receiver never stops trying.
    sent = transmit(packets(30), lead_in=0)
    samples = heard("office", sent, antennas=antennas)
    worst = {"path_doppler": 3000, "delay_spread": 3e-6, "intercept_dbfs": -8, "iq_image_db": -15}
    hard = heard("all-at-once", sent, antennas=antennas, jammer_antennas=antennas // 2, **worst)
    link = receiver(antennas)
    link.push(samples[:, : 20 * SLOT + 200])
    costs = []
    for slot in range(20, 38):
        source = hard if slot % 3 == 0 else samples
        _link.start_profile()
        link.push(source[:, slot * SLOT + 200 : (slot + 1) * SLOT + 200])
        stages = _link.stop_profile()
        costs.append(sum(cost.flops for name, cost in stages.items() if name != "search"))
    assert sum(not frame.authenticated for frame in link.take_frames()) >= 5
    assert 100e6 < max(costs) < 8 * 120e6  # twice the limit in nuller.h, in operations
