# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends the paper's test signal, with a channel for each user."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import pmt

from .. import mash_python as native
from ..recordings.adapters import BUFFER_SAMPLES, PieceSource
from ..recordings.pieces import Piece
from ..recordings.times import now
from ..testbed.signal import System, sent_frames, usual_pilots
from .sending import Sending
from .settings import PaperSettings

_FLUSH_SECONDS = 5.0  # for a recording that is stopped to get its last mark


class _Frames(PieceSource):
    """Tags the first with its number."""

    def __init__(self, key: native.key, system: System, users: slice, cycles: range) -> None:
        def pieces() -> Iterator[Piece]:
            self._tag({"mash_frame": pmt.from_long(system.first_of(cycles.start))})
            for first, stop in itertools.pairwise(map(system.first_of, cycles)):
                sent = sent_frames(key, system, range(first, stop))[:, users]
                self.frames += len(sent)
                yield Piece([row.ravel() for row in sent.swapaxes(0, 1)])

        super().__init__("mash_test_frames", pieces(), len(range(system.users)[users]), 1)
        self.frames = 0
        self.enlarge_buffers()


class PaperSender(Sending):
    """Sends for as long as its `with` block lasts, or for whole cycles that cover the duration."""

    def __init__(self, settings: PaperSettings) -> None:
        super().__init__(settings)
        pilots = settings.pilots or usual_pilots(settings.users)
        self.system = System(
            settings.users, settings.length, settings.redundancy, pilots, settings.modulation
        )
        self._paper, (self._key,) = settings, settings.load_keys()
        self._frames: _Frames | None = None
        with self._opening():
            self._make_framer(None if self._is_live else self._start_time)  # refuses a bad system
            self._open_output(settings.key_files(), settings.channels)
            # Radios that each send one user start on a PPS, and so agree on every sample's time.
            self._is_timed = settings.channels < settings.users
            if self.radio and self._is_timed:
                self._start_time = self.radio.schedule()

    @property
    def frames(self) -> int:
        """Made so far, of both kinds."""
        return self._frames.frames if self._frames else 0

    def _make_framer(self, start_time: Fraction | None) -> native.framer:
        settings, start = self._paper, None if start_time is None else float(start_time)
        framer = native.framer(
            self._key, self._rate, *self.system[:3], settings.user, start, settings.amplitude
        )
        framer._announce_test_signal(self.system.pilots, self.system.modulation)
        for port in range(settings.channels):
            framer.set_min_output_buffer(port, BUFFER_SAMPLES)
        return framer

    def _run(self) -> None:
        settings, follows_clock = self._paper, self._is_live and not self._is_timed
        start = now() if follows_clock else self._start_time
        first = self.system.cycle_from(start, self._rate)
        count = 2**62
        if settings.duration:
            end = self.system.cycle_from(start + Fraction(settings.duration), self._rate)
            count = max(end - first, math.ceil(2 / self.system.cycle_frames))
        users = slice(None) if settings.user is None else slice(settings.user, settings.user + 1)
        self._frames = frames = _Frames(
            self._key, self.system, users, range(first, first + count + 1)
        )

        def wind_down() -> float:
            frames.finish()
            return 0 if self._is_live else _FLUSH_SECONDS

        chain = frames, self._make_framer(None if follows_clock else start)
        self._play(self._begin(chain, settings.channels), wind_down)
        self._raise_failure()
