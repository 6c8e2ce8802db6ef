# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmitters, a channel and a receiver, wired up and keeping score."""

import collections
import hashlib
import math
import statistics
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gnuradio import gr

from .. import mash_python as native
from ..diagnosis.findings import Findings
from ..files.descriptors import PATIENCE
from ..recordings.formats import Samples

SCHEMES = {
    "unmitigated": "No mitigation",
    "silent-slots": "Nulling on silent slots",
    "clear": "Our receiver, no embedding",
    "mash": "MASH",
}


@dataclass
class Outcome:
    """What became of one transmitter's packets."""

    sent: int = 0
    received: int = 0
    sinr_db: collections.deque[float] = field(default_factory=lambda: collections.deque(maxlen=999))
    symbols: Samples | None = None  # of the latest frame
    sent_hash: Any = field(default_factory=hashlib.sha256)
    received_hash: Any = field(default_factory=hashlib.sha256)
    findings: Findings = field(default_factory=Findings)  # of the authenticated frames

    @property
    def intact(self) -> bool:
        """Whether the bytes that came out are the bytes that went in."""
        return self.sent_hash.digest() == self.received_hash.digest()

    @property
    def median_sinr_db(self) -> float | None:
        """Over the latest frames that were found, whether or not they could be decoded."""
        return statistics.median(self.sinr_db) if self.sinr_db else None


class SimulatedLink:
    """Adds `users` transmitters per key, a channel and a receiver to `flowgraph`.

    `channel` holds the keywords of `mash.channel`. The receiver's clock is `time_error` seconds
    ahead. Each packet that arrives goes to `deliver`.
    """

    def __init__(
        self,
        flowgraph: gr.top_block,
        keys: Sequence[native.key],
        samp_rate: float = 2e6,
        antennas: int = 4,
        users: int = 1,
        scheme: str = "mash",
        modulation: str = "qpsk",
        time_error: float = 0.0,
        deliver: Callable[[native.packet], object] | None = None,
        bit_rate: float | None = None,
        **channel: Any,
    ) -> None:
        # A slot starts on sample 0, and a slow clock still reads a time after 1970.
        slot = native.air_format.SLOT_SAMPLES / samp_rate
        start = math.ceil(1000 / slot) * slot
        self.scheme, self.antennas, self.receiver_start = scheme, antennas, start + time_error
        self.channel = native.channel(
            antennas, samp_rate, len(keys) * users, start_time=start, **channel
        )
        self.transmitters = [
            native.transmitter(
                key,
                samp_rate,
                modulation,
                users,
                user,
                start,
                continuous=False,
                scheme=scheme,
                bit_rate=bit_rate,
            )
            for key in keys
            for user in range(users)
        ]
        self.receiver = native.receiver(
            list(keys), samp_rate, antennas, users, self.receiver_start, scheme=scheme
        )
        self.outcomes = outcomes = [Outcome() for _ in self.transmitters]

        def on_packet(packet: native.packet) -> None:
            outcomes[packet.link].received += 1
            outcomes[packet.link].received_hash.update(packet.bytes)
            if deliver:
                deliver(packet)

        def on_frame(frame: native.frame_report) -> None:
            if frame.authenticated:
                outcomes[frame.link].findings.add(frame)
            if len(frame.symbols):
                outcomes[frame.link].sinr_db.append(frame.sinr_db)
                outcomes[frame.link].symbols = np.array(frame.symbols)

        self.receiver.on_packet(on_packet)
        self.receiver.on_frame(on_frame, with_symbols=True)
        for index, transmitter in enumerate(self.transmitters):
            flowgraph.connect(transmitter, (self.channel, index))
        self.tap(flowgraph, self.receiver)

    def tap(self, flowgraph: gr.top_block, sink: gr.basic_block) -> None:
        """Connect every antenna to `sink`."""
        for antenna in range(self.antennas):
            flowgraph.connect((self.channel, antenna), (sink, antenna))


def feed(links: Sequence[SimulatedLink], packets: Iterable[bytes], stop: threading.Event) -> None:
    """Send each packet from every transmitter, until they run out or `stop` is set; then close.

    It waits for room, so the flowgraph must be running.
    """
    senders = [
        pair for link in links for pair in zip(link.transmitters, link.outcomes, strict=True)
    ]
    try:
        for packet in packets:
            for transmitter, outcome in senders:
                while not transmitter.send(packet, PATIENCE):
                    if stop.is_set():
                        return
                outcome.sent += 1
                outcome.sent_hash.update(packet)
            if stop.is_set():
                return
    finally:
        for transmitter, _ in senders:
            transmitter.close()
