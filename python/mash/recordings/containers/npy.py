# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy, versions 1 to 3. The header is matched as text, and never evaluated."""

import math
import re

import numpy as np

from ..formats import SampleFormat
from ..hints import Hints
from ..layout import Layout
from .header import Header, View

MAX_HEADER_BYTES = 2**16
_MAGIC = re.compile(rb"\x93NUMPY([\x01-\x09])\0")
_NUMBER = r"[<>|=]?(?:c8|c16|f[248]|[iu][1248])"
_PLAIN = re.compile(rf"'descr':'({_NUMBER})'")
_RECORD = re.compile(rf"'descr':\[\('(\w*)','({_NUMBER})'\),\('(\w*)','\2'\),?\]")
_SHAPE = re.compile(r"'shape':\(((?:\d{1,18}L?,){0,8}(?:\d{1,18}L?)?)\)")
_ORDER = re.compile(r"'fortran_order':(True|False)")
_INT64_PEAK = 2**15  # NumPy's default integer, which no converter fills


def read(view: View, hints: Hints) -> Header | None:
    magic = _MAGIC.match(view.head)
    if not magic:
        return None
    if magic[1][0] > 3:
        raise ValueError(f"the NumPy file has version {magic[1][0]}, not 1 to 3")
    start = 10 if magic[1] == b"\1" else 12
    length = int.from_bytes(view.head[8:start], "little")
    if length > MAX_HEADER_BYTES:
        raise ValueError(f"the NumPy header is longer than {MAX_HEADER_BYTES >> 10} KiB")
    text = "".join(view.read(start, length).decode(errors="replace").split()).replace('"', "'")
    shape, order = _SHAPE.search(text), _ORDER.search(text)
    if not shape or not order:
        raise ValueError("the NumPy header is damaged")
    axes = [int(each) for each in re.findall(r"\d+", shape[1])]
    part, is_pair = _part(text)
    header = _arrange(part, is_pair, axes, order[1] == "True", start + length, hints)
    stated = header.layout.length or 0
    if view.size is not None and (present := view.size - start - length) != stated:
        header.warnings.append(f"its array has {stated} bytes, but {present} follow the header")
    return header


def _part(text: str) -> tuple[np.dtype[np.generic], bool]:
    """The type of I and Q, and whether each element holds both."""
    if plain := _PLAIN.search(text):
        element = np.dtype(plain[1])
        if element.kind == "c":
            return np.dtype(f"{element.str[0]}f{element.itemsize // 2}"), True
        return element, False
    record = _RECORD.search(text)
    if record and "c" not in record[2] and not record[1].lower().startswith(("q", "im")):
        return np.dtype(record[2]), True
    raise ValueError("the NumPy array holds neither complex numbers nor pairs of I and Q")


def _arrange(
    part: np.dtype[np.generic],
    is_pair: bool,
    shape: list[int],
    fortran: bool,
    start: int,
    hints: Hints,
) -> Header:
    axes = [axis for axis in shape if axis != 1]
    has_pair_axis = not is_pair and axes[-1:] == [2]
    axes = axes[:-1] if has_pair_axis else axes
    is_real = not (is_pair or has_pair_axis)
    if len(axes) > 2 - is_real:
        raise ValueError(
            f"the NumPy array has shape {tuple(shape)}, where samples and channels take an axis "
            "each, and real numbers need a last axis of 2 for I and Q"
        )
    stored = axes[::-1] if fortran else axes
    channels = 1
    if len(axes) == 2:
        channels = hints.antennas if hints.antennas and hints.antennas in axes else min(axes)
    # A square array is [sample, channel], unless the user says otherwise.
    is_square = len(axes) == 2 and axes[0] == axes[1]
    planar = hints.planar != fortran if is_square else len(axes) == 2 and stored[0] == channels
    sample_format = SampleFormat(
        part, peak=_INT64_PEAK if part.kind == "i" and part.itemsize == 8 else 0
    )
    length = math.prod(shape) * part.itemsize * (2 if is_pair else 1)
    if not length:
        raise ValueError("holds no samples")
    split = has_pair_axis and fortran
    layout = Layout(sample_format, channels, {0: start}, length, planar=planar, split=split)
    is_flat = len(shape) == 1 + has_pair_axis and not split
    return Header("NumPy", layout, states_channels=not is_flat, is_real=is_real)
