# SPDX-License-Identifier: GPL-3.0-or-later
"""How messages name a file, and a setting: as a script spells it, or as the running command."""

import contextlib
import re
from collections.abc import Callable, Collection, Iterator


class _Names:
    """`setting.samp_rate`, or `setting("samp_rate")`, is that setting's name for a message."""

    _spell: Callable[[str], str] = str

    def __call__(self, name: str) -> str:
        return self._spell(name)

    def __getattr__(self, name: str) -> str:
        if name.startswith("_"):
            raise AttributeError(name)
        return self(name)

    @contextlib.contextmanager
    def spelt_by(self, spell: Callable[[str], str]) -> Iterator[None]:
        """It holds for all threads."""
        before, self._spell = self._spell, spell
        try:
            yield
        finally:
            self._spell = before

    def prefixed(
        self, prefix: str, names: Collection[str]
    ) -> contextlib.AbstractContextManager[None]:
        """For settings that there are two of."""
        spell = self._spell
        return self.spelt_by(lambda name: spell(prefix + name if name in names else name))


setting = _Names()


@contextlib.contextmanager
def naming(label: str) -> Iterator[None]:
    """Puts the file's name before a ValueError's message."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None


def labelled(label: str, warn: Callable[[str], None]) -> Callable[[str], None]:
    return lambda message: warn(f"{label}: {message}")


def cause_of(error: Exception) -> str:
    """For a message: without an OSError's number and quotes."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def natural_order(name: str) -> list[str]:
    """Puts ch2 before ch10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
