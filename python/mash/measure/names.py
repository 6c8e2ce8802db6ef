# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells curves of one name apart, by what differs between them."""

import collections
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from .curve import Curve, folded, hash_in

_MODE = r"MS/s, ([^,]+), SHA"
_INPUT_NAME = r"^(.*), \S+ s from "
_ANTENNAS = r"(\d+ antennas? at \S+ MS/s)"
_DURATION = r", (\S+ s) from "


def told_apart(curves: Sequence[Curve]) -> list[Curve]:
    """The same curves, with labels of which no two are alike."""
    names = [curve.name for curve in curves]
    facts = [_facts(curve) for curve in curves]
    for kind in facts[0]:
        for group in _alike(names):
            values = [facts[index].get(kind) for index in group]
            if None not in values and len(set(values)) > 1:
                for index, value in zip(group, values, strict=True):
                    names[index] += f", {value}" if value else ""
    while groups := _alike(names):  # again, if a name with its number is another curve's label
        for group in groups:
            for number, index in enumerate(group, 1):
                names[index] += f" #{number}"
    return [
        replace(curve, notes=curve.notes | {"label": name})
        for curve, name in zip(curves, names, strict=True)
    ]


def _alike(names: Iterable[str]) -> list[list[int]]:
    groups = collections.defaultdict(list)
    for index, name in enumerate(names):
        groups[folded(name)].append(index)
    return [group for group in groups.values() if len(group) > 1]


def _facts(curve: Curve) -> dict[str, str | None]:
    """The most telling come first. One that is None is unknown, and so shows no difference."""
    about_input = curve.levels[0].input

    def found(pattern: str) -> str | None:
        match = re.search(pattern, about_input)
        return match[1] if match else None

    settings = curve.notes.get("settings", "").split(", ")
    return {
        "scheme": curve.scheme,
        "jammer": curve.jammer,
        "detector": curve.detector,
        "radio": curve.radio,
        "bit rate": curve.bit_rate() if any(level.bit_rate for level in curve.levels) else None,
        "mode": found(_MODE),
        "input": found(_INPUT_NAME),
        "antennas": found(_ANTENNAS),
        **{f"setting {item.partition(' ')[0]}": item for item in settings},
        "input's hash": hash_in(about_input),
        "duration": found(_DURATION),
        "detector's hash": hash_in(curve.notes.get("detector", "")),
        "file": curve.file,
    }
