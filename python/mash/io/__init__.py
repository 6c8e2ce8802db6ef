# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples and packets, in and out: recordings, pipes, ZeroMQ, UDP and radios.

docs/scripts.md shows how a script receives from any of them.
"""

from .frame import Frame
from .frame_stream import frames
from .radios import RadioSettings
from .search import open_receiver
from .source import SampleSource, open_source

__all__ = ["Frame", "RadioSettings", "SampleSource", "frames", "open_receiver", "open_source"]
