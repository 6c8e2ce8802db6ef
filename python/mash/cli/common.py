# SPDX-License-Identifier: GPL-3.0-or-later
"""What every app shares: the parser, numbers, errors, signals and the guards on outputs.

An app's module has `build_parser()` and a `main(argv)` under `@command`.
"""

import argparse
import contextlib
import decimal
import functools
import math
import os
import platform
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn, TypeVar

from gnuradio import gr

from .. import mash_python
from ..files import outputs
from ..naming import cause_of, setting
from ..streams.passes import DriverError, Flowgraph, supervise
from ..streams.running import Running
from ._streams import standard_streams
from ._systemd import notify

BAD_INPUT = 2
_MOST_VALUES = 1000  # in one range
_INPUTS = ("input", "key_file", "jammer_file")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SI_EXPONENTS = {"p": -12, "n": -9, "u": -6, "µ": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9}
_LOOKS_LIKE_KEY = re.compile(r"(?<![\w/.])[0-9a-fA-F]{64}(?![\w/.])")

_Number = TypeVar("_Number", int, float)
Main = Callable[[Sequence[str] | None], int]
# Each gives words to follow the message of the error that ends the running command.
error_notes: list[Callable[[str], str]] = []


def flag_of(name: str) -> str:
    """Of the library's setting of this name."""
    return "--" + name.replace("_", "-")


class Outputs(outputs.Outputs):
    def __init__(self, inputs: Iterable[outputs.FileName] = (), overwrite: bool = False) -> None:
        super().__init__(inputs, overwrite, flag_of("overwrite"))


def printable(text: object) -> str:
    """`text` on one line, with terminal escapes spelled out and anything like a key hidden."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
    return _LOOKS_LIKE_KEY.sub("<64 hex digits>", shown)


def say(message: object) -> None:
    """One line on standard error, under the app's name."""
    with contextlib.suppress(OSError):
        print(f"{Path(sys.argv[0]).name}: {printable(message)}", file=sys.stderr, flush=True)


def _decimal(text: str) -> decimal.Decimal:
    digits = text.strip()
    exponent = _SI_EXPONENTS.get(digits[-1:], 0)
    with contextlib.suppress(decimal.DecimalException, ValueError):
        value = decimal.Decimal(digits[:-1] if exponent else digits).scaleb(exponent)
        if math.isfinite(value):
            return value
    raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 250, 2e6, 50k or 2.45G")


def number(text: str) -> float:
    """An argument type: a finite number, with an optional SI suffix."""
    return float(_decimal(text))


def positive(text: str) -> float:
    """An argument type: a `number` above zero."""
    if (value := number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be above 0, not {text}")
    return value


def numbers(text: str) -> list[float]:
    """An argument type: values and START:STEP:STOP ranges, with commas between them."""
    values = []
    for item in text.split(","):
        parts = [number(part) for part in item.split(":")]
        if len(parts) == 1:
            values += parts
            continue
        if len(parts) != 3 or parts[1] <= 0 or parts[2] < parts[0]:
            raise argparse.ArgumentTypeError(f"{item!r} is not a rising START:STEP:STOP, as 0:2:16")
        start, step, stop = parts
        if (steps := (stop - start) / step) >= _MOST_VALUES:
            raise argparse.ArgumentTypeError(f"{item!r} has more than {_MOST_VALUES} values")
        values += [round(start + i * step, 9) for i in range(math.floor(steps + 1e-9) + 1)]
    return values


def _within(text: str, value: _Number, low: float, high: float) -> _Number:
    if not low <= value <= high:
        bounds = f"at least {low:.12g}" if high == math.inf else f"from {low:.12g} to {high:.12g}"
        raise argparse.ArgumentTypeError(f"must be {bounds}, not {text}")
    return value


def number_in(low: float, high: float = math.inf) -> Callable[[str], float]:
    """Makes an argument type: a `number` from `low` to `high`."""
    return lambda text: _within(text, number(text), low, high)


def integer(low: int = 0, high: float = math.inf) -> Callable[[str], int]:
    """Makes an argument type: a whole `number` from `low` to `high`."""

    def parse(text: str) -> int:
        if (value := _decimal(text)) != int(value):
            raise argparse.ArgumentTypeError(f"must be a whole number, not {text}")
        return _within(text, int(value), low, high)

    return parse


def list_of(parse: Callable[[str], object]) -> Callable[[str], tuple[object, ...]]:
    """Makes an argument type: values with commas between them."""
    return lambda text: tuple(parse(each.strip()) for each in text.split(","))


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        import numpy

        print(f"gr-mash {mash_python.VERSION} ({Path(mash_python.__file__).parent})")
        print(f"GNU Radio {gr.version()} ({Path(gr.__file__).parents[1]})")
        print(f"NumPy {numpy.__version__} ({Path(numpy.__file__).parent})")
        print(f"Python {platform.python_version()} ({sys.executable})")
        parser.exit()


class Parser(argparse.ArgumentParser):
    """Has --help and --version. `description` and `epilog` keep their line breaks.

    Flags cannot be abbreviated, so that a new flag never breaks a user's script.
    """

    def __init__(self, prog: str, description: str, epilog: str | None = None) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(
            prog, None, description, epilog, formatter_class=layout, allow_abbrev=False
        )
        text = "show versions and paths, and exit"
        self.add_argument("--version", action=_Version, nargs=0, help=text)
        # Before Python 3.13, argparse takes the values -2M and -4:2:16 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Where a flag takes one input, the last counts, and the others draw a warning."""
        found = super().parse_args(args, namespace)
        for action in self._actions:
            if action.dest in _INPUTS and isinstance(action, argparse._StoreAction):
                given = self._values_of(action.option_strings, args)
                for value in (each for each in given if each != given[-1]):
                    say(
                        f"warning: {value} is not used: only the last {flag_of(action.dest)} counts"
                    )
        return found

    @staticmethod
    def _values_of(flags: Sequence[str], args: Sequence[str] | None) -> list[str | None]:
        """One for each time that the command line has any of these `flags`."""
        finder = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
        finder.add_argument(*flags, dest="values", action="append", nargs="?", default=[])
        return finder.parse_known_args(args)[0].values

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {printable(message)} (see --help)\n")


make_parser = Parser


class _Interrupt(KeyboardInterrupt):
    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


@contextlib.contextmanager
def _on_stop_signals(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    previous = {each: signal.signal(each, handler) for each in _STOP_SIGNALS}
    try:
        yield
    finally:
        for each, old in previous.items():
            signal.signal(each, old)


def _interrupt(signal_number: int, _frame: FrameType | None) -> None:
    raise _Interrupt(signal_number)


def command(main: Main) -> Callable[..., int]:
    """Decorates `main(argv)`, which returns the exit code.

    A ValueError or an OSError becomes one line and exit code 2. Outside `stop_signals`, SIGINT
    and SIGTERM both raise KeyboardInterrupt, and exit with 128 + the signal if it is not caught.
    """

    @functools.wraps(main)
    def guarded(argv: Sequence[str] | None = None) -> int:
        error_notes.clear()
        may_hang = False
        if argv is None:  # the process is ours
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            with standard_streams(), _on_stop_signals(_interrupt), setting.spelt_by(flag_of):
                return main(argv)
        except _Interrupt as stop:
            say("interrupted")
            return 128 + stop.signal_number
        except (OSError, ValueError) as error:
            message, may_hang = cause_of(error), isinstance(error, DriverError)
        except MemoryError:
            message = "out of memory"
        say(f"error: {message}{''.join(note(message) for note in error_notes)}")
        if may_hang and argv is None:  # the process is ours
            os._exit(BAD_INPUT)  # before the driver is released
        return BAD_INPUT

    return guarded


@contextlib.contextmanager
def stop_signals(stop: Callable[[], object]) -> Iterator[None]:
    """SIGINT and SIGTERM call `stop`. Another, over a second after the first, kills the process."""
    signalled_at: list[float] = []

    def note(signal_number: int, _frame: FrameType | None) -> None:
        signalled_at.append(time.monotonic())
        if signalled_at[-1] - signalled_at[0] > 1:
            signal.signal(signal_number, signal.SIG_DFL)
            signal.raise_signal(signal_number)
        stop()

    with _on_stop_signals(note):
        yield


def run(work: Running, tick: Callable[[], object] = lambda: None) -> None:
    """To its end, which a signal asks for. `tick` is called about ten times a second."""

    def stop() -> None:
        notify("STOPPING=1")
        work.stop()

    with stop_signals(stop), work:
        notify("READY=1")  # its constructor has opened the radios, the ports and the files
        while not work.wait(0.1):
            tick()


def run_flowgraph(flowgraph: Flowgraph, tick: Callable[[], object] = lambda: None) -> bool:
    """The same for a flowgraph. True if a signal stopped it."""
    stop = threading.Event()
    with stop_signals(stop.set):
        supervise(flowgraph, stop, tick)
    return stop.is_set()
