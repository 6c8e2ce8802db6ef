# SPDX-License-Identifier: GPL-3.0-or-later
"""How a two-way link stands."""

from dataclasses import dataclass
from typing import Literal

State = Literal["up", "connecting", "silent", "unheard", "same_end", "other_version"]


@dataclass(frozen=True)
class Direction:
    """The totals count from this end's start."""

    mode: int | None  # None while no word is sent, or heard
    bit_rate: float  # that the mode carries in large packets
    margin_db: float | None  # of the SINR over that mode's need
    packets: int  # given to the link, or delivered by it
    bytes: int
    repeats: int  # code words whose data was sent again; of the peer's, those that were missed
    lost: int  # packets that were given up
    dropped: int  # packets of a flood; or received ones that the output refused


@dataclass(frozen=True)
class TwoWayStatus:
    state: State
    sending: Direction
    receiving: Direction
    round_trip_s: float | None
    connections: int  # a restart of the peer makes a new one
    handshakes: int  # that gave keys which were then heard
