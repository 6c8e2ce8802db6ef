# SPDX-License-Identifier: GPL-3.0-or-later
"""Which code words have arrived: what a receiver tells, and what the sender makes of it."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from .lanes import Parcel

_MOST_RUNS = 63  # of a byte each
_LONGEST_RUN = 255
_MOST_SENT = 2**15  # words that wait for an acknowledgement


class Receipts:
    """The words that have come, as far as the peer may not know yet."""

    def __init__(self) -> None:
        self.newest = 0
        self._spans: deque[list[int]] = deque(maxlen=_MOST_RUNS // 2 + 1)  # first and last

    def add(self, number: int) -> None:
        """It must be newer than all before it."""
        if self._spans and number == self.newest + 1:
            self._spans[-1][1] = number
        else:
            self._spans.append([number, number])
        self.newest = number

    def forget(self, told: int) -> None:
        """The peer has heard of the words up to this one."""
        while self._spans and self._spans[0][1] <= told:
            self._spans.popleft()
        if self._spans:
            self._spans[0][0] = max(self._spans[0][0], told + 1)

    def runs(self) -> bytes:
        runs, above = bytearray(), None
        for first, last in reversed(self._spans):
            lengths = [last + 1 - first] if above is None else [above - last - 1, last + 1 - first]
            for length in lengths:
                full, rest = divmod(length, _LONGEST_RUN)
                runs += bytes((_LONGEST_RUN, 0)) * min(full, _MOST_RUNS) + bytes((rest,))
            above = first
        return bytes(runs[:_MOST_RUNS])


class Sent(NamedTuple):
    number: int
    slot: int  # at which it began
    told: int  # the newest of the peer's words that it acknowledged
    parcels: list[Parcel]


class Ledger:
    """The words whose fate is unknown."""

    def __init__(self) -> None:
        self.count = 0  # of all that were sent
        self._words: deque[Sent] = deque()
        self._undoubted: deque[Sent] = deque()  # those with data that was not sent again blindly

    def add(self, slot: int, told: int, parcels: list[Parcel]) -> list[Parcel]:
        """Returns the parcels of an old word for which there is no more room."""
        self.count += 1
        self._words.append(word := Sent(self.count, slot, told, parcels))
        if parcels:
            self._undoubted.append(word)
        return self._pop().parcels if len(self._words) > _MOST_SENT else []

    def settle(self, newest: int, runs: bytes) -> Iterator[tuple[Sent, bool]]:
        """Each word up to the `newest`, and whether it came. The air keeps their order, so one
        that has not come by now is lost."""
        if not self._words or newest < self._words[0].number:
            return
        came = b"".join((b"\0" if n % 2 else b"\1") * length for n, length in enumerate(runs))
        while self._words and (back := newest - self._words[0].number) >= 0:
            yield self._pop(), back < len(came) and bool(came[back])

    def doubt(self, before: float) -> list[Parcel]:
        """Those of the oldest word that began before this slot, and was not yet doubted."""
        if self._undoubted and self._undoubted[0].slot < before:
            return self._undoubted.popleft().parcels
        return []

    def _pop(self) -> Sent:
        word = self._words.popleft()
        if self._undoubted and self._undoubted[0] is word:
            self._undoubted.popleft()
        return word
