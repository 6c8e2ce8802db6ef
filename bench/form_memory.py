# SPDX-License-Identifier: GPL-3.0-or-later
"""Memory and CPU time of rx_mash.py on each form of recording, short and ten times as long."""

import dataclasses
import gzip
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.io
from app_runs import App
from gnuradio import mash
from numpy.typing import NDArray
from signals import RATE, START_TIME, carrying

SECONDS = (1, 10)
ANTENNAS, PACKET_SAMPLES = 4, 360
Counts = NDArray[np.int16]  # [sample, antenna, part]


def gzipped(path: Path, counts: Counts) -> None:
    path.write_bytes(gzip.compress(counts.astype(">i2").tobytes(), 1))


def vita_49(path: Path, counts: Counts) -> None:
    fields = [("head", ">u4", 3), ("picoseconds", ">u8"), ("samples", ">i2", (PACKET_SAMPLES, 2))]
    packets = np.zeros((len(counts) // PACKET_SAMPLES, ANTENNAS), fields)
    number = np.arange(len(packets))[:, None]
    seconds, packets["picoseconds"] = divmod(number * round(1e12 * PACKET_SAMPLES / RATE), 10**12)
    packets["head"][..., 0] = 0x10600000 | number % 16 << 16 | packets.itemsize // 4
    packets["head"][..., 1], packets["head"][..., 2] = range(ANTENNAS), START_TIME + seconds
    whole = counts[: len(packets) * PACKET_SAMPLES].reshape(-1, PACKET_SAMPLES, ANTENNAS, 2)
    packets["samples"] = whole.swapaxes(1, 2)
    packets.tofile(path)


def npz(path: Path, counts: Counts) -> None:
    with path.open("wb") as file:
        np.savez(file, i=counts[..., 0], q=counts[..., 1])


def matlab(path: Path, counts: Counts) -> None:
    samples = counts.astype(np.float32).view(np.complex64)[..., 0]
    scipy.io.savemat(path, {"rx": samples}, appendmat=False, do_compression=True)


FORMS: dict[str, Callable[[Path, Counts], None]] = {
    "raw": lambda path, counts: counts.astype(">i2").tofile(path),
    "gzip": gzipped,
    "VITA 49": vita_49,
    ".npz": npz,
    "MATLAB -v7": matlab,
}


def main() -> None:
    flags = f"--format ci16_be --antennas {ANTENNAS} -r {RATE} --start-time {START_TIME}".split()
    with tempfile.TemporaryDirectory() as folder:
        app, path = App(Path(folder), mash.vector_paths()[-1]), Path(folder) / "capture"
        peaks: dict[str, float] = {}
        for seconds in SECONDS:
            with app.record("air", carrying(seconds)[0], antennas=ANTENNAS) as recording:
                parts = np.fromfile(recording.data, np.float32).reshape(-1, ANTENNAS, 2)
            counts = np.round(parts * (2047 / np.abs(parts).max())).astype(np.int16)
            for name, write in FORMS.items():
                write(path, counts)
                run = app.receive(dataclasses.replace(recording, meta=path), *flags)
                print(
                    f"{name:11} {seconds:2} s: {run.summary['packets']:4} packets, "
                    f"{run.cpu_s:4.1f} CPU s, {run.peak_mb:3.0f} MB, "
                    f"{run.peak_mb / peaks.setdefault(name, run.peak_mb):.2f} times the shortest's"
                )


if __name__ == "__main__":
    main()
