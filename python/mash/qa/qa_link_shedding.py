# SPDX-License-Identifier: GPL-3.0-or-later
"""A live receiver that falls behind. The hosts are simulated, or slowed down, and none is timed."""

import time

import numpy as np
import pmt
import pytest
from apps_support import Apps, encode, records
from array_link import KEY, RATE, SLOT, START, air, delivered, packets, receiver, transmit
from gnuradio import blocks, gr, mash
from gnuradio.mash.link.delivery import Delivery
from gnuradio.mash.recordings.adapters import BUFFER_SAMPLES

STEP = 4 * SLOT
INPUT_LOAD = 0.2
MOVING = {"antennas": 4, "snr_db": 20, "path_doppler": 300}


def on_host(samples, load, stall_s=0.0):
    """The receiver, and the most seconds that a sample waited. `load(seconds)` is of all the work.

    A frame that is skipped costs only its input, and one that is hurried as much as any other.
    """
    link, clock, longest = receiver(len(samples)), 0.0, 0.0
    shed = 0
    for first in range(0, samples.shape[1], STEP):
        piece = np.ascontiguousarray(samples[:, first : first + STEP])
        count, arrival = piece.shape[1], (first + piece.shape[1]) / RATE
        link.push(piece)
        status = link.status()
        before, shed = shed, np.array([status.frames_shed, STEP // SLOT * status.searches_shed])
        skipped = (shed - before)[0 if status.links[0].locked else 1]
        share = max(1 - skipped * SLOT / count, 0)
        busy = count / RATE * (INPUT_LOAD + share * (load(arrival) - INPUT_LOAD))
        busy += stall_s * (first == 50 * STEP)
        began, clock = clock, max(clock, arrival) + busy
        longest = max(longest, clock - arrival)
        backlog = min((clock - arrival) * RATE / BUFFER_SAMPLES, 1)
        link.note_pace(count, busy, clock - began, backlog)
    link.finish()
    return link, longest


def has_shed(status):
    return bool(status.frames_hurried or status.frames_shed or status.searches_shed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "share", "most_wait_s", "mode", "scene"),
    [
        (500, 0.38, 0.16, {}, MOVING),
        (500, 0.38, 0.16, {}, MOVING | {"clock_ppm": 45}),
        (3000, 0.38, 0.16, {"bit_rate": 4e6}, {"snr_db": 25}),
        # Packets span code words, and it sheds only whole ones: two in a row leave it 0.3 s behind.
        (40, 0.07, 0.33, {"bit_rate": 20e3}, {"antennas": 1, "jammer": "none", "snr_db": -14}),
    ],
    ids=["moving", "drifting", "fastest", "slowest"],
)
def test_at_twice_its_rate_it_keeps_up_and_keeps_its_lock(count, share, most_wait_s, mode, scene):
    sent = packets(count)
    link, longest = on_host(air(transmit(sent, **mode), **scene), lambda _: 2)
    got, status = delivered(link), link.status()
    assert status.links[0].locks == 1 and status.frames_shed > 0
    assert len(got) > share * count and set(got) <= set(sent)
    assert set(got) & set(sent[-count // 5 :])
    assert longest < most_wait_s  # it would be 1.5 s or more without shedding


@pytest.mark.slow
def test_the_costliest_work_goes_first_and_comes_back():
    sent = packets(900)
    samples = air(transmit(sent), **MOVING)
    link, _ = on_host(samples, lambda seconds: 1.05 if 0.5 < seconds < 1.1 else 0.5)
    status = link.status()
    assert status.frames_hurried > 0 and status.frames_shed == 0 and not status.shedding
    assert len(delivered(link)) > 0.99 * len(sent)


@pytest.mark.slow
@pytest.mark.parametrize(("load", "stall_s"), [(0.85, 0), (0.5, 0.3)])
def test_one_that_keeps_up_sheds_nothing_even_after_a_stall(load, stall_s):
    sent = packets(250)
    link, _ = on_host(air(transmit(sent), **MOVING), lambda _: load, stall_s)
    assert delivered(link) == sent and not has_shed(link.status())


def test_a_search_that_is_too_slow_still_locks():
    sent = packets(300)
    samples = air(np.pad(transmit(sent, start_time=START + 0.5), (round(0.5 * RATE), 0)))
    link, longest = on_host(samples, lambda _: 2)
    assert link.status().searches_shed > 0 and len(delivered(link)) > 50 and longest < 0.16


@pytest.mark.slow
@pytest.mark.parametrize("is_live", [True, False])
def test_only_a_block_without_a_start_time_sheds(is_live):
    sent = packets(80)
    rx = mash.receiver([KEY], RATE, 1, start_time=None if is_live else START, max_time_error=5)
    rx.on_frame(lambda _: time.sleep(2 * SLOT / RATE))
    top, store = gr.top_block(), blocks.message_debug()
    source = blocks.vector_source_c(air(transmit(sent), 1, jammer="none")[0])
    top.connect(source, rx)
    top.msg_connect(rx, "stats", store, "store")
    began = time.time()
    rx.set_clock(lambda: START + time.time() - began)
    top.run()
    reports = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
    assert has_shed(rx.status()) == any(each["shedding"] for each in reports) == is_live
    assert is_live or rx.status().links[0].packets == len(sent)


@pytest.mark.slow
def test_the_app_says_that_it_sheds(tmp_path, monkeypatch, capfd):
    apps = Apps(tmp_path, monkeypatch, capfd)
    monkeypatch.setattr(Delivery, "measure", lambda *_: time.sleep(3 * SLOT / RATE))
    sent, start = packets(300), time.time()
    samples = air(transmit(sent, start_time=start), 1, jammer="none")
    (tmp_path / "in").write_bytes(encode(samples))
    flags = f"-i in --format cf32_le -r {RATE} --antennas 1 --max-time-error 10 --overwrite".split()

    live = apps.rx(*flags, "--stats", "stats", "--start-time", "now")
    (summary,) = records("stats", "summary")
    assert "is shedding work" in live.stderr and "to keep up, the receiver skipped" in live.stderr
    assert "SHEDDING" in live.stderr and summary["frames_shed"] > 0 and summary["packets"] > 0

    stored = apps.rx(*flags, "--stats", "stats", "--start-time", start)
    (summary,) = records("stats", "summary")
    assert stored.data == b"".join(sent) and "shed" not in stored.stderr.lower()
    assert not (summary["shedding"] or summary["frames_hurried"] or summary["frames_shed"])
