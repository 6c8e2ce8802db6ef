# SPDX-License-Identifier: GPL-3.0-or-later
"""The equations of MASH in plain double-precision NumPy. The C++ is tested against them."""

from .constellations import constellation
from .detectors import detect_frame, genie
from .raised_frame import RaisedFrame
from .transforms import (
    Array,
    embed_frame,
    fast_matrix,
    fast_phases,
    haar_matrix,
    interleave_matrix,
    key_stream,
    pilot_matrix,
    raise_frame,
)

__all__ = [
    "Array",
    "RaisedFrame",
    "constellation",
    "detect_frame",
    "embed_frame",
    "fast_matrix",
    "fast_phases",
    "genie",
    "haar_matrix",
    "interleave_matrix",
    "key_stream",
    "pilot_matrix",
    "raise_frame",
]
