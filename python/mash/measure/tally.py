# SPDX-License-Identifier: GPL-3.0-or-later
"""What one pass of the receiver delivers on one link, and how many packets were sent on it."""

import numpy as np
from numpy.typing import NDArray

from .. import mash_python as native
from ..mash_python import air_format

_SLOT = air_format.SLOT_SAMPLES
_FRAMES_KEPT = 64


def is_pattern(packet: native.packet) -> bool:
    """Whether it is the packet that the test pattern has in its slot."""
    data, word = packet.bytes, (packet.slot % 2**64).to_bytes(8, "little")
    return len(data) > len(word) and data == (word * len(data))[: len(data)]


class Tally:
    """Listens to `receiver`. With `symbols`, it keeps those of frames from all over the input."""

    def __init__(self, receiver: native.receiver, link: int, symbols: bool = False) -> None:
        self.link = link
        self.received = self.not_pattern = 0
        self.starts: list[int] = []  # the first sample of each decoded frame
        self.sinr_sum_db = 0.0
        self.modulation: str | None = None
        self._lost_before_first = 0
        self.word = 0  # samples, of the first code word that was decoded
        self._kept: list[tuple[float, NDArray[np.complex64]]] = []
        self._seen, self._stride = 0, 1
        self.receiver = receiver
        receiver.on_packet(self._on_packet)
        receiver.on_frame(self._on_frame, with_symbols=symbols)

    def _on_packet(self, packet: native.packet) -> None:
        if packet.link == self.link:
            self.received += 1
            self.not_pattern += not is_pattern(packet)

    def _on_frame(self, frame: native.frame_report) -> None:
        if frame.link != self.link:
            return
        if frame.authenticated:
            if not self.starts:
                self._lost_before_first = self.status.links[self.link].packets_lost
                self.modulation, self.word = frame.modulation, frame.mode.slots * _SLOT
                if frame.mode.air_format > 1:
                    self.modulation += f" in mode {frame.mode.number} of air format 2"
            self.starts.append(frame.sample)
            self.sinr_sum_db += frame.sinr_db
        if self._seen % self._stride == 0 and len(symbols := frame.symbols):
            self._kept.append((frame.sinr_db, symbols))
            if len(self._kept) == _FRAMES_KEPT:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._seen += 1

    @property
    def status(self) -> native.receiver_status:
        return self.receiver.status()

    @property
    def typical_symbols(self) -> NDArray[np.complex64] | None:
        ranked = sorted(self._kept, key=lambda frame: frame[0])
        return ranked[len(ranked) // 2][1] if ranked else None

    def sent(self, word: int = _SLOT) -> int:
        """The packets that the input holds, whether or not they arrived.

        Their numbers tell that from the first decoded frame to the last. The test pattern has one
        in every frame, so for it the count goes on to both ends of the input. An input with no
        decoded frame is taken to hold that pattern, in code words of so many samples.
        """
        totals, length = self.status.links[self.link], self.status.samples
        if not self.starts:  # The words begin anywhere, so one is usually cut in two.
            return max(round((length + self.status.samples_lost) / word - 1), 0)
        sent = totals.packets + totals.packets_lost - self._lost_before_first
        if self.received and not self.not_pattern:
            sent += min(max(self.starts[0], 0) // self.word, self._lost_before_first)
            after = length - self.starts[-1] - self.word - 2 * air_format.PULSE_DELAY
            sent += 0 if totals.ended else max(after, 0) // self.word
        return sent
