# SPDX-License-Identifier: GPL-3.0-or-later
"""What is wrong with a recording of the test signal, and what to do, in words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import mash_python as native
from ..diagnosis.clues import EVIDENT, link_evidence
from ..diagnosis.excerpts import Excerpts
from ..io import SampleSource, open_receiver
from ..naming import counted, setting
from ..recordings.formats import Samples
from ..reference.transforms import Array
from ..streams.passes import run_pass, up_to
from .assumptions import Offset, change_within_frames, fit_users, interferer_spread
from .signal import System

# Each of these errors is about 20 dB under the user's symbols.
_MOST_TURN = 0.05  # cycles of the carrier, over a frame
_MOST_DELAY = 0.08  # symbols
_MOST_ECHOES = _MOST_CHANGE = 0.01
_MOST_SPREAD, _EXCUSED = 2, 20
_RESOLUTION = 0.1  # cycles of the carrier, over all that was checked
_EXCERPTS = 8


def failed_assumptions(system: System, samp_rate: float, received: Array, sent: Array) -> list[str]:
    """From one cycle's Y and X."""
    users, heard, rest = fit_users(received, sent)
    strength = sum(each.strength for each in users if each) or 1
    echoes = sum(each.echoes * each.strength for each in users if each) / strength
    change = change_within_frames(received, heard, system.length)
    # Echoes and motion give each user a delay and a carrier of its own, which no cable would mend.
    most_delay = _MOST_DELAY * (_EXCUSED if echoes > _MOST_ECHOES else 1)
    most_carrier = max(_MOST_TURN / system.length, _RESOLUTION / received.shape[1])
    most_carrier *= _EXCUSED if change > _MOST_CHANGE else 1
    found = list(_of_users(users, samp_rate, most_carrier, most_delay))

    remedy = f"so the channel is not flat: lower {setting.samp_rate} at both ends, or use cables"
    if echoes > _MOST_ECHOES:
        found.append(f"the users' echoes are at {10 * math.log10(echoes):.0f} dB, {remedy}")
    elif heard.size and interferer_spread(rest) > _MOST_SPREAD:
        found.append(f"the interferer's echoes raise its rank, {remedy}")
    if change > _MOST_CHANGE:
        found.append(
            f"the channel changes within a frame, by {10 * math.log10(change):.0f} dB, through "
            f"motion or phase noise: send a shorter {setting.length}, or give both ends one "
            "reference"
        )
    return found


def _of_users(
    users: Sequence[Offset | None], samp_rate: float, most_carrier: float, most_delay: float
) -> Iterator[str]:
    heard = {user: each for user, each in enumerate(users) if each}
    for user in sorted(set(range(len(users))) - set(heard)):
        yield (
            f"user {user} is not heard: check its cable and its gain, and that a radio of its own "
            "has the others' key, reference, PPS and second"
        )
    if not heard:
        return

    def apart(one: Offset, other: Offset) -> tuple[bool, bool]:
        carrier, delay = abs(one.carrier - other.carrier), abs(one.delay - other.delay)
        return carrier > most_carrier, delay > most_delay

    # The measure is the user that most others agree with, and else the first.
    usual = min(heard, key=lambda n: sum(any(apart(heard[n], each)) for each in heard.values()))
    for user, own in heard.items():
        is_detuned, is_late = apart(own, heard[usual])
        hertz = (own.carrier - heard[usual].carrier) * samp_rate / 2
        samples = 2 * (own.delay - heard[usual].delay)
        if is_detuned:
            yield (
                f"user {user}'s carrier is {hertz:+.0f} Hz from user {usual}'s: send both from one "
                f"radio, or give their radios one reference ({setting.clock_source} external)"
            )
        if is_late:
            side = "later" if samples > 0 else "earlier"
            yield (
                f"user {user} is {abs(samples):.1f} samples {side} than user {usual}: send both "
                "from one radio, or give radios of one model one PPS "
                f"({setting.time_source} external); a lower {setting.samp_rate} hides a small delay"
            )


def too_high_rank(what: str, rank: int, system: System, antennas: int) -> Iterator[str]:
    """`what` has that rank."""
    if rank > system.redundancy:
        yield (
            f"{what} has a rank of {rank}, above the redundancy of {system.redundancy}, so the "
            f"receivers cannot learn all of it: send with {setting.redundancy} {rank} or more"
        )
    if rank and rank + system.users > antennas:
        yield (
            f"{what} has a rank of {rank}, and with {counted(system.users, 'user')} needs "
            f"{rank + system.users} antennas, not {antennas}: use more, or fewer users"
        )


def why_no_frames(
    source: SampleSource, key: native.key, samples: int, marks: int, **limits: Any
) -> str:
    """For a source that can be read `again`, in which an aligner found only so many marks."""
    assert source.again
    if marks:
        return (
            f"the paper's signal is there, but only {counted(marks, 'mark')} of it and no whole "
            "cycle of frames: the input is too short, loses samples too often, or is too weak"
        )
    receiver = open_receiver(source, [key], samples=samples, stages=up_to(samples), **limits)
    evidence: list[float] = []

    def take(excerpt: Samples, _time: float) -> int:
        excerpt[~np.isfinite(excerpt)] = 0
        evidence.append(link_evidence(excerpt / (abs(excerpt).max() or 1)))
        return max(min(samples, source.samples or samples) // _EXCERPTS, excerpt.shape[1])

    def is_link() -> native.frame_report | None:
        return receiver.status().links[0].latest

    excerpts = Excerpts(source, take)
    run_pass(source.again(), up_to(samples), receiver, excerpts.sink, enough=is_link)
    excerpts.close()
    if frame := is_link():
        return (
            f"the input holds an ordinary link of this key, in air format {frame.mode.air_format}, "
            f"and not the paper's signal: transmit with {setting.paper}, or measure it as a link"
        )
    if max(evidence, default=0) > EVIDENT:
        return (
            "the input holds a signal with MASH's symbol rate that this key does not open: the key "
            f"is wrong, or else the clocks differ by more than {setting.max_time_error}, the "
            f"carriers by more than {setting.max_carrier_offset}, or I and Q are swapped"
        )
    return (
        "the input holds no signal with MASH's symbol rate: the transmitter was off, far too weak, "
        f"or on another frequency or {setting.samp_rate}"
    )
