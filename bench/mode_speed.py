# SPDX-License-Identifier: GPL-3.0-or-later
"""Format 2: the speed of each mode, and the time that the slowest takes to lock."""

import statistics
import time

from app_runs import Figures
from gnuradio.mash.mash_python import _link, link_mode
from signals import (
    KEY,
    PACKET_BYTES,
    RATE,
    START_TIME,
    Samples,
    carrying,
    seconds_to_lock,
    through_air,
)

SECONDS, WORDS = 0.6, 15  # of payload, whichever is longer
AMPLE_SNR_DB, THIN_MARGIN_DB = 25, 0.5
FAINT_SNR_DB = -14.4  # 3 dB above the slowest mode's threshold
LOCK_SECONDS, LOCK_DRAWS = 4, 6


def decoded(sent: Samples, snr_db: float) -> Figures:
    """From a cold start, on 4 antennas under a barrage, by the receiver's core on one thread."""
    samples = through_air(sent, 4, snr_db=snr_db, doppler=0)
    receiver = _link.receiver([KEY], 4, RATE, START_TIME)
    _link.start_profile()
    began = time.process_time()
    receiver.push(samples)
    receiver.finish()
    seconds = time.process_time() - began
    decoding_s = _link.stop_profile()["error correction"].seconds
    count = len(receiver.take_packets())
    return {
        "snr_db": snr_db,
        "margin_db": statistics.median(frame.margin_db for frame in receiver.take_frames()),
        "real_time": samples.shape[1] / RATE / seconds,
        "packets": count,
        "ldpc_bits_per_s": 8 * PACKET_BYTES * count / decoding_s,
    }


def of_modes(modes: list[link_mode]) -> list[Figures]:
    """Each mode with margin to spare, and with next to none.

    The fastest goes first, and each mode's margins tell the next at which SNR its own is thin.
    """
    rows, loss_db = [], 0.0
    for mode in reversed(modes):
        sent, count = carrying(max(SECONDS, WORDS * mode.word_time), bit_rate=mode.bit_rate)
        ample = decoded(sent, AMPLE_SNR_DB)
        guess_db = AMPLE_SNR_DB - ample["margin_db"] + THIN_MARGIN_DB
        for _ in range(3):
            thin = decoded(sent, guess_db + loss_db)
            loss_db += (miss_db := THIN_MARGIN_DB - thin["margin_db"])
            if abs(miss_db) < 0.25:
                break
        facts = {"number": mode.number, "bit_rate": mode.bit_rate, "packets_sent": count}
        rows.append({**facts, "ample": ample, "thin": thin})
    return rows[::-1]


def faint_lock_times() -> list[float | None]:
    """Seconds of signal until the search of a pipe or a radio locks, on one antenna in noise.

    The clocks are 0.5 s apart and the carriers 40 kHz, with each pair of signs in turn.
    """
    sent, _ = carrying(LOCK_SECONDS, bit_rate=20e3)

    def seconds(seed: int) -> float | None:
        air = {"snr_db": FAINT_SNR_DB, "jammer": "none", "delay_spread": 0, "doppler": 0}
        offsets = {"carrier_offset": 40e3 * (-1) ** seed, "delay": 777.3 * seed}
        samples = through_air(sent, 1, seed=seed, **air, **offsets)
        return seconds_to_lock(samples, 0.5 * (-1) ** (seed // 2))

    return [*map(seconds, range(LOCK_DRAWS))]
