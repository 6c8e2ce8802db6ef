# SPDX-License-Identifier: GPL-3.0-or-later
"""What rx_mash.py tells its user: the status line, warnings and the summary."""

from ..diagnosis.faults import Fault
from ..io import SampleSource
from ..link.delivery import Delivery, Gap
from ..link.receiver import Observer, Receiver
from ..link.statistics import SHED_COUNTERS, SILENCE_SECONDS, Record
from ..naming import counted
from ._causes import fault_in_words, likely_causes
from ._console import Console, bits_a_second, channels, input_troubles, mode_in_words
from ._findings import DISTORTION_ADVICE, distortion_warning, in_words

_GAPS_SHOWN = 10


def _headroom(margin_db: float, fastest: float) -> str:
    spare = f"up to {bits_a_second(fastest)}" if fastest else "no rate to spare"
    return f"margin {margin_db:.1f} dB ({spare})"


def _quality(values: Record) -> list[str]:
    return [
        f"SINR {values['sinr_db']:.1f} dB",
        f"jammer {values['jammer_db']:+.1f} dB",
        f"null depth {values['null_depth_db']:.1f} dB",
        f"carrier offset {values['carrier_offset_hz'] / 1e3:+.2f} kHz",
    ]


class Report(Observer):
    def __init__(self, console: Console, links: int) -> None:
        self._console, self._links = console, links
        self._gaps_shown = 0
        self._told: set[tuple[str, int]] = set()  # troubles, each with its channel or link

    def warn(self, message: str) -> None:
        self._console.warn(message)

    def searching(self, share: float) -> None:
        self._console.update(lambda: [f"searching the recording first: {share:4.0%}"])

    def fault(self, fault: Fault, source: SampleSource, is_mended: bool) -> None:
        words = fault_in_words(fault, source)
        self.warn(f"{words}; decoding it again that way" if is_mended else words)

    def gap(self, link: int, gap: Gap) -> None:
        self._gaps_shown += 1
        if self._gaps_shown <= _GAPS_SHOWN:
            last = "; further gaps are only counted" if self._gaps_shown == _GAPS_SHOWN else ""
            size = counted(gap.packets_lost, "packet")
            if gap.unknown_loss:
                size = f"{size} or more" if gap.packets_lost else "an unknown number of packets"
            self.warn(
                f"{self._prefix(link)}gap: {size} lost before "
                f"byte {gap.output_offset} of the output{last}"
            )

    def update(self, receiver: Receiver) -> None:
        self._watch(receiver)
        self._console.update(
            lambda: [self._status_line(each, receiver.source) for each in receiver.status()]
        )

    def finish(self, receiver: Receiver) -> None:
        if receiver.detector and receiver.detector.error:
            return
        self._watch(receiver)
        lines = [self._status_line(each, receiver.source) for each in receiver.status()]
        self._console.status(lines, final=True)
        summaries = receiver.summary()
        self._summarise_input(summaries[0], receiver.source.samp_rate)
        for delivery, summary in zip(receiver.statistics.deliveries, summaries, strict=True):
            self._summarise_link(receiver, delivery, summary)

    def _prefix(self, link: int) -> str:
        return f"link {link}: " if self._links > 1 else ""

    def _untold(self, trouble: str, numbers: list[int]) -> list[int]:
        news = [number for number in numbers if (trouble, number) not in self._told]
        self._told |= {(trouble, number) for number in news}
        return news

    def _watch(self, receiver: Receiver) -> None:
        seen = receiver.summary()[0]
        if "gain_db" not in seen and (clipping := self._untold("clipping", seen["clipping"])):
            self.warn(f"clipping on {channels(clipping)}: lower the gain")
        if dead := self._untold("dead", seen["dead"]):
            self.warn(f"dead {channels(dead)}: check antenna and cable")
        if seen["shedding"] and self._untold("shedding", [0]):
            self.warn(
                "the receiver cannot keep up, and is shedding work: lower the sample rate, or give "
                "it more CPU"
                if receiver.source.start_time is None
                else "the link is at its limit on work, which may cost packets: give --thorough"
            )
        for delivery in receiver.statistics.deliveries:
            warning = distortion_warning(delivery.findings)
            if warning and self._untold("distortion", [delivery.link]):
                self.warn(self._prefix(delivery.link) + warning)
        if receiver.source.files or not receiver.statistics.has_stalled:
            self._told.discard(("silence", 0))
        elif self._untold("silence", [0]):
            self.warn(
                f"no samples for {SILENCE_SECONDS:g} s: the input has stopped, or an output is full"
                if seen["samples"]
                else f"no samples yet: {receiver.source.silence_advice}"
            )

    def _status_line(self, now: Record, source: SampleSource) -> str:
        share = f" {100 * now['samples'] // source.samples:3}%" if source.samples else ""
        state = "locked" if now["locked"] else "ended" if now["ended"] else "no lock"
        fields = [f"{now['time_s']:6.1f} s{share}", self._prefix(now["link"]) + state]
        if now["model"]:
            if now["air_format"] > 1:
                fields += [
                    bits_a_second(now["bit_rate"]),
                    _headroom(now["margin_db"], now["fastest_bit_rate"]),
                ]
            fields += _quality(now) + in_words(now)
            if ("distortion", now["link"]) in self._told and "compression" in now["model"]:
                fields[-1] += f" ({DISTORTION_ADVICE})"
        elif now["samples"]:
            fields.append(f"input {max(now['power_dbfs']):.1f} dBFS")
        if "gain_db" in now:
            fields.append(f"gain {now['gain_db']:.0f} dB")
        fields.append(f"packets {now['packets']}  lost {now['packets_lost']}")
        if now["packets_dropped"]:
            fields.append(f"dropped {now['packets_dropped']}")
        fields += input_troubles(now)
        if now["shedding"]:
            fields.append(f"SHEDDING ({counted(now['frames_shed'], 'frame')} skipped)")
        return "  ".join(fields)

    def _summarise_input(self, summary: Record, rate: float) -> None:
        if summary["overflows"]:
            lost = f"{summary['samples_lost']} samples ({summary['samples_lost'] / rate:.3g} s)"
            self.warn(f"{counted(summary['overflows'], 'overflow')} in the input, of {lost}")
        hurried, skipped, searches = (summary[name] for name in SHED_COUNTERS)
        if hurried or skipped or searches:
            self.warn(
                f"to keep up, the receiver skipped {counted(skipped, 'frame')} and "
                f"{counted(searches, 'search window')}, and hurried {counted(hurried, 'frame')}"
            )
        if summary["samples_invalid"]:
            invalid = counted(summary["samples_invalid"], "NaN or infinite sample")
            self.warn(f"{invalid} taken as zero")

    def _summarise_link(self, receiver: Receiver, delivery: Delivery, summary: Record) -> None:
        source, totals, say = receiver.source, receiver.totals(), self._console.say
        link, prefix = totals.links[delivery.link], self._prefix(delivery.link)
        say(
            f"{prefix}received {counted(delivery.packets, 'packet')} "
            f"({counted(delivery.bytes, 'byte')}), {link.packets_lost} lost, in "
            f"{summary['time_s']:.3f} s on {counted(source.antennas, 'antenna')}"
            + ("; the transmission is complete" if summary["complete"] else "")
        )
        if summary["model"]:
            say(f"{prefix}mean {', '.join(_quality(summary))}")
            say(f"{prefix}usual nulling {', '.join(in_words(summary))}")
        if last := link.latest:
            headroom = _headroom(last.margin_db, last.fastest.bit_rate if last.fastest else 0)
            say(f"{prefix}last heard {mode_in_words(last.mode)}; {headroom}")
        if link.runs > 1:
            say(f"{prefix}the output joins {link.runs} runs of the transmitter")
        if fault := receiver.unmended:
            say(f"{prefix}no packets were delivered, because {fault_in_words(fault, source)}")
        elif not delivery.packets and receiver.failure:  # which is told next
            say(f"{prefix}no packets were delivered")
        elif not delivery.packets:
            say(f"{prefix}no packets were delivered; likely causes:")
            for cause in likely_causes(receiver.settings, source, totals, link):
                say(f"  - {cause}")
        elif missing := delivery.shortfalls(link):
            self.warn(f"{prefix}the output is INCOMPLETE: {'; '.join(missing)}")
