# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a TOML file, and turns its values into the words of a command line."""

import datetime
import os
import re
import sys
from pathlib import Path

_MOST_BYTES = 2**16
# Wider than a key file's form, so that a key that was pasted badly is not shown either.
_KEY = re.compile(r"\s*(0x)?([0-9a-f][\s:]*){48,}", re.IGNORECASE)
_PART_OF_KEY = re.compile(r"[0-9a-f]([\s:,]*[0-9a-f]){15,}", re.IGNORECASE)


def without_keys(message: object) -> str:
    return _PART_OF_KEY.sub("<hex digits>", str(message))


def _text(path: str) -> str:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(error.strerror) from None
    if len(data) > _MOST_BYTES:
        raise ValueError(f"larger than {_MOST_BYTES} bytes, so not a file of flags")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None


def _syntax_error(message: str, text: str) -> str:
    """Adds the name of the entry to the parser's message, which has only its line."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    name = re.match(r"""\s*["']?([\w-]+)["']?\s*[=:]""", line)
    if message.startswith("Cannot overwrite"):
        message = f"given twice{f' (at line {place[1]})' if place else ''}"
    else:
        message += '; TOML is written as in samp-rate = "2M"'
    return f"{name[1]}: {message}" if name else message


def read_entries(path: str) -> dict[str, object]:
    """A float stays text, so that it loses no digit."""
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        try:
            import tomli as tomllib
        except ImportError:
            raise ValueError("Python 3.10 needs the package tomli to read it") from None

    if _KEY.fullmatch(text := _text(path)):
        raise ValueError("holds a key, which belongs to --key-file")
    try:
        return tomllib.loads(text + "\n", parse_float=lambda digits: digits.replace("_", ""))
    except RecursionError:
        raise ValueError("nested too deeply") from None
    except ValueError as error:
        raise ValueError(_syntax_error(str(error), text + "\n")) from None


def word_of(value: object) -> str:
    """What a shell would pass for it."""
    if isinstance(value, dict | list):
        raise ValueError("takes no table, and no array in an array")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 64:
        raise ValueError("is too large a number")
    word = value.isoformat() if isinstance(value, datetime.datetime) else str(value)
    if _KEY.fullmatch(word):
        raise ValueError("looks like a key; give the name of a key file, and never the key itself")
    if "\0" in word:
        raise ValueError("holds a null character")
    return os.path.expanduser(word) if word.startswith("~/") else word  # noqa: PTH111 (keeps a last /)
