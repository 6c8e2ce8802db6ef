# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of a two-way link, on radios or pipes."""

import math
import time
import warnings
from collections.abc import Callable, Hashable

from ... import mash_python as native
from ...files.descriptors import PATIENCE
from ...files.log import Log
from ...files.outputs import Outputs
from ...naming import setting
from ...packets.ports import Port, TunPort, UdpPort
from ...recordings.formats import Samples
from ...streams.passes import supervise
from ...streams.running import Producer
from ..side_files import SideLog
from ..statistics import Glimpse, Record, RecordFile
from .modem import Hearing, Modem
from .settings import TwoWaySettings
from .station import Station

_WAITING_PACKETS = 4096


class TwoWay(Producer[bytes]):
    """Runs for as long as its `with` block lasts, or its input. A stop sends what is queued.

    Everything that can be refused is refused in the constructor, which changes no file.
    """

    def __init__(
        self, settings: TwoWaySettings, warn: Callable[[str], None] = warnings.warn
    ) -> None:
        super().__init__(_WAITING_PACKETS, warn)
        self.settings = settings
        self._error: Exception | None = None
        self._refused = 0  # received packets that could not be passed on
        self._began = self._written = time.monotonic()
        with self._opening():
            self._open(settings, warn)

    def send(self, packet: bytes, flow: Hashable = 0) -> None:
        """Queues 1 to 65,535 bytes. It waits while the flow has more than will leave soon."""
        while not (self.wait(0) or self._stop.is_set()):
            if self._modem.send(bytes(memoryview(packet)), flow, PATIENCE):
                return
        self.wait()  # raises what has stopped it, if that was a failure
        raise ValueError("the TwoWay has stopped")

    def status(self) -> Record:
        """docs/two-way.md has its fields."""
        record = self._modem.status()
        record["tx_packets_dropped"] += self._port.dropped if self._port else 0
        return {
            "elapsed_s": round(time.monotonic() - self._began, 3),
            **record,
            "rx_packets_dropped": self._refused,
            **self.station.status(self._modem.receiver.status()),
        }

    def glimpse(self, samples: int, seconds: float) -> Glimpse:
        """As `Receiver.glimpse`."""
        return self._modem.receiver.glimpse(samples, seconds)

    def _open(self, settings: TwoWaySettings, warn: Callable[[str], None]) -> None:
        key = settings.load_key()
        self._files = self._cleanup.enter_context(Outputs(settings.files(), settings.overwrite))
        self.station = Station(settings, self._files, self._cleanup, warn)
        source = self.station.source
        names = "max_delay", "amplitude", "max_carrier_offset", "max_clock_ppm", "threads"
        options = {name: getattr(settings, name) for name in names}
        self._modem = Modem(key, settings.end, source.samp_rate, source.antennas, **options)
        stats = None
        if settings.stats:
            stats = SideLog(Log(self._files, settings.stats, setting.stats), self._side_job)
        self._records = RecordFile(stats)
        self._port: Port | None = None
        if settings.tun is not None:
            self._port = TunPort(settings.tun, settings.address, settings.mtu)
        elif settings.udp is not None:
            self._port = UdpPort(settings.udp, settings.udp_peer)
        if self._port:
            self._cleanup.callback(self._port.close)

    def _run(self) -> None:
        self._files.begin()
        if self._records.file:
            self._cleanup.enter_context(self._records.file)
        self._began = time.monotonic()
        self._sink = native._words.sink(self._modem.receiver, True, self._hear)
        try:
            with self.station.joined(self._sink, self._next_slot) as flowgraph:
                supervise(
                    flowgraph,
                    self._stop,
                    self._tick,
                    self._drain,
                    self.stop,
                    has_driver=self.station.has_driver,
                )
            self._tick()
        finally:
            self._stop.set()
            self._modem.close()
            self._records.write("summary", self.status())

    def _next_slot(self) -> Samples:
        if self._port and not self._stop.is_set():
            for packet, flow in self._port.read():
                self._modem.send(packet, flow)
        return self._modem.next_slot()

    def _hear(self, hearing: Hearing) -> None:
        pass_on = self._port.write if self._port else self._hand_over
        try:
            for packet in self._modem.hear(hearing):
                self._refused += not pass_on(packet)
        except Exception as error:  # for the next tick to raise
            self._error = self._error or error

    def _tick(self) -> None:
        if error := self._error or self.station.error():
            raise error
        now = time.monotonic()
        if now - self._began >= (self.settings.duration or math.inf) or self._sink.has_stopped:
            self.stop()
        if now - self._written >= self.settings.stats_interval:
            self._written = now
            self._records.write("status", self.status())

    def _drain(self) -> float:
        """Waits for the peer's acknowledgements, and then for it to have ours."""
        deadline = time.monotonic() + self.settings.max_delay
        while time.monotonic() < deadline:
            status = self._modem.status()
            if not status["tx_queued"] or status["state"] not in ("up", "connecting"):
                time.sleep(status["round_trip_s"] or 0)
                break
            time.sleep(PATIENCE / 10)
        return 0
