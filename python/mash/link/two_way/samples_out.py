# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a two-way end's slots to a flowgraph or a pipe, each made as late as can be."""

import contextlib
import fcntl
import mmap
import os
import select
import threading
import time
from collections.abc import Callable, Sequence
from typing import BinaryIO

import numpy as np
from gnuradio import gr

from ...files.descriptors import PATIENCE, wait_for
from ...recordings.adapters import WORK_DONE
from ...recordings.formats import Samples

# Whatever waits behind the queue delays every packet.
_PIPE_SECONDS = 0.008
# With fewer, the calls into Python cost more than the link.
_BUFFER_SAMPLES = max(4096, mmap.PAGESIZE // gr.sizeof_gr_complex)
# A reader that never pushes back gets so much at once, and then a rate that no sample clock tops.
_BURST_SECONDS, _PACE = 0.25, 1.001


class SlotSource(gr.sync_block):
    """An error ends the stream, and is kept in `error`."""

    def __init__(self, next_slot: Callable[[], Samples]) -> None:
        gr.sync_block.__init__(self, "mash_slot_source", None, [np.complex64])
        self.error: Exception | None = None
        self._next_slot = next_slot
        self._unsent: Samples = np.empty(0, np.complex64)
        self.set_max_output_buffer(0, _BUFFER_SAMPLES)

    def work(self, _inputs: object, outputs: Sequence[Samples]) -> int:
        if not len(self._unsent):
            try:
                self._unsent = self._next_slot()
            except Exception as error:  # for its owner to raise
                self.error = error
                return WORK_DONE
        count = min(len(self._unsent), len(outputs[0]))
        outputs[0][:count] = self._unsent[:count]
        self._unsent = self._unsent[count:]
        return count


class SlotPipe:
    """Writes cf32_le on a thread of its own, for as long as its `with` block lasts."""

    def __init__(
        self, file: BinaryIO, name: str, samp_rate: float, next_slot: Callable[[], Samples]
    ) -> None:
        self.error: Exception | None = None
        self._file, self._name, self._rate, self._next_slot = file, name, samp_rate, next_slot
        self._stop = threading.Event()
        with contextlib.suppress(OSError, AttributeError):
            size = min(max(int(8 * samp_rate * _PIPE_SECONDS), mmap.PAGESIZE), 2**20)
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, size)

    def __enter__(self) -> "SlotPipe":
        descriptor = os.dup(self._file.fileno())  # the thread's own, should it outlast us
        self._thread = threading.Thread(target=self._play, args=(descriptor,), daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(2 * PATIENCE)  # a reader that has stopped holds it for ever

    def _play(self, descriptor: int) -> None:
        due = -np.inf
        try:
            while not self._stop.is_set():
                now = time.monotonic()
                if due > now:
                    self._stop.wait(due - now)
                slot = self._next_slot()
                due = max(due, now - _BURST_SECONDS) + len(slot) / (self._rate * _PACE)
                self._write(descriptor, slot.data.cast("B"))
        except Exception as error:  # for its owner to raise
            self.error = error
        finally:
            os.close(descriptor)

    def _write(self, descriptor: int, data: memoryview) -> None:
        while data and not self._stop.is_set():
            try:
                data = data[os.write(descriptor, data) :]
            except BlockingIOError:
                wait_for(descriptor, select.POLLOUT)
            except OSError as error:
                raise OSError(error.errno, error.strerror, self._name) from None
