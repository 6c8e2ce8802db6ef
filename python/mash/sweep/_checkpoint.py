# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the finished pieces of a sweep on disk, so that it can resume."""

import contextlib
import hashlib
import inspect
import json
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..mash_python import VERSION
from ..reference.transforms import Array
from ._scenario import Scenario


def _describe(setting: object) -> str:
    if callable(setting):
        # Editing a user's function makes the sweep a different one.
        with contextlib.suppress(OSError, TypeError):
            return inspect.getsource(setting)
    return repr(setting)


def fingerprint(scenario: Scenario, settings: Iterable[object]) -> str:
    """A short name that changes with anything that the results depend on."""
    fields = {name: value for name, value in vars(scenario).items() if name != "channels"}
    digest = hashlib.sha256(repr([VERSION, fields, *map(_describe, settings)]).encode())
    for array in scenario.channels or ():
        digest.update(array.tobytes())
    return digest.hexdigest()[:12]


class Checkpoint:
    """The file PREFIX.FINGERPRINT.partial: a line of JSON per piece. No prefix, no file.

    With the fingerprint in its name, another sweep can neither use the file nor destroy it.
    """

    def __init__(self, prefix: str | os.PathLike[str] | None, name: str) -> None:
        self._path = None if prefix is None else Path(f"{os.fspath(prefix)}.{name}.partial")

    def load(self, shape: tuple[int, ...]) -> dict[int, Array]:
        """The counts of each finished piece, by its number."""
        pieces = {}
        if self._path and self._path.exists():
            for line in self._path.read_bytes().splitlines():
                # A line that a crash cut short only means that its piece runs again.
                with contextlib.suppress(ValueError, TypeError):
                    number, counts = json.loads(line)
                    pieces[int(number)] = np.array(counts, float).reshape(shape)
        return pieces

    def add(self, number: int, counts: Array) -> None:
        if self._path:
            with self._path.open("a", encoding="ascii") as file:
                file.write("\n" + json.dumps([number, counts.tolist()]))

    def remove(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)
