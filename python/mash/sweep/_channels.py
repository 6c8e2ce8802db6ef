# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets of channel drops, from a file or from arrays."""

import os
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ..reference.transforms import Array

UMA_FILE = Path(__file__).with_name("uma.npz")


def read_channels(path: str | os.PathLike[str]) -> tuple[Array, Array]:
    """The arrays H and J of an .npz file."""
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:  # type: ignore[arg-type]
            names = archive.files
            found = [np.asarray(archive[name]) for name in ("H", "J") if name in names]
    except OSError as error:
        raise ValueError(
            f"channels {path}: {error.strerror or error}; give uma, rayleigh or an .npz file"
        ) from None
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"channels {path}: not an .npz file of numeric arrays ({error})") from None
    if len(found) < 2:
        raise ValueError(f"channels {path}: needs the arrays H and J, but holds {names}")
    return found[0], found[1]


def check_channels(users: Array, jammer: Array) -> None:
    """Refuses all but numeric H [drop, antennas, users] and J [drop, antennas, jammer antennas]."""
    for name, columns, array in (("H", "users", users), ("J", "jammer antennas", jammer)):
        if array.ndim != 3 or not array.size:
            raise ValueError(
                f"{name} must have the shape [drop, antennas, {columns}], not {list(array.shape)}"
            )
        if array.dtype.kind not in "iufc":
            raise ValueError(f"{name} must hold numbers, not {array.dtype}")
        if not np.isfinite(array).all():
            raise ValueError(f"{name} holds NaN or infinity")
    if users.shape[:2] != jammer.shape[:2]:
        raise ValueError(
            f"H has the shape {list(users.shape)} and J {list(jammer.shape)}: they must agree in "
            "drops and antennas"
        )


def unit_power(name: str, channels: Array) -> Array:
    """Scales each drop of [drop, antennas, columns] to a mean entry power of 1."""
    channels = channels.astype(complex)
    peak = abs(channels).max(axis=(1, 2), keepdims=True)
    if not peak.all():
        raise ValueError(f"drop {np.argmin(peak)} of {name} is all zeros")
    channels /= peak
    return channels / np.sqrt(np.mean(abs(channels) ** 2, axis=(1, 2), keepdims=True))
