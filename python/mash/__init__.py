# SPDX-License-Identifier: GPL-3.0-or-later
"""MASH for GNU Radio: a radio link that stays up under jamming."""

from .mash_python import *  # noqa: F403
from .mash_python import VERSION

__version__: str = VERSION
