# SPDX-License-Identifier: GPL-3.0-or-later
"""Declares flags, and turns them into the library's settings."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Callable, Collection
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

from ..io.source import MAX_SAMP_RATE, MIN_SAMP_RATE, NOW
from ..link.settings import MAX_BAUD
from ..mash_python import air_format
from ..naming import setting
from ..recordings.times import parse_time
from ..sim import SCHEMES
from .common import flag_of, integer, number, number_in, positive

MODULATIONS = ("bpsk", "qpsk", "16qam")
_Value = TypeVar("_Value")


class Flags:
    """A group of flags. Each takes its default, and tells it, from its field in `settings`."""

    def __init__(self, group: argparse._ActionsContainer, settings: type | None = None) -> None:
        self._group, self._settings = group, settings

    def group(self, title: str) -> Flags:
        return Flags(self._group.add_argument_group(title), self._settings)

    def one_of(self) -> Flags:
        """For flags that exclude each other."""
        return Flags(self._group.add_mutually_exclusive_group(), self._settings)

    def __call__(
        self,
        names: str,
        kind: Callable[[str], object] | Collection[str],
        metavar: str | None,
        text: str,
        **more: Any,
    ) -> None:
        """`kind` parses the value, or holds its choices. With `default=None`, a flag that was not
        given stays None, and its field still has the default."""
        usual = getattr(self._settings, names.split("--")[1].replace("-", "_"), None)
        if more.setdefault("default", usual) is not None:
            usual = more["default"]
        if usual is not None and "default" not in text:
            text += f" (default: {usual if isinstance(usual, str) else format(usual, 'g')})"
        more["type" if callable(kind) else "choices"] = kind
        self._group.add_argument(*names.split(), metavar=metavar, help=text.strip(), **more)

    def switch(self, names: str, text: str) -> None:
        self._group.add_argument(*names.split(), action="store_true", help=text)

    def overwrite(self) -> None:
        self.switch(
            "--overwrite", "replace outputs that exist; an input or a key is never replaced"
        )

    def baud(self) -> None:
        self("--baud", integer(1, MAX_BAUD), "RATE", "of a serial port (default: as it is set)")

    def users(self, sharing: str, which: str) -> None:
        self(
            "--users",
            integer(1, air_format.MAX_USERS),
            "COUNT",
            f"transmitters that share {sharing}",
        )
        self("--user", integer(0), "N", which)

    def frame(self, **more: Any) -> None:
        """The sizes of the paper's frames."""
        self("--length", integer(1), "N", "L, symbols per frame", **more)
        self("--redundancy", integer(1), "N", "R, of those that train on the jammer", **more)
        text = "per frame (default: the least power of two that covers the users)"
        self("--pilots", integer(1), "N", text)

    def sweep(self) -> None:
        """The shape of the jammers that tune one carrier."""
        text = "of sweep, sawtooth, hopper and fm: a sweep, a hop or a cycle (default: 1000)"
        self("--sweep-period", integer(8, 1e9), "SAMPLES", text)
        text = "their band, as a share of the sample rate (default: 0.8)"
        self("--sweep-width", number_in(0, 1), "X", text)

    def scheme(self) -> None:
        text = "the same at both ends; all but mash are baselines, and clear is the fair one"
        self("--scheme", list(SCHEMES), None, text)

    def mode(self) -> None:
        add = self.one_of()
        text = "of air format 1; the receiver detects it"
        add("--modulation", MODULATIONS, None, text, type=str.lower, default="qpsk")
        text = (
            "of payload in 250-byte packets, as in 600k, up to 2.2 times the sample rate; sends "
            "air format 2, in the most robust mode that carries it"
        )
        add("--bit-rate", positive, "RATE", text)


def settings_from(kind: type[_Value], args: argparse.Namespace, **others: object) -> _Value:
    """Each field is the flag of its name, if that was given, unless it is among the `others`."""
    values = {field.name: getattr(args, field.name, None) for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in (values | others).items() if value is not None})


def refuse(args: argparse.Namespace, names: Collection[str], why: str) -> None:
    """For flags that would be ignored in silence."""
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"{setting(name)} {why}")


def plot_format(name: str | None, flag: str = "plot") -> str:
    """The kind of picture that a flag asks for. Empty without that flag."""
    kind = Path(name or "").suffix[1:].lower()
    if name is not None and kind not in ("png", "svg", "pdf"):
        raise ValueError(f"{flag_of(flag)} {name}: the name must end in .png, .svg or .pdf")
    return kind


def argument_type(parse: Callable[[str], _Value]) -> Callable[[str], _Value]:
    """Lets argparse show the message of the ValueError that `parse` raises."""

    def checked(text: str) -> _Value:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


@argument_type
def start_time(text: str) -> Fraction | str:
    return NOW if text.strip().lower() == NOW else parse_time(text)


@argument_type
def samp_rate(text: str) -> float:
    if not MIN_SAMP_RATE <= (value := number(text)) <= MAX_SAMP_RATE:
        raise ValueError(f"must be from 1k to 1G samples a second, as in 2M, not {text}")
    return value
