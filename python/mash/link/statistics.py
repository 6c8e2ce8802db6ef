# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver's records: of its status, its gaps, its code words and its whole run."""

import json
import time
from collections.abc import Iterable, Mapping
from typing import Any

from .. import mash_python as native
from ..diagnosis.faults import Fault
from ..diagnosis.findings import FINDINGS, MEASUREMENTS, found_in
from ..io import SampleSource
from ..recordings.formats import Samples
from .delivery import Delivery
from .side_files import SideLog

SILENCE_SECONDS = 3.0  # without a sample, after which a live input has stalled
SHED_COUNTERS = ("frames_hurried", "frames_shed", "searches_shed")
_LINK_FIELDS = (
    "locked",
    "ended",
    "packets_lost",
    "frames",
    "frames_failed",
    "frames_replayed",
    "locks",
    "runs",
    "runs_cut",
)
_MODE_FIELDS = ("air_format", "mode", "bit_rate", "margin_db", "fastest_bit_rate")
_DIGITS = dict.fromkeys(FINDINGS, 1) | {"time_offset_s": 6, "blanked": 3, "clipped": 4}

Record = dict[str, Any]
# The input as [antenna, sample], and a slot of each link: see `glimpse` in link_types.h.
Glimpse = tuple[Samples, list[tuple[Samples, Samples, float, float]]]


def _fields(value: object, names: Iterable[str]) -> Record:
    return {name: getattr(value, name, None) for name in names}


def _rounded(values: Mapping[str, object]) -> Record:
    return {
        name: round(value, _DIGITS.get(name, 2)) if isinstance(value, float) else value
        for name, value in values.items()
    }


def _measured(frame: native.frame_report | None) -> Record:
    if not frame:
        return dict.fromkeys((*MEASUREMENTS, "model", *FINDINGS, *_MODE_FIELDS))
    # Rounded down, each rate selects its own mode as a bit rate.
    mode, fastest = frame.mode, int(frame.fastest.bit_rate) if frame.fastest else 0
    values = mode.air_format, mode.number, int(mode.bit_rate), frame.margin_db, fastest
    return _rounded(found_in(frame) | dict(zip(_MODE_FIELDS, values, strict=True)))


def input_fields(status: native.receiver_status, source: SampleSource | None = None) -> Record:
    gain = source.gain() if source else None
    return {
        **_fields(status, ("samples", "samples_lost", "samples_invalid", "shedding")),
        "overflows": status.overflows + (source.unmarked_overflows() if source else 0),
        "power_dbfs": [round(power, 1) for power in status.power_dbfs],
        **({} if gain is None else {"gain_db": round(gain, 1)}),
        "clipping": _named(status.clipping, source),
        "dead": _named(status.dead, source),
    }


def _named(antennas: Iterable[int], source: SampleSource | None) -> list[int]:
    return sorted(source.channels[antenna] if source else antenna for antenna in antennas)


class RecordFile:
    """Records go to `file` as JSON Lines, from any thread."""

    def __init__(self, file: SideLog | None) -> None:
        self.file = file

    def write(self, kind: str, record: Record) -> None:
        if self.file:
            self.file.add(f"{json.dumps({'type': kind} | record)}\n".encode())


class Statistics(RecordFile):
    """A receiver's. docs/commands.md has their fields."""

    def __init__(
        self,
        source: SampleSource,
        deliveries: list[Delivery],
        file: SideLog | None,
        interval: float,
    ) -> None:
        super().__init__(file)
        self.deliveries = deliveries
        self.fault: Fault | None = None
        self._source, self._interval = source, interval
        self._began = time.monotonic()
        self._written = self._flowing = 0, self._began  # the count of samples, and since when
        self._ever_clipping: set[int] = set()
        self._ever_dead: set[int] = set()

    @property
    def has_stalled(self) -> bool:
        return time.monotonic() - self._flowing[1] > SILENCE_SECONDS

    def update(self, status: native.receiver_status, is_last: bool = False) -> None:
        """Call it often; it writes what is due."""
        now = time.monotonic()
        self._ever_clipping = self._ever_clipping | set(status.clipping)
        self._ever_dead = self._ever_dead | set(status.dead)
        if status.samples != self._flowing[0]:
            self._flowing = status.samples, now
        # A recording decodes faster than it plays, and a stalled radio slower.
        signal_time = abs(status.samples - self._written[0]) / self._source.samp_rate
        if is_last or max(signal_time, now - self._written[1]) >= self._interval:
            self._written = status.samples, now
            for delivery in self.deliveries:
                self.write("status", self.status(delivery, status))

    def status(self, delivery: Delivery, status: native.receiver_status) -> Record:
        """The last code word says nothing about the present once the link has gone."""
        link = status.links[delivery.link]
        return {
            "link": delivery.link,
            "time_s": round(status.samples / self._source.samp_rate, 6),
            "elapsed_s": round(time.monotonic() - self._began, 3),
            **_fields(link, _LINK_FIELDS),
            **_fields(link.latest, ("modulation", "taps")),
            **_measured(link.latest if link.locked and not self.has_stalled else None),
            **_fields(delivery, ("packets", "bytes")),
            "packets_dropped": delivery.dropped,
            **_fields(status, SHED_COUNTERS),
            **input_fields(status, self._source),
        }

    def summary(self, delivery: Delivery, status: native.receiver_status) -> Record:
        link = status.links[delivery.link]
        return {
            **self.status(delivery, status),
            **_measured(link.latest if link.locked or link.ended else None),
            **_rounded(delivery.findings.typical()),
            "models": delivery.findings.models(),
            "clipping": _named(self._ever_clipping, self._source),
            "dead": _named(self._ever_dead, self._source),
            "faults": self.fault.names if self.fault else [],
            "complete": not delivery.shortfalls(link),
            "unknown_losses": link.runs_cut + (link.runs > 0 and not link.ended),
        }

    def write_frame(self, frame: native.frame_report) -> None:
        names = ("link", "slot", "sample", "authenticated", "modulation", "taps")
        self.write("frame", _fields(frame, names) | _measured(frame))
