# SPDX-License-Identifier: GPL-3.0-or-later
"""The front door for scripts: samples from recordings, pipes, ZeroMQ and radios, to a receiver.

docs/scripts.md shows how a script receives from any of them.
"""

import sys

from .. import radios, recordings
from ..radios import RadioSettings, kraken
from ..streams.source import SampleSource
from .frame import Frame
from .frame_stream import frames
from .search import open_receiver
from .source import open_source

__all__ = ["Frame", "RadioSettings", "SampleSource", "frames", "open_receiver", "open_source"]

# These packages were released under this one too.
for _old, _new in ("radios", radios), ("recordings", recordings), ("kraken", kraken):
    for _name in [name for name in sys.modules if name.startswith(_new.__name__)]:
        sys.modules[_name.replace(_new.__name__, f"{__name__}.{_old}")] = sys.modules[_name]
