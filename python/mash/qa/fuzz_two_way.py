# SPDX-License-Identifier: GPL-3.0-or-later
"""Fuzzes the two-way link's parsers, and an end whose peer holds the key and sends anything.

As a program it runs under atheris, and takes libFuzzer's arguments.
"""

import contextlib
import functools
import pickle
import random
import sys

if __name__ == "__main__":
    import atheris

    instrumented = atheris.instrument_imports(
        include=["gnuradio.mash.link.two_way", "gnuradio.mash.packets.flows"]
    )
else:
    instrumented = contextlib.nullcontext()

with instrumented:
    from gnuradio.mash.link.two_way.handshake import Responder, _Noise
    from gnuradio.mash.link.two_way.modes import MODES
    from gnuradio.mash.link.two_way.outbox import MOST_HELD
    from gnuradio.mash.link.two_way.status import status_of
    from gnuradio.mash.link.two_way.wire import MAX_PACKET_BYTES, Call, Malformed, Word
    from gnuradio.mash.packets.flows import Flows
    from two_way_support import NOTHING, SLOW_RATE, Air

_MOST_STEPS = 40


def parsers(data):
    for kind in Call, Word:
        with contextlib.suppress(Malformed):
            parsed = kind.parse(data)
            assert kind.parse(parsed.encode()) == parsed


def flows(data):
    """Most packets get the length that their header asks for."""
    table = Flows()
    for part in data.split(b"\xff\xff"):
        ipv4 = part[:2] + (len(part) % 2**16).to_bytes(2, "big") + part[4:]
        ipv6 = part[:4] + ((len(part) - 40) % 2**16).to_bytes(2, "big") + part[6:]
        for packet in part, ipv4, ipv6:
            assert len(table.of(packet)) <= 37


@functools.cache
def _established(name, is_troubled):
    """Pickled, with packets under way. A troubled end also hears calls."""
    air = Air(rate=SLOW_RATE, max_delay=30).connect()
    air.set(sinr_db=NOTHING)
    air.run(20 * is_troubled)
    end = getattr(air, name)
    for flow in range(3):
        end.send(2000, flow)
    air.run(0.2)
    return pickle.dumps(end.point), air.peer_of(end).point.connection._ledger.count


def endpoint(data):
    """Each step is four bytes: its kind, a mode, the slots that pass, and its body's length."""
    if not data:
        return
    pickled, number = _established("ab"[data[0] % 2], bool(data[0] & 2))
    end, at = pickle.loads(pickled), 1
    greeter = _greeter(end)
    for _ in range(_MOST_STEPS):
        if at + 4 > len(data):
            break
        kind, mode, slots, length = data[at : at + 4]
        body, mode, number = data[at + 4 : at + 4 + 2 * length], mode % len(MODES), number + 1
        at += 4 + len(body)
        connections, calls = end.wishes(0)
        wishes = calls if calls and kind & 1 else connections or calls
        key = wishes[(kind >> 6) % len(wishes)].key
        if kind & 2:  # what a fuzzer would not guess: a fresh call, or a word's numbers
            body = _plausible(end, wishes is calls, number, greeter if kind & 4 else None, body)
        if kind & 8:
            end.send(body or b"!", kind >> 4)
        end.hear(key, end.now, mode, 1.0, body.ljust(MODES[mode].size, b"\0")[: MODES[mode].size])
        assert all(0 < len(packet) <= MAX_PACKET_BYTES for packet in end.inbox.collect())
        assert 0 <= end.inbox._held <= 2 * MOST_HELD and len(end.keying.listening) <= 2
        for _ in range(slots % 70):
            if word := end.next_slot(0):
                assert len(word.body) <= MODES[word.mode].size
        status_of(end)


def _greeter(end):
    """Makes true first messages with any payload, and for end a answers likewise."""

    def message(payload):
        is_initiator = isinstance(end.keying, Responder)
        noise = _Noise(end.keying._psk, is_initiator, random.Random(payload).randbytes)
        return noise.write(payload) if is_initiator or noise.read(end.keying.message) else b""

    return message


def _plausible(end, is_call, number, greeter, data):
    head, rest = data[:8].ljust(8, b"\0"), data[8:]
    message = greeter(head[: 8 - (head[0] == 255)]) if greeter else rest[: head[0]] * is_call
    if is_call:
        return Call(head, int.from_bytes(head[2:], "little"), (end._calls._id,), message).encode()
    newest = max(end.connection._ledger.count - head[0], 0)
    runs = head[4 : 4 + head[3] % 5]
    return Word(number, head[1], head[2], newest, runs, message, []).encode() + rest


def fuzz(data):
    parsers(data)
    flows(data)
    endpoint(data)


if __name__ == "__main__":
    atheris.Setup(sys.argv, fuzz)
    atheris.Fuzz()
