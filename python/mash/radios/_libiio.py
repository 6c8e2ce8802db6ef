# SPDX-License-Identifier: GPL-3.0-or-later
"""An AD936x's attributes, through the libraries that gr-iio has loaded.

gr-iio reads no setting back, and only logs one that is refused.
"""

import contextlib
import ctypes
import functools
import os
from collections.abc import Iterator
from ctypes import c_bool, c_char_p, c_int, c_size_t, c_ssize_t, c_ulong, c_void_p

from gnuradio.iio import iio_python

# Each one's result, and then its arguments.
_FUNCTIONS = {
    "iio_create_context_from_uri": (c_void_p, c_char_p),
    "iio_context_destroy": (None, c_void_p),
    "iio_context_find_device": (c_void_p, c_void_p, c_char_p),
    "iio_device_find_channel": (c_void_p, c_void_p, c_char_p, c_bool),
    "iio_channel_find_attr": (c_char_p, c_void_p, c_char_p),
    "iio_channel_attr_read": (c_ssize_t, c_void_p, c_char_p, c_char_p, c_size_t),
    "iio_channel_attr_write": (c_ssize_t, c_void_p, c_char_p, c_char_p),
    "ad9361_set_bb_rate": (c_int, c_void_p, c_ulong),
}
_LONGEST_VALUE = 1024


@functools.cache
def _library() -> ctypes.CDLL:
    """Symbols are looked up in the module's libraries too."""
    library = ctypes.CDLL(iio_python.__file__, use_errno=True)
    for name, (result, *arguments) in _FUNCTIONS.items():
        function = getattr(library, name, None)
        if not function:
            raise ValueError(f"this GNU Radio's gr-iio was built without {name}")
        function.restype, function.argtypes = result, arguments
    return library


def _check(result: int, action: str) -> None:
    if result < 0:
        raise ValueError(f"the radio does not {action}: {os.strerror(-result)}")


class Channel:
    """It is valid for as long as its context."""

    def __init__(self, pointer: int) -> None:
        self._pointer = pointer

    def has(self, name: str) -> bool:
        return bool(_library().iio_channel_find_attr(self._pointer, name.encode()))

    def numbers(self, name: str) -> list[float]:
        """Of a value such as `71.000000 dB`, or a range such as `[-3 1 71]`."""
        text = ctypes.create_string_buffer(_LONGEST_VALUE)
        result = _library().iio_channel_attr_read(self._pointer, name.encode(), text, len(text))
        _check(result, f"tell its {name}")
        return [float(word) for word in text.value.strip(b"[]\n").split() if word != b"dB"]

    def limits(self, name: str, otherwise: tuple[float, float]) -> tuple[float, float]:
        """Older firmware does not state them."""
        stated = self.numbers(f"{name}_available") if self.has(f"{name}_available") else ()
        return (stated[0], stated[-1]) if stated else otherwise

    def write(self, name: str, value: object) -> None:
        text = str(value).encode()
        result = _library().iio_channel_attr_write(self._pointer, name.encode(), text)
        _check(result, f"take {value} for its {name}")


class Device:
    """Likewise."""

    def __init__(self, pointer: int) -> None:
        self._pointer = pointer

    def channel(self, name: str, is_output: bool) -> Channel | None:
        pointer = _library().iio_device_find_channel(self._pointer, name.encode(), is_output)
        return Channel(pointer) if pointer else None

    def set_rate(self, rate: int) -> None:
        """Of both directions, with the FIR filter that low rates need."""
        _check(_library().ad9361_set_bb_rate(self._pointer, rate), f"take the rate {rate}")


@contextlib.contextmanager
def devices(uri: str, *names: str) -> Iterator[list[Device | None]]:
    """Raises OSError if nothing answers at `uri`."""
    library = _library()
    if not (context := library.iio_create_context_from_uri(uri.encode())):
        number = abs(ctypes.get_errno())
        raise OSError(number, os.strerror(number))
    try:
        pointers = [library.iio_context_find_device(context, name.encode()) for name in names]
        yield [Device(pointer) if pointer else None for pointer in pointers]
    finally:
        library.iio_context_destroy(context)
