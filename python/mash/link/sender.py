# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitting end of a link: packets in, samples to a radio or a recording."""

import math
import os
import threading
import time

from .. import mash_python as native
from ..files.descriptors import PATIENCE
from ..naming import setting
from ..packets.inputs import PacketInput, open_packet_input
from ..recordings.adapters import BUFFER_SAMPLES
from ..streams.passes import samples_in
from .sending import Sending
from .settings import SenderSettings

_STALL_SECONDS = 3.0  # without a slot, after which a stop gives up on a pipe's reader
_FLUSH_SECONDS = 0.5  # for the last slots to pass the flowgraph's buffers
_LAST_WORDS = 4  # the one under way, and those that close a run
_DRIVER_SECONDS = 0.75  # and those of a radio's driver that its queue does not show


class Sender(Sending):
    """Sends for as long as its `with` block lasts, or its input. A stop sends what is queued.

    Everything that can be refused is refused in the constructor, which changes no file.
    """

    def __init__(self, settings: SenderSettings) -> None:
        super().__init__(settings)
        self._input: PacketInput | None = None
        self._takes_packets = settings.input is None and not settings.test_pattern
        self._taken, self._announced_end = 0, False
        self._give_up = threading.Event()
        self._feeder = threading.Thread(target=self._feed, daemon=True)
        self._input_error: Exception | None = None
        with self._opening():
            self._open(settings)

    def _open(self, settings: SenderSettings) -> None:
        (key,), inputs = settings.load_keys(), settings.key_files()
        if settings.input is not None:
            inputs.append(name := os.fspath(settings.input))
            self._input = open_packet_input(name, settings.packet_size, settings.max_wait)
            self._cleanup.callback(self._input.close)
        names = ("modulation", "users", "amplitude", "lead_in", "scheme", "bit_rate")
        self._transmitter = native.transmitter(
            key,
            self._rate,
            user=settings.user or 0,
            start_time=None if self._is_live else float(self._start_time),
            continuous=self._is_live,
            **{name: getattr(settings, name) for name in names},
        )
        self._open_output(inputs)
        if self.recording:
            self._transmitter.set_min_output_buffer(0, BUFFER_SAMPLES)
        if settings.test_pattern:
            word = self.status().mode.slots * native.air_format.SLOT_SAMPLES
            self._transmitter.send_test_pattern(
                math.ceil(samples_in(settings.duration, self._rate) / word)
            )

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
        """Datagrams that were empty, or came faster than the link carries them."""
        return self._input.dropped if self._input else 0

    @property
    def unsent(self) -> int | None:
        """Once it has ended: packets that were read but not sent. None if the run is whole."""
        unsent = max(self._taken - self.status().packets, 0)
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
        self._raise_failure()

    def _raise_failure(self) -> None:
        if self._input_error:
            raise self._input_error
        super()._raise_failure()

    def _feed(self) -> None:
        """The transmitter's bounded queue sets the pace."""
        if not (source := self._input):
            return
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
        except OSError as error:
            self._input_error = OSError(error.errno, error.strerror, setting.input)
        except Exception as error:  # or the link would wait for ever
            self._input_error = error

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
        return _FLUSH_SECONDS + (on_its_way if self.radio else 0)
