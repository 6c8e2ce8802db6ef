# SPDX-License-Identifier: GPL-3.0-or-later
"""Metadata files as editors leave them: any Unicode encoding, any case, stray spaces."""

import contextlib
import json
import math
import re
from collections.abc import Collection
from typing import IO, Any

MAX_BYTES = 16 * 2**20
_MEMBER = re.compile(r'\s*[{,]\s*"([^"]*)"\s*:\s*')

Fields = dict[str, Any]


def _tidy(pairs: list[tuple[str, Any]]) -> Fields:
    """Plain keys, and no fields that say nothing."""
    stripped = ((key, value.strip() if isinstance(value, str) else value) for key, value in pairs)
    return {key.strip().lower(): value for key, value in stripped if value not in (None, "")}


def _leading_members(decoder: json.JSONDecoder, text: str, needed: Collection[str]) -> Fields:
    """From the start of a long file, whose annotations need not fit in memory."""
    found: Fields = {}
    position = 0
    with contextlib.suppress(ValueError):
        while member := _MEMBER.match(text, position):
            found[member[1].strip().lower()], position = decoder.raw_decode(text, member.end())
            if all(name in found for name in needed):
                return found
    raise ValueError(f"{' and '.join(needed)} must lie in the first {MAX_BYTES >> 20} MiB")


def read_object(file: IO[bytes], needed: Collection[str]) -> Fields:
    """The file's JSON object. Of a file above MAX_BYTES, only the `needed` members are sure."""
    content = file.read(MAX_BYTES + 1)
    # Bytes of a legacy code page can only be in free text, which nothing here uses.
    text = content.decode(json.detect_encoding(content), errors="replace")
    text = text.replace("\xa0", " ").lstrip("\ufeff").rstrip("\0\x1a \t\r\n")
    decoder = json.JSONDecoder(object_pairs_hook=_tidy, strict=False)
    try:
        if len(content) > MAX_BYTES:
            return _leading_members(decoder, text, needed)
        document = decoder.decode(text)
    except json.JSONDecodeError as error:
        where = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        raise ValueError(f"not valid JSON: {where}" if text else "the file is empty") from None
    except RecursionError:
        raise ValueError("not SigMF: the JSON is nested too deeply") from None
    if not isinstance(document, dict):
        raise ValueError("not SigMF: the JSON is not an object")
    return document


def real(fields: Fields, name: str) -> float | None:
    """A finite number, also where it is written as a string. None if the field is missing."""
    if name not in fields:
        return None
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not isinstance(fields[name], bool) and math.isfinite(value := float(fields[name])):
            return value
    raise ValueError(f"{name} is {fields[name]!r:.40}, which is not a finite number")


def count(fields: Fields, name: str) -> int | None:
    """A whole number from 0 to 2^64. None if the field is missing."""
    value = real(fields, name)
    if value is None:
        return None
    if not (0 <= value <= 2**64 and value.is_integer()):
        raise ValueError(f"{name} is {fields[name]!r:.40}, not a whole number from 0 to 2^64")
    return int(fields[name] if str(fields[name]).isdecimal() else value)
