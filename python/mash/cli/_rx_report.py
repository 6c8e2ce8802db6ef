# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver tells its user: the status line, warnings, the summary and --stats."""

from __future__ import annotations

import argparse
import json
import threading
import time
from collections.abc import Sequence
from typing import Any

from ..io import SampleSource
from ..io.delivery import MEASUREMENTS, Delivery, Gap
from ..io.faults import Fault
from ..io.findings import found_in
from ..io.streams import Outlet
from ._causes import SILENCE_SECONDS, fault_in_words, likely_causes, shortfalls
from ._console import Console, bits_a_second, channels, counted, hertz, mode_in_words
from ._findings import DISTORTION_ADVICE, distortion_warning, in_words, rounded_findings

_GAPS_SHOWN = 10
_LINK_COUNTERS = ("frames", "frames_failed", "frames_replayed", "locks", "runs", "runs_cut")
_SHED_COUNTERS = ("frames_hurried", "frames_shed", "searches_shed")

Record = dict[str, Any]


def _rounded(values: dict[str, float] | None) -> Record:
    return {
        name: round(values[name], 6 if name == "time_offset_s" else 2) if values else None
        for name in MEASUREMENTS
    }


def _measured(frame: Any) -> dict[str, float]:
    return {name: getattr(frame, name) for name in MEASUREMENTS}


def _current(link: Any) -> Any:
    """None once the link is lost, since its last frame then says nothing about the present."""
    return link.latest if link.locked or link.ended else None


def _mode_fields(frame: Any) -> Record:
    names = ("air_format", "mode", "bit_rate", "margin_db", "fastest_bit_rate")
    if not frame:
        return dict.fromkeys(names)
    # Rounded down, each rate selects its own mode as a --bit-rate.
    mode, fastest = frame.mode, int(frame.fastest.bit_rate) if frame.fastest else 0
    values = mode.air_format, mode.number, int(mode.bit_rate), round(frame.margin_db, 2), fastest
    return dict(zip(names, values, strict=True))


def _frame_fields(frame: Any) -> Record:
    if not frame:
        return _rounded(None) | rounded_findings(None) | _mode_fields(None)
    return _rounded(_measured(frame)) | rounded_findings(found_in(frame)) | _mode_fields(frame)


def _headroom(frame: Any) -> str:
    fastest = (
        f"up to {bits_a_second(frame.fastest.bit_rate)}" if frame.fastest else "no rate to spare"
    )
    return f"margin {frame.margin_db:.1f} dB ({fastest})"


def _quality(values: dict[str, float]) -> list[str]:
    return [
        f"SINR {values['sinr_db']:.1f} dB",
        f"jammer {values['jammer_db']:+.1f} dB",
        f"null depth {values['null_depth_db']:.1f} dB",
        f"carrier offset {hertz(values['carrier_offset_hz'])}",
    ]


class Report:
    """`gap`, `frame` and `fault` may be called from the receiver's threads."""

    def __init__(
        self,
        args: argparse.Namespace,
        source: SampleSource,
        deliveries: Sequence[Delivery],
        console: Console,
        stats: Outlet | None,
    ) -> None:
        self._args, self._source, self._deliveries = args, source, deliveries
        self._console, self._stats = console, stats
        self._stats_lock = threading.Lock()
        self._began = self._recorded_at = time.monotonic()
        self._recorded_samples = 0
        self._flowing = 0, self._began  # the count of samples, and since when
        self._gaps_shown = 0
        self._warned_of_silence = self._warned_of_shedding = False
        self._ever_clipping: set[int] = set()
        self._ever_dead: set[int] = set()
        self._distorted: set[int] = set()  # links
        self._fault: Fault | None = None

    def fault(self, fault: Fault, is_mended: bool = False) -> None:
        """One that `is_mended` begins a second pass through the input."""
        self._fault = fault
        words = fault_in_words(fault, self._source)
        self._console.warn(f"{words}; decoding it again that way" if is_mended else words)
        if is_mended:
            self._recorded_samples = 0

    def gap(self, link: int, gap: Gap) -> None:
        self._write("gap", {"link": link, **gap._asdict()})
        self._gaps_shown += 1
        if self._gaps_shown <= _GAPS_SHOWN:
            last = "; further gaps are only counted" if self._gaps_shown == _GAPS_SHOWN else ""
            size = counted(gap.packets_lost, "packet")
            if gap.unknown_loss:
                size = f"{size} or more" if gap.packets_lost else "an unknown number of packets"
            self._console.warn(
                f"{self._prefix(link)}gap: {size} lost before "
                f"byte {gap.output_offset} of the output{last}"
            )

    def frame(self, frame: Any) -> None:
        if self._args.stats_frames:
            names = ("link", "slot", "sample", "authenticated", "modulation", "taps")
            facts = {name: getattr(frame, name) for name in names}
            self._write("frame", facts | _frame_fields(frame))

    def update(self, status: Any) -> None:
        """Call it often; it writes what is due."""
        self._watch_inputs(status)
        if self._console.status_is_due:
            self._console.status(self._status_lines(status))
        # A recording decodes faster than it plays, and a stalled radio slower.
        signal_time = (status.samples - self._recorded_samples) / self._source.samp_rate
        if max(signal_time, time.monotonic() - self._recorded_at) >= self._args.stats_interval:
            self._write_status(status)

    def finish(self, status: Any, unmended: Fault | None = None) -> None:
        self._fault = unmended or self._fault
        self._watch_inputs(status)
        for delivery in self._deliveries:
            if gap := delivery.last_gap(status.links[delivery.link]):
                self.gap(delivery.link, gap)
        self._console.status(self._status_lines(status), final=True)
        self._summarise_input(status)
        for delivery in self._deliveries:
            self._summarise_link(delivery, status, unmended)
        self._write_status(status)
        for delivery in self._deliveries:
            link = status.links[delivery.link]
            summary = self._record(delivery, status) | _rounded(delivery.means())
            summary |= rounded_findings(delivery.findings.typical())
            summary |= {
                "models": delivery.findings.models(),
                "clipping": self._named(self._ever_clipping),
                "dead": self._named(self._ever_dead),
                "faults": self._fault.names if self._fault else [],
                "complete": not shortfalls(delivery, link),
                "unknown_losses": link.runs_cut + (link.runs > 0 and not link.ended),
            }
            self._write("summary", summary)

    def _prefix(self, link: int) -> str:
        return f"link {link}: " if len(self._args.key_file) * self._args.users > 1 else ""

    def _named(self, antennas: set[int] | list[int]) -> list[int]:
        return sorted(self._source.channels[antenna] for antenna in antennas)

    def _overflows(self, status: Any) -> int:
        return status.overflows + self._source.unmarked_overflows()

    def _watch_inputs(self, status: Any) -> None:
        if clipping := set(status.clipping) - self._ever_clipping:
            self._ever_clipping |= clipping
            self._console.warn(f"clipping on {channels(self._named(clipping))}: lower the gain")
        if dead := set(status.dead) - self._ever_dead:
            self._ever_dead |= dead
            self._console.warn(f"dead {channels(self._named(dead))}: check antenna and cable")
        if status.shedding and not self._warned_of_shedding:
            self._warned_of_shedding = True
            self._console.warn(
                "the receiver cannot keep up, and is shedding work: lower the sample rate, or give "
                "it more CPU"
            )
        for delivery in self._deliveries:
            if delivery.link not in self._distorted and (
                warning := distortion_warning(delivery.findings)
            ):
                self._distorted.add(delivery.link)
                self._console.warn(self._prefix(delivery.link) + warning)
        if status.samples != self._flowing[0]:
            self._flowing, self._warned_of_silence = (status.samples, time.monotonic()), False
        silent = time.monotonic() - self._flowing[1] > SILENCE_SECONDS
        if silent and not self._source.files and not self._warned_of_silence:
            self._warned_of_silence = True
            self._console.warn(
                f"no samples for {SILENCE_SECONDS:g} s: the input has stopped, or an output is full"
                if status.samples
                else f"no samples yet: {self._source.silence_advice}"
            )

    def _status_lines(self, status: Any) -> list[str]:
        position = f"{status.samples / self._source.samp_rate:6.1f} s"
        if self._source.samples:
            position += f" {100 * status.samples // self._source.samples:3}%"
        lines = []
        for delivery in self._deliveries:
            link = status.links[delivery.link]
            state = "locked" if link.locked else "ended" if link.ended else "no lock"
            fields = [position, self._prefix(delivery.link) + state]
            if latest := _current(link):
                if latest.mode.air_format > 1:
                    fields += [bits_a_second(latest.mode.bit_rate), _headroom(latest)]
                fields += _quality(_measured(latest)) + in_words(found_in(latest))
                if delivery.link in self._distorted and "compression" in latest.model:
                    fields[-1] += f" ({DISTORTION_ADVICE})"
            elif status.samples:
                fields.append(f"input {max(status.power_dbfs):.1f} dBFS")
            fields.append(f"packets {delivery.packets}  lost {link.packets_lost}")
            troubles = {
                "dropped": delivery.dropped,
                "overflows": self._overflows(status),
                "CLIPPING": ",".join(map(str, self._named(status.clipping))),
                "DEAD": ",".join(map(str, self._named(status.dead))),
            }
            fields += [f"{name} {value}" for name, value in troubles.items() if value]
            if status.shedding:
                fields.append(f"SHEDDING ({counted(status.frames_shed, 'frame')} skipped)")
            lines.append("  ".join(fields))
        return lines

    def _summarise_input(self, status: Any) -> None:
        rate = self._source.samp_rate
        if overflows := self._overflows(status):
            lost = f"{status.samples_lost} samples ({status.samples_lost / rate:.3g} s)"
            self._console.warn(f"{counted(overflows, 'overflow')} in the input, of {lost}")
        hurried, skipped, searches = (getattr(status, name) for name in _SHED_COUNTERS)
        if hurried or skipped or searches:
            self._console.warn(
                f"to keep up, the receiver skipped {counted(skipped, 'frame')} and "
                f"{counted(searches, 'search window')}, and hurried {counted(hurried, 'frame')}"
            )
        if status.samples_invalid:
            invalid = counted(status.samples_invalid, "NaN or infinite sample")
            self._console.warn(f"{invalid} taken as zero")

    def _summarise_link(self, delivery: Delivery, status: Any, fault: Fault | None) -> None:
        link, prefix = status.links[delivery.link], self._prefix(delivery.link)
        missing = shortfalls(delivery, link)
        self._console.say(
            f"{prefix}received {counted(delivery.packets, 'packet')} "
            f"({counted(delivery.bytes, 'byte')}), {link.packets_lost} lost, in "
            f"{status.samples / self._source.samp_rate:.3f} s on "
            f"{counted(self._source.antennas, 'antenna')}"
            + ("" if missing else "; the transmission is complete")
        )
        if means := delivery.means():
            self._console.say(f"{prefix}mean {', '.join(_quality(means))}")
            usually = ", ".join(in_words(delivery.findings.typical()))
            self._console.say(f"{prefix}usual nulling {usually}")
        if last := link.latest:
            self._console.say(f"{prefix}last heard {mode_in_words(last.mode)}; {_headroom(last)}")
        if link.runs > 1:
            self._console.say(f"{prefix}the output joins {link.runs} runs of the transmitter")
        if fault:
            words = fault_in_words(fault, self._source)
            self._console.say(f"{prefix}no packets were delivered, because {words}")
        elif not delivery.packets:
            self._console.say(f"{prefix}no packets were delivered; likely causes:")
            for cause in likely_causes(self._args, self._source, status, link):
                self._console.say(f"  - {cause}")
        elif missing:
            self._console.warn(f"{prefix}the output is INCOMPLETE: {'; '.join(missing)}")

    def _write_status(self, status: Any) -> None:
        self._recorded_at, self._recorded_samples = time.monotonic(), status.samples
        for delivery in self._deliveries:
            self._write("status", self._record(delivery, status))

    def _record(self, delivery: Delivery, status: Any) -> Record:
        link = status.links[delivery.link]
        return {
            "link": delivery.link,
            "time_s": round(status.samples / self._source.samp_rate, 6),
            "elapsed_s": round(time.monotonic() - self._began, 3),
            "locked": link.locked,
            "ended": link.ended,
            "modulation": link.latest.modulation if link.latest else None,
            "taps": link.latest.taps if link.latest else None,
            **_frame_fields(_current(link)),
            "packets": delivery.packets,
            "packets_lost": link.packets_lost,
            "packets_dropped": delivery.dropped,
            "bytes": delivery.bytes,
            **{name: getattr(link, name) for name in _LINK_COUNTERS},
            "samples": status.samples,
            "samples_lost": status.samples_lost,
            "samples_invalid": status.samples_invalid,
            "overflows": self._overflows(status),
            "shedding": status.shedding,
            **{name: getattr(status, name) for name in _SHED_COUNTERS},
            "power_dbfs": [round(power, 1) for power in status.power_dbfs],
            "clipping": self._named(status.clipping),
            "dead": self._named(status.dead),
        }

    def _write(self, kind: str, record: Record) -> None:
        if self._stats:
            with self._stats_lock:
                self._stats.write(f"{json.dumps({'type': kind} | record)}\n".encode())
