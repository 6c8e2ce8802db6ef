# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a filter key from a first part of samples, in messages that have no tag header.

gr-zeromq's SUB source is told whether there is a key. Nothing in a message says so, and a key may
be as long as any number of samples. But a key is text, or stays the same, and samples do neither.
"""

import itertools
from collections.abc import Iterator, Sequence

Message = list[bytes]

_COMPARED = 8  # messages
_MAX_WAITS = 5  # for that many to arrive
_SHORT, _TINY = 255, 3  # bytes


def _is_text(part: bytes) -> bool:
    try:
        return "".join(part.decode().split()).isprintable()
    except UnicodeDecodeError:
        return False


def _is_counter(parts: Sequence[bytes]) -> bool:
    if len(parts) < 3 or max(map(len, parts)) > 8:
        return False
    little = [int.from_bytes(part, "little") for part in parts]
    big = [int.from_bytes(part, "big") for part in parts]
    steps = ({b - a for a, b in itertools.pairwise(counts)} for counts in (little, big))
    return any(len(each) == 1 and min(each) > 0 for each in steps)


def _is_key(parts: Sequence[bytes], rests: Sequence[bytes], row_bytes: int) -> bool:
    """From the same part of several messages, and what follows it in each."""
    pairs = list(zip(parts, rests, strict=True))
    longest = max(map(len, parts))
    rests_are_whole = not any(len(rest) % row_bytes for rest in rests)
    all_is_whole = not any((len(part) + len(rest)) % row_bytes for part, rest in pairs)
    if longest <= _TINY and all_is_whole and not rests_are_whole:
        return False  # the start of a sample, which may well look like text
    if longest <= _SHORT and rests_are_whole and not all_is_whole and any(rests):
        return True
    if all(map(_is_text, parts)) and not all(map(_is_text, rests)):
        return True
    if len(set(parts)) > 1:
        return _is_counter(parts)
    # Silence stays the same too, but it goes on in the next part.
    is_silence = any(part[: len(rest)] == rest[: len(part)] for part, rest in pairs if rest)
    return any(rests) and not is_silence and (len(parts) > 1 or longest <= _SHORT)


def _count_keys(messages: Sequence[Message], row_bytes: int) -> int:
    """How many parts lead the samples. Some senders follow the key with a count or a note."""
    keys = 0
    for place in range(min(*map(len, messages), _COMPARED) - 1):
        parts = [message[place] for message in messages]
        if any(parts):
            if not _is_key(parts, [b"".join(each[place + 1 :]) for each in messages], row_bytes):
                break
            keys = place + 1
    return keys


def _opening(messages: Iterator[Message], held: list[Message]) -> Iterator[bytes]:
    """Adds to `held` until there are enough to compare, or the sender has taken too long."""
    waits = 0
    while len(held) < _COMPARED and waits < _MAX_WAITS:
        if message := next(messages, None):
            held.append(message)
        else:
            waits += 1
            yield b""


def without_keys(messages: Iterator[Message], row_bytes: int) -> Iterator[bytes]:
    """The bytes of samples in each message. A message of no parts stands for a wait in vain."""
    compared: list[Message] = []
    keys, is_settled = 0, False
    for message in messages:
        held = [message]
        if len(message) > 1 and not is_settled:
            if not compared:
                yield from _opening(messages, held)
            compared = [*compared, *(each for each in held if len(each) > 1)][-_COMPARED:]
            keys = _count_keys(compared, row_bytes)
            # Messages that repeat themselves, as in silence, prove nothing.
            is_settled = len({b"".join(each[keys:]) for each in compared}) == _COMPARED
        for each in held:
            yield b"".join(each[min(keys, len(each) - 1) :])
