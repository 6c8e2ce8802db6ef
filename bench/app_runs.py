# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings on disk, and rx_mash.py as a process that reads them."""

from __future__ import annotations

import contextlib
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import mash
from gnuradio.mash.files.outputs import Outputs
from gnuradio.mash.recordings.times import parse_time
from gnuradio.mash.recordings.writer import RecordingWriter
from gnuradio.mash.sim import SCENES
from signals import KEY, RATE, RECEIVER, SLOT, START_TIME, Samples

ON_VECTOR_PATH = """import runpy, sys
from gnuradio import mash
_, path, *sys.argv = sys.argv
mash.set_vector_path(path)
runpy.run_path(sys.argv[0], run_name="__main__")"""
# A child's peak counts the memory of the process that started it, so a small one goes between.
USAGE_OF_CHILD = """import resource, subprocess, sys
assert subprocess.run(sys.argv[1:]).returncode in (0, 1)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)"""
PIECE = 100 * SLOT

Figures = dict[str, Any]


@dataclass(frozen=True)
class Recording:
    """In SigMF, as sim_mash.py --record writes it. The end of a `with` deletes it."""

    meta: Path
    antennas: int
    samples: int
    samp_rate: float = RATE
    start_time: float = START_TIME
    users: int = 1

    @property
    def data(self) -> Path:
        return self.meta.with_suffix(".sigmf-data")

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *_: object) -> None:
        self.meta.unlink()
        self.data.unlink()


@dataclass(frozen=True)
class AppRun:
    cpu_s: float
    peak_mb: float
    records: list[Figures]  # of --stats

    @property
    def summary(self) -> Figures:
        return self.records[-1]

    @property
    def packets(self) -> int:
        """Of all users."""
        return sum(each["packets"] for each in self.records if each["type"] == "summary")


class App:
    """Keeps its recordings, key, output and statistics in `folder`."""

    def __init__(self, folder: Path, vector_path: str) -> None:
        self._folder, self._vector_path = folder, vector_path
        KEY.save(folder / "key")

    def record(
        self,
        name: str,
        sent: Samples,
        samp_rate: float = RATE,
        start_time: float = START_TIME,
        **air: Any,
    ) -> Recording:
        """`air` changes the scene `office` on 4 antennas: 20 dB of SNR, and a barrage at +30 dB."""
        base, settings = self._folder / name, SCENES["office"] | {"antennas": 4, "seed": 1} | air
        model = mash.channel_model(samp_rate=samp_rate, start_time=start_time, **settings)
        facts = samp_rate, settings["antennas"], parse_time(start_time)
        with Outputs([], overwrite=True) as outputs:
            writer = RecordingWriter(outputs, str(base), "", *facts)
            outputs.begin()
            writer.begin()
            length = sent.shape[-1]
            for first in range(0, length, PIECE):
                piece = np.ascontiguousarray(sent[..., first : first + PIECE])
                writer.write(list(model.process(piece, first + PIECE >= length)))
            writer.close()
        meta = base.with_suffix(".sigmf-meta")
        users = settings.get("users", 1)
        return Recording(meta, writer.antennas, writer.samples, samp_rate, start_time, users)

    def command_line(self, recording: Recording, piped: bool) -> list[str]:
        """With default settings."""
        line: list[object] = [sys.executable]
        if self._vector_path != mash.vector_paths()[-1]:
            line += ["-c", ON_VECTOR_PATH, self._vector_path]
        output = self._folder / ("output{link}" if recording.users > 1 else "output")
        line += [RECEIVER, "-k", self._folder / "key", "-o", output, "--overwrite"]
        line += ["--users", recording.users]
        line += ["--stats", self._folder / "stats", "-i", "-" if piped else recording.meta]
        if piped:
            line += ["--format", "cf32_le", "--antennas", recording.antennas]
            line += ["-r", recording.samp_rate, "--start-time", recording.start_time]
        return [*map(str, line)]

    def records(self) -> list[Figures]:
        """What the last run wrote with --stats."""
        return [*map(json.loads, (self._folder / "stats").read_text().splitlines())]

    def receive(self, recording: Recording, *flags: str, piped: bool = False) -> AppRun:
        """What fills the pipe is not counted."""
        line = [sys.executable, "-c", USAGE_OF_CHILD, *self.command_line(recording, piped), *flags]
        with contextlib.ExitStack() as stack:
            feeder = piped and subprocess.Popen(["cat", recording.data], stdout=subprocess.PIPE)
            source = stack.enter_context(feeder).stdout if feeder else subprocess.DEVNULL
            done = subprocess.run(line, stdin=source, capture_output=True, check=True)
        cpu_s, peak_kib = map(float, done.stderr.split()[-2:])
        return AppRun(cpu_s, peak_kib * 1024 / 1e6, self.records())
