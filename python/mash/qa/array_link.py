# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's core on arrays: what the blocks run, without a scheduler."""

import numpy as np
from gnuradio import mash
from gnuradio.mash.mash_python import _link

KEY = mash.key.from_seed(1)
START = 1.8e9
RATE = 2e6
SLOT = mash.air_format.SLOT_SAMPLES
FIELD = {
    "snr_db": 14,
    "jammer": "barrage",
    "delay_spread": 100e-9,
    "skew": 0.5,
    "carrier_offset": 4300,
    "clock_ppm": 2,
    "dc_offset_db": 0,
    "seed": 3,
}


def packets(count, size=250, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.bytes(size) for _ in range(count)]


def transmit(sent, key=KEY, **options):
    return _link.modulate(key, sent, **({"start_time": START, "run_id": 7} | options))


def air(samples, antennas=4, **options):
    model = mash.channel_model(antennas, **(FIELD | {"start_time": START} | options))
    return np.ascontiguousarray(model.process(samples, last=True))


def receiver(antennas=4, key=KEY, **options):
    return _link.receiver([key], antennas, **({"start_time": START} | options))


def receive(samples, **options):
    """A receiver that has been through all of [antennas, count]."""
    link = receiver(len(samples), **options)
    link.push(samples)
    link.finish()
    return link


def delivered(link):
    return [packet.bytes for packet in link.take_packets()]


def opened(link):
    return [frame for frame in link.take_frames() if frame.authenticated]
