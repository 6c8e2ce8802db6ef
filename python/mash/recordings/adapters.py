# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries samples between plain Python objects and a flowgraph, with gaps as rx_time tags."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Protocol

import numpy as np
import pmt
from gnuradio import gr

from .. import mash_python as native
from .formats import Samples
from .pieces import IDLE, Piece
from .times import parse_time

WORK_DONE = -1
# A call into Python costs tens of microseconds, so each one should move many samples.
BUFFER_SAMPLES = 2**17


def time_to_pmt(time: Fraction) -> pmt.pmt_base:
    """As UHD writes rx_time: whole seconds and a fraction."""
    seconds, fraction = divmod(min(max(time, Fraction(0)), Fraction(2**62)), 1)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(fraction)))


def time_from_pmt(value: pmt.pmt_base) -> Fraction | None:
    """None if `value` is not what an rx_time tag should hold."""
    if not pmt.is_tuple(value) or pmt.length(value) != 2:
        return None
    parts = pmt.to_python(value)
    if all(isinstance(part, int | float) and math.isfinite(part) for part in parts):
        return Fraction(parts[0]) + Fraction(parts[1])
    return None


class _Adapter(gr.sync_block):
    """An error ends the stream, and is kept in `error`."""

    error: Exception | None = None
    _logs_errors = False  # for a block in a user's flowgraph, where nobody may look at `error`

    def _fail(self, error: Exception) -> int:
        self.error = error
        if self._logs_errors:
            gr.logger(self.name()).error(str(error))
        return WORK_DONE


class PieceSource(_Adapter):
    """Plays `pieces`, one output per antenna."""

    def __init__(
        self,
        name: str,
        pieces: Iterator[Piece],
        antennas: int,
        samp_rate: float,
        frequency: float | None = None,
    ) -> None:
        gr.sync_block.__init__(self, name, None, [np.complex64] * antennas)
        # The scheduler would rest for 250 ms whenever a live source has nothing yet.
        self.set_blkd_input_timer_value(1)
        self._pieces = pieces
        self._unsent: Sequence[Samples] = ()
        self._finished = False
        self._antennas, self._samp_rate = antennas, Fraction(samp_rate)
        self._time: Fraction | None = None  # of the last piece that had one
        self._sent = 0  # since then
        self._facts = {"rx_rate": pmt.from_double(samp_rate)}
        if frequency is not None:
            self._facts["rx_freq"] = pmt.from_double(frequency)

    def enlarge_buffers(self) -> None:
        """For speed, where the flowgraph never restarts: that throws away what they hold."""
        for port in range(self._antennas):  # the form without a port logs to standard output
            self.set_min_output_buffer(port, BUFFER_SAMPLES)
        self.set_min_noutput_items(BUFFER_SAMPLES // 4)

    def finish(self) -> None:
        """End the stream now. What is under way in the flowgraph still arrives."""
        self._finished = True

    def work(self, _inputs: object, outputs: Sequence[Samples]) -> int:
        if self._finished:
            return WORK_DONE
        if not self._unsent:
            try:
                piece = next(self._pieces, None)
            except (OSError, ValueError) as error:
                return self._fail(error)
            if piece is None or piece is IDLE:
                return WORK_DONE if piece is None else 0
            self._unsent = piece.antennas
            if piece.time is not None:
                self._time, self._sent = piece.time, 0
            if piece.wall_time is not None:
                self._tag({"wall_time": pmt.from_double(piece.wall_time)})
        # A restart empties the buffers and counts items anew. The tag tells what that has cost.
        if self._time is not None and not (self._sent and self.nitems_written(0)):
            time = self._time + self._sent / self._samp_rate
            self._tag({"rx_time": time_to_pmt(time), **self._facts})
        available = len(self._unsent[0])
        length = min(available, len(outputs[0]))
        native._copy_antennas(self._unsent, outputs, length)
        self._unsent = [samples[length:] for samples in self._unsent] if length < available else ()
        self._sent += length
        return length

    def _tag(self, tags: dict[str, pmt.pmt_base]) -> None:
        for port in range(self._antennas):
            for name, value in tags.items():
                self.add_item_tag(port, self.nitems_written(port), pmt.intern(name), value)


class Writer(Protocol):
    """Takes samples as a RecordingWriter does."""

    samp_rate: float
    antennas: int
    start_time: Fraction | None

    @property
    def samples(self) -> int: ...
    def write(self, antennas: Sequence[Samples]) -> None: ...
    def skip(self, lost: int) -> None: ...
    def retune(self, frequency: float) -> None: ...


class WriterSink(_Adapter):
    """Feeds `writer`, one input per antenna."""

    def __init__(self, name: str, writer: Writer) -> None:
        gr.sync_block.__init__(self, name, [np.complex64] * writer.antennas, None)
        self._writer = writer
        self._last_time: tuple[int, Fraction] | None = None  # and the sample that had it

    def work(self, inputs: Sequence[Samples], _outputs: object) -> int:
        first, done = self.nitems_read(0), 0
        tags = self.get_tags_in_window(0, 0, len(inputs[0]))
        try:
            for tag in sorted(tags, key=lambda tag: tag.offset):
                self._writer.write([samples[done : tag.offset - first] for samples in inputs])
                done = tag.offset - first
                self._follow(tag)
            self._writer.write([samples[done:] for samples in inputs])
        except OSError as error:
            return self._fail(error)
        return len(inputs[0])

    def _follow(self, tag: gr.tag_t) -> None:
        name = pmt.write_string(tag.key)
        if name == "rx_freq" and pmt.is_real(tag.value):
            self._writer.retune(pmt.to_double(tag.value))
        if name == "wall_time" and pmt.is_real(tag.value) and self._writer.start_time is None:
            self._writer.start_time = parse_time(pmt.to_double(tag.value))
        if name != "rx_time" or (time := time_from_pmt(tag.value)) is None:
            return
        taken = self._writer.samples  # a tag's offset begins anew when the flowgraph restarts
        if self._last_time:
            # A retune repeats the tag with no step.
            index, earlier = self._last_time
            lost = round((time - earlier) * Fraction(self._writer.samp_rate)) - (taken - index)
            if lost:
                self._writer.skip(lost)
        self._last_time = taken, time
