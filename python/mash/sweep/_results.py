# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sweep measures."""

import csv
import io
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple


class Result(NamedTuple):
    """One point of a curve. Its fields are the columns of the CSV."""

    jammer: str
    receiver: str
    snr_db: float
    ber: float  #: errors / bits, uncoded
    mer: float  #: the paper's E‖Ŝ_D - S_D‖ / E‖S_D‖, as a ratio: lower is better
    bits: int
    errors: int


def to_csv(results: Iterable[Result]) -> str:
    """A header line, then a line per result."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Result._fields)
    for jammer, receiver, snr_db, ber, mer, bits, errors in results:
        writer.writerow([jammer, receiver, f"{snr_db:.10g}", repr(ber), f"{mer:.6g}", bits, errors])
    return text.getvalue()


def curve(results: Iterable[Result], jammer: str, receiver: str) -> list[Result]:
    """The results of one jammer and receiver, by rising SNR."""
    return sorted(each for each in results if (each.jammer, each.receiver) == (jammer, receiver))


def snr_at_ber(results: Iterable[Result], jammer: str, receiver: str, ber: float = 1e-2) -> float:
    """The SNR in dB at which a curve first falls to `ber`, interpolated in log BER.

    It is inf if the curve never does, and -inf if it starts below.
    """
    points = curve(results, jammer, receiver)
    if not points:
        raise ValueError(f"there is no result for {receiver!r} against {jammer!r}")
    if points[0].ber <= ber:
        return -math.inf
    for above, below in itertools.pairwise(points):
        if below.ber <= ber:
            floor = below.ber or min(0.5 / below.bits, ber)  # no errors counts as half of one
            share = math.log(above.ber / ber) / math.log(above.ber / floor)
            return above.snr_db + share * (below.snr_db - above.snr_db)
    return math.inf
