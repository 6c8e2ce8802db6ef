# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that have a header, known by their content.

Each parser is a function of a `View` and the user's hints for that one file. It gives a `Header`,
or None for a file of another kind, and raises a ValueError for a bad file of its own kind.
"""

from ..hints import Hints
from . import file_meta, foreign, npy, table, vrt, wav
from .header import Header, View


def read_header(view: View, hints: Hints) -> Header | None:
    """None for raw samples."""
    for parser in (wav, npy, file_meta):
        if header := parser.read(view, hints):
            return header
    foreign.refuse(view.head)
    return table.read(view, hints) or vrt.read(view, hints)
