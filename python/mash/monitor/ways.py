# SPDX-License-Identifier: GPL-3.0-or-later
"""A way is one user of a one-way link, or one direction of a two-way link."""

import collections
from collections.abc import Iterator

from ..link.statistics import Record

SETTLED = 3  # readings, after which a trouble has lasted
HISTORY = 300  # readings
FIGURES = ("margin_db", "sinr_db", "jammer_db", "null_depth_db", "bit_rate", "carrier_offset_hz")
COUNTS = ("packets", "bytes", "packets_lost", "packets_dropped")


def records_by_way(records: list[Record]) -> Iterator[tuple[str, Record]]:
    """A direction's own fields lose their prefix, and so read as a one-way link's."""
    for record in records:
        if "state" not in record:
            yield str(record["link"]), record
            continue
        for way in ("rx", "tx"):
            yield way, record | {k[3:]: v for k, v in record.items() if k.startswith(f"{way}_")}


class Way:
    """Its last few records, and the history that the charts show."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.down_for = 0  # readings
        self._records: collections.deque[Record] = collections.deque(maxlen=SETTLED + 1)
        self._history: collections.deque[list[float | None]] = collections.deque(maxlen=HISTORY)

    @property
    def now(self) -> Record:
        return self._records[-1]

    @property
    def is_up(self) -> bool:
        return not self.down_for

    @property
    def label(self) -> str:
        return {"rx": "From the peer", "tx": "To the peer"}.get(self.name, f"Link {self.name}")

    def rise(self, field: str, readings: int = SETTLED) -> float:
        """Over the last so many readings."""
        then = self._records[max(len(self._records) - 1 - readings, 0)]
        return float(max(self.now.get(field, 0) - then.get(field, 0), 0))

    def stands_still(self, field: str) -> bool:
        return len(self._records) > SETTLED and not self.rise(field)

    def keeps_rising(self, field: str) -> bool:
        rises = [self.rise(field, readings) for readings in range(SETTLED + 1)]
        return len(set(rises)) == len(rises)

    def add(self, record: Record) -> None:
        self._records.append(record)
        self.down_for = 0 if self._carries() else self.down_for + 1
        lost, seconds = self.rise("packets_lost", 1), self.rise("elapsed_s", 1)
        packets = self.rise("packets", 1) + (0 if self.name == "tx" else lost)
        figures = self.figures()
        self._history.append(
            [
                record["elapsed_s"],
                self.is_up,
                figures["sinr_db"],
                figures["bit_rate"],
                round(8 * self.rise("bytes", 1) / seconds) if seconds else None,
                round(100 * lost / max(packets, lost), 2) if packets or lost else None,
            ]
        )

    def figures(self) -> Record:
        measured = {name: self.now.get(name) if self.is_up else None for name in FIGURES}
        return measured | {name: self.now[name] for name in COUNTS}

    def history(self) -> Record:
        names = "elapsed_s", "up", "sinr_db", "bit_rate", "goodput", "loss_percent"
        return dict(zip(names, zip(*self._history, strict=True), strict=True))

    def _carries(self) -> bool:
        if self.stands_still("samples"):
            return False
        if self.name == "tx":
            return bool(self.now["state"] == "up")
        is_decoding = self.name == "rx" or not self.stands_still("frames")
        return is_decoding and self.now["sinr_db"] is not None
