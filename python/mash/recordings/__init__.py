# SPDX-License-Identifier: GPL-3.0-or-later
"""Another name of `gnuradio.mash.io.recordings`."""

from ..io.recordings import recording_info, recording_sink, recording_source

__all__ = ["recording_info", "recording_sink", "recording_source"]
