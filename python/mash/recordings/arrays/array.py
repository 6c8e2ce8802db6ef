# SPDX-License-Identifier: GPL-3.0-or-later
"""A named array in a file that has several, read a piece at a time."""

import contextlib
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

import numpy as np
import numpy.typing as npt

from ..containers.array_form import Form

MAX_ARRAYS = 4096
# Gives so many elements from that one on, in the order in which they are stored.
Fetch = Callable[[int, int], npt.NDArray[np.generic]]


class Array(NamedTuple):
    name: str
    form: Form
    open: Callable[[], contextlib.AbstractContextManager[Fetch]]
    is_packed: bool = False  # going back in it means unpacking it again


def fetch_from(file: IO[bytes], start: int, dtype: np.dtype[np.generic]) -> Fetch:
    """For elements that lie in a row from the byte `start` on."""

    def fetch(first: int, count: int) -> npt.NDArray[np.generic]:
        file.seek(start + first * dtype.itemsize)
        data = file.read(count * dtype.itemsize)
        if len(data) < count * dtype.itemsize:
            raise EOFError
        return np.frombuffer(data, dtype)

    return fetch


def paired(name: str, real: Array, imaginary: Array) -> Array:
    """Two real arrays of one shape and order, as I and Q."""
    part = np.promote_types(real.form.dtype, imaginary.form.dtype)
    dtype = np.dtype([("real", part), ("imag", part)])

    @contextlib.contextmanager
    def opened() -> Iterator[Fetch]:
        with real.open() as fetch_real, imaginary.open() as fetch_imaginary:

            def fetch(first: int, count: int) -> npt.NDArray[np.generic]:
                both = np.empty(count, dtype)
                both["real"], both["imag"] = fetch_real(first, count), fetch_imaginary(first, count)
                return both

            yield fetch

    return Array(name, real.form._replace(dtype=dtype), opened, real.is_packed)
