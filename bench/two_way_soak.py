# SPDX-License-Identifier: GPL-3.0-or-later
"""CPU, memory and delay of link_mash.py, saturated both ways in real time, through its rekeying.

Two ends are joined by pipes and a flat channel with a barrage jammer at +30 dB. Each direction
carries a flood of large datagrams on loopback, and beside it twenty small ones a second.
"""

import argparse
import contextlib
import json
import os
import select
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from gnuradio import mash

BLOCK_SECONDS, SNR_DB, JSR_DB = 0.004, 25, 30
FLOOD_BYTES, FLOOD_BITS_PER_SAMPLE, PROBES_PER_SECOND = 1200, 2.5, 20
PROBE = struct.Struct("Qd")  # its number, and when it left
LOOPBACK = "127.0.0.1"


def udp_socket() -> socket.socket:
    door = socket.socket(type=socket.SOCK_DGRAM)
    door.bind((LOOPBACK, 0))
    return door


class End:
    def __init__(self, name: str, folder: Path, args: argparse.Namespace) -> None:
        self.door, self._flood, self._probe = udp_socket(), udp_socket(), udp_socket()
        with udp_socket() as free:
            self._address = free.getsockname()
        self._stats = folder / f"{name}.json"
        command = [Path(sys.executable).with_name("link_mash.py"), "-k", folder / "key", "-q"]
        command += ["--end", name, "-r", args.samp_rate, "--antennas", args.antennas]
        command += ["-i", "-", "-o", "-", "--stats", self._stats]
        command += ["--udp", f"udp://{LOOPBACK}:{self._address[1]}"]
        command += ["--udp-peer", f"udp://{LOOPBACK}:{self.door.getsockname()[1]}"]
        words, pipe = [str(word) for word in command], subprocess.PIPE
        with (folder / f"{name}.log").open("w") as log:
            self.process = subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=log)
        self.flooded = self.probed = self.next_probe = self.probes_missed = self.bytes = 0
        self.delays: list[float] = []

    def send(self, seconds: float, samp_rate: float) -> None:
        while self.flooded < seconds * samp_rate * FLOOD_BITS_PER_SAMPLE / 8 / FLOOD_BYTES:
            self.flooded += bool(self._flood.sendto(bytes(FLOOD_BYTES), self._address))
        while self.probed < seconds * PROBES_PER_SECOND:
            self._probe.sendto(PROBE.pack(self.probed, time.monotonic()), self._address)
            self.probed += 1

    def receive(self) -> None:
        datagram = self.door.recv(FLOOD_BYTES)
        self.bytes += len(datagram)
        if len(datagram) == PROBE.size:
            number, left = PROBE.unpack(datagram)
            self.probes_missed += number != self.next_probe
            self.next_probe = number + 1
            self.delays.append(time.monotonic() - left)

    def status(self) -> dict[str, object]:
        lines = self._stats.read_text().split("\n") if self._stats.exists() else []
        return json.loads(lines[-2]) if len(lines) > 1 else {}

    def usage(self) -> tuple[float, float]:
        """Its CPU seconds so far, and its resident MB."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")")[-1].split()
        ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
        return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def carry(source: End, sink: End, seed: int, args: argparse.Namespace) -> None:
    assert source.process.stdout and sink.process.stdin
    rng, count = np.random.default_rng(seed), int(BLOCK_SECONDS * args.samp_rate)

    def gaussian(*shape: int) -> np.ndarray:  # type: ignore[type-arg]
        return rng.normal(0, 0.5**0.5, (*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]

    path = 4e-3 * gaussian(1, args.antennas)
    rest = gaussian(1 << 20, 1) * gaussian(args.antennas) * 10 ** (JSR_DB / 20 - 3)
    rest += gaussian(*rest.shape) * 10 ** (-SNR_DB / 20 - 3)
    due = 0.0
    with contextlib.suppress(OSError, ValueError):  # an end has gone
        while True:
            sent = np.frombuffer(source.process.stdout.read(8 * count), np.complex64)
            heard = sent.reshape(count, 1) @ path
            heard += rest[rng.integers(len(rest) - count) :][:count]
            sink.process.stdin.write(heard.data)
            sink.process.stdin.flush()
            due = max(due + BLOCK_SECONDS, time.monotonic() - 0.1)
            time.sleep(max(due - time.monotonic(), 0))


def report(ends: list[End], args: argparse.Namespace) -> None:
    """A row for each tenth of the time, of end a and what it receives."""
    print("minutes  handshakes  Mbit/s  cores     MB  delay, ms: median   99 %  probes missed")
    end, began, span = ends[0], time.monotonic(), 6 * args.minutes
    for row in range(1, 11):
        cpu, end.bytes, end.delays = end.usage()[0], 0, []
        while (elapsed := time.monotonic() - began) < row * span:
            ready = select.select([each.door for each in ends], [], [], 0.005)[0]
            for each in ends:
                each.send(elapsed, args.samp_rate)
                if each.door in ready:
                    each.receive()
        (used, memory), delays = end.usage(), 1e3 * np.percentile(end.delays or [np.nan], [50, 99])
        print(
            f"{elapsed / 60:7.1f}  {end.status()['handshakes']:10}  "
            f"{8e-6 * end.bytes / span:6.2f}  "
            f"{(used - cpu) / span:5.2f}  {memory:5.1f}  {delays[0]:17.1f}  {delays[1]:5.1f}  "
            f"{sum(each.probes_missed for each in ends):13}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--samp-rate", type=float, default=2e6)
    parser.add_argument("--antennas", type=int, default=4)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        mash.key.generate().save((folder := Path(name)) / "key")
        ends = [End(each, folder, args) for each in "ab"]
        for seed, (source, sink) in enumerate(zip(ends, ends[::-1], strict=True)):
            stack.callback(source.process.kill)
            threading.Thread(target=carry, args=(source, sink, seed, args), daemon=True).start()
        deadline = time.monotonic() + 30
        while any(each.status().get("state") != "up" for each in ends):
            if time.monotonic() > deadline:
                sys.exit(f"the link did not come up: {(folder / 'a.log').read_text()}")
            time.sleep(0.1)
        report(ends, args)


if __name__ == "__main__":
    main()
