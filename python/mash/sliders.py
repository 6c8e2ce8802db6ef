# SPDX-License-Identifier: GPL-3.0-or-later
"""For the callbacks of Companion's flowgraphs."""

from collections.abc import Callable

from gnuradio import gr


def _whole(value: object) -> object:
    """A slider gives floats unless it is told otherwise, and a count takes none."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def try_set(setter: Callable[..., object], *arguments: object) -> None:
    """Calls a block's setter, and only logs a refusal: Qt ends a program whose slider raises."""
    try:
        setter(*map(_whole, arguments))
    except (TypeError, ValueError) as error:
        values = ", ".join(map(repr, arguments))
        cause = str(error).partition("\n")[0]
        gr.logger("mash").warn(f"{setter.__name__}({values:.80}) is ignored: {cause}")
