# SPDX-License-Identifier: GPL-3.0-or-later
"""Date stamps. Times are fractions of Unix seconds, since a float cannot resolve a sample."""

import re
import time
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from typing import NamedTuple

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
LATEST = 253_402_300_799  # the last second of the year 9999
# datetime.fromisoformat stops at microseconds, and refuses leap seconds.
_STAMP = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)(?:T|\s+)(\d\d):?(\d\d):?([0-5]\d|60)(?:[.,](\d*))?"
    r"\s*(?:(Z|UTC|GMT)?(?:([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?Z?)",
    re.IGNORECASE,
)
_UNIX_SECONDS = re.compile(r"\d{1,12}(\.\d*)?")
_DECIMALS = 18  # any more are dropped


class Stamp(NamedTuple):
    time: Fraction
    resolution: Fraction  # of its last digit
    has_zone: bool


def now() -> Fraction:
    """The wall clock, to the microsecond."""
    return Fraction(time.time_ns() // 1000, 10**6)


def parse_stamp(text: str) -> Stamp:
    """An ISO 8601 date and time. Without a zone it is UTC."""
    match = _STAMP.fullmatch(text.strip())
    problem = f"{text[:50]!r} is not a time such as 2026-03-14T09:26:53.5Z"
    if not match:
        raise ValueError(problem)
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    decimals, utc, sign, zone_hours, zone_minutes = match.groups("")[6:]
    try:
        elapsed = datetime(year, month, day, hour, minute, tzinfo=timezone.utc) - _EPOCH
    except ValueError as error:
        raise ValueError(f"{problem} ({error})") from None
    zone = int(sign + "1") * (3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0))
    decimals = decimals[:_DECIMALS]
    resolution = Fraction(1, 10 ** len(decimals))
    seconds = elapsed // timedelta(seconds=1) + second - zone + int(decimals or 0) * resolution
    if seconds < 0:
        raise ValueError(f"{text.strip()} is before 1970")
    return Stamp(seconds, resolution, bool(utc or sign))


def parse_time(value: str | float | Fraction) -> Fraction:
    """A date stamp, or Unix seconds."""
    if isinstance(value, str) and not _UNIX_SECONDS.fullmatch(value.strip()):
        return parse_stamp(value).time
    if not 0 <= float(value) <= LATEST:
        raise ValueError(f"{value} is not a Unix time in seconds from 1970 to 9999")
    if isinstance(value, str):
        whole, _, decimals = value.strip().partition(".")
        return Fraction(f"{whole}.{decimals[:_DECIMALS]}0")
    return Fraction(str(value))


def format_stamp(seconds: Fraction) -> str:
    """As SigMF wants it: UTC, with 6 decimals, or 9 where those are needed."""
    whole, nanoseconds = divmod(round(seconds * 10**9), 10**9)
    decimals = f"{nanoseconds:09}".removesuffix("000")
    return f"{_EPOCH + timedelta(seconds=whole):%Y-%m-%dT%H:%M:%S}.{decimals}Z"
