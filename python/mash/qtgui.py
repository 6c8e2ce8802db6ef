# SPDX-License-Identifier: GPL-3.0-or-later
"""Qt widgets for flowgraphs. Import this module by name: gnuradio.mash itself needs no Qt."""

import collections
import statistics
import threading
import time

import pmt
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from . import mash_python as native

_RECENT = 1.0  # seconds
_REFRESH_MS = 250


class packet_counter(gr.basic_block):
    """Shows how a receiver is doing, from its "packets" and "stats" messages.

    `widget` is the display, and `packets` the count so far.
    """

    def __init__(self, label: str = "") -> None:
        super().__init__("packet_counter", None, None)
        self.packets = 0
        self.set_label(label)
        self._feeders = 0  # that have not ended
        self._lock = threading.Lock()
        self._counts = collections.deque([(time.monotonic(), 0)], int(_RECENT * 1000 / _REFRESH_MS))
        self._frames: collections.deque[tuple[float, float, str]] = collections.deque(maxlen=32)
        for port, handler in ("packets", self._on_packet), ("stats", self._on_stats):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)
        self.set_msg_handler(pmt.intern("system"), self._on_feeder_end)

        self.widget = QtWidgets.QLabel(alignment=QtCore.Qt.AlignCenter)
        self.widget.setTextFormat(QtCore.Qt.PlainText)
        self.widget.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self._timer = QtCore.QTimer(self.widget, timeout=self._refresh)
        self._timer.start(_REFRESH_MS)
        self._refresh()

    def set_label(self, label: str) -> None:
        self._label = f"{label}\n" if label else ""

    def start(self) -> bool:
        self._feeders = native._feeders_of(self.gateway)
        return True

    def _on_feeder_end(self, message: pmt.pmt_base) -> None:
        """GNU Radio's own handler would end the block with the first."""
        self._feeders -= 1
        if self._feeders <= 0:
            self.system_handler(message)

    def _on_packet(self, _message: pmt.pmt_base) -> None:
        self.packets += 1

    def _on_stats(self, message: pmt.pmt_base) -> None:
        if not pmt.is_dict(message):
            return
        value = pmt.dict_ref(message, pmt.intern("sinr_db"), pmt.PMT_NIL)
        model = pmt.dict_ref(message, pmt.intern("model"), pmt.intern("fixed"))
        if pmt.is_real(value):
            with self._lock:
                self._frames.append((time.monotonic(), pmt.to_double(value), str(model)))

    def _refresh(self) -> None:
        now, packets = time.monotonic(), self.packets
        then, before = self._counts[0]
        self._counts.append((now, packets))
        with self._lock:
            recent = [frame[1:] for frame in self._frames if now - frame[0] < _RECENT]
        rate = (packets - before) / max(now - then, 1e-3)
        quality = "no frames\n"
        if recent:
            sinr_db, models = zip(*recent, strict=True)
            quality = f"SINR {statistics.median(sinr_db):.1f} dB\nmodel {statistics.mode(models)}"
        self.widget.setText(
            f"{self._label}{packets} packets received\n{rate:.0f} per second, {quality}"
        )
        colour = "#1b7f5c" if rate else "#c4402f"
        self.widget.setStyleSheet(
            f"background: {colour}; color: white; font-size: 13pt; padding: 8px; border-radius: 4px"
        )
