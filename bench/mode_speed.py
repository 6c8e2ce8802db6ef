# SPDX-License-Identifier: GPL-3.0-or-later
"""Format 2: the speed of each mode, and the time that the slowest takes to lock."""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.mash.mash_python import _link
from signals import (
    KEY,
    PACKET_BYTES,
    RATE,
    RECEIVER,
    START_TIME,
    Samples,
    through_air,
    transmission,
)

SECONDS, WORDS = 0.6, 15  # of payload, whichever is longer
AMPLE_SNR_DB, THIN_MARGIN_DB = 25, 0.5
FAINT_SNR_DB = -14.4  # 3 dB above the slowest mode's threshold
LOCK_SECONDS, LOCK_DRAWS = 10, 6

Figures = dict[str, Any]


def carrying(bit_rate: float, seconds: float) -> tuple[Samples, int]:
    count = round(seconds * bit_rate / (8 * PACKET_BYTES))
    return transmission.__wrapped__(count, bit_rate=bit_rate), count


def decoded(sent: Samples, snr_db: float) -> Figures:
    """From a cold start, on 4 antennas under a barrage, by the receiver's core on one thread."""
    samples = through_air(sent, 4, snr_db=snr_db, doppler=0)
    receiver = _link.receiver([KEY], 4, RATE, START_TIME)
    began = time.process_time()
    receiver.push(samples)
    receiver.finish()
    seconds = time.process_time() - began
    return {
        "snr_db": snr_db,
        "margin_db": statistics.median(frame.margin_db for frame in receiver.take_frames()),
        "real_time": samples.shape[1] / RATE / seconds,
        "packets": len(receiver.take_packets()),
    }


def of_modes(modes: list[Any]) -> list[Figures]:
    """Each mode with margin to spare, and with next to none.

    The fastest goes first, and each mode's margins tell the next at which SNR its own is thin.
    """
    rows, loss_db = [], 0.0
    for mode in reversed(modes):
        sent, count = carrying(mode.bit_rate, max(SECONDS, WORDS * mode.word_time))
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


def faint_lock_times(folder: Path) -> list[float | None]:
    """Seconds of signal until rx_mash.py locks on standard input, on one antenna in noise.

    The clocks are 0.5 s apart and the carriers 40 kHz, with each pair of signs in turn.
    """
    sent, _ = carrying(20e3, LOCK_SECONDS)
    key, stats = folder / "faint.key", folder / "faint.stats"
    KEY.save(key)

    def seconds(seed: int) -> float | None:
        air = {"snr_db": FAINT_SNR_DB, "jammer": "none", "delay_spread": 0, "doppler": 0}
        offsets = {"carrier_offset": 40e3 * (-1) ** seed, "delay": 777.3 * seed}
        samples = through_air(sent, 1, seed=seed, **air, **offsets)
        start = START_TIME + 0.5 * (-1) ** (seed // 2)
        flags = f"-i - --format cf32_le -r {RATE} --antennas 1 --start-time {start} -q -o -"
        line: list[Any] = [sys.executable, RECEIVER, *flags.split(), "-k", key, "--overwrite"]
        line += ["--stats", stats, "--stats-interval", "0.05"]
        subprocess.run(line, input=np.ravel(samples).tobytes(), capture_output=True, check=False)
        records = map(json.loads, stats.read_text().splitlines())
        return next((each["time_s"] for each in records if each.get("locked")), None)

    return [*map(seconds, range(LOCK_DRAWS))]
