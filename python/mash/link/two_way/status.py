# SPDX-License-Identifier: GPL-3.0-or-later
"""How an end stands, as a record. docs/two-way.md has its fields."""

from typing import Any

from ...mash_python import frame_report
from .modes import MODES
from .protocol import Endpoint
from .wire import PIECE_HEADER, Word

_OVERHEAD = Word(0, 0, 0, 0, b"\1", b"", []).header_size + 2 * PIECE_HEADER  # of a usual word


def status_of(end: Endpoint, word: frame_report | None = None) -> dict[str, Any]:
    """`word` is the last that was received."""
    link, outbox, inbox, state = end.connection, end.outbox, end.inbox, end.state()
    sent = heard = {"mode": None, "bit_rate": 0, "sinr_db": None, "margin_db": None}
    if link and end.keying.sending:
        sent = _rate(end, link.mode, link.peers_sinr_db if link.pace.has_news(end.now) else None)
    if link and state != "silent" and end.health.has_lately("word", end.now):
        heard = _rate(end, end.adviser.wanted(), end.adviser.sinr_db)
    word = None if heard["mode"] is None else word
    trip = link.round_trip if link and state == "up" else None
    return {
        "state": state,
        "round_trip_s": trip and round(trip / end.per_second, 4),
        **{f"tx_{name}": value for name, value in sent.items()},
        "tx_repeats": outbox.repeats,
        "tx_packets": outbox.packets,
        "tx_bytes": outbox.bytes,
        "tx_queued": outbox.queued,
        "tx_packets_lost": outbox.given_up,
        "tx_packets_dropped": outbox.dropped,
        **{f"rx_{name}": value for name, value in heard.items()},
        "rx_jammer_db": word and round(word.jammer_db, 1),
        "rx_null_depth_db": word and round(word.null_depth_db, 1),
        "rx_repeats": inbox.missed,
        "rx_packets": inbox.packets,
        "rx_bytes": inbox.bytes,
        "rx_packets_lost": inbox.lost,
        "connections": end.connections,
        "handshakes": end.keying.handshakes,
    }


def _rate(end: Endpoint, number: int, sinr_db: float | None) -> dict[str, Any]:
    mode = MODES[number]
    return {
        "mode": number,
        "bit_rate": int(8 * (mode.size - _OVERHEAD) / mode.slots * end.per_second),
        "sinr_db": None if sinr_db is None else round(sinr_db, 1),
        "margin_db": None if sinr_db is None else round(sinr_db - mode.need_db, 1),
    }
