# SPDX-License-Identifier: GPL-3.0-or-later
"""CPU time and memory of rx_mash.py on a mock KrakenSDR, at the firmware's defaults."""

import importlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio import mash
from gnuradio.mash.mash_python import _link

ROOT = Path(__file__).resolve().parents[1]
RATE, FRAME, BUFFER, FRAMES = 2_400_000, 2**20, 2**18, 24
PACKETS = 3900  # as many as fit
PREPARATION_SECONDS = 25


def cpu_seconds(process: int) -> float:
    user, system = Path(f"/proc/{process}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def sleep_until(moment: float) -> None:
    time.sleep(max(moment - time.time(), 0))


def main() -> None:
    sys.path.append(str(ROOT / "python/mash/qa"))
    mock, support = map(importlib.import_module, ("kraken_support", "apps_support"))
    start, seconds = time.time() + PREPARATION_SECONDS, FRAMES * FRAME / RATE
    sent = _link.modulate(support.KEY, support.split(support.payload(PACKETS)), RATE, start)
    channel = mash.channel_model(5, RATE, snr_db=25, jammer="barrage", jsr_db=15, seed=3)
    heard = channel.process(np.pad(sent, (0, FRAME)), last=True)
    daq = mock.Daq(FRAME, BUFFER, lambda first, count: heard[:, first:][:, :count], rate=RATE)
    frames = daq.frames("d" * FRAMES)

    def paced() -> Iterator[bytes]:
        for count, frame in enumerate(frames, 1):
            sleep_until(start + count * FRAME / RATE)
            yield frame

    with tempfile.TemporaryDirectory() as folder, mock.Server(paced()) as server:
        support.KEY.save(f"{folder}/key")
        flags = ["-q", "-k", "key", "-o", "out", "--radio", "kraken", "-a", server.args]
        command = [sys.executable, str(ROOT / "apps/rx_mash.py"), *flags, "-f", str(mock.FREQ)]
        with subprocess.Popen(command, cwd=folder) as receiver:
            sleep_until(start)
            before = cpu_seconds(receiver.pid)
            sleep_until(start + seconds + 1.5)
            load = (cpu_seconds(receiver.pid) - before) / seconds
            (peak,) = re.findall(
                r"VmHWM:\s*(\d+)", Path(f"/proc/{receiver.pid}/status").read_text()
            )
            receiver.send_signal(signal.SIGINT)
        packets = Path(folder, "out").stat().st_size // support.PACKET
    print(f"{packets} of {PACKETS} packets in {seconds:.1f} s of signal")
    print(f"{load:.2f} CPU seconds per second, {int(peak) / 1024:.0f} MiB at the peak")


if __name__ == "__main__":
    main()
