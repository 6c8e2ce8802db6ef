# SPDX-License-Identifier: GPL-3.0-or-later
"""A curve as CSV, written row by row, and read back as a spreadsheet may have saved it."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..naming import naming
from .curve import EXTERNAL, Curve, Level, folded, hash_in

FIGURES = (
    "scheme",
    "jammer",
    "jsr_db",
    "sent",
    "received",
    "per",
    "per_low",
    "per_high",
    "sinr_db",
)
NOTES = ("label", "detector", "settings", "command", "versions")
_RATES = ("bit_rate", "goodput")  # which older files lack
COLUMNS = (*FIGURES, "draws", "received_by_draw", "input", *NOTES, *_RATES)

_MAX_BYTES = 2**24
_SEPARATORS = ",;\t|"
# A spreadsheet would run text that begins so, and takes an apostrophe before it as a mark of text.
_FORMULA = re.compile(r"^(?='*\s*[=+\-@])")
_MARKED = re.compile(r"^'(?='*\s*[=+\-@])")
_GROUPED = re.compile(r"\d{1,3}(?:[.,'’ ]\d{3})+")
_ROUNDING = 0.006  # of `per`, should a spreadsheet have cut it to two decimals


def _line(cells: Sequence[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode(errors="backslashreplace")


def header() -> bytes:
    return _line(COLUMNS)


def row(curve: Curve, level: Level) -> bytes:
    texts = [
        curve.scheme,
        curve.jammer,
        level.input,
        *(curve.notes.get(name, "") for name in NOTES),
    ]
    scheme, jammer, *notes = (_FORMULA.sub("'", text) for text in texts)
    shares = (f"{share:.6g}" for share in (level.per, level.per_low, level.per_high))
    sinr = "" if level.sinr_db is None else f"{level.sinr_db:.2f}"
    draws = level.received_by_draw
    figures = (f"{level.jsr_db + 0:.10g}", level.sent, level.received, *shares, sinr)
    rates = ("" if rate is None else round(rate) for rate in (level.bit_rate, level.goodput))
    return _line([scheme, jammer, *figures, len(draws), " ".join(map(str, draws)), *notes, *rates])


def read_curves(path: str) -> list[Curve]:
    """One for each run that the file holds rows of. Anything doubtful in it is a ValueError."""
    curves: dict[tuple[str, ...], Curve] = {}
    for number, part, cells in _records(path):
        with naming(f"{path}, line {number}"):
            level = _level(cells)
        scheme, jammer = (_MARKED.sub("", cells.get(name, "")) for name in ("scheme", "jammer"))
        notes = {name: _MARKED.sub("", cells.get(name, "")) for name in NOTES}
        # A label may have been edited, and in some rows only. Commands lack their folders, so the
        # input's hash tells runs apart too, or the header if each level has an input of its own.
        origin = str(part) if folded(jammer) == EXTERNAL else hash_in(level.input) or ""
        run = scheme, jammer, notes["command"] or notes["label"], notes["detector"], origin
        curve = curves.setdefault(tuple(map(folded, run)), Curve(scheme, jammer, notes))
        curve.levels.append(level)
    if not curves:
        raise ValueError(f"{path}: holds no measured level")
    return list(curves.values())


def _text(path: str) -> str:
    with Path(path).open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise ValueError(f"{path}: over {_MAX_BYTES >> 20} MB, so no CSV of measure_mash.py")
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _names(cells: Sequence[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip("\ufeff \t\u00a0").lower()) for cell in cells]


def _records(path: str) -> Iterator[tuple[int, int, dict[str, str]]]:
    """The rows under the header, wherever that is and whatever separates its names.

    Each comes after its line's number, and the count of headers so far: files may have been joined.
    """
    needed = set(FIGURES) - {"sinr_db"}
    lines = io.StringIO(_text(path).replace("\0", "").rstrip("\x1a"), newline=None).readlines()
    try:
        for skipped, line in enumerate(lines):
            for separator in _SEPARATORS if "jsr" in line.lower() else "":
                rows = csv.reader(lines[skipped:], delimiter=separator, skipinitialspace=True)
                if needed <= set(names := _names(next(rows))):
                    part = 1
                    for cells in rows:
                        if needed <= set(_names(cells)):
                            names, part = _names(cells), part + 1
                        elif any(map(str.strip, cells)):
                            record = dict(zip(names, map(str.strip, cells), strict=False))
                            yield skipped + rows.line_num, part, record
                    return
    except csv.Error as error:
        raise ValueError(f"{path}: {error}") from None
    raise ValueError(f"{path}: not a CSV of measure_mash.py, whose header is {','.join(FIGURES)}")


def _number(cells: dict[str, str], name: str, low: float, high: float) -> float:
    text = unicodedata.normalize("NFKC", cells.get(name, ""))
    digits = re.sub(r"^\((.*)\)$", r"-\1", text).replace("\u2212", "-").replace(",", ".")
    if name in ("sent", "received", *_RATES) and _GROUPED.fullmatch(text):
        digits = re.sub(r"\D", "", text)
    try:
        value = float(digits.removesuffix("%")) / (100 if digits.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not low <= value <= high or (name in ("sent", "received") and value % 1):
        raise ValueError(f"{name} is {text!r:.40}, and must be a number from {low:g} to {high:g}")
    return value


def _level(cells: dict[str, str]) -> Level:
    sent = int(_number(cells, "sent", 1, 1e15))
    received = int(_number(cells, "received", 0, sent))
    per, low, high = (_number(cells, name, 0, 1) for name in ("per", "per_low", "per_high"))
    exact = 1 - received / sent
    if abs(per - exact) > _ROUNDING or not low - _ROUNDING <= exact <= high + _ROUNDING:
        raise ValueError(f"per and its bounds do not fit {received} packets received of {sent}")
    draws = [int(count) for count in re.findall(r"\d{1,15}", cells.get("received_by_draw", ""))]
    bit_rate, goodput = (_number(cells, n, 0, 1e12) if cells.get(n) else None for n in _RATES)
    return Level(
        _number(cells, "jsr_db", -1000, 1000),
        sent,
        received,
        min(low, exact),
        max(high, exact),
        _number(cells, "sinr_db", -1000, 1000) if cells.get("sinr_db") else None,
        draws if sum(draws) == received else (),
        input=_MARKED.sub("", cells.get("input", "")),
        bit_rate=bit_rate,
        goodput=goodput,
    )
