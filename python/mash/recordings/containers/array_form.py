# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of an array's axes are the samples, the channels, and I and Q."""

import math
from typing import NamedTuple

import numpy as np

from ..formats import SampleFormat
from ..hints import Hints
from ..layout import Layout
from .header import Header

_INT64_PEAK = 2**15  # NumPy's default integer, which no converter fills


def is_real(dtype: np.dtype[np.generic]) -> bool:
    return dtype.kind in "fiu" and dtype.itemsize <= 8


class Form(NamedTuple):
    dtype: np.dtype[np.generic]
    shape: tuple[int, ...]
    fortran: bool = False  # the first axis runs fastest

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    @property
    def axes(self) -> list[int]:
        return [axis for axis in self.shape if axis != 1]

    @property
    def paired_part(self) -> np.dtype[np.generic] | None:
        """The type of I and of Q, if each element holds both."""
        dtype = self.dtype
        if dtype.kind == "c" and dtype.itemsize <= 16:
            return np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}")
        if len(names := dtype.names or ()) != 2 or names[0].lower().startswith(("q", "im")):
            return None
        part = np.dtype(dtype.descr[0][1])
        is_packed = dtype == np.dtype([(name, part) for name in names])
        return part if is_packed and is_real(part) else None

    @property
    def has_pair_axis(self) -> bool:
        return is_real(self.dtype) and 2 in self.axes[:1] + self.axes[-1:]


def arranged(kind: str, form: Form, start: int, hints: Hints) -> Header:
    """Of an array that begins at the byte `start`."""
    part, axes, fortran = form.paired_part, form.axes, form.fortran
    if part is None and not is_real(form.dtype):
        raise ValueError(f"the {kind} array holds neither complex numbers nor pairs of I and Q")
    is_plain = part is None and not form.has_pair_axis
    split = False
    if form.has_pair_axis:
        is_last = axes[-1] == 2
        axes, split = axes[:-1] if is_last else axes[1:], fortran == is_last
    if len(axes) > 2 - is_plain:
        raise ValueError(
            f"the {kind} array has shape {form.shape}, where samples and channels take an axis "
            "each, and real numbers need a first or last axis of 2 for I and Q"
        )
    if not form.size:
        raise ValueError("holds no samples")
    stored = axes[::-1] if fortran else axes
    channels = 1
    if len(axes) == 2:
        channels = hints.antennas if hints.antennas and hints.antennas in axes else min(axes)
    # A square array is [sample, channel], unless the user says otherwise.
    is_square = len(axes) == 2 and axes[0] == axes[1]
    planar = hints.planar != fortran if is_square else len(axes) == 2 and stored[0] == channels
    part = form.dtype if part is None else part
    peak = _INT64_PEAK if part.kind == "i" and part.itemsize == 8 else 0
    layout = Layout(
        SampleFormat(part, peak=peak), channels, {0: start}, form.nbytes, planar=planar, split=split
    )
    is_flat = len(form.shape) == 1 + form.has_pair_axis and not split
    return Header(kind, layout, states_channels=not is_flat, is_real=is_plain)
