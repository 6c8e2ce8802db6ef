# SPDX-License-Identifier: GPL-3.0-or-later
"""A mock of a KrakenSDR's firmware: its frames, and its two servers on loopback."""

import contextlib
import itertools
import socket
import struct
import threading
from fractions import Fraction

import numpy as np
from apps_support import RATE, START

FREQ = 433_000_000
# iq_header.h, as (offset, type)
FIELDS = {
    "magic": (0, "I"),
    "kind": (4, "I"),
    "channels": (28, "I"),
    "frequency": (40, "Q"),
    "adc_rate": (48, "Q"),
    "rate": (56, "Q"),
    "length": (64, "I"),
    "stamp": (72, "Q"),
    "block": (80, "I"),
    "number": (84, "I"),
    "bits": (100, "I"),
    "overdrive": (104, "I"),
    **{f"gain{channel}": (108 + 4 * channel, "I") for channel in range(5)},
    "delays_aligned": (236, "I"),
    "phases_aligned": (240, "I"),
    "noise_source": (248, "I"),
    "version": (1020, "I"),
}
NOISE = 1e9  # in place of every sample that must not be delivered


def patched(frame, **fields):
    data = bytearray(frame)
    for name, value in fields.items():
        offset, kind = FIELDS[name]
        struct.pack_into("<" + kind, data, offset, value)
    return bytes(data)


def counting(first, count, channels=5):
    """Samples that tell their own index and channel."""
    return np.arange(first, first + count) + 1j * np.arange(channels)[:, None]


class Daq:
    """Makes frames as the firmware does: a data frame lasts several ADC buffers, any other one.

    `usable` lists what a reader should deliver, as (first index, count), from the first frame.
    """

    def __init__(self, length=4096, buffer=1024, signal=counting, start=START, **fields):
        self.length, self.buffer, self.signal, self.start = length, buffer, signal, start
        self.fields = {"frequency": FREQ, "rate": int(RATE), "block": 40, "number": 10} | fields
        self.position, self.usable = 0, []
        self._random = np.random.default_rng(0)

    def frames(self, kinds, **fields):
        """A letter each: data, Lost data, calibration, x lost calibration, empty dummy; and data
        that is unaligned, has the noise source on, or has no samples (0)."""
        made = (self._frame(kind, self.fields | fields) for kind in kinds)
        return [frame for kind, frame in zip(kinds, made, strict=True) if kind not in "Lx"]

    def restart(self, pause, **fields):
        self.position += pause
        self.fields |= {"block": 0, "number": 0} | fields

    def _frame(self, kind, fields):
        is_data = kind in "dLun0"
        span = self.length if is_data else self.buffer
        length = {"c": self.buffer // 4, "e": 0, "0": 0}.get(kind, span)
        samples = self.signal(self.position, length)
        if kind == "d" and fields["frequency"] == FREQ:
            self.usable.append((self.position, length))
        else:
            samples = np.full_like(samples, NOISE)
        buffers = -(-(self.position + span) // self.buffer) + -self.position // self.buffer
        self.position += span
        self.fields["block"] = (self.fields["block"] + buffers) % 2**32
        self.fields["number"] = (self.fields["number"] + 1) % 2**32
        adc_rate = fields.get("adc_rate", fields["rate"])
        end = self.start + self.position / fields["rate"]
        header = {
            "magic": 0x2BF7B95A,
            "kind": 0 if is_data else 1 if kind == "e" else 3,
            "channels": len(samples),
            "adc_rate": adc_rate,
            "length": length,
            "stamp": round(1000 * end) + int(self._random.integers(3)),
            "bits": 32,
            "delays_aligned": kind != "u",
            "phases_aligned": 1,
            "noise_source": kind in "cn",
            "version": 7,
            **fields,
            "rate": fields["rate"] if is_data else adc_rate,
            "block": self.fields["block"],
            "number": self.fields["number"],
        }
        return patched(bytes(1024), **header) + samples.astype("<c8").tobytes()


def stretches(spans):
    """Joins the (first index, count) that touch."""
    joined = []
    for first, count in spans:
        if joined and sum(joined[-1]) == first:
            first, earlier = joined.pop()
            count += earlier
        joined.append((first, count))
    return joined


def timed(pieces, rate=RATE, channels=range(5)):
    """Of `counting` samples: (index by their values, index by their times, count) per stretch."""
    found, origin = [], None
    for piece in pieces:
        samples = np.array(piece.antennas)
        first, count = int(samples[0, 0].real), samples.shape[1]
        assert np.array_equal(samples, counting(first, count)[list(channels)])
        if piece.time is None:
            assert first == found[-1][0] + found[-1][2]
            found[-1][2] += count
        else:
            origin = piece.time - first / Fraction(rate) if origin is None else origin
            found.append([first, (piece.time - origin) * Fraction(rate), count])
    return found


def assert_exact(found, daq):
    assert found == [[first, first, count] for first, count in stretches(daq.usable)]


class Cut(bytes):
    """In a script: send this much, and close the connection."""


STALL = object()  # in a script: answer nothing, until the client leaves


class Server:
    """Answers each request with the next item of `script`, and stalls after the last.

    `told` has the control messages, and `asked` the requests for frames.
    """

    def __init__(self, script, answer=b"FNSD"):
        self.told, self.asked, self.faults = [], [], []
        self._script, self._answer = itertools.chain(script, itertools.repeat(STALL)), answer
        self._sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
        self.port, self.control_port = (each.getsockname()[1] for each in self._sockets)
        self.args = f"addr=127.0.0.1,port={self.port},control_port={self.control_port}"
        for listener, serve in zip(self._sockets, (self._samples, self._control), strict=True):
            threading.Thread(target=self._accept, args=(listener, serve), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
        assert not self.faults

    def close(self, which=slice(None)):
        for each in self._sockets[which]:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def commands(self):
        return [message[:4].decode() for message in self.told]

    def last(self, command, layout):
        message = [each for each in self.told if each.startswith(command)][-1]
        return struct.unpack_from("<" + layout, message, 4)

    @staticmethod
    def _accept(listener, serve):
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as connection, contextlib.suppress(ConnectionError):
                    serve(connection)

    def _samples(self, connection):
        expected = b"streaming"
        while request := connection.recv(1024):
            self.asked.append(request)
            if request != expected:
                self.faults.append(request)
                return
            expected = b"IQDownload"
            if (item := next(self._script)) is STALL:
                expected = None
                continue
            connection.sendall(item)
            if isinstance(item, Cut):
                return

    def _control(self, connection):
        while message := connection.recv(128):
            self.told.append(message)
            if len(message) != 128:
                self.faults.append(message)
            if message.startswith(b"EXIT"):
                return
            if self._answer:
                connection.sendall(self._answer.ljust(128, b"\0"))
