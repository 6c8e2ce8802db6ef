# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard error: a live status line, with messages above it."""

import contextlib
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .. import mash_python as native
from .common import say

_TERMINAL_INTERVAL = 0.25
_LOG_INTERVAL = 1.0


def channels(numbers: Sequence[int]) -> str:
    return f"channel{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers))}"


def input_troubles(now: Mapping[str, Any]) -> list[str]:
    """Those of a status record, as fields of a status line."""
    counts = {name: now.get(name) for name in ("overflows", "underflows")}
    lists = {name.upper(): ",".join(map(str, now[name])) for name in ("clipping", "dead")}
    return [f"{name} {value}" for name, value in (counts | lists).items() if value]


class Console:
    """On a terminal the status is redrawn in place; in a log it is a line a second."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._interval = _TERMINAL_INTERVAL if self._terminal else _LOG_INTERVAL
        self._drawn_at = time.monotonic()
        self._rows = 0
        self._lock = threading.Lock()

    def update(self, lines: Callable[[], list[str]]) -> None:
        """Shows them if the status is due."""
        if time.monotonic() - self._drawn_at >= self._interval:
            self.status(lines())

    def status(self, lines: list[str], final: bool = False) -> None:
        """Show `lines`. The `final` ones stay on the screen."""
        self._drawn_at = time.monotonic()
        if self._quiet:
            return
        with self._lock:
            self._write(self._eraser() + "".join(f"{line}\n" for line in lines))
            if self._terminal and not final:
                width = self._width()
                self._rows = sum(math.ceil(len(line) / width) for line in lines)

    def say(self, message: str) -> None:
        with self._lock:
            self._write(self._eraser())
            say(message)

    def tell(self, message: str) -> None:
        """As `say`, unless it is quiet."""
        if not self._quiet:
            self.say(message)

    def erase(self) -> None:
        """Takes the status off the screen, before something else writes there."""
        with self._lock:
            self._write(self._eraser())

    def warn(self, message: str) -> None:
        self.say(f"warning: {message}")

    def _eraser(self) -> str:
        rows, self._rows = self._rows, 0
        return f"\r\x1b[{rows}A\x1b[J" if rows else ""

    @staticmethod
    def _width() -> int:
        with contextlib.suppress(OSError):
            return os.get_terminal_size(sys.stderr.fileno()).columns or 80
        return 80

    @staticmethod
    def _write(text: str) -> None:
        with contextlib.suppress(OSError):  # a lost terminal is no reason to lose packets
            print(text, end="", file=sys.stderr, flush=True)


def bits_a_second(rate: float) -> str:
    scale, prefix = (1e6, "M") if rate >= 999_500 else (1e3, "k") if rate >= 999.5 else (1, "")
    return f"{rate / scale:.3g} {prefix}bit/s"


def mode_in_words(mode: native.link_mode) -> str:
    return (
        f"air format {mode.air_format}, mode {mode.number}: {bits_a_second(mode.bit_rate)}, "
        f"{mode.modulation}, {1e3 * mode.word_time:.1f} ms a code word"
    )
