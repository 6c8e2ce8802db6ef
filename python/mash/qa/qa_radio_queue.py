# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter behind a radio's queue, on a simulated clock."""

import itertools

import numpy as np
import pytest
from array_link import KEY, SLOT, START
from gnuradio import blocks, gr, mash
from gnuradio.mash.mash_python import _link

DEEPEST = 4_194_304  # a LimeSDR's


class Radio:
    """Takes samples at once until `depth` of them wait, and then at the pace of its own clock.

    `stall` is (second, length) of a pause of the host, and `step` the same of the wall clock.
    """

    def __init__(self, rate, depth, ppm=0, buffer=1, stall=(0, 0), step=(0, 0)):
        self.rate, self.depth, self.buffer = rate * (1 + ppm * 1e-6), depth, buffer
        self.stall, self.step = stall, step
        self.now = self.dry = 0.0  # true seconds, and those in which the queue was empty
        self.tx = mash.transmitter(KEY, rate, lead_in=0)
        self.tx.set_clock(self.clock)
        self.slots = 0

    def clock(self):
        """The transmitter asks once for each slot."""
        made = self.slots * SLOT
        self.slots += 1
        left = -((self.depth - made) // self.buffer) * self.buffer
        self.now = max(self.now, left / self.rate + self.dry if left > 0 else 0)
        if self.stall[1] and self.now > self.stall[0]:
            self.now, self.stall = self.now + self.stall[1], (0, 0)
        self.dry = max(self.dry, self.now - made / self.rate)
        return self.wall(self.now)

    def wall(self, seconds):
        return START + seconds + self.step[1] * (seconds > self.step[0])


def error_at_the_end(rate, seconds, depth, **habits):
    """How early the last frames are on the air by the wall clock, and the transmitter's status."""
    radio, kept = Radio(rate, depth, **habits), 40 * SLOT
    first = int(seconds * rate) - kept
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    radio.tx.set_min_output_buffer(0, 16 * SLOT)
    graph.connect(radio.tx, blocks.skiphead(8, first), blocks.head(8, kept), sink)
    graph.run()
    on_air = radio.wall(first / radio.rate + radio.dry)
    receiver = _link.receiver([KEY], 1, rate, on_air, max_carrier_offset=0)
    receiver.push(np.array([sink.data()]))
    receiver.finish()
    (link,) = receiver.status().links
    assert link.frames, "the signal is more than max_time_error off"
    return link.latest.time_offset_s, radio.tx.status()


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "ppm"), [(3600, 0), (900, 1500), (900, -1500)])
def test_an_hour_through_the_deepest_queue_keeps_time(seconds, ppm):
    """At a tenth of the rate, with a queue of the same 2.1 s. The drifts add up to 1.35 s."""
    error, status = error_at_the_end(200e3, seconds, DEEPEST // 10, ppm=ppm)
    assert -0.2 < error < 0.35
    assert status.radio_queue_s == pytest.approx(2.1, abs=0.05)
    assert (status.clock_steps > 0) == (ppm != 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("habits", "steps"),
    [
        ({}, 0),
        ({"buffer": 131_072}, 0),
        ({"stall": (5, 1.5)}, 0),
        ({"stall": (0.1, 1.5)}, 0),
        ({"stall": (5, 4)}, 1),
        ({"step": (5, 1.5)}, 1),
        ({"step": (5, 30)}, 2),
        ({"step": (5, -30)}, 1),
    ],
)
def test_only_what_moves_the_signal_is_corrected(habits, steps):
    error, status = error_at_the_end(2e6, 20, DEEPEST, **habits)
    assert abs(error) < 0.1
    assert status.clock_steps == steps


def one_packet_run(rate, stalls):
    """Its samples and the transmitter's status. The host pauses 0.16 s after each slot named."""
    slots = itertools.count()

    def clock():
        slot = next(slots)
        return START + slot * SLOT / rate + 0.16 * sum(slot >= each for each in stalls)

    tx, graph, sink = mash.transmitter(KEY, rate), gr.top_block(), blocks.vector_sink_c()
    tx.set_clock(clock)
    tx.send(b"only one")
    tx.close()
    graph.connect(tx, sink)
    graph.run()
    return np.array([sink.data() + [0] * 3 * SLOT]), tx.status()


@pytest.mark.slow
@pytest.mark.parametrize("slot", [1, 4, 8, 12, 16])
def test_a_stall_in_the_lead_in_costs_no_packet(slot):
    samples, status = one_packet_run(1e6, [slot])
    assert status.clock_steps == 1
    for offset in np.linspace(-0.7, 0.9, 9):
        receiver = _link.receiver([KEY], 1, 1e6, START + offset, max_carrier_offset=0)
        receiver.push(samples)  # and no finish(), whose last search a live receiver lacks
        assert receiver.status().links[0].packets == 1, offset


def test_a_host_that_stalls_all_the_time_still_sends():
    _, prompt = one_packet_run(1e6, [])
    _, slow = one_packet_run(1e6, range(1, 200))
    assert slow.packets == 1 and slow.clock_steps > 10
    assert slow.frames <= 2 * prompt.frames
