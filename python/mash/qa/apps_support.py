# SPDX-License-Identifier: GPL-3.0-or-later
"""A jammed recording, and ways to run the apps on it."""

import contextlib
import functools
import json
import os
import socket
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sigmf
from gnuradio import mash
from gnuradio.mash.cli import rx, tx
from gnuradio.mash.mash_python import _link

ROOT = Path(__file__).resolve().parents[3]
RATE = 2e6
STAMP, START = "2026-03-14T09:26:53.250000Z", 1773480413.25
PACKET = 250
KEY = mash.key.from_seed(1)
# The tests' own recordings have exact stamps, and a narrow search keeps them quick.
QUICK = ("--max-time-error", "5m", "--max-carrier-offset", "5k")


def payload(packets, seed=0):
    return np.random.default_rng(seed).bytes(packets * PACKET)


def split(data):
    return [data[i : i + PACKET] for i in range(0, len(data), PACKET)]


def through_air(sent, antennas=4, **options):
    """[antennas, n] with a +20 dB jammer, scaled to fit an integer format."""
    options = {"snr_db": 25, "jammer": "barrage", "jsr_db": 20, "seed": 3} | options
    received = mash.channel_model(antennas, RATE, **options).process(sent, last=True)
    return received * np.float32(0.9 / np.abs(received.view(np.float32)).max())


@functools.cache
def jammed(packets=8):
    sent = _link.modulate(KEY, split(payload(packets)), start_time=START, lead_in=0.01)
    samples = through_air(sent)
    samples.flags.writeable = False
    return samples


def encode(samples, datatype="cf32_le"):
    name, _, order = datatype.partition("_")
    kind, bits = name[1], int(name[2:])
    parts = np.ascontiguousarray(samples.T).view(np.float32).astype(np.float64)
    if kind != "f":
        parts = np.round((parts + (kind == "u")) * 2 ** (bits - 1))
    return parts.astype(f"{'>' if order == 'be' else '<'}{kind}{bits // 8}").tobytes()


def metadata(channels=4, datatype="cf32_le", captures=None):
    return {
        "global": {
            "core:datatype": datatype,
            "core:sample_rate": RATE,
            "core:num_channels": channels,
            "core:version": "1.2.0",
        },
        "captures": captures or [{"core:sample_start": 0, "core:datetime": STAMP}],
        "annotations": [],
    }


def write_sigmf(base, samples, datatype="cf32_le", captures=None):
    Path(f"{base}.sigmf-data").write_bytes(encode(samples, datatype))
    meta = Path(f"{base}.sigmf-meta")
    meta.write_text(json.dumps(metadata(len(samples), datatype, captures), indent=2))
    return meta


def validated(meta):
    """The recording as the sigmf library reads it, once it has passed that library's checks."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        recording = sigmf.fromfile(str(meta))
        recording.validate()
    return recording


def records(path, kind):
    lines = Path(path).read_text().splitlines(keepends=True)
    parsed = (json.loads(line) for line in lines if line.endswith("\n"))
    return [record for record in parsed if record["type"] == kind]


@dataclass
class Result:
    code: int
    stderr: str
    data: bytes | None  # of the default output, if it exists


class Apps:
    """Runs the apps inside this process, in a folder that holds link.key."""

    def __init__(self, folder, monkeypatch, capfd):
        monkeypatch.chdir(folder)
        KEY.save("link.key")
        self._capfd = capfd

    def rx(self, *flags, output="out", key="link.key"):
        outputs = ["--output", output] if output else []
        return self._run(rx, ["--key-file", key, *outputs, *QUICK, *flags])

    def tx(self, *flags, key="link.key"):
        return self._run(tx, ["--key-file", key, "--samp-rate", "2M", "--lead-in", "10m", *flags])

    def _run(self, app, flags):
        out = Path("out")
        out.unlink(missing_ok=True)
        try:
            code = app.main([str(flag) for flag in flags])
        except SystemExit as stop:
            code = stop.code
        stderr = self._capfd.readouterr().err
        return Result(code, stderr, out.read_bytes() if out.exists() else None)


def assert_refused(result, *words):
    """One line that has all the words, exit code 2, and no output left behind."""
    assert (result.code, result.data) == (2, None), result.stderr
    (line,) = result.stderr.splitlines()
    assert [word for word in words if word not in line] == [], line


@contextlib.contextmanager
def running(app, *flags, **options):
    """The app as a process of its own, which is killed if the test leaves it running."""
    command = [sys.executable, ROOT / "apps" / app, "--key-file", "link.key", *map(str, flags)]
    options = {"stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL, "bufsize": 0} | options
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "TERM": "xterm"}
    with subprocess.Popen(command, env=environment, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process):
    """The exit code and standard error, once the process has ended by itself."""
    code = process.wait(60)
    stderr = process.stderr.read().decode()
    assert "Traceback" not in stderr, stderr
    return code, stderr


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def size(path):
    return Path(path).stat().st_size if Path(path).exists() else 0


def udp_socket():
    """A bound loopback socket, and its port."""
    connection = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    connection.bind(("127.0.0.1", 0))
    connection.settimeout(60)
    return connection, connection.getsockname()[1]
