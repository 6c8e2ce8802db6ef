# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the user's folders out of a measurement's results, which are made to be passed on."""

import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import PurePath

from ..measure.curve import Curve
from .common import printable

_NO_PATH = re.compile(r"--label|--antenna|-q*A|--start-time")
_DEVICE = re.compile(r"--args|--stream-args|-q*a")
_ATTACHED = re.compile(r"--[a-z-]+=|-q*[kiaA]=?")
_SCHEME = re.compile(r"\w+://")
_IN_ARCHIVE = re.compile(r"(?<= \()[^()]*/(?=[^/]*\.[\w-]+\))")  # "a.zip (folder/b.wav)"


def _split(prefix: re.Pattern[str], text: str) -> tuple[str, str]:
    match = prefix.match(text)
    return (match[0], text[match.end() :]) if match else ("", text)


def file_name(path: str) -> str:
    """The last part of a path, or of an address such as ipc://PATH."""
    scheme, rest = _split(_SCHEME, path)
    return scheme + rest.rstrip("/").rpartition("/")[2]


def command_line(words: Sequence[str]) -> str:
    """Every value counts as a path, unless its flag is known to take something else."""
    shown = []
    for before, word in zip(["", *words], words, strict=False):
        attached, value = _split(_ATTACHED, word)
        flag = attached.rstrip("=") or before
        if _DEVICE.fullmatch(flag):
            value = re.sub(r"[^,=]+", lambda part: file_name(part[0]), value)
        elif not _NO_PATH.fullmatch(flag):
            value = file_name(value)
        shown.append(attached + value)
    return shlex.join(shown)


def message(text: str, paths: Iterable[str]) -> str:
    """`text` has been made printable, and may name the `paths`, or files beside them."""
    spellings = {spelt for path in paths for spelt in (path, str(PurePath(path)))}
    folders = {path.rpartition("/")[0] for path in spellings if "/" in path}
    for folder in sorted(folders, key=len, reverse=True):
        text = re.sub(rf"(?<![\w/.]){re.escape(printable(folder))}/+", "", text)
    return _IN_ARCHIVE.sub("", text)


def earlier(curve: Curve, path: str) -> Curve:
    """A curve from the CSV at `path`, whose release may have written whole paths."""
    command = curve.notes["command"]
    try:
        words = shlex.split(command)
        command = command_line(words)
    except ValueError:  # It has been edited or cut, so nothing tells where a path ends.
        words, command = [], re.sub(r"\S*['\"/].*", "…", command, flags=re.DOTALL)
    notes = curve.notes | {"command": command, "detector": file_name(curve.notes["detector"])}
    inputs = {text: _input(text, words) for text in {level.input for level in curve.levels}}
    return Curve(
        printable(curve.scheme),
        printable(curve.jammer),
        {name: printable(text) for name, text in notes.items()},
        [replace(level, input=printable(inputs[level.input])) for level in curve.levels],
        file=printable(file_name(path)),
    )


def _input(text: str, words: Sequence[str]) -> str:
    """Spaces separate its names but may be in them too, so the command's `words` tell which."""
    facts = re.search(r", \S+ s from [^/]*(/s[^/]*)?$", text, re.IGNORECASE)
    end = facts.start() if facts else len(text)
    names = f" {text[:end]} "
    paths = {_split(_ATTACHED, word)[1] for word in words if "/" in word}
    for path in sorted(paths, key=len, reverse=True):
        names = names.replace(f" {path} ", f" {file_name(path)} ")
    return file_name(names[1:-1]) + text[end:]
