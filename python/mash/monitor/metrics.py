# SPDX-License-Identifier: GPL-3.0-or-later
"""The board's state as Prometheus metrics. A value that is not known is left out."""

from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ..link.statistics import Record

# Each is a name, a field and a help text.
_OF_LINKS = (
    ("link_up", "up", "1 while the link carries code words."),
    ("margin_decibels", "margin_db", "By how much the SINR may fall in this mode."),
    ("sinr_decibels", "sinr_db", "Of the equalised symbols."),
    ("jammer_decibels", "jammer_db", "Jammer and noise over the signal, at the antennas."),
    ("null_depth_decibels", "null_depth_db", "How far nulling lowers that ratio."),
    ("carrier_offset_hertz", "carrier_offset_hz", "The transmitter's carrier against ours."),
    ("mode_rate_bytes_per_second", "byte_rate", "The payload that this mode can carry."),
    ("packets_total", "packets", "Packets delivered, or taken for sending."),
    ("payload_bytes_total", "bytes", "Their bytes."),
    ("packets_lost_total", "packets_lost", "Packets lost on the air."),
    ("packets_dropped_total", "packets_dropped", "Packets that a queue or an output refused."),
)
_OF_ANTENNAS = (
    ("antenna_level_decibels", "power_dbfs", "Power against full scale."),
    ("antenna_clipping", "clipping", "1 while the channel clips."),
    ("antenna_dead", "dead", "1 while the channel carries nothing."),
)
_OF_INPUT = (
    ("jammer_rank", "rank", "The least number of directions that jammers take."),
    ("gain_decibels", "gain_db", "The receive gain, where it is automatic."),
    ("round_trip_seconds", "round_trip_s", "Of the two-way link."),
    ("shedding", "shedding", "1 while the receiver leaves out work to keep up."),
    ("samples_total", "samples", "Samples taken from each antenna."),
    ("samples_lost_total", "samples_lost", "Samples lost in overflows."),
    ("overflows_total", "overflows", "Gaps in the received samples."),
    ("underflows_total", "underflows", "Gaps in the transmitted samples."),
)
_OF_CAUSES = (("trouble", "holds", "1 while the page names this cause."),)


def _families(
    table: Sequence[tuple[str, str, str]], labels: list[str], rows: dict[str, Record]
) -> Iterator[Metric]:
    for name, field, text in table:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"mash_{name}", text, labels=labels)
        for label, row in rows.items():
            if row[field] is not None:
                family.add_metric([label], row[field])
        if family.samples:
            yield family


class _Collector:
    def __init__(self, state: Record, causes: Sequence[str]) -> None:
        self._state, self._causes = state, causes

    def collect(self) -> Iterator[Metric]:
        state = self._state
        links = {
            way["name"]: way | {"byte_rate": way["bit_rate"] and way["bit_rate"] / 8}
            for way in state["ways"]
        }
        named = {cause["name"] for cause in state["causes"]}
        causes = {name: {"holds": name in named} for name in self._causes}
        antennas = {str(each["channel"]): each for each in state["antennas"]}
        yield from _families(_OF_LINKS, ["link"], links)
        yield from _families(_OF_ANTENNAS, ["channel"], antennas)
        yield from _families(_OF_INPUT, [], {"": state})
        yield from _families(_OF_CAUSES, ["cause"], causes)


def metrics_text(state: Record, causes: Sequence[str]) -> bytes:
    """`causes` are all that there can be."""
    registry = CollectorRegistry()
    registry.register(_Collector(state, causes))
    return bytes(generate_latest(registry))
