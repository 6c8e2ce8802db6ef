# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver for a source. A file can wait and be read again, so its search can miss nothing."""

from collections.abc import Callable, Sequence
from typing import Any

from .. import mash_python as native
from ..streams.passes import Stages, no_stages, run_pass
from ..streams.source import SampleSource
from .frame import Detector, Frame, checked_estimate

_SHORT_RUN = 0.08  # seconds: one packet, with the default lead-in
_LEAST_SWEEPS = 16  # of a short file, whose runs may have no lead-in
_LAST_SWEEPS = 3  # that a receiver adds at the end of its input
_COARSE_OVERHEAD = 1.25  # of the coarse sweeps that join in once the search is slow
# Effort times samples, for one pass: a million correlations, whatever a file holds.
_ALLOWANCE = 175e6


def open_receiver(
    source: SampleSource,
    keys: Sequence[native.key],
    users: int = 1,
    *,
    samples: int | None = None,
    stages: Stages = no_stages,
    progress: Callable[[float], object] = lambda _share: None,
    detector: Detector | None = None,
    **options: Any,
) -> native.receiver:
    """A `mash.receiver` with these `options`, to be connected to `source.ports`.

    For a file, the search gets the effort to find every run from its first frame. Where that would
    cost too much, a first pass through the file finds the runs here, and reports its `progress`.
    That pass must see what the receiver will: at most `samples`, through any `stages`.

    A `detector` takes the nuller's place. It gets one frame at a time, on one thread.
    """
    options = source.allowing_for_doubt(options)
    if detector:
        options["threads"] = 1

    def make() -> native.receiver:
        start = None if source.start_time is None else float(source.start_time)
        receiver = native.receiver(
            list(keys), source.samp_rate, source.antennas, users, start, **options
        )
        if detector:
            scheme = options.get("scheme", "mash")
            receiver._set_detector(
                lambda report: checked_estimate(
                    detector, Frame(report, keys[report.link // users], scheme)
                )
            )
        return receiver

    receiver = make()
    if not (source.again and source.samples):
        return receiver
    length = min(source.samples, samples or source.samples)
    duration = length / source.samp_rate
    affordable = max(1, _ALLOWANCE / (length + _LAST_SWEEPS * _SHORT_RUN * source.samp_rate))

    def effort_for(links: int, seconds: float = _SHORT_RUN) -> float:
        effort = links * receiver.sweep_time() / seconds
        return effort * _COARSE_OVERHEAD if effort > 1 else 1

    links = len(keys) * users
    effort = min(effort_for(links, min(_SHORT_RUN, duration / _LEAST_SWEEPS)), affordable)
    if effort_for(links) > affordable:
        scout = make()
        scout.set_search_effort(effort)
        # Once a key was heard, its other users cost little. The receiver may then keep up alone.
        can_take_over = effort_for(len(keys)) <= affordable
        finds = _Finds(source.samp_rate, users, set(range(len(keys))) if can_take_over else None)
        scout.on_frame(finds.note)

        def has_enough() -> bool:
            progress(scout.status().samples / length)
            return finds.enough

        run_pass(source.again(), stages, scout, enough=has_enough)
        for frame in finds.frames:
            receiver.expect(frame)
        if not finds.enough:
            effort = 1
    receiver.set_search_effort(effort)
    return receiver


class _Finds:
    """The first frame of each signal. It has `enough` once all `awaited` keys were heard."""

    def __init__(self, samp_rate: float, users: int, awaited: set[int] | None) -> None:
        self.frames: list[native.frame_report] = []
        self.enough = False
        self._users, self._awaited = users, awaited
        self._slot_s = native.air_format.SLOT_SAMPLES / samp_rate
        self._latest: dict[int, native.frame_report] = {}

    def note(self, frame: native.frame_report) -> None:
        if not frame.authenticated or self.enough:
            return
        last = self._latest.get(frame.link)
        if last is None or abs(frame.time_offset_s - last.time_offset_s) > self._slot_s / 2:
            self._latest[frame.link] = frame
            self.frames.append(frame)
        if self._awaited is not None:
            self._awaited.discard(frame.link // self._users)
            self.enough = not self._awaited
