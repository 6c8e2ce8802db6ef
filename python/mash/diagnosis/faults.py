# SPDX-License-Identifier: GPL-3.0-or-later
"""Why nothing locks. A fault is named only if a code word authenticates once it is undone.

A slow mode's code word is longer than an excerpt, so its secret pilots stand in for it.
"""

import collections
import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .. import mash_python as native
from ..recordings.formats import Samples
from ..streams.mends import Mends
from ..streams.passes import FOR_EVER, run_pass, up_to
from ..streams.source import SampleSource
from .clues import EVIDENT, aligning, link_evidence, relations
from .excerpts import LENGTH, Excerpts

# Hours from UTC that are in use, the commonest first. An error has either sign.
_COMMON_ZONES = (*range(1, 13), 5.5)
_ZONES = (*_COMMON_ZONES, 13, 14, 9.5, 10.5, 3.5, 4.5, 6.5, 2.5, 5.75, 8.75, 12.75, 13.75)
_GLANCE = 4 * native.air_format.SLOT_SAMPLES  # of an excerpt: one window of the search
_WORDS_AT_ONCE = 8  # sync words, that its first sweep tries in each correlation
_USABLE = 1e15  # beyond it, a sample is taken for a broken one
_MOST_EFFORT = 200.0  # for one examination: four times what one link with the defaults takes
_ECHOES = 16  # samples
_CLEARER = 2.0  # the factor by which a mend must raise the pilots
_FILE_EXCERPTS = 256  # spread over a file that is longer
_LIVE_STRIDE = 0.5  # seconds between excerpts, after the first few
_WAITING = 6  # excerpts
# Seconds with a signal and no lock, between examinations. Another key's signal looks the same, so
# until waiting has paid for more, they are glances.
_PATIENCE, _THOROUGH_PATIENCE = (1.0, 8.0, 16.0, 64.0, 256.0), 8.0


@dataclass(frozen=True)
class Fault:
    mends: Mends = field(default_factory=Mends)  # beyond those that the source has
    zone: float = 0  # seconds by which the transmitter's clock is ahead
    is_planar: bool = False

    @property
    def names(self) -> list[str]:
        found = {
            "iq_swapped": self.mends.swaps,
            "channels_apart": self.mends.delays,
            "time_zone": self.zone,
            "planar": self.is_planar,
        }
        return [name for name, present in found.items() if present]

    def mended(self, source: SampleSource) -> SampleSource:
        """A `source` that can be read again, from its start, with all but the zone put right."""
        assert source.again
        anew = source.as_planar() if self.is_planar else replace(source.again(), again=source.again)
        assert anew
        return anew.mended(self.mends)


class _Excerpt(NamedTuple):
    evidence: float
    samples: Samples
    time: float
    mends: Mends  # that line its channels up


def _zones(others: tuple[float, ...]) -> list[float]:
    """In seconds, with this host's own first."""
    hours = [time.localtime().tm_gmtoff / 3600, *others]
    return list(dict.fromkeys(sign * each * 3600.0 for each in hours if each for sign in (1, -1)))


class Examiner:
    """Keeps the most promising excerpts of an input, and tries them with each fault undone.

    The trials have the settings of `receiver`, and deliver nothing.
    """

    def __init__(self, source: SampleSource, receiver: native.receiver) -> None:
        self.samp_rate, self._antennas, self._receiver = source.samp_rate, source.antennas, receiver
        self._best: list[_Excerpt] = []
        self._aligned_at, self._aligning = math.nan, Mends()
        self._effort_left = _MOST_EFFORT
        self.cancelled = threading.Event()

    @property
    def has_evidence(self) -> bool:
        return bool(self._best) and self._best[0].evidence > EVIDENT

    def offer(self, samples: Samples, when: float) -> None:
        parts = samples.view(np.float32)
        if not -_USABLE < parts.min() <= parts.max() < _USABLE:
            samples[~(abs(samples.real) + abs(samples.imag) < _USABLE)] = 0
        some = samples[:, ::16].astype(np.complex128, order="C").view(float)
        power = float(np.mean(some**2))
        if not power:
            return
        # Another power may be another signal, which matters until the link shows.
        is_stale = not (0.5 < power / self._aligned_at < 2 or self.has_evidence)
        if self._antennas > 1 and is_stale:
            self._aligned_at, self._aligning = power, aligning(relations(samples))
        evidence = link_evidence(self._aligning.applied(samples))
        self._best.insert(0, _Excerpt(evidence, samples, when, self._aligning))
        self._best = sorted(self._best, key=lambda each: -each.evidence)[:2]

    def soundness(self) -> float:
        """The best `_clarity` with nothing undone."""
        best = 0.0
        for excerpt in self._best:
            best = best if math.isinf(best) else max(best, self._clarity(excerpt, Fault()))
        return best

    def examine(self, is_glance: bool = False) -> Fault | None:
        """What the excerpts so far show. They are then forgotten.

        A glance takes a tenth of the work, and misses a weak signal or an uncommon time zone.
        """
        if (is_glance or not self.has_evidence) and not self._any_guess_shows(is_glance):
            self._best = []
        self._aligned_at, self._effort_left = math.nan, _MOST_EFFORT
        best = self.soundness()
        has_evidence, excerpts, self._best = self.has_evidence, self._best, []
        found = None
        for excerpt, fault in self._guesses(excerpts, _zones(_ZONES) if has_evidence else []):
            is_settled = math.isinf(best) or (best and fault.zone)
            if is_settled or self._effort_left < 0 or self.cancelled.is_set():
                break
            if (clarity := self._clarity(excerpt, fault)) > _CLEARER * best:
                best, found = clarity, self._least(excerpt, fault, clarity)
        return found

    def _any_guess_shows(self, is_glance: bool) -> bool:
        """If none does, there is no need to know what shows without them."""
        guesses = self._guesses(self._best, _zones(_COMMON_ZONES) if is_glance else [])
        return any(self._clarity(*guess, is_glance) for guess in guesses)

    def _guesses(
        self, excerpts: list[_Excerpt], zones: list[float]
    ) -> Iterator[tuple[_Excerpt, Fault]]:
        swap = Mends.of([True] * self._antennas)
        for excerpt in excerpts:
            for mends in filter(None, (excerpt.mends, excerpt.mends.then(swap))):
                yield excerpt, Fault(mends)
        for zone in zones:
            yield excerpts[0], Fault(excerpts[0].mends, zone)

    def _least(self, excerpt: _Excerpt, fault: Fault, clarity: float) -> Fault:
        """Without delays, if these are only the paths of a room."""
        plainer = replace(fault, mends=fault.mends.only_swaps())
        may_do = plainer.names and 0 < max(fault.mends.delays, default=0) <= _ECHOES
        does = may_do and _CLEARER * self._clarity(excerpt, plainer) >= clarity
        return plainer if does else fault

    def _clarity(self, excerpt: _Excerpt, fault: Fault, is_glance: bool = False) -> float:
        """Infinite if a frame authenticates, and else the strength of a slow mode's pilots."""
        most = max(fault.mends.delays, default=0)
        # A signal that fills most of an excerpt is in its middle.
        first = max(excerpt.samples.shape[1] - _GLANCE - most, 0) // 2 if is_glance else 0
        end = first + _GLANCE + most if is_glance else None
        samples = fault.mends.applied(excerpt.samples[:, first:end])
        start = excerpt.time + fault.zone + (first + most) / self.samp_rate
        if start < 0 or not samples.size:
            return 0
        turns = 1 / _WORDS_AT_ONCE if is_glance else 1 if fault.zone else 3
        sweeps = len(self._receiver.status().links) * turns
        effort = sweeps * self._receiver.sweep_time() * self.samp_rate / samples.shape[1]
        effort = min(max(1.25 * effort, 1), _MOST_EFFORT / 8)
        self._effort_left -= effort
        return self._receiver.probe(samples, start, effort)


def _examiner_of(
    source: SampleSource, receiver: native.receiver, samples: int, stop: threading.Event
) -> Examiner:
    examiner = Examiner(source, receiver)
    examiner.cancelled = stop
    stride = min(samples, source.samples or samples) // _FILE_EXCERPTS

    def take(excerpt: Samples, when: float) -> int:
        examiner.offer(excerpt, when)
        return max(stride, excerpt.shape[1])

    excerpts = Excerpts(source, take)
    run_pass(source, up_to(samples), excerpts.sink, enough=stop.is_set)
    excerpts.close()
    return examiner


def find_fault(
    source: SampleSource, receiver: native.receiver, samples: int, stop: threading.Event
) -> Fault | None:
    """In the first `samples` of a source that can be read `again`, and gave `receiver` no lock."""
    assert source.again
    planar = source.as_planar()
    if planar and _examiner_of(planar, receiver, samples, stop).soundness():
        return Fault(is_planar=True)
    return _examiner_of(source.again(), receiver, samples, stop).examine()


class FaultWatch:
    """Examines an input that can be read only once, in the background, until a link is heard.

    `tell` gets the fault, on another thread, as soon as one is found. Connect `sink` to the source
    itself: behind a block per antenna, the end of one antenna's stream would cut the others short.
    """

    def __init__(
        self, source: SampleSource, receiver: native.receiver, tell: Callable[[Fault], None]
    ) -> None:
        self._examiner, self._receiver, self._tell = Examiner(source, receiver), receiver, tell
        self._excerpts = Excerpts(source, self._take)
        self.sink = self._excerpts.sink
        self.sink.set_output_multiple(LENGTH // 2)  # each call into Python is dear
        self._waiting: collections.deque[tuple[Samples, float]] = collections.deque(maxlen=_WAITING)
        self._worker: threading.Thread | None = None
        self._taken = self._examinations = 0
        self._evident_since: float | None = None
        self._fault: Fault | None = None

    def _is_heard(self) -> bool:
        return any(link.frames for link in self._receiver.status().links)

    def conclude(self) -> Fault | None:
        """Once the flowgraph has ended."""
        self._excerpts.close()
        if self._is_heard():
            self._examiner.cancelled.set()
        if self._worker:
            self._worker.join()
        if self._is_heard():
            return None
        if not self._fault:
            self._offer_all()
            if not self._examinations:
                self._fault = self._examiner.examine()
        return self._fault

    def _take(self, samples: Samples, when: float) -> int:
        if self._is_heard() or self._fault:
            self._examiner.cancelled.set()
            self._waiting.clear()
            return FOR_EVER
        self._waiting.append((samples, when))
        self._taken += 1
        if self._taken < _WAITING - 2:  # a sound link locks within these, at no cost
            return samples.shape[1]
        if not (self._worker and self._worker.is_alive()):
            self._worker = threading.Thread(target=self._work, args=(when,), daemon=True)
            self._worker.start()
        stride = min(self._taken * samples.shape[1] / 2, _LIVE_STRIDE * self._examiner.samp_rate)
        if (since := self._evident_since) is not None:  # one more will do for the examination
            stride = max(stride, (self._patience - abs(when - since)) * self._examiner.samp_rate)
        return max(samples.shape[1], math.ceil(stride))

    @property
    def _patience(self) -> float:
        return _PATIENCE[min(self._examinations, len(_PATIENCE) - 1)]

    def _offer_all(self) -> None:
        with contextlib.suppress(IndexError):
            while True:
                self._examiner.offer(*self._waiting.popleft())

    def _work(self, now: float) -> None:
        self._offer_all()
        if not self._examiner.has_evidence:
            return
        if self._evident_since is None:
            self._evident_since = now
        if abs(now - self._evident_since) >= self._patience:
            is_glance = self._patience < _THOROUGH_PATIENCE
            self._examinations += 1
            self._evident_since, self._fault = None, self._examiner.examine(is_glance)
            if self._fault and not self._is_heard():
                self._tell(self._fault)
