# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmissions and channels that the link's benchmarks share."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import mash
from gnuradio.mash.mash_python import _link
from numpy.typing import NDArray

Samples = NDArray[np.complex64]

RECEIVER = Path(__file__).resolve().parents[1] / "apps" / "rx_mash.py"
KEY = mash.key.from_seed(1)
RATE = 2e6
START_TIME = 1_800_000_000.0
SLOT = mash.air_format.SLOT_SAMPLES
PACKET_BYTES = 250
PACKETS_PER_SECOND = 315
# Indoor echoes, and two ordinary radios.
FIELD = {
    "carrier_offset": 4e3,
    "clock_ppm": 2,
    "delay_spread": 100e-9,
    "skew": 0.5,
    "doppler": 1,
    "phase_noise": 1,
    "dc_offset_db": 0,
    "iq_image_db": -55,
    "adc_bits": 12,
}


def packets(count: int) -> list[bytes]:
    generator = np.random.default_rng(0)
    return [generator.bytes(PACKET_BYTES) for _ in range(count)]


@functools.cache
def transmission(count: int, **options: Any) -> Samples:
    """The samples that carry `packets(count)`."""
    return _link.modulate(KEY, packets(count), RATE, START_TIME, run_id=1, **options)


def carrying(seconds: float, key: mash.key = KEY, **options: Any) -> tuple[Samples, int]:
    """A transmission that is full for so long, and the number of its packets."""
    bit_rate = options.get("bit_rate", 8 * PACKET_BYTES * PACKETS_PER_SECOND)
    count = round(seconds * bit_rate / (8 * PACKET_BYTES))
    return _link.modulate(key, packets(count), RATE, START_TIME, run_id=1, **options), count


def through_air(sent: Samples, antennas: int, **options: Any) -> Samples:
    """[antennas, samples], by default under a barrage 30 dB above the signal."""
    defaults = {"snr_db": 20, "jammer": "barrage", "jsr_db": 30, "seed": 1}
    model = mash.channel_model(antennas, RATE, start_time=START_TIME, **FIELD | defaults | options)
    return np.ascontiguousarray(model.process(sent, last=True))


def after_receiving(samples: Samples, thorough: bool = False, **options: Any) -> Any:
    """The receiver's core, once it has taken all of `samples` from a cold start."""
    receiver = _link.receiver([KEY], len(samples), RATE, START_TIME, **options)
    receiver.set_thorough(thorough)
    receiver.push(samples)
    receiver.finish()
    return receiver


def seconds_to_lock(samples: Samples, clock_error: float) -> float | None:
    """Of signal, for the receiver's core."""
    limit = max(1.0, abs(clock_error))
    start = START_TIME + clock_error
    receiver = _link.receiver([KEY], len(samples), RATE, start, max_time_error=limit)
    for first in range(0, samples.shape[1], SLOT):
        if receiver.status().links[0].locked:
            return first / RATE
        receiver.push(samples[:, first : first + SLOT])
    return None
