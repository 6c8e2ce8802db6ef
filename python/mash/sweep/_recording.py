# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording of the paper's test signal, which a sweep takes in a scenario's place."""

import contextlib
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import mash_python as native
from ..files.outputs import FileName
from ..io import SampleSource, open_source
from ..io.source import SOURCE_KEYWORDS
from ..reference.transforms import Array
from ..streams.passes import samples_in
from ..testbed.cycles import Cycle, Cycles
from ..testbed.findings import failed_assumptions, too_high_rank, why_no_frames
from ..testbed.signal import sent_frames
from ..testbed.survey import Survey, Thinned, in_a_row
from ._jammers import gaussian
from ._pairs import Pairs, joined, paired, pairs_in
from ._scenario import PAPER_SIZES, Scenario

_MOST_SNR_DB = 100


class NoFramesError(ValueError):
    """The input holds none of the test signal's frames. The message says what it holds."""


class Recording:
    """Aligns and surveys an input once, here, and reads it again for each sweep.

    `input` is what `io.open_source` takes or returns, if it can be read twice. `key` is a key or
    its file's name. `jammer_antennas` and `jsr_db` describe the jammers that a sweep adds; by
    default they have as many antennas as can be nulled. `progress` gets the seconds read so far.
    Further keywords go to `io.open_source` or to `mash.aligner`.
    """

    def __init__(
        self,
        input: FileName | Sequence[FileName] | SampleSource,
        key: native.key | FileName,
        *,
        jammer_antennas: int | None = None,
        jsr_db: float = 30.0,
        duration: float | None = None,
        progress: Callable[[float], object] = lambda _seconds: None,
        **options: Any,
    ) -> None:
        opening = {name: options.pop(name) for name in SOURCE_KEYWORDS & set(options)}
        self._key = key if isinstance(key, native.key) else native.key.load(key)
        self._source = input if isinstance(input, SampleSource) else open_source(input, **opening)
        if not self._source.again:
            self._source.close()
            raise ValueError("a sweep reads its input twice, so record a radio or a pipe first")
        if duration is not None and not duration > 0:
            raise ValueError(f"duration must be above 0 seconds, not {duration}")
        self._samples, self._limits = samples_in(duration, self._source.samp_rate), options
        self.drops = 0  #: pairs of frames, one of each kind
        self.warnings: list[str] = []  #: where the paper's assumptions fail, and what to do
        self._digest = 0  # of its frames
        self._take_survey(progress)

        survey, antennas, system = self._survey, self._source.antennas, self._system
        self.rank = survey.rank  #: of the interferer that came in with the signal, or 0
        spare = min(antennas - system.users, system.redundancy) - self.rank
        #: The system that the signal describes, with the jammers to add.
        self.scenario = Scenario(
            "rayleigh",
            antennas=antennas,
            jammer_antennas=jammer_antennas or max(min(spare, PAPER_SIZES["jammer_antennas"]), 1),
            jsr_db=jsr_db,
            estimate_noise=True,
            **system._asdict(),
        )
        snr = self.scenario.noise_power(0) * survey.channel_power / (survey.noise_power + 1e-300)
        self.snr_db = round(min(_decibels(snr), _MOST_SNR_DB), 2)  #: as a simulation counts it
        user_power = survey.channel_power * (1 - system.redundancy / system.length)
        #: That interferer's ρ.
        self.interferer_db = _decibels(survey.interferer_power / user_power) if self.rank else None
        self.warnings += too_high_rank("the interferer", self.rank, system, antennas)

    def channels(self) -> tuple[Array, Array]:
        """H and J as estimated, for a `Scenario`. Without an interferer, J is Rayleigh fading."""
        users, interferer = map(np.array, zip(*self._survey.drops.items, strict=True))
        if self.rank:
            return users, interferer[..., : self.rank]
        shape = *users.shape[:2], self.scenario.jammer_antennas
        return users, gaussian(np.random.default_rng(0), *shape)

    def _cycles(self) -> Cycles:
        assert self._source.again
        return Cycles(self._source.again(), self._key, self._samples, **self._limits)

    def _take_survey(self, progress: Callable[[float], object]) -> None:
        self._survey, rate = Survey(self._source.antennas), self._source.samp_rate
        whole: Thinned[tuple[Array, Array]] = Thinned(2)

        def surveyed(cycles: Cycles) -> Iterator[Cycle]:
            for cycle in cycles:
                sent = sent_frames(self._key, cycle.system, cycle.numbers)
                self._survey.add(*(rows := (in_a_row(cycle.frames), in_a_row(sent))))
                self._digest = zlib.crc32(cycle.frames.tobytes(), self._digest)
                if len(cycle.numbers) == cycle.system.cycle_frames:
                    whole.add(rows)
                progress(cycles.status().samples / rate)
                yield cycle

        with self._cycles() as cycles:
            self.drops = sum(len(each.numbers) // 2 for each in paired(surveyed(cycles)))
        self._survey.close()
        self.status = status = cycles.status()  #: the aligner's
        if cycles.systems and not cycles.systems[0].modulation:
            raise NoFramesError(
                "the input holds a framer's frames, but of a flowgraph's own data, which are not "
                "known here: send the test signal instead"
            )
        if not (self.drops and whole.items):
            facts = self._source, self._key, self._samples, status.marks
            raise NoFramesError(why_no_frames(*facts, **self._limits))
        self._system, *later = cycles.systems
        if later:
            self.warnings.append(
                "the signal turns into another system, and counts only up to there"
            )
        if status.frames_lost:
            self.warnings.append(
                f"{status.frames_lost} of {status.frames + status.frames_lost} frames do "
                "not count, since samples were lost or the marks around them did not open"
            )
        if clipping := [str(self._source.channels[n]) for n in status.clipping]:
            self.warnings.append(
                f"the input clips on channel {', '.join(clipping)}, and a clipped jammer cannot be "
                "nulled: lower the receiver's gain"
            )
        self.warnings += failed_assumptions(self._system, rate, *whole.items[-1])

    @contextlib.contextmanager
    def _batches(self, size: int, stride: int = 1) -> Iterator[Iterator[Pairs]]:
        """Of `size` pairs but for the last, which are every `stride`th of all."""

        def batches(cycles: Cycles) -> Iterator[Pairs]:
            held: list[Pairs] = []
            seen = 0
            for cycle in paired(cycles):
                pairs = pairs_in(cycle, self._key, self._survey.channel_power**-0.5)
                waiting = joined([*held, pairs.part(slice(-seen % stride, None, stride))])
                seen += len(pairs.numbers)
                while len(waiting.numbers) >= size:
                    yield waiting.part(slice(size))
                    waiting = waiting.part(slice(size, None))
                held = [waiting]
            yield from (each for each in held if len(each.numbers))

        with self._cycles() as cycles:
            yield batches(cycles)

    def _seconds(self, numbers: Array) -> Array:
        """From the first of these frames to each."""
        system = self._system
        return (
            (numbers - numbers[0])
            / system.cycle_frames
            * system.cycle_samples
            / self._source.samp_rate
        )


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-10))
