# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the reader for the files that a user names."""

from __future__ import annotations

from collections.abc import Sequence

from .datasets import Hints
from .reader import Recording


def open_recording(names: Sequence[str], hints: Hints) -> Recording:
    return Recording(names, hints)
