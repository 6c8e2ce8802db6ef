# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of a two-way link, as a block with PDU ports."""

import contextlib
import math
import threading
import weakref
from collections.abc import Hashable, Sequence

import pmt
from gnuradio import gr

from ... import mash_python as native
from ...packets.flows import Flows
from ...recordings.adapters import WORK_DONE
from ...recordings.formats import Samples
from ..statistics import Record, input_fields
from .modem import MAX_DELAY, Hearing, Modem
from .samples_out import SlotSource

_PACKETS, _STATS, _FLOW = map(pmt.intern, ("packets", "stats", "flow"))


class two_way(gr.hier_block2):
    """An input per antenna, and one output. Its time is the samples that it has put out.

    Only a `live` one sheds work when its input comes faster than it can take it. As with any
    block in Python, keep a reference to it for as long as a flowgraph has it.
    """

    def __init__(
        self,
        key: native.key,
        end: str,
        samp_rate: float,
        antennas: int,
        max_delay: float = MAX_DELAY,
        amplitude: float = native._DEFAULTS["amplitude"],
        max_carrier_offset: float = native._DEFAULTS["max_carrier_offset"],
        max_clock_ppm: float = native._DEFAULTS["max_clock_ppm"],
        threads: int = 0,
        live: bool = True,
    ) -> None:
        limits = max_carrier_offset, max_clock_ppm
        modem = Modem(key, end, samp_rate, antennas, max_delay, amplitude, *limits, threads)
        inputs, output = (gr.io_signature(n, n, gr.sizeof_gr_complex) for n in (antennas, 1))
        gr.hier_block2.__init__(self, "mash_two_way", inputs, output)
        self._modem = modem
        self._source = source = _Source(modem, live)
        for antenna in range(antennas):
            self.connect((self, antenna), (source.sink, antenna))
        self.connect(source, self)
        self.message_port_register_hier_in("packets")
        self.message_port_register_hier_out("packets")
        self.message_port_register_hier_out("stats")
        outside, inside = self.to_basic_block(), source.to_basic_block()
        edges = [
            (outside, _PACKETS, inside, _PACKETS),
            (source.sink, _PACKETS, outside, _PACKETS),
            (inside, _STATS, outside, _STATS),
        ]
        for edge in edges:
            self.primitive_msg_connect(*edge)
        weakref.finalize(self, _take_apart, self._impl, edges).atexit = False

    def send(self, packet: bytes, timeout: float = 0, flow: Hashable = None) -> bool:
        """Queues 1 to 65,535 bytes, unless their flow's queue stays long for `timeout` seconds."""
        patience = min(timeout, threading.TIMEOUT_MAX) if timeout > 0 else 0
        return self._source.send(bytes(memoryview(packet)), flow, patience)

    def status(self) -> Record:
        """docs/two-way.md has its fields."""
        return self._source.status()

    def set_max_delay(self, max_delay: float) -> None:
        self._modem.set_max_delay(max_delay)

    def set_amplitude(self, amplitude: float) -> None:
        self._modem.set_amplitude(amplitude)

    def set_max_carrier_offset(self, max_carrier_offset: float) -> None:
        self._modem.receiver.set_max_carrier_offset(max_carrier_offset)

    def set_max_clock_ppm(self, max_clock_ppm: float) -> None:
        self._modem.receiver.set_max_clock_ppm(max_clock_ppm)


def _take_apart(block: gr.basic_block, edges: Sequence[tuple[object, ...]]) -> None:
    """Through its message connections it refers to itself in C++, which nothing would collect."""
    for edge in edges:
        with contextlib.suppress(RuntimeError):  # raised for an input, once that is disconnected
            block.primitive_msg_disconnect(*edge)
    block.disconnect_all()


class _Source(SlotSource):
    """Its `sink` refers to it, and so keeps it alive for as long as a flowgraph holds the two."""

    def __init__(self, modem: Modem, live: bool) -> None:
        super().__init__(self._slot)
        self._modem = modem
        self._flows, self._flows_lock = Flows(), threading.Lock()
        self._log = gr.logger("mash_two_way")
        self._malformed = 0
        self._told: tuple[str, int] | None = None  # the state and the second
        self.message_port_register_in(_PACKETS)
        self.set_msg_handler(_PACKETS, self._take)
        self.message_port_register_out(_STATS)
        self.sink = native._words.sink(modem.receiver, live, self._hear)
        self.sink.message_port_register_out(_PACKETS)

    def send(self, packet: bytes, flow: Hashable, patience: float | None = None) -> bool:
        if flow is None:
            with self._flows_lock:
                flow = self._flows.of(packet)
        return self._modem.send(packet, flow, patience)

    def status(self) -> Record:
        record = self._modem.status()
        record["tx_packets_dropped"] += self._malformed
        return {
            "elapsed_s": round(self._seconds(), 3),
            **record,
            **input_fields(self._modem.receiver.status()),
        }

    def work(self, inputs: object, outputs: Sequence[Samples]) -> int:
        if self.error or self.sink.detail().done():
            return WORK_DONE
        count = super().work(inputs, outputs)
        if count == WORK_DONE:
            self._log.error(repr(self.error))
            self.sink.finish()
        return count

    def _seconds(self) -> float:
        return self._modem.endpoint.now / self._modem.endpoint.per_second

    def _slot(self) -> Samples:
        news = self._modem.state(), math.floor(self._seconds())
        if news != self._told:
            self._told = news
            self.message_port_pub(_STATS, pmt.to_pmt(self.status()))
        return self._modem.next_slot()

    def _take(self, message: pmt.pmt_base) -> None:
        try:
            self.send(*_opened(message))
        except ValueError as error:
            self._malformed += 1
            if self._malformed.bit_count() == 1:  # the 1st, 2nd, 4th, ...
                self._log.warn(f"dropped a message ({self._malformed} so far): {error}")
        except Exception as error:
            self._fail(error)

    def _hear(self, hearing: Hearing) -> None:
        try:
            for packet in self._modem.hear(hearing):
                vector = pmt.init_u8vector(len(packet), list(packet))
                self.sink.message_port_pub(_PACKETS, pmt.cons(pmt.make_dict(), vector))
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        if not self.error:
            self._log.error(repr(error))
            self.error = error
            self.sink.finish()


def _opened(message: pmt.pmt_base) -> tuple[bytes, str | None]:
    """The packet, and its flow if the metadata names one."""
    packet = native._packet_in(message)
    entry = pmt.assv(_FLOW, pmt.car(message)) if pmt.is_pair(message) else pmt.PMT_F
    flow = pmt.write_string(pmt.cdr(entry)) if pmt.is_pair(entry) else None
    return packet, flow
