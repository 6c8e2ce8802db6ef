# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npz, which is a zip of .npy files."""

import contextlib
import functools
from collections.abc import Iterator

from ...naming import naming
from ..archives import Archive
from ..containers.array_form import Form
from ..containers.header import View
from ..containers.npy import read_form
from .array import Array, Fetch, fetch_from

SUFFIX = ".npy"


def arrays(archive: Archive) -> Iterator[Array]:
    @contextlib.contextmanager
    def opened(name: str, form: Form, start: int) -> Iterator[Fetch]:
        with archive.open(name) as file:
            yield fetch_from(file, start, form.dtype)

    for name in archive.names():
        with naming(name), archive.open(name) as file:
            if not (found := read_form(View(file, archive.size(name)))):
                raise ValueError("is no NumPy array")
            form, start = found
            if not form.dtype.hasobject and start + form.nbytes > archive.size(name):
                raise ValueError("is cut short")
        own = functools.partial(opened, name, form, start)
        yield Array(name.removesuffix(SUFFIX), form, own, is_packed=True)
