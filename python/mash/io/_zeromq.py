# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from gr-zeromq's PUB and PUSH sinks.

gr-zeromq's sources would do for a perfect stream. They discard the sample count in each message,
which is the only trace of what a PUB socket dropped, and they stall the flowgraph when the two
ends disagree on tags or vector length.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import pmt

from .recordings.adapters import time_from_pmt
from .recordings.formats import SampleFormat
from .recordings.pieces import IDLE, Piece
from .recordings.times import now
from .streams import PATIENCE

# With Pass Tags, a message starts with: magic, version, index of its first item, number of tags.
_HEADER = struct.Struct("<3sQQ")
_MAGIC = b"\xf0\x5f\x01"
_TAG_OFFSET = struct.Struct("<Q")
_MAX_TAG_BYTES = 2**16
_QUEUED_MESSAGES = 512


def is_zeromq(name: str) -> bool:
    return name.startswith(("tcp://", "ipc://"))


def _parse_header(message: bytes) -> tuple[int, dict[int, Fraction], int]:
    """The first item's index, the rx_time tags by index, and the header's length."""
    try:
        magic, first, tags = _HEADER.unpack_from(message)
        if magic != _MAGIC:
            raise ValueError("no tag header")
        position, times = _HEADER.size, {}
        for _ in range(tags):
            (index,) = _TAG_OFFSET.unpack_from(message, position)
            position += _TAG_OFFSET.size
            fields = []
            for _field in ("key", "value", "source"):
                fields.append(pmt.deserialize_str(message[position : position + _MAX_TAG_BYTES]))
                position += len(pmt.serialize_str(fields[-1]))
            if pmt.write_string(fields[0]) == "rx_time":
                times[index] = time_from_pmt(fields[1])
    except (struct.error, RuntimeError, TypeError, ValueError):
        raise ValueError("a message has a broken tag header") from None
    return first, {index: time for index, time in times.items() if time is not None}, position


class _Clock:
    """Dates the sender's sample indices. The radio's own time has any origin; its steps count."""

    def __init__(self, samp_rate: float, index: int, time: Fraction) -> None:
        self._rate = Fraction(samp_rate)
        self._origin = time - index / self._rate
        self._radio_origin: Fraction | None = None

    def at(self, index: int) -> Fraction:
        return self._origin + index / self._rate

    def follow(self, index: int, radio_time: Fraction) -> None:
        radio_origin = radio_time - index / self._rate
        if self._radio_origin is not None:
            self._origin += radio_origin - self._radio_origin
        self._radio_origin = radio_origin


class ZeromqStream:
    """One socket whose items are vectors, with a sample for each antenna."""

    def __init__(
        self,
        address: str,
        socket_type: str,
        sample_format: SampleFormat,
        antennas: int,
        samp_rate: float,
        start_time: Fraction | None,
    ) -> None:
        try:
            import zmq
        except ImportError:
            raise ValueError("samples from ZeroMQ need pyzmq (Debian: python3-zmq)") from None
        self._address, self._format, self._antennas = address, sample_format, antennas
        self._samp_rate, self._start_time = samp_rate, start_time
        self._row_bytes = antennas * sample_format.size
        self._context: Any = zmq.Context()
        self._socket = self._context.socket(zmq.SUB if socket_type == "sub" else zmq.PULL)
        self._socket.rcvhwm = _QUEUED_MESSAGES
        self._socket.ipv6 = "[" in address
        if socket_type == "sub":
            self._socket.subscribe(b"")
        try:
            self._socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            cause = zmq.strerror(error.errno)
            raise ValueError(f"--input {address}: {cause}; write tcp://HOST:PORT") from None

    def close(self) -> None:
        self._context.destroy(linger=0)

    def pieces(self) -> Iterator[Piece]:
        while (first := self._receive()) is None:
            yield IDLE
        reader = self._tagged if first.startswith(_MAGIC) else self._plain
        try:
            yield from reader(self._messages(first))
        except ValueError as error:
            raise ValueError(f"--input {self._address}: {error}") from None

    def _receive(self) -> bytes | None:
        # A PUB sink with a filter key sends it as a part of its own, ahead of the samples.
        return self._socket.recv_multipart()[-1] if self._socket.poll(PATIENCE * 1000) else None

    def _messages(self, first: bytes) -> Iterator[bytes | None]:
        yield first
        while True:
            yield self._receive()

    def _first_time(self) -> Fraction:
        return now() if self._start_time is None else self._start_time

    def _plain(self, messages: Iterator[bytes | None]) -> Iterator[Piece]:
        time: Fraction | None = self._first_time()
        rest = b""
        for message in messages:
            data = rest + (message or b"")
            whole = len(data) - len(data) % self._row_bytes
            rest = data[whole:]
            if whole:
                yield Piece(list(self._format.decode(data[:whole], self._antennas).T), time)
                time = None
            else:
                yield IDLE

    def _tagged(self, messages: Iterator[bytes | None]) -> Iterator[Piece]:
        clock: _Clock | None = None
        previous = expected = 0
        previous_seen = now()
        for message in messages:
            if message is None:
                yield IDLE
                continue
            first, radio_times, header = _parse_header(message)
            data = memoryview(message)[header:]
            if len(data) % self._row_bytes or previous < first < expected:
                raise ValueError(
                    f"the sender's items are not vectors of {self._antennas} samples: check "
                    "--antennas and --format, and join the channels with Streams to Vector"
                )
            dated = {index - first for index in radio_times}
            if clock is None:
                clock = _Clock(self._samp_rate, first, self._first_time())
                dated.add(0)
            elif first < expected:  # the sender has restarted, and counts from 0 again
                clock = _Clock(self._samp_rate, first, clock.at(expected) + now() - previous_seen)
            if first != expected:
                dated.add(0)
            rows = self._format.decode(data, self._antennas)
            starts = sorted(row for row in {0, *dated} if 0 <= row < len(rows))
            for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
                if first + start in radio_times:
                    clock.follow(first + start, radio_times[first + start])
                time = clock.at(first + start) if start in dated else None
                yield Piece(list(rows[start:end].T), time)
            previous, expected, previous_seen = first, first + len(rows), now()
