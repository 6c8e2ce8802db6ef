# SPDX-License-Identifier: GPL-3.0-or-later
"""rx_mash.py --check: a moment of input, a line for each channel, and what to change."""

import argparse
import statistics
import threading
from collections.abc import Iterator

from .. import mash_python
from ..diagnosis.clues import NEAR, aligning
from ..diagnosis.survey import FLOOR_DB, Survey, listen
from ..files.outputs import logs_off_stdout
from ..io import SampleSource
from ..naming import counted
from ._console import Console, channels
from ._rx_options import open_input, receiver_settings
from .common import stop_signals

SOMETHING_TO_CHANGE = 1
# All in dB.
_LEAST_HEADROOM = 3
_WANTED_HEADROOM = 6
_DEAD = 30  # under the others, as for the receiver
_OUT_OF_LINE = 10
_FAINT = -75  # dBFS, where a 12-bit converter's own noise is
_LEAST_STEPS = 6  # of the level over the converter's step
_MOST_DC = 0  # over the level
_NOT_A_CONVERTER = 2  # of a peak over full scale


class _Check:
    def __init__(
        self, source: SampleSource, survey: Survey, status: mash_python.receiver_status
    ) -> None:
        self._source, self._status = source, status
        self._levels, self._relations = survey.levels(), survey.relations()
        everyone = range(source.antennas)
        typical = statistics.median_high(each.level for each in self._levels)
        self._dead = [
            n for n in everyone if self._levels[n].level <= max(typical - _DEAD, FLOOR_DB)
        ]
        self._alive = alive = [n for n in everyone if n not in self._dead]
        self._is_scaled = all(each.peak < _NOT_A_CONVERTER for each in self._levels)
        self._shares = sum(self._relations[n] is not None for n in alive) > 1
        known = [each.lag for each in self._relations if each]
        usual_lag = statistics.median_low(known or [0])
        self._lags = [each.lag - usual_lag if each else 0 for each in self._relations]
        self._mends = aligning(self._relations, NEAR + 1)
        usual = statistics.median_high([self._levels[n].level for n in alive] or [0])
        self._excess = [each.level - usual for each in self._levels]
        self._states: list[list[str]] = [[] for _ in everyone]
        self.changes = list(self._changes())

    def _marked(self, state: str, antennas: list[int]) -> str:
        """Notes the state, and names those channels. Empty if there are none."""
        for antenna in antennas:
            self._states[antenna].append(state)
        return channels([self._source.channels[n] for n in antennas]) if antennas else ""

    def _changes(self) -> Iterator[str]:
        if named := self._marked("dead", self._dead):
            yield f"{named}: check the antenna, the cable and --antenna"
        yield from self._level_changes()
        yield from self._line_changes()
        status = self._status
        if count := status.overflows + self._source.unmarked_overflows():
            cure = "" if self._source.files else ": lower --samp-rate, or use a faster port or host"
            yield f"the input has {counted(count, 'overflow')}{cure}"
        if status.samples_invalid:
            yield f"{counted(status.samples_invalid, 'sample')} NaN or infinite: check --format"

    def _level_changes(self) -> Iterator[str]:
        levels, alive = self._levels, self._alive
        clipping = [n for n in alive if n in self._status.clipping]
        if named := self._marked("clipping", clipping):
            yield f"{named}: lower --gain by 10 dB or add a pad, and check again"
        tight = [n for n in alive if levels[n].peak > -_LEAST_HEADROOM and n not in clipping]
        if self._is_scaled and (named := self._marked("little headroom", tight)):
            less = max(levels[n].peak for n in tight) + _WANTED_HEADROOM
            yield f"{named}: lower --gain by {less:.0f} dB, and by more if a jammer is yet to come"
        short = {n: max(_FAINT, levels[n].step + _LEAST_STEPS) - levels[n].level for n in alive}
        faint = [n for n in alive if short[n] > 0 and n not in clipping + tight]
        if named := self._marked("faint", faint):
            more = max(short[n] for n in faint) + 6
            yield f"{named}: near the converter's own noise; raise --gain by {more:.0f} dB or more"
        with_dc = [n for n in alive if levels[n].dc > levels[n].level + _MOST_DC]
        if named := self._marked("DC", with_dc):
            cure = "check --format" if self._source.files else "give --lo-offset, or raise --gain"
            yield f"{named}: DC outweighs all else; {cure}"
        for n in alive:
            if abs(excess := self._excess[n]) > _OUT_OF_LINE:
                named = self._marked("strong" if excess > 0 else "weak", [n])
                yield (
                    f"{named}: {abs(excess):.0f} dB {'above' if excess > 0 else 'below'} the "
                    "others; check its cable, pad and --gain, or move its antenna"
                )

    def _line_changes(self) -> Iterator[str]:
        mends, source = self._mends, self._source
        if named := self._marked("mirrored", [n for n, swap in enumerate(mends.swaps) if swap]):
            advice = mends.only_swaps().advice(source.mends, source.channels)
            yield f"{named}: I and Q are swapped against the others; {advice}"
        apart = [n for n in self._alive if mends.delays and 2 * abs(self._lags[n]) > NEAR + 1]
        if named := self._marked("out of line", apart):
            advice = mends.only_delays().advice(source.mends, source.channels)
            yield (
                f"{named}: up to {max(mends.delays)} samples apart from the others; start all "
                f"channels together, or {advice}"
            )
        strangers = [n for n in self._alive if self._shares and not self._relations[n]]
        if named := self._marked("unrelated", strangers):
            yield (
                f"{named}: hears nothing of what the others share; check its antenna, that it "
                "runs on their clock, and the cables of an LO that it borrows"
            )

    def lines(self) -> Iterator[str]:
        def figure(decibels: float) -> str:
            return f"{decibels:.1f}" if decibels > FLOOR_DB else "-"

        yield "channel  level dBFS  headroom dB  DC dBFS  lag  state"
        for n, (name, each) in enumerate(zip(self._source.channels, self._levels, strict=True)):
            headroom = figure(0.0 - each.peak) if each.peak > FLOOR_DB else "-"
            lag = self._lags[n] if self._shares and self._relations[n] else "-"
            yield (
                f"{name:7}  {figure(each.level):>10}  {headroom:>11}  {figure(each.dc):>7}  "
                f"{lag:>3}  {', '.join(self._states[n]) or 'ok'}"
            )
        if len(self._alive) > 1 and not self._shares:
            yield "No two channels share a signal. To check their lags, start the transmitter."
        if not self._is_scaled:
            yield "The samples exceed 1.0, so their full scale and true headroom are unknown."
        yield "To change:" if self.changes else "Nothing to change."
        yield from (f"  - {change}" for change in self.changes)


def check(args: argparse.Namespace) -> int:
    """Of the flags, only those of the input count, so it can be added to a command that works."""
    if args.gain == "auto":
        raise ValueError("--check judges a fixed gain: give --gain in dB, or leave it out")
    # It needs no time, so an undated recording will do.
    start_time = args.start_time if args.radio else args.start_time or "now"
    settings = receiver_settings(args, start_time=start_time, key=[], user=None)
    stop = threading.Event()
    with (
        logs_off_stdout(),
        open_input(settings, Console(args.quiet).warn) as source,
        stop_signals(stop.set),
    ):
        survey, status = listen(source, args.duration, stop)
    found = _Check(source, survey, status)
    seconds = survey.samples / source.samp_rate
    print(
        f"{seconds:.3g} s of {counted(source.antennas, 'channel')} at {source.samp_rate:.10g} S/s"
    )
    print(*found.lines(), sep="\n", flush=True)
    return SOMETHING_TO_CHANGE if found.changes else 0
