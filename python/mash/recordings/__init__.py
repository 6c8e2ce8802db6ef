# SPDX-License-Identifier: GPL-3.0-or-later
"""Multi-antenna recordings: SigMF in all its forms, files with a header, and raw files."""

from ._blocks import recording_info, recording_sink, recording_source

__all__ = ["recording_info", "recording_sink", "recording_source"]
