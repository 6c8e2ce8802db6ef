# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from gr-zeromq's PUB and PUSH sinks.

gr-zeromq's sources would do for a perfect stream. They discard the sample count in each message,
which is the only trace of what a PUB socket dropped, and they stall the flowgraph when the two
ends disagree on tags or vector length.
"""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ..files.descriptors import PATIENCE
from ..naming import naming, setting
from ..recordings.formats import SampleFormat
from ..recordings.pieces import IDLE, Piece
from ..recordings.times import now
from ._zeromq_keys import Message, without_keys
from ._zeromq_tags import MAGIC, Header, parse_header, resembles_header

_QUEUED_MESSAGES = 512


def is_zeromq(name: str) -> bool:
    return name.startswith(("tcp://", "ipc://"))


def _stretches(message: Message, row_bytes: int) -> Iterator[tuple[Header, bytes]]:
    """The samples of a tagged message, cut only where a later part's header tells of a gap."""
    # Whatever comes before the header is a filter key.
    parts = itertools.dropwhile(lambda part: not part.startswith(MAGIC), message)
    header = parse_header(part := next(parts, b""))
    data = [memoryview(part)[header.size :]]
    size = len(data[0])
    for part in parts:
        samples = memoryview(part)
        if resembles_header(part):
            later = parse_header(part)
            samples = samples[later.size :]
            if size % row_bytes == 0 and later.first > header.first + size // row_bytes:
                yield header, b"".join(data)
                header, data, size = later, [], 0
            else:
                header.times.update(later.times)
        data.append(samples)
        size += len(samples)
    yield header, b"".join(data)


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
            raise ValueError(f"{setting.input} {address}: {cause}; write tcp://HOST:PORT") from None

    def close(self) -> None:
        self._context.destroy(linger=0)

    def pieces(self) -> Iterator[Piece]:
        while not (first := self._receive()):
            yield IDLE
        reader = self._tagged if any(part.startswith(MAGIC) for part in first) else self._plain
        with naming(f"{setting.input} {self._address}"):
            yield from reader(itertools.chain([first], iter(self._receive, None)))

    def _receive(self) -> Message:
        """No parts if nothing has come, or nothing but empty parts."""
        message = self._socket.recv_multipart() if self._socket.poll(PATIENCE * 1000) else []
        return message if any(message) else []

    def _first_time(self) -> Fraction:
        return now() if self._start_time is None else self._start_time

    def _plain(self, messages: Iterator[Message]) -> Iterator[Piece]:
        time: Fraction | None = self._first_time()
        rest = b""
        for more in without_keys(messages, self._row_bytes):
            data = rest + more
            whole = len(data) - len(data) % self._row_bytes
            rest = data[whole:]
            if whole:
                yield Piece(list(self._format.decode(data[:whole], self._antennas).T), time)
                time = None
            else:
                yield IDLE

    def _each_stretch(self, messages: Iterator[Message]) -> Iterator[tuple[Header, bytes] | None]:
        for message in messages:
            yield from _stretches(message, self._row_bytes) if message else [None]

    def _tagged(self, messages: Iterator[Message]) -> Iterator[Piece]:
        clock: _Clock | None = None
        previous = expected = 0
        previous_seen = now()
        for stretch in self._each_stretch(messages):
            if stretch is None:
                yield IDLE
                continue
            (first, radio_times, _), data = stretch
            if len(data) % self._row_bytes or previous < first < expected:
                raise ValueError(
                    f"the sender's items are not vectors of {self._antennas} samples: check "
                    f"{setting.antennas} and {setting.format}, and join the channels with "
                    "Streams to Vector"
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
            if not starts:
                yield IDLE  # or a flood of bare headers would hold off a signal
            previous, expected, previous_seen = first, first + len(rows), now()
