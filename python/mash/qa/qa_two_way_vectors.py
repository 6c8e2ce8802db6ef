# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way protocol against its stored vectors and a second implementation. Never change one."""

import functools
import json

import air_format_2_reference as format_2
import numpy as np
import pytest
import two_way_reference as reference
from gnuradio import mash
from gnuradio.mash.link.two_way.acks import Receipts
from gnuradio.mash.link.two_way.calls import SharedKeys
from gnuradio.mash.link.two_way.handshake import Initiator, Responder
from gnuradio.mash.link.two_way.inbox import Inbox
from gnuradio.mash.link.two_way.wire import Call, Piece, Word
from gnuradio.mash.mash_python import _words


def unhexed(value, name=""):
    if isinstance(value, dict):
        return {name: unhexed(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [unhexed(each) for each in value]
    is_hex = isinstance(value, str) and name not in ("about", "name")
    return bytes.fromhex(value) if is_hex else value


STORED = unhexed(json.loads((format_2.VECTORS / "two-way-1.json").read_text()))
DERIVED, CALL, WORDS = STORED["derived"], STORED["call"], STORED["words"]


def test_the_derived_keys(tmp_path):
    assert reference.derived(STORED["key"]) == DERIVED
    (tmp_path / "vector.key").write_text(STORED["key"].hex())
    derive = functools.partial(_words.derive, mash.key.load(tmp_path / "vector.key"))
    a, b = ((DERIVED[f"{end}_cycle"], DERIVED[f"{end}_dated"]) for end in "ab")
    assert SharedKeys.of(derive, "a") == (DERIVED["psk"], a, b)
    assert SharedKeys.of(derive, "b") == (DERIVED["psk"], b, a)


def test_a_first_handshake_and_a_renewal():
    def random(end):
        return lambda size: case[f"private_{end}" if size == 32 else "payload_b"]

    a, b = (
        Initiator(DERIVED["psk"], random("a"), 9, 9),
        Responder(DERIVED["psk"], random("b"), 9, 9),
    )
    for case in STORED["handshakes"]:
        inputs, outputs = list(case.values())[:4], tuple(case.values())[4:]
        assert reference.handshake(DERIVED["psk"], *inputs) == outputs
        a.greet()
        assert a.message == case["message_a"] and b.take(a.message, 0)
        assert b.message == case["message_b"] and a.take(b.message, 0)
        b.hear(b.listening[-1])
        assert a.sending.sending == b.sending.receiving == case["key_a"]
        assert b.sending.sending == a.sending.receiving == case["key_b"]
        assert a.sending.connection == b.sending.connection == case["payload_b"]


def test_a_call():
    count, caller, heard, handshake = CALL["fields"].values()
    call = Call(caller, count, tuple(heard), handshake)
    assert call.encode() == reference.call(**CALL["fields"]) == CALL["body"]
    assert Call.parse(CALL["body"] + bytes(20)) == call


@pytest.mark.parametrize("case", WORDS, ids=lambda case: case["name"])
def test_a_word(case):
    fields = case["fields"]
    word = Word(**{**fields, "pieces": [Piece(*each) for each in fields["pieces"]]})
    assert word.encode() == reference.word(**fields) == case["body"]
    assert all(Word.parse(case["body"] + bytes(padding)) == word for padding in (0, 8, 9, 100))


def test_what_the_words_deliver():
    inbox = Inbox()
    for case in WORDS:
        for piece in Word.parse(case["body"]).pieces:
            inbox.take(piece)
        assert inbox.collect() == case["delivers"]
    assert inbox.lost == 1


def test_runs():
    fields, receipts = WORDS[1]["fields"], Receipts()
    assert reference.received(fields["newest"], fields["runs"]) == WORDS[1]["received"]
    for number in WORDS[1]["received"]:
        receipts.add(number)
    assert (receipts.newest, receipts.runs()) == (fields["newest"], fields["runs"])


@pytest.mark.parametrize("case", [CALL, WORDS[0]], ids=["call", "word"])
def test_the_first_slot_on_the_air(case):
    *place, number, samples = case["air"].values()
    transmitter = _words.transmitter(0.25)
    transmitter.begin(*place, number, case["body"])
    ours = transmitter.next()
    for index, (real, imaginary) in samples.items():
        assert ours[int(index)] == pytest.approx(complex(real, imaginary), abs=1e-5)
    cases = json.loads((format_2.VECTORS / "air-format-2.json").read_text())["cases"]
    second = reference.first_slot(*place, format_2.Mode(*cases[number]["mode"]), case["body"])
    np.testing.assert_allclose(ours, second, atol=1e-5)
