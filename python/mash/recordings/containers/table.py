# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples as text, a line each, as bladeRF-cli writes CSV: I and Q for each channel.

Whatever could mean two things is refused, such as 1.234 or a decimal comma.
"""

import codecs
import contextlib
import itertools
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...naming import setting
from ..formats import SampleFormat, Samples
from ..hints import Hints
from ..layout import Layout
from ..runs import Run, numbered
from .header import Header, View

MAX_LINE = 2**15  # characters
_PREAMBLE_BYTES = 2**14
_SEPARATORS = ";|,\t"  # the first of these that a row has, or else spaces
_PADDING = " \0\x1a\ufeff" + _SEPARATORS
_CONTROL = re.compile(r"[\0-\x08\x0b\x0e-\x19\x1b-\x1f\x7f]")
_ONE_LINE = re.compile(r"(?:[-+]?\d[\d.eE+-]*[,; \t]+){8}")
_WORD = re.compile(r"[^\W\deE_]|^#")
_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d?\.\d{3}(?![\deE])")  # or is it a decimal?
_NUMBER = re.compile(r'[ "]*[-+]?[\d.]+[ "]*')
_PART_NAMES = [
    re.compile(rf"(?<![a-z])({names})(?![a-z])", re.IGNORECASE)
    for names in ("i|re|real|in.?phase", "q|im|imag|imaginary|quadrature")
]
_BLADERF = SampleFormat.parse("sc16q11")


def _tidy(text: str) -> str:
    for odd, plain in (("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\u2212", "-")):
        text = text.replace(odd, plain)
    return text


def _is_text(text: str) -> bool:
    text = text.rstrip("\0")
    if _CONTROL.search(text) or len(re.findall("[!-~]", text)) <= len(text.replace(" ", "")) / 3:
        return False
    return "\n" in text or bool(_ONE_LINE.match(text))


@dataclass(frozen=True)
class _Table:
    encoding: str
    title_lines: int
    separator: str | None
    columns: int
    format: SampleFormat

    def parse(self, blocks: Iterator[bytes], warn: Callable[[str], None]) -> Iterator[Run]:
        return numbered(self._chunks(blocks, warn))

    def _chunks(self, blocks: Iterator[bytes], warn: Callable[[str], None]) -> Iterator[Samples]:
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        unfinished, done = "", 0
        for block in blocks:
            text = unfinished + decoder.decode(block)
            held = "\r" * text.endswith("\r")  # its \n may be in the next block
            *lines, unfinished = _tidy(text.removesuffix("\r")).split("\n")
            if max(map(len, [*lines, unfinished])) > MAX_LINE:
                raise ValueError(f"a line of the CSV is longer than {MAX_LINE} characters")
            skipped = min(max(self.title_lines - done, 0), len(lines))
            yield self._rows(lines[skipped:], done + skipped)
            unfinished, done = unfinished + held, done + len(lines)
        last = unfinished.strip(_PADDING + "\r")
        begun = last.removesuffix("-").rstrip(_PADDING).split(self.separator)
        if last and len(begun) < self.columns and not _WORD.search(last):
            warn("the last line is cut short, and is left out")
        else:
            yield self._rows([last], done)

    def _rows(self, lines: list[str], before: int) -> Samples:
        with contextlib.suppress(ValueError):
            return self._convert(lines)
        while len(lines) > 1:  # halve, to find the first bad one
            half = len(lines) // 2
            try:
                self._convert(lines[:half])
                lines, before = lines[half:], before + half
            except ValueError:
                lines = lines[:half]
        wanted = f"whole numbers of 16 bits (decimals need {setting.format} cf32, and a point)"
        raise ValueError(
            f"line {before + 1} of the CSV is {lines[0][:40]!r}, not {self.columns} "
            f"{'finite numbers' if self.format.part.kind == 'f' else wanted}"
        )

    def _convert(self, lines: list[str]) -> Samples:
        rows = [row for line in lines if (row := line.strip(_PADDING))]
        if not rows:
            return np.empty((0, self.columns // 2), np.complex64)
        text = " ".join(rows)
        is_float = self.format.part.kind == "f"
        if '"' in text:
            rows = [re.sub(r'"\s*([-+.\deE]+)\s*"', r" \1 ", row) for row in rows]
        values = np.loadtxt(rows, delimiter=self.separator, comments=None, ndmin=2)
        if values.shape != (len(rows), self.columns):
            raise ValueError
        if not np.abs(values).max() <= (1e38 if is_float else 2**16):
            raise ValueError
        if not is_float and ((values % 1).any() or ("." in text and _THOUSANDS.search(text))):
            raise ValueError
        values = values / self.format.full_scale - (self.format.part.kind == "u")
        return values.astype(np.float32).view(np.complex64)


def read(view: View, hints: Hints) -> Header | None:
    encoding = json.detect_encoding(view.head)
    if not _is_text(_tidy(view.head.decode(encoding, "replace"))):
        return None
    text = _tidy(view.read(0, _PREAMBLE_BYTES).decode(encoding, "replace"))
    lines = [line.strip(_PADDING) for line in text.split("\n")]
    titles = list(itertools.takewhile(lambda line: not line or _WORD.search(line), lines))
    rows = lines[len(titles) :]
    if not rows:
        raise ValueError("is text, but not a CSV with I and Q on each line")
    separator = next((each for each in _SEPARATORS if each in rows[0]), None)
    columns = len(rows[0].split(separator))
    if columns % 2:
        raise ValueError(
            f"line {len(titles) + 1} is {rows[0][:40]!r}, not I and Q for each channel of a CSV"
        )
    for number, title in enumerate(filter(None, reversed(titles))):
        _check_names(title, separator, columns, is_next=number == 0)
    sample_format = hints.format or _BLADERF
    if sample_format.part.kind == "f" and not _has_decimals("\n".join(rows[:-1] or rows)):
        sample_format = _BLADERF
    table = _Table(encoding, len(titles), separator, columns, sample_format)
    return Header("CSV", Layout(sample_format, columns // 2, parse=table.parse))


def _has_decimals(text: str) -> bool:
    """Whether these are floats, and not a converter's counts however they are spelled."""
    numbers = re.findall(r"\d*\.?\d+(?:[eE][-+]?\d+)?", text)
    if not any(map(float, numbers)):  # silence
        return "." in text
    is_fixed = all("." in number for number in numbers)
    return any(float(each) % 1 and (is_fixed or not _THOUSANDS.match(each)) for each in numbers)


def _check_names(title: str, separator: str | None, columns: int, is_next: bool) -> None:
    """Columns that have names must be I and Q, in that order. `is_next` to the first row."""
    names = title.lstrip("# ").split(separator)
    named = [[bool(part.search(name)) for part in _PART_NAMES] for name in names]
    if len(names) == columns and is_next and any(map(_NUMBER.fullmatch, names)):
        raise ValueError(f"the CSV begins with {title[:60]!r}, not {columns} numbers")
    is_heading = len(names) == columns and ((is_next and title[0] != "#") or any(map(any, named)))
    if is_heading and named != [[True, False], [False, True]] * (columns // 2):
        raise ValueError(f"the CSV's columns are {title[:60]!r}, not I and Q for each channel")
