# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy, versions 1 to 3."""

import io
import re
import tokenize
import warnings

import numpy as np

from ..hints import Hints
from .array_form import Form, arranged
from .header import Header, View

MAX_HEADER_BYTES = 2**16
_MAGIC = re.compile(rb"\x93NUMPY([\x01-\x09])\0")
# What NumPy lets through from Python's parser.
_DAMAGE = (ValueError, SyntaxError, TypeError, LookupError, RecursionError, MemoryError)


def read_form(view: View) -> tuple[Form, int] | None:
    """And where the array begins."""
    magic = _MAGIC.match(view.head)
    if not magic:
        return None
    if magic[1][0] > 3:
        raise ValueError(f"the NumPy file has version {magic[1][0]}, not 1 to 3")
    start = 10 if magic[1] == b"\1" else 12
    length = int.from_bytes(view.head[8:start], "little")
    if length > MAX_HEADER_BYTES:
        raise ValueError(f"the NumPy header is longer than {MAX_HEADER_BYTES >> 10} KiB")
    # The versions differ only in the width of that length, and in the encoding of fields' names.
    text = view.read(start, length).strip()
    header = io.BytesIO(len(text).to_bytes(4, "little") + text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(header)
        if min(shape, default=0) < 0:
            raise ValueError
    except (*_DAMAGE, tokenize.TokenError):
        raise ValueError("the NumPy header is damaged or cut short") from None
    return Form(dtype, shape, fortran), start + length


def read(view: View, hints: Hints) -> Header | None:
    if not (found := read_form(view)):
        return None
    form, start = found
    header = arranged("NumPy", form, start, hints)
    if view.size is not None and (present := view.size - start) != form.nbytes:
        header.warnings.append(
            f"its array has {form.nbytes} bytes, but {present} follow the header"
        )
    return header
