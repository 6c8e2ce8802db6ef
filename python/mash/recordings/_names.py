# SPDX-License-Identifier: GPL-3.0-or-later
"""What recorders put into a file's name."""

import contextlib
import re
from datetime import datetime
from fractions import Fraction
from pathlib import PurePosixPath
from typing import NamedTuple

from .compression import plain_name
from .formats import SampleFormat
from .times import Stamp, parse_stamp

_DATE = r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)"
_TIME = r"(?P<hour>\d\d)[-_]?(?P<minute>\d\d)[-_]?(?P<second>\d\d)"
_NUMBER = r"\d{1,12}(?:\.\d{1,9})?"
_COMMA_NUMBER = r"\d{1,12}(?:[._,]\d{1,9})?[kMG]?"
_UTC, _LOCAL = True, False
# The first that matches counts. Each has the zone of its time, and its format.
_RECORDERS = [
    # gqrx
    (rf"gqrx_{_DATE}_{_TIME}_(?P<frequency>\d+)_(?P<rate>\d+)_fc", _UTC, "cf32"),
    # SigDigger
    (rf"sigdigger_(?:{_DATE}_{_TIME}Z_)?(?P<rate>\d+)_(?P<frequency>\d+)_float32_iq", _UTC, "cf32"),
    # SatDump
    (
        rf"{_DATE}_{_TIME}(?:-(?:\d{{10}}\.)?(?P<decimals>\d{{3,6}}))?_(?P<rate>\d+)SPS_"
        r"(?P<frequency>\d+)Hz(?:\.(?P<format>s8|u8|s16|f32)$)?",
        _UTC,
        None,
    ),
    # SDR++
    (
        rf"baseband_(?P<frequency>\d+)Hz_{_TIME}_(?P<day>\d\d)-(?P<month>\d\d)-(?P<year>\d{{4}})",
        _LOCAL,
        None,
    ),
    # URH
    (rf"-(?P<frequency>{_COMMA_NUMBER})Hz-(?P<rate>{_COMMA_NUMBER})Sps", _LOCAL, None),
    # rtl_433
    (rf"_(?P<frequency>{_NUMBER}M)_(?P<rate>{_NUMBER}k)\.", _LOCAL, None),
    # SDR#, HDSDR, SDRuno, and any other time that is marked as UTC
    (rf"(?<!\d){_DATE}[-_T]{_TIME}(?:\.(?P<decimals>\d+))?Z(?![a-z])", _UTC, None),
    (rf"(?:SDRSharp|HDSDR|SDRuno|SDRconnect_IQ)_{_DATE}_{_TIME}", _LOCAL, None),
]
_UNITS = {"frequency": "Hz", "rate": "sps"}
_PREFIXES = {"k": "e3", "m": "e6", "g": "e9"}


class Named(NamedTuple):
    format: SampleFormat | None = None
    samp_rate: float | None = None
    frequency: float | None = None
    start: Stamp | None = None  # without a zone, it is in this computer's


def read_name(path: str) -> Named:
    name = plain_name(PurePosixPath(path).name)
    fields: dict[str, str] = {}
    is_utc, datatype = False, None
    for pattern, zone, implied in _RECORDERS:
        if match := re.search(pattern, name, re.IGNORECASE | re.ASCII):
            fields = {key: value for key, value in match.groupdict().items() if value}
            is_utc, datatype = zone, fields.get("format", implied)
            break
    for key, unit in _UNITS.items():
        # 2_4Msps may be 2.4 or 4, so a number after a lone digit is not taken.
        pattern = rf"(?<![a-z\d.,])(?<![^a-z\d]\d_)(?<!^\d_)({_NUMBER}[kMG]?){unit}(?![a-z])"
        if match := re.search(pattern, name, re.IGNORECASE | re.ASCII):
            fields.setdefault(key, match[1])
    by_extension = SampleFormat.of_extension(PurePosixPath(name).suffix[1:])
    return Named(
        by_extension or (SampleFormat.parse(datatype) if datatype else None),
        _quantity(fields.get("rate", "0")) or None,
        _quantity(fields.get("frequency", "0")) or None,
        _stamp(fields, is_utc) if "year" in fields else None,
    )


def _quantity(text: str) -> float:
    number = re.sub("[_,]", ".", text.lower())
    return float(number[:-1] + _PREFIXES.get(number[-1], number[-1]))


def _stamp(fields: dict[str, str], is_utc: bool) -> Stamp | None:
    text = "{year}-{month}-{day}T{hour}:{minute}:{second}".format(**fields)
    with contextlib.suppress(ValueError, OverflowError, OSError):
        if is_utc:
            return parse_stamp(f"{text}.{fields.get('decimals', '')}Z")
        seconds = datetime.fromisoformat(text).timestamp()
        return Stamp(Fraction(seconds), Fraction(1), False) if 0 <= seconds < 2**37 else None
    return None
