# SPDX-License-Identifier: GPL-3.0-or-later
"""HDF5, which MATLAB writes with -v7.3."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import numpy.typing as npt

from ..compression import library
from ..containers.array_form import Form
from ..containers.foreign import HDF5
from ..stores import Store
from .array import MAX_ARRAYS, Array, Fetch

MAX_CHUNK_BYTES = 2**28  # since a chunk is unpacked whole


def arrays(store: Store, name: str) -> Iterator[Array]:
    h5py = library("h5py", HDF5)
    found: list[Array] = []

    @contextlib.contextmanager
    def root() -> Iterator[Any]:
        try:
            with store.open(name) as file, h5py.File(file, "r") as group:
                yield group
        except TypeError as error:  # for a type that NumPy lacks
            raise OSError(str(error)) from None

    @contextlib.contextmanager
    def opened(path: str) -> Iterator[Fetch]:
        with root() as group:
            dataset = group[path]
            _check(dataset)
            yield functools.partial(_elements, dataset, ())

    def note(path: str, item: Any) -> bool | None:
        """Links are not visited. Data that lies in other files is left out too."""
        if isinstance(item, h5py.Dataset) and item.size and not (item.external or item.is_virtual):
            label = path if isinstance(path, str) else path.decode(errors="replace")
            found.append(
                Array(label, Form(item.dtype, item.shape), functools.partial(opened, path))
            )
        return len(found) > MAX_ARRAYS or None

    with root() as group:
        group.visititems(note)
    yield from found


def _check(dataset: Any) -> None:
    """The HDF5 library believes the sizes in a damaged header, and would read past its memory."""
    chunks = dataset.chunks or ()
    if math.prod(chunks) * dataset.dtype.itemsize > MAX_CHUNK_BYTES:
        raise ValueError(f"its chunks are larger than {MAX_CHUNK_BYTES >> 20} MiB")
    limits = zip(chunks, dataset.maxshape, strict=False)
    if any(most is not None and length > most for length, most in limits) or (
        not chunks and dataset.id.get_storage_size() < dataset.size * dataset.dtype.itemsize
    ):
        raise OSError("an array does not have the data that its shape needs")


def _elements(dataset: Any, at: tuple[int, ...], first: int, count: int) -> npt.NDArray[np.generic]:
    """Of the part of `dataset` whose leading indices are `at`."""
    if not dataset.shape:
        return np.array([dataset[()]], dataset.dtype)
    width = math.prod(dataset.shape[len(at) + 1 :])
    row, within = divmod(first, width)
    if width <= count:
        rows = dataset[(*at, slice(row, -(-(first + count) // width)))]
        return rows.ravel()[within : within + count]
    head = _elements(dataset, (*at, row), within, min(count, width - within))
    if len(head) == count:
        return head
    return np.concatenate([head, _elements(dataset, (*at, row + 1), 0, count - len(head))])
