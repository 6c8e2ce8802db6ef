# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts bytes into packets, and an MPEG transport stream between its cells.

A lost packet then costs whole cells, and a player keeps its place.
"""

import re
from collections.abc import Iterator

PACKET_BYTES = 250
_SYNC, _HEADER = 0x47, 4
# Each size of cell, and where its sync byte is: M2TS puts a time first, and DVB its parity last.
_SYNC_AT = {188: 0, 192: 4, 204: 0}
_CELLS_PER_PACKET = 2  # the fewest that reach the size of packet by which bit rates are counted
_TELLING_CELLS = 5  # random bytes match at one place in 10¹¹
_TELLING_BYTES = _TELLING_CELLS * max(_SYNC_AT)
_SEARCH_BYTES = 2**14  # at the start, and after the cells have ended
_OPENING_SECONDS = 0.5  # for each further piece of what may be the first cells
_GRIDS = {
    cell: re.compile(b"(?=G(?:.{%d}G){%d})" % (cell - 1, _TELLING_CELLS - 1), re.DOTALL)
    for cell in _SYNC_AT
}
_TEXT = re.compile(rb"[\t-\r -~]*")


def _has_headers(data: bytes, first: int, cell: int) -> bool:
    """Whether each cell that has begun has its sync byte, and they are not just lines of text."""
    headers = [data[at : at + _HEADER] for at in range(first, len(data), cell)]
    return all(each[0] == _SYNC for each in headers) and not _TEXT.fullmatch(b"".join(headers))


def _find_grid(data: bytes) -> tuple[int, int] | None:
    """Where the first cells begin, and their size."""
    found = (
        (sync - _SYNC_AT[cell], cell)
        for cell, grid in _GRIDS.items()
        for sync in map(re.Match.start, grid.finditer(data))
        if _has_headers(data[sync : sync + _TELLING_CELLS * cell], 0, cell)
    )
    return min(found, default=None)


class Cutter:
    """Every byte that is added comes out once, in order. With a `size`, it looks for no cells."""

    def __init__(self, size: int | None) -> None:
        self._size = size or PACKET_BYTES
        self._held = b""
        self._cell = 0  # their size, while cells come
        self._before_cell = 0  # bytes, of those that are held or still to come
        self._to_search = 0 if size else _SEARCH_BYTES
        self._searched = b""  # the last of what has left meanwhile

    def patience(self) -> float | None:
        """Seconds that what is held must wait for more, if `short` is to cut it. None: for ever."""
        if not self._held or len(self._held) < (self._before_cell or self._cell):
            return None
        sizes = self._opening_cells()
        return _OPENING_SECONDS if sizes and all(len(self._held) % each for each in sizes) else 0

    def add(self, data: bytes) -> Iterator[bytes]:
        """Yields the packets that are full."""
        self._held += data
        self._search()
        if not self._opening_cells():
            yield from self._cut(may_be_short=False)

    def short(self) -> Iterator[bytes]:
        """What is held, but for a part of a cell."""
        sizes = [each for each in self._opening_cells() if not len(self._held) % each]
        while sizes and self._held:
            yield self._take(_CELLS_PER_PACKET * sizes[0])
        yield from self._cut(may_be_short=True)

    def rest(self) -> Iterator[bytes]:
        yield from self.short()
        if self._held:
            yield self._take(len(self._held))

    def _opening_cells(self) -> list[int]:
        """The sizes of cell with which a stream may have begun that is still too short to tell."""
        if not len(self._searched) == _SEARCH_BYTES - self._to_search < _TELLING_BYTES:
            return []
        seen = self._searched + self._held
        return [
            cell
            for cell, sync in _SYNC_AT.items()
            if not len(self._searched) % cell and _has_headers(seen, sync, cell)
        ]

    def _search(self) -> None:
        if self._to_search > 0 and (grid := _find_grid(self._searched + self._held)):
            ahead, self._cell = grid[0] - len(self._searched), grid[1]
            self._before_cell = max(ahead, ahead % self._cell)
            self._to_search = 0

    def _cut(self, may_be_short: bool) -> Iterator[bytes]:
        while self._held:
            size, cell = min(self._before_cell or self._size, self._size), self._cell
            if cell and not self._before_cell:
                syncs = self._held[_SYNC_AT[cell] : _CELLS_PER_PACKET * cell : cell]
                if not (good := len(syncs) - len(syncs.lstrip(b"G"))) and syncs:
                    self._cell, self._to_search, self._searched = 0, _SEARCH_BYTES, b""
                    self._search()
                    continue
                most = good if good < len(syncs) else _CELLS_PER_PACKET
                size = cell * (min(most, len(self._held) // cell or 1) if may_be_short else most)
            if len(self._held) < size and (cell or not may_be_short):
                return
            yield self._take(size)

    def _take(self, size: int) -> bytes:
        packet, self._held = self._held[:size], self._held[size:]
        self._before_cell = max(self._before_cell - len(packet), 0)
        if self._to_search > 0:
            self._to_search -= len(packet)
            self._searched = (self._searched + packet)[-_TELLING_BYTES:]
        return packet


class DatagramCutter:
    """Leaves datagrams as they are, unless cells run on from one into the next, as ffmpeg's do."""

    def __init__(self, most_bytes: int) -> None:
        self._most = most_bytes
        self._held, self._cell = b"", 0  # a part of a cell, and the size of the last cells

    def add(self, datagram: bytes) -> Iterator[bytes]:
        data = self._held + datagram
        if self._cell and len(data) <= self._most and self._goes_on(data):
            self._held = b""
        else:
            yield from self.rest()
            data = datagram
            self._cell = next((each for each in _SYNC_AT if self._begins(data, each)), 0)
        whole = len(data) - len(data) % (self._cell or 1)
        self._held = data[whole:]
        if whole:
            yield data[:whole]

    def rest(self) -> Iterator[bytes]:
        held, self._held = self._held, b""
        if held:
            yield held

    def _goes_on(self, data: bytes) -> bool:
        """Only a sync byte in the new datagram tells that it belongs to the same stream."""
        syncs = data[_SYNC_AT[self._cell] :: self._cell]
        return len(syncs) > 1 and not syncs.strip(b"G")

    @staticmethod
    def _begins(data: bytes, cell: int) -> bool:
        sync = _SYNC_AT[cell]
        return bool(_GRIDS[cell].match(data, sync)) and _has_headers(data, sync, cell)
