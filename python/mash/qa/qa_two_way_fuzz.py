# SPDX-License-Identifier: GPL-3.0-or-later
"""A short run of the two-way link's fuzzer, and the bounds on what a peer with the key can take."""

import random

import fuzz_two_way
import pytest
from gnuradio.mash.link.two_way import inbox
from gnuradio.mash.link.two_way.wire import Call, Malformed, Piece, Word
from hypothesis import given, settings
from hypothesis import strategies as st
from two_way_support import Air, reachable

BYTE = st.integers(0, 255)
PIECES = st.builds(
    Piece,
    st.integers(0, 2),
    st.integers(0, 4) | st.integers(0, 2**32 - 1),
    st.integers(0, 8) | st.integers(0, 65535),
    st.binary(max_size=6),
    st.booleans(),
)


@st.composite
def steps(draw):
    bare = Word(0, 0, 0, 0, b"", b"", draw(st.lists(PIECES, max_size=4)))
    body = draw(st.binary(min_size=8, max_size=8)) + bare.encode()[bare.header_size :]
    body += bytes(len(body) % 2)
    return bytes([draw(BYTE), draw(BYTE), draw(BYTE), len(body) // 2]) + body


@pytest.mark.slow
@settings(max_examples=50, derandomize=True, database=None, deadline=None)
@given(BYTE, st.lists(steps(), max_size=8))
def test_an_end_bears_any_authentic_bodies(first, steps):
    fuzz_two_way.fuzz(bytes([first]) + b"".join(steps))


def test_the_parsers_bear_damaged_bodies():
    draws, packet = random.Random(0), b"\x60" + bytes(5) + b"\x2c" + bytes(80)
    word = Word(1, 2, 3, 4, b"\1\2", bytes(56), [Piece(1, 2, 3, b"data", True)] * 3)
    for whole in word.encode(), Call(bytes(8), 1, (bytes(8),), bytes(56)).encode(), packet:
        for size in range(len(whole) + 1):
            body = bytearray(whole)
            body[draws.randrange(len(body))] = draws.randrange(256)
            for each in whole[:size], bytes(body):
                fuzz_two_way.parsers(each)
                fuzz_two_way.flows(each)


def test_a_piece_past_the_longest_packet_is_refused():
    with pytest.raises(Malformed):
        Word.parse(Word(1, 0, 0, 0, b"", b"", [Piece(0, 0, 65535, b"!", True)]).encode())


def test_an_acknowledgement_of_words_that_were_never_sent_is_ignored():
    end = Air().connect().a.point
    body = Word(10**6, 0, 0, 10**6, b"\1", b"", [Piece(0, 0, 0, b"!", True)]).encode()
    end.hear(end.keying.sending.receiving, 0, 0, 1.0, body)
    assert not end.inbox.collect()


def test_pieces_that_never_complete_are_not_kept_for_ever():
    box = inbox.Inbox()
    for number in range(1000):
        box.take(Piece(number % 256, number, 65534, b"!", False))
    held = sum(len(each) for each in reachable(box) if isinstance(each, bytearray))
    assert held <= 2 * inbox.MOST_HELD and box.lost and not box.collect()
