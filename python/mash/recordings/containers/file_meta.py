# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's File Meta Sink. Each segment of samples has a header, inline or in NAME.hdr.

A header is a serialised PMT dictionary of 149 bytes, and then one of extras. Its fields have fixed
types, so they are matched as bytes: pmt.deserialize would trust any length and depth in them.
"""

import math
import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ...naming import setting
from ..formats import SampleFormat
from ..hints import Hints
from ..layout import Layout
from ..times import Stamp
from .header import Header, View

DETACHED = ".hdr"
MAX_SEGMENTS = 2**17
MAX_HEADER_BYTES = 2**20
_FIXED_BYTES = 149
_KIND = "File Meta Sink"
# Dictionaries begin with 9 in newer releases, and with 7 in older ones.
_MAGIC = re.compile(rb"[\x07\x09]\x07\x02\0[\x04-\x07](strt|bytes|rx_time|rx_rate|cplx|type|size)")
_FIELDS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rb"\x04strt\x0b(.{8})",
        rb"\x05bytes\x0b(.{8})",
        rb"\x07rx_time\x0c\0\0\0\x02[\x0b\x0d](.{8}\x04.{8})",
        rb"\x07rx_rate\x04(.{8})",
        rb"\x04size\x03(.{4})",
        rb"\x04type\x03(.{4})",
    )
]
_VALUES = struct.Struct(">QQQxddII")
_FREQUENCY = re.compile(rb"\x02\0\x07rx_freq\x04(.{8})", re.DOTALL)
_DATATYPES = {0: "ci8", 1: "ci16", 2: "ci32", 3: "ci32", 5: "cf32", 6: "cf64"}
# A radio's clock that nobody set counts from its start, and so lies before the year 2001.
_UNIX_TIMES = range(10**9, 2**32)
_NANOSECOND = Fraction(1, 10**9)


class _Segment(NamedTuple):
    header_bytes: int
    length: int
    seconds: int
    fraction: float
    rate: float
    item_bytes: int
    type: int


def is_header(head: bytes) -> bool:
    return bool(_MAGIC.match(head))


def read(view: View, hints: Hints) -> Header | None:
    if not is_header(view.head):
        return None
    if view.size is None:
        raise ValueError(f"a {_KIND} file has headers throughout; name the file itself")
    return describe(view, hints, view.size, inline=True)


def _parse(fixed: bytes, offset: int) -> _Segment:
    values = [match[1] for pattern in _FIELDS if (match := pattern.search(fixed))]
    if not is_header(fixed) or len(values) < len(_FIELDS):
        raise ValueError(f"the {_KIND} header at byte {offset} is damaged")
    segment = _Segment(*_VALUES.unpack(b"".join(values)))
    if not _FIXED_BYTES <= segment.header_bytes <= MAX_HEADER_BYTES:
        raise ValueError(
            f"the {_KIND} header at byte {offset} claims {segment.header_bytes} bytes, not "
            f"{_FIXED_BYTES} to {MAX_HEADER_BYTES}"
        )
    if not (segment.item_bytes and abs(segment.fraction) < 2**32 and 0 <= segment.rate < math.inf):
        raise ValueError(f"the {_KIND} header at byte {offset} has an impossible value")
    return segment


def _segments(view: View, size: int, inline: bool, warnings: list[str]) -> Iterator[_Segment]:
    """With the lengths that they really have. `size` is that of the file with the samples."""
    offset = position = 0
    fixed = view.head[:_FIXED_BYTES]
    for _ in range(MAX_SEGMENTS):
        segment = _parse(fixed, offset)
        offset += segment.header_bytes
        position = offset if inline else position
        left = max(size - position, 0)
        fixed = view.read(offset, _FIXED_BYTES)
        if inline and segment.length:
            if is_header(fixed) or (not fixed and offset == segment.header_bytes):
                raise ValueError(
                    f"holds only {_KIND} headers; call it NAME{DETACHED}, beside the samples' NAME"
                )
            offset += segment.length
            fixed = view.read(offset, _FIXED_BYTES)
        if segment.length > left:
            warnings.append(f"its last segment has {left} of {segment.length} bytes")
        # The length is filled in when a segment ends, which that of a killed writer never did.
        is_open = not segment.length and not is_header(fixed)
        is_last = len(fixed) < _FIXED_BYTES
        if is_open or segment.length > left or (is_last and not inline):
            yield segment._replace(length=left)
            return
        yield segment
        if is_last:
            return
        position += segment.length
    raise ValueError(f"the {_KIND} file has more than {MAX_SEGMENTS} segments")


def _is_derived(segment: _Segment, previous: _Segment, hints: Hints) -> bool:
    """Whether the sink made up this time, where no rx_time tag told it.

    After a full segment it adds that one's duration. After any other tag it repeats the time,
    and so runs behind until the next rx_time.
    """
    step = segment.seconds - previous.seconds + (segment.fraction - previous.fraction)
    items = previous.length / previous.item_bytes
    rates = filter(None, (previous.rate, hints.samp_rate))
    return step == 0 or any(abs(step * rate - items) < 1e-3 for rate in rates)


def describe(view: View, hints: Hints, size: int, inline: bool) -> Header:
    """`view` is of the file with the headers, and `size` of that with the samples."""
    warnings: list[str] = []
    segments = list(_segments(view, size, inline, warnings))
    first = next((each for each in segments if each.length), segments[0])
    skips: dict[int, int] = {}
    times: dict[int, Fraction] = {}
    position = 0
    for previous, segment in zip([None, *segments], segments, strict=False):
        if segment.length and segment.rate != first.rate and not hints.samp_rate:
            raise ValueError(
                f"rx_rate changes from {first.rate:.12g} to {segment.rate:.12g}; "
                f"give {setting.samp_rate}"
            )
        if previous is None or not _is_derived(segment, previous, hints):
            times[position] = segment.seconds + Fraction(segment.fraction)
        skips[position] = skips.get(position, 0) + segment.header_bytes
        position += segment.length
    skips = {at: skip for at, skip in skips.items() if inline and at < position}
    header = _header(first, skips, position)
    header.warnings = warnings
    header.clock = {at // header.layout.row_bytes: time for at, time in times.items()}
    dated = [time for time in header.clock.values() if int(time) in _UNIX_TIMES]
    if dated and header.clock[0] == 0:  # the sink's own start, before any tag
        del header.clock[0]
    if dated and dated[0] == next(iter(header.clock.values())):
        header.start = Stamp(dated[0], _NANOSECOND, True)
    if match := _FREQUENCY.search(view.head, _FIXED_BYTES, segments[0].header_bytes):
        (frequency,) = struct.unpack(">d", match[1])
        header.frequency = frequency if math.isfinite(frequency) else None
    return header


def _header(segment: _Segment, skips: dict[int, int], length: int) -> Header:
    if segment.type not in _DATATYPES:
        raise ValueError(f"the {_KIND} header has type {segment.type}, which is not read")
    sample_format = SampleFormat.parse(_DATATYPES[segment.type])
    channels, rest = divmod(segment.item_bytes, sample_format.size)
    is_single = segment.item_bytes == sample_format.part.itemsize
    if rest and not is_single:
        raise ValueError(
            f"the {_KIND} items of {segment.item_bytes} bytes are no whole {sample_format.name} "
            "samples"
        )
    return Header(
        _KIND,
        Layout(sample_format, channels or 1, skips, length),
        segment.rate or None,
        states_channels=not is_single,
        # A stream of single integers is how GNU Radio carries interleaved I and Q.
        is_real=is_single and sample_format.part.kind == "f",
    )
