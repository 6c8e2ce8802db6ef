# SPDX-License-Identifier: GPL-3.0-or-later
"""Argument types and checks that the transmitter and the receiver share."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Any, TypeVar

from ..io.recordings.times import parse_time
from ..io.source import MAX_SAMP_RATE, MIN_SAMP_RATE, NOW
from ..sim import SCHEMES
from .common import integer, number, positive, say
from .radio_options import add_radio_options

MAX_USERS = 16

_Value = TypeVar("_Value")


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


def add_users_option(group: argparse._ActionsContainer, sharing: str) -> None:
    group.add_argument(
        "--users",
        type=integer(1, MAX_USERS),
        default=1,
        metavar="COUNT",
        help=f"transmitters that share {sharing} (default: 1)",
    )


def add_scheme_option(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--scheme",
        choices=list(SCHEMES),
        default="mash",
        help="the same at both ends; all but mash are baselines, and clear is the fair one "
        "(default: mash)",
    )


def add_mode_options(group: argparse._ActionsContainer) -> None:
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--modulation",
        type=str.lower,
        choices=("bpsk", "qpsk", "16qam"),
        default="qpsk",
        help="of air format 1; the receiver detects it (default: qpsk)",
    )
    add(
        "--bit-rate",
        type=positive,
        metavar="RATE",
        help="of payload in 250-byte packets, as in 600k, up to 2.2 times the sample rate; sends "
        "air format 2, in the most robust mode that carries it",
    )


def check_user(args: argparse.Namespace) -> None:
    if args.user is not None and args.user >= args.users:
        raise ValueError(
            f"--user counts from 0, so with --users {args.users} the last is {args.users - 1}"
        )


def refuse_radio_flags(args: argparse.Namespace, transmit: bool, but: Collection[str] = ()) -> None:
    """Without --radio, a radio's flag would be ignored in silence."""
    radio = argparse.ArgumentParser()
    add_radio_options(radio, transmit)
    for name, default in vars(radio.parse_args([])).items():
        if name not in but and getattr(args, name) != default:
            raise ValueError(f"--{name.replace('_', '-')} needs --radio")


def note_resampling(radio: Any, wanted: float) -> None:
    if radio.radio_rate != wanted:
        say(f"the radio runs at {radio.radio_rate:.10g} S/s, resampled to match {wanted:.10g} S/s")
