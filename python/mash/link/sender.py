# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitting end of a link: packets in, samples to a radio or a recording."""

import functools
import math
import os
import threading
import time
from collections.abc import Callable

from .. import mash_python as native
from ..files.descriptors import PATIENCE
from ..naming import setting
from ..packets.inputs import PacketInput, StreamInput, open_packet_input
from ..recordings.adapters import BUFFER_SAMPLES
from ..recordings.times import now
from ..recordings.writer import RecordingWriter
from ..streams.passes import samples_in
from .sending import Sending
from .settings import SenderSettings

_STALL_SECONDS = 3.0  # without a slot, after which a stop gives up on a pipe's reader
_FLUSH_SECONDS = 0.5  # for the last slots to pass the flowgraph's buffers
_LAST_WORDS = 4  # the one under way, and those that close a run
_DRIVER_SECONDS = 0.75  # and those of a radio's driver that its queue does not show
_BACKLOG_SECONDS = 1.5  # of live input: room for a video's key frame
_PIPE_SECONDS = 0.2  # of samples that wait for a reader in real time


class Sender(Sending):
    """Sends for as long as its `with` block lasts, or its input. A stop sends what is queued.

    Everything that can be refused is refused in the constructor, which changes no file.
    """

    def __init__(self, settings: SenderSettings) -> None:
        super().__init__(settings)
        self._input: PacketInput | None = None
        self._takes_packets = settings.input is None and not settings.test_pattern
        self._taken, self._announced_end, self._keeps_pace = 0, False, False
        self._give_up = threading.Event()
        self._feeder = threading.Thread(target=self._feed, daemon=True)
        self._input_error: Exception | None = None
        with self._opening():
            self._open(settings)

    def _open(self, settings: SenderSettings) -> None:
        (key,), inputs = settings.load_keys(), settings.key_files()
        source = None
        if settings.input is not None:
            inputs.append(name := os.fspath(settings.input))
            source = open_packet_input(name, settings.packet_size, settings.max_wait, settings.baud)
            self._cleanup.callback(source.close)
        self._input = source
        names = ("modulation", "users", "amplitude", "lead_in", "scheme", "bit_rate")
        given = {name: getattr(settings, name) for name in names}
        make = functools.partial(
            native.transmitter, key, self._rate, user=settings.user or 0, **given
        )
        start = None if self._is_live else float(self._start_time)
        self._transmitter = make(start_time=start, continuous=self._is_live)  # refuses bad settings
        self._open_output(inputs)
        is_live = bool(source and source.is_live)
        if self.recording:
            buffer = BUFFER_SAMPLES
            may_idle = source.may_idle if source else self._takes_packets
            if may_idle and not self.recording.outlet.is_regular:
                self._keep_pace(make, self.recording, is_live)
                buffer = min(buffer, math.ceil(_PIPE_SECONDS * self._rate))
            self._transmitter.set_min_output_buffer(0, buffer)
        if is_live and (self.radio or self._keeps_pace):
            self._transmitter.set_max_backlog(_BACKLOG_SECONDS)
        if settings.test_pattern:
            word = self.status().mode.slots * native.air_format.SLOT_SAMPLES
            self._transmitter.send_test_pattern(
                math.ceil(samples_in(settings.duration, self._rate) / word)
            )

    def _keep_pace(
        self, make: Callable[..., native.transmitter], pipe: RecordingWriter, is_live: bool
    ) -> None:
        """The reader may be a radio's own tool, which needs samples while the input is idle.

        Only for live input do slots follow the wall clock, as a radio's do: behind a reader that
        is slower than real time, their jumps would cost packets.
        """
        is_dated = self._settings.start_time not in (None, "now")
        if not is_dated:
            self._start_time = pipe.start_time = now()  # a FIFO has waited for its reader
        start = None if is_live and not is_dated else float(self._start_time)
        self._transmitter = make(start_time=start, continuous=is_live)
        self._transmitter._keep_pace()
        self._keeps_pace = True

    def send(self, packet: bytes) -> None:
        """Queues 1 to 65,535 bytes. It waits while the queue is full."""
        if not self._takes_packets:
            raise ValueError("send is for a Sender without an input or the test pattern")
        while not (self.wait(0) or self._stop.is_set()):
            if self._transmitter.send(packet, PATIENCE):
                self._taken += 1
                return
        self.wait()  # raises what has stopped it, if that was a failure
        raise ValueError("the Sender has stopped")

    def status(self) -> native.transmitter_status:
        return self._transmitter.status()

    @property
    def dropped(self) -> int:
        """Packets of a live input that were empty, or came faster than the link carries them."""
        return self._input.dropped + self.status().packets_dropped if self._input else 0

    @property
    def reads_datagrams(self) -> bool:
        return self._input is not None and not isinstance(self._input, StreamInput)

    @property
    def unsent(self) -> int | None:
        """Once it has ended: packets that were read but not sent. None if the run is whole."""
        status = self.status()
        unsent = max(self._taken - status.packets - status.packets_dropped, 0)
        return unsent if unsent or (self._input and not self._announced_end) else None

    def _run(self) -> None:
        flowgraph = self._begin([self._transmitter])
        self._feeder.start()
        try:
            self._play(flowgraph, self._drain, must_start=self._takes_packets)
        finally:
            self._stop.set()
            self._give_up.set()
            self._feeder.join()
            if self._input_error:
                raise self._input_error
        self._raise_failure()

    def _feed(self) -> None:
        """The transmitter's bounded queue sets the pace, or else drops a live input's excess."""
        if not (source := self._input):
            return
        # A file then gives the same code words, however busy the host is.
        self._transmitter._expect_packets(not source.may_idle)
        try:
            for packet in source.packets(self._stop):
                self._transmitter.skip(source.take_lost())
                self._taken += 1
                while not self._transmitter.send(packet, PATIENCE):
                    if self._give_up.is_set():
                        return
            # A receiver takes an announced end as proof that nothing is missing after it.
            if source.ends_with_signal or not self._stop.is_set():
                self._transmitter.skip(source.take_lost())
                self._announce_end()
        except Exception as error:  # what was read before it is still sent
            if isinstance(error, OSError):
                error.filename = error.filename or setting.input
            self._input_error = error
            self._stop.set()
        finally:
            self._transmitter._expect_packets(False)

    def _announce_end(self) -> None:
        self._announced_end = True
        self._transmitter.close()

    def _drain(self) -> float:
        """Waits for the queue, for as long as slots leave. Returns the time for the rest."""
        if not self._input:
            self._announce_end()
        slots, since = -1, 0.0
        while (status := self.status()).bytes_queued or self._feeder.is_alive():
            if status.frames != slots:
                slots, since = status.frames, time.monotonic()
            elif self.radio:
                self._raise_failure()
            elif time.monotonic() - since > _STALL_SECONDS:
                break
            time.sleep(PATIENCE / 10)
        on_its_way = _LAST_WORDS * status.mode.word_time + status.radio_queue_s + _DRIVER_SECONDS
        return _FLUSH_SECONDS + (on_its_way if self.radio or self._keeps_pace else 0)
