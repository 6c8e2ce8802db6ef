# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving end of a link: samples in, authenticated packets and statistics out."""

import contextlib
import functools
import os
import warnings

from .. import mash_python as native
from ..diagnosis.faults import Fault, FaultWatch, find_fault
from ..files.descriptors import file_names
from ..files.log import Log
from ..files.outputs import Outputs
from ..io import SampleSource
from ..io.detector_file import DetectorFile
from ..naming import setting
from ..packets.outputs import open_packet_outputs, output_names
from ..recordings.adapters import WriterSink
from ..recordings.writer import RecordingWriter
from ..streams.passes import connected, into, supervise
from ..streams.running import Producer
from .chain import Chain
from .delivery import Delivery, Gap
from .settings import ReceiverSettings
from .side_files import SideLog, SideRecording
from .statistics import Glimpse, Record, Statistics

_WAITING_PACKETS = 4096
_LAST_SECONDS = 3.0  # that the samples under way get after a stop


class Observer:
    """Hears what happens in a Receiver, on any of its threads. The commands have their own."""

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def searching(self, share: float) -> None:
        """A first pass through a file has come so far."""

    def gap(self, link: int, gap: Gap) -> None:
        """Packets are missing from the output."""

    def fault(self, fault: Fault, source: SampleSource, is_mended: bool) -> None:
        """It keeps every link from locking. One that `is_mended` begins a second pass."""
        self.warn(f"the input has a fault: {', '.join(fault.names)}")


class Receiver(Producer[native.packet]):
    """Receives for as long as its `with` block lasts, or its input.

    Everything that can be refused is refused in the constructor, which changes no file.
    """

    def __init__(self, settings: ReceiverSettings, observer: Observer | None = None) -> None:
        self.settings, self._observer = settings, observer or Observer()
        super().__init__(_WAITING_PACKETS, self._observer.warn)
        self.unmended: Fault | None = None  # once it has ended
        self._recording: SideRecording | None = None
        self._write_error: OSError | None = None
        with self._opening():
            self._open(settings)

    def status(self) -> list[Record]:
        """A record of the present for each link."""
        totals = self.totals()
        return [self.statistics.status(each, totals) for each in self._deliveries.values()]

    def summary(self) -> list[Record]:
        """A record of the whole run so far for each link."""
        totals = self.totals()
        return [self.statistics.summary(each, totals) for each in self._deliveries.values()]

    def totals(self) -> native.receiver_status:
        return self._chain.receiver.status()

    def glimpse(self, samples: int, seconds: float) -> Glimpse:
        """For a display: the signals that pass in the next `seconds`."""
        return self._chain.receiver._glimpse(samples, seconds)

    def _open(self, settings: ReceiverSettings) -> None:
        self._keys, users = settings.load_keys(), settings.users
        links = [n for n in range(len(self._keys) * users) if settings.user in (None, n % users)]
        names = {} if settings.output is None else output_names(file_names(settings.output), links)
        self.detector = DetectorFile(settings.detector) if settings.detector else None
        self.source = source = self._cleanup.enter_context(settings.open_input(self._observer.warn))
        inputs = [*settings.key_files(), *source.files]
        if self.detector:
            inputs.append(self.detector.path)
        self._files = self._cleanup.enter_context(Outputs(inputs, settings.overwrite))
        is_live = source.start_time is None
        self._outputs = open_packet_outputs(
            names, self._files, self._cleanup, self._warn, settings.baud, is_live, self._stop
        )
        self._deliveries = {link: Delivery(link, self._write) for link in links}
        side_job = functools.partial(self._side_job, is_live=is_live)
        stats = None
        if settings.stats:
            stats = SideLog(Log(self._files, settings.stats, setting.stats), side_job)
        self.statistics = Statistics(
            source, list(self._deliveries.values()), stats, settings.stats_interval
        )
        if settings.record:
            jammed = f"With a simulated {settings.add_jammer} jammer added at {settings.jsr:+g} dB"
            for name, value in settings.jammer_options().items():
                jammed += f", {name.replace('_', '-')} {value}"
            about = jammed if settings.add_jammer else ""
            facts = source.samp_rate, source.antennas, source.start_time, about
            writer = RecordingWriter(
                self._files, os.fspath(settings.record), setting.record, *facts
            )
            self._recording = SideRecording(writer, side_job)
        self._connect(source)

    def _connect(self, source: SampleSource) -> None:
        progress = self._observer.searching
        self._chain = Chain(self.settings, self._keys, source, self.detector, progress)
        self._chain.receiver.on_packet(self._on_packet)
        self._chain.receiver.on_frame(self._on_frame)
        self._chain.receiver._batch_handlers()

    def _run(self) -> None:
        self._files.begin()
        if self.statistics.file:
            self._cleanup.enter_context(self.statistics.file)
        try:
            self.unmended = self._receive()
        finally:
            self._conclude()
        if self._chain.aims and not self._chain.has_aimed:
            self._observer.warn(
                "the unjammed input gave no lock, so the jammer had nothing to aim at, and was a "
                "barrage"
            )
        if error := self._failure():
            raise error

    def _receive(self) -> Fault | None:
        """Returns the fault that kept every link from locking, if one is found and not mended."""
        chain, source = self._chain, self.source
        if not source.again:
            watch = FaultWatch(source, chain.receiver, self._on_fault)
            self._recorded_pass(watch.sink)
            return watch.conclude()
        self._recorded_pass()
        is_heard = chain.has_aimed or any(link.runs for link in self.totals().links)
        if is_heard or self._stop.is_set() or self._failure():
            return None
        fault = find_fault(source, chain.receiver, chain.length, self._stop)
        if not fault or fault.zone:  # only the user may say what counts as fresh
            return fault
        self._on_fault(fault, is_mended=True)
        self._connect(fault.mended(source))
        self._pass()
        return None

    def _recorded_pass(self, tap: WriterSink | None = None) -> None:
        recording = self._recording
        with recording or contextlib.nullcontext():
            self._pass(WriterSink("recording_sink", recording) if recording else None, tap)

    def _pass(self, recorder: WriterSink | None = None, tap: WriterSink | None = None) -> None:
        chain = self._chain

        def wind_down() -> float:
            chain.finish()
            return _LAST_SECONDS

        flowgraph = connected(chain.source, chain.add_stages, chain.receiver, recorder)
        if tap:
            into(flowgraph, chain.source.ports, tap)
        supervise(
            flowgraph,
            self._stop,
            self._tick,
            wind_down,
            self._abandon,
            has_driver=chain.source.has_driver,
        )

    def _tick(self) -> None:
        source = self._chain.source
        if error := self._write_error or (self.detector and self.detector.error):
            raise error
        if source.has_driver and (stall := source.error()):
            raise stall
        self.statistics.update(totals := self.totals())
        # The scheduler ends a source only once its buffer is full, which an idle one's never is.
        if totals.samples >= self._chain.length:
            self._chain.finish()

    def _conclude(self) -> None:
        statistics, totals = self.statistics, self.totals()
        statistics.fault = self.unmended or statistics.fault
        if self.detector and self.detector.error:
            return
        for link, delivery in self._deliveries.items():
            self._on_gap(link, delivery.last_gap(totals.links[link]))
        statistics.update(totals, is_last=True)
        for record in self.summary():
            statistics.write("summary", record)

    def _failure(self) -> Exception | None:
        of_detector = self.detector.error if self.detector else None
        # The source ends its own stream on an error, and what came before is still decoded.
        return of_detector or self._write_error or self._chain.source.error()

    def _abandon(self) -> None:
        self.stop()
        for output in self._outputs.values():
            output.abandon()

    def _write(self, packet: native.packet) -> bool:
        output = self._outputs.get(packet.link)
        return output.write(packet.bytes) if output else self._hand_over(packet)

    def _on_packet(self, packet: native.packet) -> None:
        delivery = self._deliveries.get(packet.link)
        if delivery is None or self._write_error:  # after a failed write, more would leave a hole
            return
        try:
            self._on_gap(packet.link, delivery.deliver(packet))
        except OSError as error:
            self._write_error = error

    def _on_gap(self, link: int, gap: Gap | None) -> None:
        if gap:
            self.statistics.write("gap", {"link": link, **gap._asdict()})
            self._observer.gap(link, gap)

    def _on_fault(self, fault: Fault, is_mended: bool = False) -> None:
        self.statistics.fault = fault
        self._observer.fault(fault, self.source, is_mended)

    def _on_frame(self, frame: native.frame_report) -> None:
        if frame.authenticated and frame.link in self._deliveries:
            self._deliveries[frame.link].measure(frame)
        if self._recording:
            self._recording.annotate(
                frame.sample,
                frame.mode.slots * native.air_format.SLOT_SAMPLES,
                "MASH frame" if frame.authenticated else "MASH frame, failed",
                f"link {frame.link}, slot {frame.slot}, SINR {frame.sinr_db:.1f} dB",
            )
        if self.settings.stats_frames:
            self.statistics.write_frame(frame)
