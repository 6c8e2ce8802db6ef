# SPDX-License-Identifier: GPL-3.0-or-later
"""The bodies of code words: calls, and the words of a connection."""

import struct
from typing import NamedTuple

VERSION = 1
ID_BYTES = 8
MAX_PACKET_BYTES = 65535
NUMBERS = 2**32  # of a lane's packets, which go round

# Each begins with the 14 bytes that format 2 asks of every body. A 48-bit number is two fields.
_CALL = struct.Struct(f"<6xIHBB{ID_BYTES}s")
_WORD = struct.Struct("<6xIHBbIHB")
_PIECE = struct.Struct("<HBIH")
_ENDS = 0x8000
PIECE_HEADER = _PIECE.size


class Malformed(ValueError):
    pass


class OtherVersion(Malformed):
    pass


class Call(NamedTuple):
    caller: bytes  # an id
    slot: int  # at which the call begins, in the numbers of the caller's connections
    heard: tuple[bytes, ...]  # the ids of the calls that it has lately heard
    handshake: bytes

    def encode(self) -> bytes:
        head = _CALL.pack(*_split(self.slot), VERSION, len(self.heard), self.caller)
        return b"".join((head, *self.heard, _counted(self.handshake)))

    @classmethod
    def parse(cls, body: bytes) -> "Call":
        low, high, version, count, caller = _CALL.unpack(_take(body, 0, _CALL.size))
        if version != VERSION:
            raise OtherVersion(version)
        end = _CALL.size + count * ID_BYTES
        heard = tuple(_take(body, at, ID_BYTES) for at in range(_CALL.size, end, ID_BYTES))
        return cls(caller, low | high << 32, heard, _take(body, end + 1, _take(body, end, 1)[0]))


class Piece(NamedTuple):
    """A part of a packet. One without data says that all packets before `number` are over."""

    lane: int
    number: int
    offset: int
    data: bytes
    ends: bool


class Word(NamedTuple):
    number: int  # counts a connection's words from 1
    wanted: int  # the mode in which its sender would like to receive
    sinr_db: float  # at which it does
    newest: int  # of the words that it has received, or 0
    runs: bytes  # how many words back from that one it has, lacks, has, and so on
    handshake: bytes
    pieces: list[Piece]

    @property
    def header_size(self) -> int:
        return _WORD.size + len(self.runs) + 1 + len(self.handshake)

    def encode(self) -> bytes:
        sinr = min(max(round(2 * self.sinr_db), -128), 127)
        fields = *_split(self.number), self.wanted, sinr, *_split(self.newest), len(self.runs)
        parts = [_WORD.pack(*fields), self.runs, _counted(self.handshake)]
        for lane, number, offset, data, ends in self.pieces:
            parts += _PIECE.pack(len(data) | _ENDS * ends, lane, number % NUMBERS, offset), data
        return b"".join(parts)

    @classmethod
    def parse(cls, body: bytes) -> "Word":
        low, high, wanted, sinr, newest, newest_high, count = _WORD.unpack(
            _take(body, 0, _WORD.size)
        )
        at = _WORD.size + count
        handshake = _take(body, at + 1, _take(body, at, 1)[0])
        runs, pieces = body[_WORD.size : at], []
        at += 1 + len(handshake)
        while at + PIECE_HEADER <= len(body):
            size, lane, number, offset = _PIECE.unpack_from(body, at)
            if not size:
                break
            data = _take(body, at + PIECE_HEADER, size & ~_ENDS)
            if offset + len(data) > MAX_PACKET_BYTES:
                raise Malformed("a piece lies past the end of any packet")
            pieces.append(Piece(lane, number, offset, data, size >= _ENDS))
            at += PIECE_HEADER + len(data)
        newest |= newest_high << 32
        return cls(low | high << 32, wanted, sinr / 2, newest, runs, handshake, pieces)


def _split(number: int) -> tuple[int, int]:
    return number & 0xFFFFFFFF, number >> 32


def _counted(data: bytes) -> bytes:
    return bytes((len(data),)) + data


def _take(body: bytes, first: int, count: int) -> bytes:
    if first + count > len(body):
        raise Malformed("the body ends within a field")
    return body[first : first + count]
