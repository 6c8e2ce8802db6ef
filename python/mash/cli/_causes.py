# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a link delivered nothing, or not everything, from what the receiver saw."""

from collections.abc import Iterator

from ..diagnosis.faults import Fault
from ..io import SampleSource
from ..link import ReceiverSettings
from ..mash_python import link_status, receiver_status
from ..naming import counted
from ..recordings.times import format_stamp
from ._console import channels


def fault_in_words(fault: Fault, source: SampleSource) -> str:
    """What is wrong with `source`, and the flag that mends it."""
    if fault.is_planar:
        return "the file holds its channels one after the other: give --planar"
    mends, found, cures = fault.mends, [], []
    if mends.swaps:
        some = "" if all(mends.swaps) else f" on {channels(mends.swapped_among(source.channels))}"
        found.append(f"I and Q are swapped{some}, which inverts the spectrum")
    if mends.delays:
        found.append(f"the channels are not aligned, but {max(mends.delays)} samples apart")
    if mends:
        cures.append(mends.advice(source.mends, source.channels))
    if fault.zone:
        found.append(
            f"the transmitter's clock is {abs(fault.zone) / 3600:g} h "
            f"{'ahead of' if fault.zone > 0 else 'behind'} "
            f"{'this host' if source.start_time is None else 'the start time'}, as by a time zone"
            + ("" if fault.zone > 0 else " (or the signal is a replay)")
        )
        if source.start_time is None:
            cures.append("set both hosts' clocks, so that date -u agrees")
        else:
            right = format_stamp(source.start_time + round(fault.zone))
            cures.append(f"to accept it, give --start-time {right}")
    return f"{', and '.join(found)}: {', and '.join(cures)}"


def likely_causes(
    given: ReceiverSettings, source: SampleSource, status: receiver_status, link: link_status
) -> Iterator[str]:
    """The likeliest first. `status` is the receiver's, and `link` one of its links."""
    working = source.antennas - len(status.dead)
    if not status.samples:
        yield f"no samples arrived: {source.silence_advice}"
    elif given.detector and link.runs and not link.frames:
        yield f"the transmitter was heard, but no frame opened with --detector {given.detector}"
    elif link.frames and not link.packets_lost and not link.packets:
        yield (
            "the transmitter was heard, but completed no packet: it was idle, or the input "
            "holds only its lead-in or a part of a long packet"
        )
    elif link.packets:
        yield "packets arrived, but the output took none"
    elif link.frames:
        yield "too few frames were decoded to complete a packet"
        yield from _signal_causes(status, working)
    elif not working:
        yield "every channel is dead: check the cables, the gain and the input's --format"
    else:
        yield from _setup_causes(given, source, status)
        yield from _signal_causes(status, working)


def _setup_causes(
    given: ReceiverSettings, source: SampleSource, status: receiver_status
) -> Iterator[str]:
    if not source.is_described:
        yield f"--format or --antennas ({source.antennas}) does not describe the samples"
    yield f"the key, or --users ({given.users}), is not the transmitter's"
    yield f"--scheme ({given.scheme}) is not the transmitter's"
    yield f"the sample rate ({source.samp_rate:.10g}) is not the transmitter's (--link-rate)"
    clock = "this host's clock"
    if source.start_time is not None:
        clock = f"the start time {format_stamp(source.start_time)} (--start-time)"
    yield (
        f"{clock} is more than {given.max_time_error:g} s off the transmitter's clock "
        "(--max-time-error)"
    )
    yield (
        f"the carrier is more than {given.max_carrier_offset / 1e3:g} kHz off "
        f"(--max-carrier-offset), or the sample clock more than {given.max_clock_ppm:g} ppm "
        "(--max-clock-ppm)"
    )
    yield (
        f"the transmitter was off, or {status.samples / source.samp_rate:.3g} s of signal is "
        "too short to search all times"
    )


def _signal_causes(status: receiver_status, working: int) -> Iterator[str]:
    if status.clipping:
        yield "the input clips, which lets a jammer through the null: lower the gain"
    yield (
        f"the signal is too weak (try a low --bit-rate at the transmitter), or the jammer has "
        f"{counted(working, 'antenna')} or more, as this receiver does"
    )
