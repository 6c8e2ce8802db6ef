# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of a file's arrays are the antennas' samples, and which tell of them."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...naming import natural_order
from ..containers.array_form import is_real
from ..hints import Hints
from ..times import Stamp, parse_stamp, parse_time
from .array import Array, paired

_PART_NAMES = [
    ("real", "imag"),
    ("real", "imaginary"),
    ("re", "im"),
    ("inphase", "quadrature"),
    ("in_phase", "quadrature"),
    ("i", "q"),
]
_UNNAMED = ("arr_0", "arr_1")  # by numpy.savez
_RATE = r"fs|sr|(samp(le|ling)?)?rate|samp(le|ling)freq(uency)?"
_FREQUENCY = r"fc|(cent(er|re)|carrier)?freq(uency)?"
_START = r"starttime|timestamp|datetime"
_MAX_TEXT_BYTES = 256


class Facts(NamedTuple):
    samp_rate: float | None
    frequency: float | None
    start: Stamp | None


def facts_among(arrays: Sequence[Array]) -> Facts:
    """From single values, by their names."""

    def values(names: str) -> Iterator[object]:
        for array in arrays:
            name, form = re.split("[./]", array.name)[-1].replace("_", ""), array.form
            is_value = form.dtype.kind in "fiuUSM" and 0 < form.nbytes <= _MAX_TEXT_BYTES
            if form.size == 1 and is_value and re.fullmatch(f"({names})(hz)?", name, re.IGNORECASE):
                with array.open() as fetch:
                    value = fetch(0, 1)[0]
                yield value.decode(errors="replace") if isinstance(value, bytes) else value

    def number(names: str) -> float | None:
        for value in values(names):
            with contextlib.suppress(ValueError):
                if 0 < (found := float(str(value))) < math.inf:
                    return found
        return None

    stamps = filter(None, (_stamp(str(value)) for value in values(_START)))
    return Facts(number(_RATE), number(_FREQUENCY), next(stamps, None))


def _stamp(text: str) -> Stamp | None:
    with contextlib.suppress(ValueError):
        return parse_stamp(text)
    with contextlib.suppress(ValueError):
        time = parse_time(text)
        return Stamp(time, Fraction(1, 1 if time.denominator == 1 else 10**6), True)
    return None


def _partner_names(name: str) -> Iterator[str]:
    """What Q may be called, if this is I."""
    for real, imaginary in _PART_NAMES:
        for match in re.finditer(real, name):
            yield name[: match.start()] + imaginary + name[match.end() :]


def _with_pairs(arrays: Sequence[Array], hints: Hints) -> list[Array]:
    """Two real arrays that are named as I and Q become one."""
    left = {each.name: each for each in arrays}
    reals = {each.name.lower(): each for each in arrays if is_real(each.form.dtype)}
    for name, real in reals.items():
        names = list(_partner_names(name))
        if tuple(left) == _UNNAMED and not (hints.format or real.form.shape[-1:] == (2,)):
            names = [_UNNAMED[1]] * (name == _UNNAMED[0])
        for other in filter(None, map(reals.get, names)):
            if {real.name, other.name} <= left.keys() and real.form.shape == other.form.shape:
                if real.form.fortran != other.form.fortran and len(real.form.axes) > 1:
                    raise ValueError(
                        f"only one of {real.name} and {other.name} is in Fortran order"
                    )
                left[real.name] = paired(f"{real.name}, {left.pop(other.name).name}", real, other)
    return list(left.values())


def antennas_among(arrays: Sequence[Array], hints: Hints) -> list[Array]:
    """The longest of those that are complex, in order of their names."""
    arrays = sorted((each for each in arrays if each.form.size > 1), key=_order)
    arrays = _with_pairs(arrays, hints)
    reals = [each for each in arrays if is_real(each.form.dtype)]
    complex_ones = [each for each in arrays if each.form.paired_part is not None]
    complex_ones += [each for each in reals if each.form.has_pair_axis]
    if not (complex_ones or reals):
        raise ValueError("holds no array of numbers")
    # A small complex array, such as a channel's, must not win over the samples.
    longest = max(_length(each) for each in complex_ones + reals)
    candidates = [each for each in complex_ones if 16 * _length(each) >= longest] or reals
    longest = max(map(_length, candidates))
    chosen = sorted((each for each in candidates if 2 * _length(each) >= longest), key=_order)
    whole = [each for each in chosen if hints.antennas in each.form.axes]
    if len(whole) == 1 and whole[0].form.paired_part is not None:
        chosen = whole
    if unused := [each.name for each in arrays if each not in chosen]:
        hints.warn(f"its samples are {listed(chosen)}; not used: {_some(unused)}")
    elif len(chosen) > 1:
        hints.warn(f"its arrays {listed(chosen)} are taken as antennas, by name")
    return chosen


def _order(array: Array) -> list[str]:
    return natural_order(array.name)


def _length(array: Array) -> int:
    return max(array.form.shape)


def listed(arrays: Sequence[Array]) -> str:
    return _some([each.name for each in arrays])


def _some(names: Sequence[str]) -> str:
    return ", ".join(f"{name!r:.40}" for name in names[:8]) + ", ..." * (len(names) > 8)
