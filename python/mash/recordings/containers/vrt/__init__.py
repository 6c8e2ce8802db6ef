# SPDX-License-Identifier: GPL-3.0-or-later
"""VITA 49 packets, one after the other. Each stream of samples is an antenna, in order of id."""

import itertools
import statistics
from collections.abc import Sequence
from fractions import Fraction

from ....naming import setting
from ...formats import SampleFormat
from ...hints import Hints
from ...layout import Layout
from ...times import LATEST, Stamp
from ..header import Header, View
from .context import Context
from .packets import Packet
from .payload import Payload
from .streams import SLACK, Clock, Streams
from .survey import counting, survey

_USUAL_FORMAT = SampleFormat.parse("ci16_be")
_UTC, _GPS = 1, 2  # what a stamp's seconds are; 3 is the maker's choice, and Unix time in DIFI
_GPS_START = 315_964_800 - 18  # in Unix time, less the leap seconds since


def read(view: View, hints: Hints) -> Header | None:
    if not (found := survey(view, hints)):
        return None
    largest = found.sizes.most_common(1)[0][0]
    context, warnings = found.context(largest), []

    def is_antenna(stream: int) -> bool:
        own = found.context(stream)
        is_alike = own.samp_rate in (None, context.samp_rate) and own.format in (
            None,
            context.format,
        )
        return is_alike and 4 * found.sizes[stream] >= found.sizes[largest]

    ids = sorted(filter(is_antenna, found.streams))
    if others := [each for each in found.streams if each not in ids]:
        listed = ", ".join(map(hex, others[:8]))
        warnings.append(f"VITA 49 streams of another kind, or far shorter, are not used: {listed}")
    firsts = [found.streams[each] for each in ids]
    payload = _payload(context, hints, len(ids), warnings)
    # Without a rate, the file is refused.
    clock = Clock(Fraction(hints.samp_rate or context.samp_rate or 1))
    is_exact = _mostly([fit for each in firsts for fit in _fitting(each, clock, payload)])
    if not is_exact and firsts[0][0].flags & 3:
        warnings.append(
            "its time stamps do not step by its packets' lengths, at this rate and format, so only "
            "their numbers tell lost packets"
        )
    counts = _mostly([follows for each in firsts for follows in counting(each)])
    streams = Streams(ids, others, payload, clock if is_exact else None, counts)
    layout = Layout(
        payload.format, len(ids) * payload.channels, parse=streams.parse, has_clock=is_exact
    )
    stamps = [_stamp(each[0], clock) for each in firsts]
    start = max(filter(None, stamps), default=None)
    return Header("VITA 49", layout, context.samp_rate, context.frequency, start, warnings=warnings)


def _mostly(facts: Sequence[bool]) -> bool:
    return bool(facts) and statistics.fmean(facts) > 0.5


def _fitting(packets: Sequence[Packet], clock: Clock, payload: Payload) -> list[bool]:
    return [
        abs(clock.index(later) - clock.index(packet) - payload.length(packet)) <= SLACK
        for packet, later in itertools.pairwise(packets)
    ]


def _payload(context: Context, hints: Hints, streams: int, warnings: list[str]) -> Payload:
    if context.format:
        return Payload.of_context(context.format)
    if not hints.format:
        warnings.append(
            f"no context packet states the format, so it is taken as {_USUAL_FORMAT.name}; "
            f"for another, give {setting.format}"
        )
    elif hints.format.name.endswith("_le") and not hints.format.packed_bits:
        warnings.append(f"is read as {hints.format.name}, although VITA 49 is big-endian (_be)")
    channels, rest = divmod(hints.antennas or streams, streams)
    return Payload.of_format(hints.format or _USUAL_FORMAT, 1 if rest else channels)


def _stamp(packet: Packet, clock: Clock) -> Stamp | None:
    kind, fraction = packet.flags >> 2 & 3, clock.fraction(packet)
    time = packet.seconds + (_GPS_START if kind == _GPS else 0) + (fraction or Fraction(0))
    if not (kind and 0 <= time <= LATEST):
        return None
    return Stamp(time, Fraction(1, 1 if fraction is None else 10**9), kind in (_UTC, _GPS))
