# SPDX-License-Identifier: GPL-3.0-or-later
"""Downloads frames on a thread of its own, and outlasts whatever happens to the connection."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...files.descriptors import PATIENCE
from ...naming import setting
from ...recordings.formats import Samples
from ...recordings.kraken_frames import HEADER_BYTES, Header, OverdriveWarner
from ...recordings.pieces import IDLE, Piece
from ._protocol import Connection, download, tune
from ._request import Request
from ._timeline import Timeline

START_SECONDS = 30.0  # for the first frame, and for each answer of the control port
STALL_SECONDS = 3.0  # beyond the length of two frames
RETRY_SECONDS = 0.25
# The server writes without MSG_NOSIGNAL, so a client that leaves before its frame may end it.
PARTING_SECONDS = 1.0
GREETING_SECONDS = 1.0  # for the server to show what it is, before it is told anything
QUEUE_BYTES = 2**26  # no frame is asked for while this much waits
_FIRST_ATTEMPTS = 3
# The server keeps two frames for its next client, however old they grow.
_KEPT_FRAMES = 2
_STALE_SECONDS = 1.0
_LONG_WAIT_SECONDS = 15.0
_UNTUNED_FRAMES = 8  # of another frequency are left out, and so many in a row give a warning


class _Frame(NamedTuple):
    header: Header
    samples: Samples
    position: int  # of its first sample
    frequency: int  # as it was asked for
    taken: float = math.nan  # that sample, by time.monotonic()


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


class Stream:
    """Connects, tunes, and waits for a data frame, which tells `channels` and `samp_rate`."""

    channels: Sequence[int]
    samp_rate: float
    _timeline: Timeline

    def __init__(self, request: Request, warn: Callable[[str], None]) -> None:
        self._request = self._wanted = request  # as the server was told, and as it should be
        self._warn = warn
        self.frequency = request.frequency  # of the latest piece
        self._name = f"the KrakenSDR at {request.samples}"
        self._told: set[str] = set()
        self._overdrive = OverdriveWarner(warn)
        self._began = time.monotonic()
        self._closed_at = math.inf
        self._patience = START_SECONDS
        self._heard = self._lost = self._same_run = False
        self._untuned = 0
        self._early: list[_Frame] | None = []  # until their age is known
        self._changed = threading.Condition()  # guards the four below
        self._shape = ""
        self._queue: deque[_Frame] = deque()
        self._queued_bytes = 0
        self._error: ValueError | None = None
        self._thread = threading.Thread(target=self._run, name="kraken", daemon=True)
        self._thread.start()
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self._changed:
            self._closed_at = min(self._closed_at, time.monotonic())
            self._changed.notify_all()
        if threading.current_thread() is not self._thread:
            self._thread.join(PARTING_SECONDS + 2 * PATIENCE)

    def retune(self, request: Request) -> None:
        """Returns at once. The latest request goes out after the next frame."""
        request.check_gains(len(self.channels))
        with self._changed:
            self._wanted = request

    def pieces(self) -> Iterator[Piece]:
        """A piece per frame. What has arrived comes before any error."""
        origin, expected = None, None
        while not self._is_closed():
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._error, PATIENCE)
                if self._error and not self._queue and not self._is_closed():
                    raise self._error
                frame = self._queue.popleft() if self._queue else None
                if frame:
                    self._queued_bytes -= HEADER_BYTES + frame.header.payload_bytes
                    self._changed.notify_all()
            if frame is None:
                yield IDLE
                continue
            wall_time = time.time() - (time.monotonic() - frame.taken)
            elapsed = frame.position / Fraction(self.samp_rate)
            origin = Fraction(wall_time) - elapsed if origin is None else origin
            antennas = [frame.samples[channel] for channel in self.channels]
            goes_on = (frame.position, frame.frequency) == (expected, self.frequency)
            self.frequency = frame.frequency
            yield Piece(antennas, None if goes_on else origin + elapsed, wall_time)
            expected = frame.position + frame.header.length

    def _start(self) -> None:
        self._await(lambda: self._heard, GREETING_SECONDS)
        try:
            tune(self._request, START_SECONDS, lambda: bool(self._error and not self._shape))
        except OSError as error:
            raise self._error or ValueError(
                f"the KrakenSDR's control port at {self._request.control}: {_reason(error)}; "
                f"check control_port in {setting.args}, and that no other program holds it"
            ) from None
        while not self._await(lambda: self._shape, _LONG_WAIT_SECONDS):
            if self._heard:
                self._warn_once("calibrating", f"{self._name} is still calibrating; waiting")

    def _await(self, condition: Callable[[], object], seconds: float) -> bool:
        """In short steps, since a signal may go to another thread and wake nothing here."""
        deadline = time.monotonic() + seconds
        with self._changed:
            while not (condition() or self._error) and time.monotonic() < deadline:
                self._changed.wait(PATIENCE)
            if self._error and not self._shape:
                raise self._error
            return bool(condition())

    def _is_closed(self) -> bool:
        return self._closed_at < math.inf

    def _has_parted(self) -> bool:
        return time.monotonic() > self._closed_at + PARTING_SECONDS

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._told and not self._is_closed():
            self._told.add(topic)
            self._warn(message)

    def _run(self) -> None:
        failure = "it stopped being read"
        try:
            self._stay_connected()
        except ValueError as error:
            failure = str(error)
        except MemoryError:
            failure = "out of memory"
        finally:
            with self._changed:
                self._error = ValueError(f"{self._name}: {failure}")
                self._release_early()
                self._changed.notify_all()

    def _stay_connected(self) -> None:
        attempts = 0
        while not self._is_closed():
            try:
                with Connection(self._request.samples, self._patience, self._has_parted) as opened:
                    self._follow(opened)
            except OSError as error:
                attempts += 1
                if not self._heard and isinstance(error, TimeoutError):
                    raise ValueError(f"{error}; it serves one program at a time") from None
                if not self._heard and attempts == _FIRST_ATTEMPTS:
                    raise ValueError(
                        f"{_reason(error)}; start heimdall_daq_fw (not V2) with "
                        "out_data_iface_type = eth in its daq_chain_config.ini"
                    ) from None
                if self._heard:
                    self._lost, self._same_run = True, False
                    self._warn_once("lost", f"lost {self._name} ({_reason(error)}); reconnecting")
                with self._changed:
                    self._changed.wait_for(self._is_closed, RETRY_SECONDS)

    def _follow(self, connection: Connection) -> None:
        first, asked_late = True, False
        while not self._is_closed():
            header, samples, arrival = download(connection, first)
            first = False
            if header.is_data:
                self._take(header, samples, arrival, asked_late)
                seconds = header.length / self.samp_rate
                connection.patience = self._patience = STALL_SECONDS + 2 * seconds
            del samples
            if self._lost:
                self._retune(header)
            elif self._shape and self._wanted is not self._request:
                self._change_to(self._wanted)
            with self._changed:
                self._heard = True
                self._changed.notify_all()
                asked_late = not self._may_ask()
                self._changed.wait_for(self._may_ask)

    def _may_ask(self) -> bool:
        return self._queued_bytes < QUEUE_BYTES or self._is_closed()

    def _retune(self, header: Header) -> None:
        """Only if the server has forgotten, since every command costs half a second of signal."""
        request = self._request
        if not request.is_tuned(header) or header.gains != request.gains[: header.channels]:
            tune(request, START_SECONDS, self._is_closed)
        self._lost = False

    def _change_to(self, request: Request) -> None:
        """If the control port cannot be had, the samples go on as they were."""
        told = self._request
        try:
            if (request.frequency, request.gains) != (told.frequency, told.gains):
                tune(request, START_SECONDS, self._is_closed)
        except OSError as error:
            self._warn(f"{self._name} was not retuned: its control port: {_reason(error)}")
            with self._changed:
                self._wanted = told if self._wanted is request else self._wanted
        else:
            self._request, self._untuned = request, 0

    def _take(self, header: Header, samples: Samples, arrival: float, asked_late: bool) -> None:
        if not self._shape:
            self.channels, self.samp_rate = self._request.fit(header)
            self._timeline = Timeline(self.samp_rate)
            self._shape = header.shape
        if header.shape != self._shape:
            raise ValueError(f"it changed from {self._shape} to {header.shape}; start again")
        position = self._timeline.place(header, arrival, self._same_run, asked_late)
        if self._same_run:
            self._told.discard("lost")
        self._same_run = True
        self._untuned = 0 if self._request.is_tuned(header) else self._untuned + 1
        if self._untuned == _UNTUNED_FRAMES:
            self._warn(
                f"{self._name} is tuned to {header.frequency} Hz and not to "
                f"{self._request.frequency} Hz, so its frames are left out"
            )
        if position is None or self._untuned or not header.is_usable:
            return
        frame = _Frame(header, samples, position, self._request.frequency)
        if self._early is None:
            self._hand_on(frame)
            return
        self._early.append(frame)
        if len(self._early) > _KEPT_FRAMES:
            self._release_early()

    def _release_early(self) -> None:
        frames, self._early = self._early or [], None
        for frame in frames:
            ended = self._timeline.time_of(frame.position + frame.header.length)
            if ended > self._began - _STALE_SECONDS:
                self._hand_on(frame)

    def _hand_on(self, frame: _Frame) -> None:
        self._overdrive.check(frame.header, self.channels)
        wanted = self._request.gains[: frame.header.channels]
        if frame.header.gains != wanted and set(frame.header.gains) == {min(wanted)}:
            self._warn_once(
                "unified",
                f"{self._name} gives all channels {min(wanted) / 10:g} dB; for a gain each, set "
                "unified_gain_control = 0 in its daq_chain_config.ini",
            )
        with self._changed:
            self._queue.append(frame._replace(taken=self._timeline.time_of(frame.position)))
            self._queued_bytes += HEADER_BYTES + frame.header.payload_bytes
            self._changed.notify_all()
