#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""How long measure_mash.py takes for 13 levels of 10 draws, on 1 s of 4 antennas."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from signals import KEY, RATE, RECEIVER, START_TIME, through_air, transmission

PACKETS, LEVELS, DRAWS = 290, 13, 10
# name: the scheme, the SNR, and the flags of the jammer
CASES = {
    "MASH, barrage": ("mash", 20, "barrage"),
    "MASH, barrage, SNR -3 dB": ("mash", -3, "barrage"),
    "MASH, barrage from 4 antennas": ("mash", 20, "barrage --jammer-antennas 4"),
    "MASH, pulses from 4 antennas": ("mash", 20, "pulsed --jammer-antennas 4"),
    "clear, barrage": ("clear", 20, "barrage"),
    "clear, barrage from 4 antennas": ("clear", 20, "barrage --jammer-antennas 4"),
    "clear, decoy": ("clear", 20, "decoy"),
}


def measure(folder: Path, scheme: str, snr_db: float, jammer: str) -> str:
    received = through_air(transmission(PACKETS, scheme=scheme), 4, jammer="none", snr_db=snr_db)
    np.ascontiguousarray(received.T).tofile(folder / "input")
    flags = (
        f"-k key -i input --format cf32_le -r {RATE} --antennas 4 --start-time {START_TIME} "
        f"--scheme {scheme} --add-jammer {jammer} --jsr 0:5:60 --draws {DRAWS} "
        "--report report.html --overwrite"
    )
    line = [sys.executable, str(RECEIVER.with_name("measure_mash.py")), *flags.split()]
    began = time.monotonic()
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=True)
    seconds = time.monotonic() - began
    losses = [float(row["per"]) for row in csv.DictReader(done.stdout.splitlines())]
    if len(losses) != LEVELS:
        raise RuntimeError(f"{len(losses)} levels were measured, not {LEVELS}")
    signal = LEVELS * DRAWS * received.shape[1] / RATE
    return f"{np.mean(losses):.0%} | {seconds:.0f} | {signal / seconds:.1f}"


def main() -> None:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    print("| Case | Packets lost | Seconds | Signal ÷ time |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        KEY.save(Path(scratch) / "key")
        for name, case in CASES.items():
            print(f"| {name} | {measure(Path(scratch), *case)} |", flush=True)


if __name__ == "__main__":
    main()
