# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a link is down, or may soon be. Where causes look alike, each is named."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..diagnosis.clues import EVIDENT
from .feed import About, Reading
from .spectra import Picture
from .ways import SETTLED, Way

_ALIKE = {"no_signal", "key", "clock", "jammers", "weak"}
_THIN_DB = 1.0
_DRIFTED = 0.7  # of the time error that the search allows


class Cause(NamedTuple):
    name: str
    title: str
    advice: str
    is_sure: bool = True  # or else it is one of several that look alike


def causes_of(
    ways: Sequence[Way], picture: Picture | None, reading: Reading, about: About
) -> list[Cause]:
    """The input's come first, and then the likeliest."""
    found: dict[str, list[str]] = {name: [] for name in _of_input(ways[0])}
    if reading.fault and not any(way.now["frames"] for way in ways):
        found["fault"] = []
    else:
        for way in ways:
            for name in _of_way(way, ways, picture, about):
                found.setdefault(name, []).append(way.label.lower())
    values = {name: ", ".join(map(str, ways[0].now[name])) for name in ("clipping", "dead")}
    causes = []
    for name, whose in found.items():
        title, advice = (text.format(fault=reading.fault, **values) for text in about.words[name])
        title += f" ({', '.join(whose)})" if 0 < len(whose) < len(ways) else ""
        causes.append(Cause(name, title, advice, name not in _ALIKE or len(_ALIKE & {*found}) == 1))
    failures = reading.failures.items()
    return causes + [
        Cause("side_job", f"{job.capitalize()} has stopped", why) for job, why in failures
    ]


def _of_input(way: Way) -> Iterator[str]:
    """Every way's records tell these."""
    if way.stands_still("samples"):
        yield "stalled"
        return
    yield from (name for name in ("clipping", "dead") if way.now[name])
    if way.now["shedding"]:
        yield "slow"
    elif way.rise("overflows") or way.rise("underflows"):
        yield "overflows"


def _of_way(way: Way, ways: Sequence[Way], picture: Picture | None, about: About) -> Iterator[str]:
    now, state = way.now, way.now.get("state")
    if way.stands_still("samples"):
        return
    if way.is_up:
        if not state and now["margin_db"] < _THIN_DB:
            yield "thin"
        if not state and abs(now["time_offset_s"]) > _DRIFTED * about.max_time_error > 0:
            yield "drifting"
    elif now.get("ended"):
        yield "ended"
    elif way.down_for < SETTLED or state == "up":
        return
    elif state and state != "silent":
        yield state
    elif way.rise("frames_replayed"):
        yield "replayed"
    elif picture and picture.evidence is not None:
        working = len(about.channels) - len(now["dead"])
        others = sum(other.is_up for other in ways)
        yield from _unheard(way, picture, working, others, is_two_way=bool(state))


def _unheard(way: Way, picture: Picture, working: int, others: int, is_two_way: bool) -> list[str]:
    """`others` are the links that are up. Their signals hide whether there is one more."""
    has_signal = (picture.evidence or 0) > EVIDENT
    if way.now.get("locked") or way.keeps_rising("frames_failed"):
        names, has_signal = ["weak"], True
    else:
        names = ["no_signal"] if others or not has_signal else []
        names += [] if not has_signal else ["key"] if is_two_way else ["key", "clock"]
    # A signal without a lock takes a direction too, and the weakest direction may pass for noise.
    if picture.rank + others >= max(working - 1, 1 + has_signal):
        return ["jammers", *names]
    return [*names, "jammers"] if picture.rank > has_signal or working == 1 else names
