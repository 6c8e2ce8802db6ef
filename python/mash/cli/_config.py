# SPDX-License-Identifier: GPL-3.0-or-later
"""--config: a parser that takes from a file the flags that the command line leaves out."""

import argparse
import difflib
import functools
import glob
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..naming import naming
from ..packets.outputs import LINK_FIELD
from ..recordings.datasets import DATA, META
from ._config_file import read_entries, without_keys, word_of
from .common import Parser, error_notes, flag_of

_NOT_IN_A_FILE = ("help", "version", "config")
_NAMES_A_FILE = ("FILE", "TARGET")  # the metavars of outputs, and of the key


class ConfigParser(Parser):
    """Every flag is an entry of the file, with no further declaration."""

    def __init__(self, prog: str, description: str, epilog: str | None = None) -> None:
        super().__init__(prog, description, epilog)
        text = 'flags as TOML entries, such as samp-rate = "2M"; the command line wins'
        self.add_argument("--config", metavar="FILE.toml", help=text)
        self._choices: list[Sequence[Sequence[str]]] = []

    def either(self, *ways: Sequence[str]) -> None:
        """Each way is the setting that chooses it, and then those that go with it.

        A way that the command line chooses takes the place of the file's.
        """
        self._choices.append(ways)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        args = list(sys.argv[1:] if args is None else args)
        if (path := self._path(args)) is None:
            return super().parse_known_args(args, namespace)
        try:
            entries = self._settings(read_entries(path))
        except ValueError as error:
            self.error(f"--config {path}: {without_keys(error)}")

        supplied = [each for each in self._actions if each.required and each.dest in entries]
        try:
            for action in supplied:
                action.required = False
            found, rest = super().parse_known_args(args, namespace)
            blank = argparse.Namespace(**dict.fromkeys(vars(found)))  # which takes no defaults
            line = vars(super().parse_known_args(args, blank)[0])
        finally:
            for action in supplied:
                action.required = True

        given = {name for name, value in line.items() if value is not None}
        for name in given.union(self._replaced(given, entries)):
            entries.pop(name, None)
        vars(found).update(entries)
        self._protect(path, found)
        error_notes.append(functools.partial(_origin, path, entries))
        return found, rest

    def _path(self, args: list[str]) -> str | None:
        paths = self._values_of(["--config"], args)
        if len(paths) > 1:
            self.error("--config takes one file, and was given twice")
        if paths and not paths[0]:
            self.error("--config needs the name of a file")
        return paths[0] if paths else None

    def _settings(self, entries: Mapping[str, object]) -> dict[str, object]:
        """What the flags make of them. A switch that is false is left out."""
        actions = {
            flag[2:]: action
            for action in self._actions
            for flag in action.option_strings
            if flag.startswith("--") and action.dest not in _NOT_IN_A_FILE
        }
        found, seen = argparse.Namespace(), set()
        for name, value in entries.items():
            with naming(name):
                if isinstance(value, dict):
                    raise ValueError("is a table, but flags stand at the top, under no [heading]")
                if not (action := actions.get(name.replace("_", "-"))):
                    raise ValueError(self._unknown(name, list(actions)))
                if action in seen:
                    raise ValueError("given twice")
                seen.add(action)
                for parsed in self._uses(action, value):
                    action(self, found, parsed)
        for names in self._exclusive():
            if len(both := [flag_of(name)[2:] for name in names if name in found]) > 1:
                raise ValueError(f"{both[0]}: not allowed with {both[1]}")
        return vars(found)

    def _unknown(self, name: str, known: list[str]) -> str:
        if name in _NOT_IN_A_FILE:
            return "is for the command line only"
        if action := self._option_string_actions.get(f"-{name}"):
            name = action.dest
        near = difflib.get_close_matches(name.lower(), known, 1)
        near = [each for each in known if each.startswith(f"{name}-")] or near
        return "no such flag" + (f"; did you mean {near[0]}?" if near else "")

    def _uses(self, action: argparse.Action, value: object) -> list[Any]:
        """The value of each use of the flag that the entry stands for."""
        if action.nargs in (0, "?") and isinstance(value, bool):
            return [action.const] * value
        if action.nargs == 0:
            raise ValueError("is a switch: give true or false, without quotes")
        items = value if isinstance(value, list) else [value]
        if action.type is str and any(isinstance(each, bool) for each in items):
            raise ValueError("is no switch: give text in quotes")
        words = [word_of(each) for each in items]
        if action.nargs in ("+", "*"):
            return [[self._parsed(action, word) for word in words]] if words else []
        if isinstance(action, argparse._AppendAction):
            return [self._parsed(action, word) for word in words]
        parsed = self._parsed(action, ",".join(words))
        if isinstance(value, list) and not (words and isinstance(parsed, tuple | list)):
            raise ValueError("takes one value, and no array" if words else "is an empty array")
        return [parsed]

    def _parsed(self, action: argparse.Action, word: str) -> object:
        try:
            self._check_value(action, parsed := self._get_value(action, word))
        except argparse.ArgumentError as error:
            raise ValueError(error.message) from None
        return parsed

    def _exclusive(self) -> list[list[str]]:
        groups = self._mutually_exclusive_groups
        return [[action.dest for action in group._group_actions] for group in groups]

    def _replaced(self, given: set[str], entries: Mapping[str, object]) -> set[str]:
        """The settings of the file's ways, where the command line chooses another."""
        replaced: set[str] = set()
        for ways in (*self._choices, *([[name] for name in each] for each in self._exclusive())):
            if chosen := {name for way in ways if way[0] in given for name in way}:
                replaced |= {name for way in ways if way[0] in entries for name in way} - chosen
        return replaced

    def _protect(self, path: str, found: argparse.Namespace) -> None:
        for action in (each for each in self._actions if each.metavar in _NAMES_A_FILE):
            value = getattr(found, action.dest)
            for name in filter(None, value if isinstance(value, list) else [value]):
                if any(each.exists() and each.samefile(path) for each in _files_of(name)):
                    self.error(
                        f"{flag_of(action.dest)} {name} is the file of --config, which is never "
                        "overwritten: choose another name"
                    )


def _files_of(name: str) -> Iterator[Path]:
    """Those that an output of this name may replace: one for each link, or a SigMF pair."""
    base = name[: -len(META)] if name.lower().endswith((META, DATA)) else name
    for each in (name, base + META, base + DATA):
        pattern = glob.escape(each).replace(LINK_FIELD, "[0-9]*")
        yield from map(Path, glob.iglob(pattern))  # noqa: PTH207 (Path.glob takes no absolute one)


def _origin(path: str, entries: Mapping[str, object], message: str) -> str:
    """For an error that comes after the parser: the entries that it names, or whose value."""

    def is_named(name: str, value: object) -> bool:
        values = value if isinstance(value, list) else [value]
        words = [re.escape(each) for each in values if isinstance(each, str) and len(each) > 1]
        pattern = "|".join([name.replace("_", "[-_ ]"), *words])
        return bool(re.search(rf"(?<![\w-])(--)?({pattern})(?![\w-])", message))

    names = [flag_of(name)[2:] for name, value in entries.items() if is_named(name, value)]
    return f" ({path} sets {', '.join(names)})" if names else f" (with --config {path})"
