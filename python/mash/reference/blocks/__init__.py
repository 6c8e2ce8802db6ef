# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's three steps as Python blocks. Each file can be pasted whole into a Python Block."""

from .detector import py_detector
from .embedder import py_embedder
from .raiser import py_raiser

__all__ = ["py_detector", "py_embedder", "py_raiser"]
