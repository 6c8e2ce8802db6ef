# SPDX-License-Identifier: GPL-3.0-or-later
"""MAT-files of levels 4 and 5, which MATLAB writes unless it is told -v7.3.

SciPy's reader holds each variable whole, and some damaged files crash it. Here only the tags are
read, to find where the numbers lie.
"""

import contextlib
import functools
import io
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, NamedTuple

import numpy as np
import numpy.typing as npt

from ..compression import TOO_LARGE, inflated, replayed, room_for
from ..containers.array_form import Form
from ..stores import Store
from .array import Array, Fetch, fetch_from, paired

_HEADER_BYTES = 128
_MAX_DEPTH, _MAX_NAMES_BYTES = 8, 2**20
_MATRIX, _COMPRESSED = 14, 15
_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))
_CELL, _STRUCT = 1, 2
_CLASSES = dict(enumerate("dfbBhHiIqQ", 6))
_IS_COMPLEX = 0x800
_LEVEL_4_TYPES = "dfihHB"


class _Tag(NamedTuple):
    type: int
    start: int  # of the content
    size: int
    next: int  # the tag after it


@dataclass(frozen=True)
class _Source:
    """The file, or what the compressed variable at its byte `packed_at` unpacks to."""

    store: Store
    name: str
    order: str
    packed_at: int | None = None

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.store.open(self.name) as file:
            if self.packed_at is not None:
                file.seek(self.packed_at)
            yield file if self.packed_at is None else replayed(file, inflated)


def _read(file: IO[bytes], start: int, size: int) -> bytes:
    if size > _MAX_NAMES_BYTES:
        raise OSError("a tag makes no sense")
    file.seek(start)
    if len(content := file.read(size)) < size:
        raise EOFError
    return content


def _tag(file: IO[bytes], order: str, at: int, end: float) -> _Tag:
    """Of an element within one that reaches to `end`."""
    kind, size = struct.unpack(order + "II", _read(file, at, 8))
    tag = _Tag(kind, at + 8, size, at + 8 + size + (kind != _COMPRESSED) * (-size % 8))
    if kind >> 16:  # up to 4 bytes lie in the tag itself
        tag = _Tag(kind & 0xFFFF, at + 4, min(kind >> 16, 4), at + 8)
    if tag.start + tag.size > end:
        raise EOFError
    return tag


def level_5(store: Store, name: str, size: int) -> Iterator[Array]:
    room = room_for(size)
    with store.open(name) as file:
        order = "<" if _read(file, _HEADER_BYTES - 2, 2) == b"IM" else ">"
        source, at = _Source(store, name, order), _HEADER_BYTES
        while at < size:
            tag = _tag(file, order, at, size)
            if tag.type == _COMPRESSED:
                inner = replace(source, packed_at=tag.start)
                with inner.open() as unpacked:
                    matrix = _tag(unpacked, order, 0, math.inf)
                    if (room := room - matrix.size) < 0:
                        raise ValueError(TOO_LARGE)
                    yield from _matrix(inner, unpacked, matrix, ())
            else:
                yield from _matrix(source, file, tag, ())
            at = tag.next


def _matrix(source: _Source, file: IO[bytes], tag: _Tag, path: tuple[str, ...]) -> Iterator[Array]:
    """Its numbers, or those in its cells or fields. `path` names it, if it lies within another."""
    if tag.type != _MATRIX:
        raise OSError(f"an element has type {tag.type}, where a matrix is due")
    order, end, at = source.order, tag.start + tag.size, tag.start

    def following() -> _Tag:
        nonlocal at
        inner = _tag(file, order, at, end)
        at = inner.next
        return inner

    def content() -> bytes:
        return _read(file, *following()[1:3])

    if not tag.size or len(path) > _MAX_DEPTH:
        return
    (flags,) = struct.unpack_from(order + "I", content())
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, *_CLASSES):  # text, sparse matrices and objects
        return
    shape = tuple(each for (each,) in struct.iter_unpack(order + "I", content()))
    own_name = content().decode(errors="replace")
    if not (path or own_name):  # MATLAB's own notes on objects
        return
    path = path or (own_name,)
    if kind in _CLASSES:
        form = Form(np.dtype(_CLASSES[kind]), shape, fortran=True)
        parts = [
            _numbers(source, path, form, at, end, n) for n in range(1 + bool(flags & _IS_COMPLEX))
        ]
        yield paired(parts[0].name, *parts) if len(parts) == 2 else parts[0]
        return
    fields = [""]
    if kind == _STRUCT:
        (width,), names = struct.unpack(order + "I", content()), content()
        starts = range(0, len(names), width or 1)
        fields = [
            "." + names[n : n + width].split(b"\0")[0].decode(errors="replace") for n in starts
        ]
    count = math.prod(shape)
    for number in range(count * len(fields)):
        element, field = divmod(number, len(fields))
        index = f"({element + 1})" * (count > 1)
        yield from _matrix(source, file, following(), (*path, index + fields[field]))


def _numbers(
    source: _Source, path: tuple[str, ...], form: Form, at: int, end: int, part: int
) -> Array:
    """The real `part` of a matrix is 0. MATLAB stores each in any type that holds its values."""

    @contextlib.contextmanager
    def opened() -> Iterator[Fetch]:
        with source.open() as file:
            tag = _tag(file, source.order, at, end)
            tag = _tag(file, source.order, tag.next, end) if part else tag
            stored = np.dtype(source.order + _TYPES.get(tag.type, "V"))
            if not stored.itemsize or tag.size != form.size * stored.itemsize:
                raise OSError("a matrix does not have the numbers that its shape needs")
            fetch = fetch_from(file, tag.start, stored)
            yield _converted(fetch, form)
            if source.packed_at is not None and file.tell() + 8 > end:
                file.seek(0, io.SEEK_END)  # whoever reads the last number tests the checksum

    return Array("".join(path), form, opened, source.packed_at is not None)


def _converted(fetch: Fetch, form: Form) -> Fetch:
    def converted(first: int, count: int) -> npt.NDArray[np.generic]:
        with np.errstate(all="ignore"):
            return fetch(first, count).astype(form.dtype, copy=False)

    return converted


class _Level4(NamedTuple):
    name: str
    form: Form
    parts: int
    start: int  # of the numbers


def level_4_header(head: bytes) -> _Level4 | None:
    """It has no mark, but five numbers that can take few values, and a name."""
    for order, machine in ("<", 0), (">", 10):
        code, rows, columns, is_complex, length = struct.unpack_from(order + "5I", head.ljust(20))
        name = re.fullmatch(rb"([A-Za-z_][!-~]*)\0+", head[20 : 20 + length])
        if name and code // 100 == machine and code % 100 < 53 and code % 10 < 3 and is_complex < 2:
            dtype = np.dtype(order + _LEVEL_4_TYPES[code % 100 // 10])
            numbers = dtype if code % 10 == 0 else np.dtype(f"V{dtype.itemsize}")  # text, or sparse
            form = Form(numbers, (rows, columns), fortran=True)
            return _Level4(name[1].decode(), form, 1 + is_complex, 20 + length)
    return None


def level_4(store: Store, name: str, size: int) -> Iterator[Array]:
    @contextlib.contextmanager
    def opened(start: int, form: Form) -> Iterator[Fetch]:
        with store.open(name) as file:
            yield fetch_from(file, start, form.dtype)

    with store.open(name) as file:
        at = 0
        while at < size:
            if not (header := level_4_header(_read(file, at, min(size - at, 256)))):
                raise OSError(f"no matrix begins at byte {at}")
            label, form, count, start = header
            starts = [at + start + n * form.nbytes for n in range(count + 1)]
            if (at := starts.pop()) > size:
                raise EOFError
            parts = [Array(label, form, functools.partial(opened, each, form)) for each in starts]
            yield paired(label, *parts) if count == 2 and form.dtype.kind != "V" else parts[0]
