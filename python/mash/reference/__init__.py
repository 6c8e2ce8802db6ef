# SPDX-License-Identifier: GPL-3.0-or-later
"""The equations of MASH in plain double-precision NumPy. The C++ is tested against them."""

from .transforms import (
    embed_frame,
    fast_matrix,
    haar_matrix,
    interleave_matrix,
    key_stream,
    pilot_matrix,
    raise_frame,
)

__all__ = [
    "embed_frame",
    "fast_matrix",
    "haar_matrix",
    "interleave_matrix",
    "key_stream",
    "pilot_matrix",
    "raise_frame",
]
