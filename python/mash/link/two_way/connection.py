# SPDX-License-Identifier: GPL-3.0-or-later
"""The exchange of words with one run of the peer: it repeats what is lost, and sets the mode."""

import math

from .acks import Ledger, Receipts, Sent
from .adviser import Adviser
from .inbox import Inbox
from .lanes import Parcel
from .modes import LONGEST_WORD, MODES, decibels
from .outbox import Outbox
from .pace import Pace
from .wire import PIECE_HEADER, Word

_SMOOTHING = 1 / 8


class Connection:
    def __init__(self, name: bytes, outbox: Outbox, inbox: Inbox, adviser: Adviser) -> None:
        self.name = name
        self.mode = 0  # of the latest word, were it full
        self.peers_sinr_db = decibels(0)  # at which it hears us
        self.round_trip: float | None = None  # in slots, from a word's start to its receipt
        self.confirmed = -math.inf  # when the newest word that is known to have come was sent
        self._outbox, self._inbox, self._adviser = outbox, inbox, adviser
        self._ledger, self._receipts = Ledger(), Receipts()
        self.pace = Pace(adviser)
        outbox.restart()
        inbox.restart()

    def compose(self, now: int, handshake: bytes) -> Word:
        """In `self.mode`, which it chooses."""
        self.mode, outbox, told = self.pace.mode(now), self._outbox, self._receipts.newest
        reports = self._adviser.wanted(), self._adviser.sinr_db, told
        word = Word(self._ledger.count + 1, *reports, self._receipts.runs(), handshake, [])
        outbox.time.add_word(self.mode, self.pace.has_news(now))
        parcels: list[Parcel] = []
        room = outbox.fill(word.pieces, parcels, MODES[self.mode].size - word.header_size)
        if not self.pace.has_news(now):  # so room that is to spare goes to what may have been lost
            doubtful = now - (self.round_trip or 0) - 2 * LONGEST_WORD
            while room > PIECE_HEADER and (old := self._ledger.doubt(doubtful)):
                outbox.repeat(old)
                room = outbox.fill(word.pieces, parcels, room)
        outbox.repeat(self._ledger.add(now, told, parcels))
        return word

    def take(self, word: Word, mode: int, now: int) -> bool:
        """False if it is not newer than all before it, or tells of words that were never sent."""
        gap = word.number - self._receipts.newest - 1
        if gap < 0 or word.newest > self._ledger.count:
            return False
        self._inbox.missed += gap
        self._receipts.add(word.number)
        self.peers_sinr_db = word.sinr_db
        self.pace.hear(now, word.wanted)
        for piece in word.pieces:
            self._inbox.take(piece)
        newest = None
        for sent, has_come in self._ledger.settle(word.newest, word.runs):
            if has_come:
                newest = sent
                for lane, packet, mask in sent.parcels:
                    lane.arrived(packet, mask)
            else:
                self._outbox.repeat(sent.parcels)
        if newest:
            self._confirm(newest, now, MODES[mode].slots, is_prompt=not gap)
        return True

    def _confirm(self, sent: Sent, now: int, peers: int, is_prompt: bool) -> None:
        """The word that tells of it has taken `peers` slots."""
        self.confirmed = sent.slot
        self._receipts.forget(sent.told)
        own = MODES[self.mode].slots
        self.pace.confirm(now, own + peers)
        if is_prompt:
            before = self.round_trip or now - sent.slot
            gain = min(_SMOOTHING * max(own, peers), 1)
            self.round_trip = before + gain * (now - sent.slot - before)
            self._adviser.lag = max(round(self.round_trip) - peers, 1)
