# SPDX-License-Identifier: GPL-3.0-or-later
"""The search: its pace follows what shows, and its threads change nothing."""

import numpy as np
import pytest
from array_link import RATE, SLOT, START, air, delivered, packets, receive, receiver, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link

SENT = packets(20)


def after_silence(slots, count=20, **options):
    start = START + slots * SLOT / RATE
    return np.pad(transmit(SENT[:count], start_time=start, **options), (slots * SLOT, 0))


def search_flops(samples):
    link = receiver(len(samples))
    _link.start_profile()
    link.push(samples)
    return _link.stop_profile()["search"].flops


@pytest.mark.slow
@pytest.mark.parametrize("mode", [{}, {"bit_rate": 150e3}], ids=["format 1", "format 2"])
@pytest.mark.usefixtures("vector_path")
def test_any_number_of_threads_finds_the_same(mode):
    samples = air(after_silence(30, **mode), snr_db=3, path_doppler=100, carrier_offset=-31e3)

    def frames(threads):
        link = receive(samples, threads=threads, start_time=START + 0.8)
        facts = ("slot", "sample", "authenticated", "sinr_db", "carrier_offset_hz", "model")
        return [[getattr(frame, name) for name in facts] for frame in link.take_frames()]

    alone = frames(1)
    assert len(alone) > 10 and frames(2) == frames(5) == alone


def test_noise_is_searched_with_less_work_than_symbols():
    """Until two sweeps have shown that they are another key's."""
    foreign = transmit(packets(30), key=mash.key.from_seed(2))
    assert search_flops(air(0 * foreign)) < 0.5 * search_flops(air(foreign))


@pytest.mark.slow
@pytest.mark.parametrize(("antennas", "snr_db"), [(1, -1), (2, 0), (4, -5), (8, -8), (16, -11)])
@pytest.mark.parametrize("silence", [101, 110, 123])
def test_a_short_weak_run_wakes_a_resting_search(antennas, snr_db, silence):
    """It has ended before the input's last windows, which get a whole sweep."""
    sent = np.pad(after_silence(silence, 4, modulation="bpsk"), (0, 40 * SLOT))
    quiet = {"jammer": "none", "delay_spread": 0} if antennas == 1 else {}
    samples = air(sent, antennas, snr_db=snr_db, **quiet)
    link = receive(samples, start_time=START + 0.9)
    frames = link.take_frames()
    assert {*range(silence, silence + 16)} <= {round(frame.sample / SLOT) for frame in frames}
    # The search has missed no slot. At the code's threshold one may fail, and cost a packet.
    failed = sum(not frame.authenticated for frame in frames)
    assert failed <= 1 and len(delivered(link)) == 4 - failed
