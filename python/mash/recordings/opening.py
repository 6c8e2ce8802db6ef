# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the reader for the files that a user names."""

from collections.abc import Sequence

from ._iqf import IqfRecording
from ._iqf_index import iqf_files
from .hints import Hints
from .reader import Recording

OpenRecording = Recording | IqfRecording  # both have the same attributes, and pieces()


def open_recording(names: Sequence[str], hints: Hints) -> OpenRecording:
    if files := iqf_files(names, hints.warn):
        return IqfRecording(files, hints)
    return Recording(names, hints)
