# SPDX-License-Identifier: GPL-3.0-or-later
"""MASH for GNU Radio: a radio link that stays up under jamming."""

try:
    from .mash_python import *  # noqa: F403
except ImportError as _error:
    from ._import_error import explained as _explained

    raise _explained(_error) from _error

from . import link as link
from .io import frames as frames
from .link.two_way.block import two_way as two_way
from .mash_python import VERSION
from .radios.kraken import kraken_source as kraken_source
from .recordings import recording_info as recording_info
from .recordings import recording_sink as recording_sink
from .recordings import recording_source as recording_source
from .reference.blocks import py_detector as py_detector
from .reference.blocks import py_embedder as py_embedder
from .reference.blocks import py_raiser as py_raiser
from .sliders import try_set as try_set

__version__: str = VERSION
