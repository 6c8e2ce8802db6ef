# SPDX-License-Identifier: GPL-3.0-or-later
"""What one pass of the receiver delivers on one link, and how many packets were sent on it."""

import math

import numpy as np
from numpy.typing import NDArray

from .. import mash_python as native
from ..mash_python import air_format

_SLOT = air_format.SLOT_SAMPLES
_FRAMES_KEPT = 64
_FULLEST = 1.01  # what one packet can put into a code word, over what the mode's bit rate says


def is_pattern(packet: native.packet) -> bool:
    """Whether it is the packet that the test pattern has in its slot."""
    data, word = packet.bytes, (packet.slot % 2**64).to_bytes(8, "little")
    return len(data) > len(word) and data == (word * len(data))[: len(data)]


class Tally:
    """Listens to `receiver`. With `symbols`, it keeps those of frames from all over the input."""

    def __init__(self, receiver: native.receiver, link: int, symbols: bool = False) -> None:
        self.link = link
        self.received = self.bytes = self.not_pattern = 0
        self.starts: list[int] = []  # the first sample of each decoded frame
        self.sinr_sum_db = 0.0
        self.modulation: str | None = None
        self._lost_before_first = 0
        self.word = 0  # samples, of the first code word that was decoded
        self._words: dict[int, tuple[int, float]] = {}  # by first slot: its slots, and its bits
        self._first = 0, 0  # the slot and the bytes of the first packet
        self._last_slot = self._lost_between = 0
        self._kept: list[tuple[float, NDArray[np.complex64]]] = []
        self._seen, self._stride = 0, 1
        self.receiver = receiver
        receiver.on_packet(self._on_packet)
        receiver.on_frame(self._on_frame, with_symbols=symbols)

    def _on_packet(self, packet: native.packet) -> None:
        if packet.link == self.link:
            if self.received:
                self._lost_between += packet.lost_before
            else:
                self._first = packet.slot, len(packet.bytes)
            self._last_slot = packet.slot
            self.received += 1
            self.bytes += len(packet.bytes)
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
            self._words[frame.slot] = frame.mode.slots, frame.mode.bit_rate * frame.mode.word_time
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

    def bit_rate(self, samp_rate: float) -> float | None:
        """That of the decoded code words' mode, or its mean over time if the mode changes."""
        samples = _SLOT * sum(slots for slots, _ in self._words.values())
        bits = sum(bits for _, bits in self._words.values())
        return bits * samp_rate / samples if samples else None

    def packet_samples(self, word: int = _SLOT) -> float:
        """The mean air time of a packet, lost or not, from the first that arrived to the last.

        That leaves out the lead-in, and any silence around the run. With no packet, it is the test
        pattern's, as in `sent`.
        """
        if not self.received:
            return word
        first_slot, size = self._first
        slots, bits = self._words[first_slot]
        begin = first_slot - slots * (math.ceil(8 * size / bits / _FULLEST) - 1)
        end = self._last_slot + self._words[self._last_slot][0]
        # A transmitter whose clock is set back numbers its slots anew.
        return _SLOT * max(end - begin, slots) / (self.received + self._lost_between)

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
