# SPDX-License-Identifier: GPL-3.0-or-later
"""Ten minutes of jammed signal, with an overflow every few seconds, through rx_mash.py.

The samples stream over a local ZeroMQ socket, so no file grows. It exits 1 on a wrong, repeated
or reordered packet, on more loss than the overflows explain, or if the receiver's memory grows.
"""

import argparse
import hashlib
import json
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any

from gnuradio import blocks, gr, mash, zeromq
from gnuradio.mash.cli.common import command, integer, make_parser, positive
from signals import PACKET_BYTES, PACKETS_PER_SECOND, RATE, RECEIVER, START_TIME

OVERFLOW_SAMPLES = 31_337
RELOCK_SECONDS = 0.05  # allowed after a loss that no tag announces
# Memory must stay flat from then on. Before, the bounded queues are still filling.
WARM_UP_SECONDS = 60
MAX_GROWTH_MB, MAX_MEMORY_MB = 10, 300
STALL_SECONDS = 60


@dataclass
class Result:
    seconds: float = 0
    overflows: int = 0
    packets_sent: int = 0
    packets_received: int = 0
    packets_wrong: int = 0  # altered, repeated or out of order
    packets_reported_lost: int = 0
    loss_allowed: int = 0
    end_seen: bool = False  # if not, the receiver says so, but cannot count the last losses
    memory_warm_mb: float | None = None  # None if the run is too short to judge growth
    memory_peak_mb: float = 0

    def failures(self) -> list[str]:
        lost = self.packets_sent - self.packets_received
        growth = self.memory_peak_mb - (self.memory_warm_mb or self.memory_peak_mb)
        checks = {
            "a wrong packet": self.packets_wrong == 0,
            "more loss than the overflows explain": lost <= self.loss_allowed,
            "a loss that was not reported": lost == self.packets_reported_lost,
            "memory grew": growth <= MAX_GROWTH_MB,
            f"more than {MAX_MEMORY_MB} MB": self.memory_peak_mb <= MAX_MEMORY_MB,
        }
        return [name for name, holds in checks.items() if not holds]


def packet(number: int) -> bytes:
    label = number.to_bytes(8, "big")
    return label + hashlib.shake_128(label).digest(PACKET_BYTES - len(label))


def check_packets(stream: IO[bytes], result: Result) -> None:
    last = -1
    while data := stream.read(PACKET_BYTES):
        number = int.from_bytes(data[:8], "big")
        if number > last and data == packet(number):
            result.packets_received += 1
            last = number
        else:
            result.packets_wrong += 1


def peak_memory_mb(process: subprocess.Popen[bytes]) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0


def last_record(stats: Path) -> dict[str, Any]:
    lines = stats.read_text().split("\n")[:-1] if stats.exists() else []
    return json.loads(lines[-1]) if lines else {}


class Sender(gr.top_block):
    """Transmitter, channel and a ZeroMQ sink, as fast as the receiver takes the samples."""

    def __init__(self, args: argparse.Namespace, key: mash.key, address: str) -> None:
        super().__init__("soak")
        self.transmitter = mash.transmitter(key, RATE, start_time=START_TIME, continuous=False)
        channel = mash.channel(
            args.antennas,
            RATE,
            snr_db=20,
            jammer="barrage",
            jsr_db=30,
            seed=args.seed,
            start_time=START_TIME,
            carrier_offset=4300,
            clock_ppm=2,
            delay_spread=100e-9,
            skew=0.5,
            adc_bits=12,
            drop_interval=args.interval,
            drop_length=OVERFLOW_SAMPLES,
            announce_drops=not args.unannounced,
        )
        vectors = blocks.streams_to_vector(gr.sizeof_gr_complex, args.antennas)
        self.sink = zeromq.push_sink(gr.sizeof_gr_complex, args.antennas, address, 100, True, 64)
        self.connect(self.transmitter, channel)
        for antenna in range(args.antennas):
            self.connect((channel, antenna), (vectors, antenna))
        self.connect(vectors, self.sink)


def send(sender: Sender, receiver: subprocess.Popen[bytes], seconds: float, result: Result) -> None:
    # The link carries a little more than PACKETS_PER_SECOND, and the run must not fall short.
    while (done := result.packets_sent / (PACKETS_PER_SECOND + 1)) < seconds:
        if receiver.poll() is not None:
            raise ValueError(f"rx_mash.py exited early, with code {receiver.returncode}")
        result.packets_sent += sender.transmitter.send(packet(result.packets_sent), 1.0)
        if not result.memory_warm_mb and done >= WARM_UP_SECONDS:
            result.memory_warm_mb = peak_memory_mb(receiver)
    sender.transmitter.close()
    sender.wait()


def wait_for_samples(stats: Path, samples: int) -> None:
    deadline = time.monotonic() + STALL_SECONDS
    while last_record(stats).get("samples") != samples:
        if time.monotonic() > deadline:
            raise ValueError(f"rx_mash.py did not take all {samples} samples")
        time.sleep(0.1)


def soak(args: argparse.Namespace, folder: Path) -> Result:
    key, stats, address = mash.key.from_seed(args.seed), folder / "stats", f"ipc://{folder}/samples"
    key.save(folder / "key")
    flags = f"--zmq-socket pull --samp-rate {RATE} --antennas {args.antennas} --output - --quiet"
    line: list[Any] = [sys.executable, RECEIVER, *flags.split(), "--start-time", str(START_TIME)]
    line += ["--key-file", folder / "key", "--input", address, "--stats", stats]
    result, sender = Result(), Sender(args, key, address)
    with subprocess.Popen(line, stdout=subprocess.PIPE) as receiver:
        checker = threading.Thread(target=check_packets, args=(receiver.stdout, result))
        checker.start()
        sender.start()
        try:
            send(sender, receiver, args.seconds, result)
            wait_for_samples(stats, sender.sink.nitems_read(0))
            result.memory_peak_mb = peak_memory_mb(receiver)
        finally:
            sender.stop()
            receiver.send_signal(signal.SIGINT)
            checker.join()
    sent = sender.transmitter.nitems_written(0)
    result.seconds = sent / RATE
    result.overflows = round((sent - sender.sink.nitems_read(0)) / OVERFLOW_SAMPLES)
    result.packets_reported_lost = last_record(stats)["packets_lost"]
    result.end_seen = last_record(stats)["ended"]
    # An overflow also spoils the frame at each of its ends, and a packet can span frames.
    spoilt = OVERFLOW_SAMPLES + 2 * mash.air_format.SLOT_SAMPLES
    spoilt += RELOCK_SECONDS * RATE * args.unannounced
    result.loss_allowed = int(result.overflows * (spoilt * result.packets_sent / sent + 2))
    return result


@command
def main(argv: Sequence[str] | None) -> int:
    parser = make_parser("soak.py", __doc__ or "")
    add = parser.add_argument
    add("--seconds", type=positive, default=600.0, help="of signal (default: 600)")
    add("--interval", type=positive, default=3.0, help="seconds between overflows (default: 3)")
    add("--unannounced", action="store_true", help="lose the samples without an rx_time tag")
    add("--antennas", type=integer(2, 16), default=4, help="(default: 4)")
    add("--seed", type=integer(), default=1, help="of the channel (default: 1)")
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as folder:
        result = soak(args, Path(folder))
    print(json.dumps(asdict(result) | {"failures": result.failures()}, indent=2))
    return 1 if result.failures() else 0


if __name__ == "__main__":
    sys.exit(main())
