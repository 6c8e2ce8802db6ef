# SPDX-License-Identifier: GPL-3.0-or-later
"""The system that a sweep simulates."""

from __future__ import annotations

import copy
import operator
import os

import numpy as np

from ..mash_python import detect_frames, embed_frames, key
from ..reference import constellation
from ..reference.transforms import Array
from ..testbed.signal import usual_pilots
from ._channels import UMA_FILE, check_channels, read_channels, unit_power

PAPER_SIZES = {"antennas": 64, "users": 16, "jammer_antennas": 10}
_LARGEST = {"antennas": 256, "users": 64, "jammer_antennas": 256}


def whole_number(name: str, value: int, low: int, high: int) -> int:
    """Refuses a value that is not a whole number from `low` to `high`, by name."""
    if not hasattr(value, "__index__") or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return operator.index(value)


class Scenario:
    """A multi-user uplink. The defaults are the paper's; what is impossible is a ValueError.

    `channels` is "uma", "rayleigh", the path of an .npz file, or the pair of arrays that such a
    file holds: H [drop, antennas, users] and J [drop, antennas, jammer antennas]. A size that is
    None is that of the arrays, and a smaller one takes their first rows or columns.

    `pilots` defaults to the least power of two that covers the users. `jsr_db` is the paper's ρ:
    the jammer's received energy over that of the average user. With `estimate_noise`, receivers
    are told neither N0 nor the channel's power. `reuse_transform` keeps one C for all frames, to
    show what a replay then does.
    """

    def __init__(
        self,
        channels: str | os.PathLike[str] | tuple[Array, Array] = "uma",
        *,
        antennas: int | None = None,
        users: int | None = None,
        jammer_antennas: int | None = None,
        length: int = 100,
        redundancy: int = 16,
        pilots: int | None = None,
        modulation: str = "qpsk",
        jsr_db: float = 30.0,
        transform: str = "fast",
        estimate_noise: bool = False,
        reuse_transform: bool = False,
    ) -> None:
        arrays = _channel_arrays(channels)
        held = (*arrays[0].shape[1:], arrays[1].shape[2]) if arrays else (None,) * 3
        self.antennas, self.users, self.jammer_antennas = map(
            _size, PAPER_SIZES, (antennas, users, jammer_antennas), held
        )
        if self.users > self.antennas:
            raise ValueError(f"{self.antennas} antennas cannot separate {self.users} users")
        #: H and J, each drop at unit mean entry power. None for Rayleigh fading.
        self.channels = arrays and (
            unit_power("H", arrays[0][:, : self.antennas, : self.users]),
            unit_power("J", arrays[1][:, : self.antennas, : self.jammer_antennas]),
        )
        if pilots is None:
            pilots = usual_pilots(self.users)
        self.length = whole_number("length", length, 2, 16384)
        self.redundancy = whole_number("redundancy", redundancy, 1, 16384)
        self.pilots = whole_number("pilots", pilots, 1, 16384)
        if not -200 <= jsr_db <= 200:
            raise ValueError(f"the jammer-to-signal ratio must be within ±200 dB, not {jsr_db}")
        self.modulation, self.jsr_db, self.transform = modulation, float(jsr_db), transform
        self.estimate_noise, self.reuse_transform = estimate_noise, reuse_transform

        # The C++ knows its own limits, and checks them on an empty batch of frames too.
        constellation(modulation)
        no_frames = np.zeros((0, self.antennas, length))
        detect_frames(no_frames, self.users, redundancy, pilots)
        embed_frames(no_frames, key.from_seed(0), 0, transform, redundancy)

    @property
    def data_symbols(self) -> int:
        """Per user and frame."""
        return self.length - self.redundancy - self.pilots

    def noise_power(self, snr_db: float) -> float:
        """N0 for which E‖H X‖² / E‖N‖² is this SNR. The users are silent in R columns of L."""
        return self.users * (1 - self.redundancy / self.length) / 10 ** (snr_db / 10)

    def _narrowed(self, drops: range) -> Scenario:
        """A copy that holds the channels of these drops only, which is quick to send."""
        narrow = copy.copy(self)
        if self.channels:
            # Drop d is entry d modulo the size of the set, in the copy as in the original.
            order = sorted(drops, key=lambda drop: drop % len(drops))
            index = np.array(order) % len(self.channels[0])
            narrow.channels = self.channels[0][index], self.channels[1][index]
        return narrow


def _channel_arrays(
    channels: str | os.PathLike[str] | tuple[Array, Array],
) -> tuple[Array, Array] | None:
    if isinstance(channels, str | os.PathLike):
        if channels == "rayleigh":
            return None
        channels = read_channels(UMA_FILE if channels == "uma" else channels)
    users, jammer = map(np.asarray, channels)
    check_channels(users, jammer)
    return users, jammer


def _size(name: str, asked: int | None, held: int | None) -> int:
    size = (held or PAPER_SIZES[name]) if asked is None else asked
    words = name.replace("_", " ")
    size = whole_number(words, size, 1, _LARGEST[name])
    if held and size > held:
        raise ValueError(
            f"the channel set has {held} {words}, not {size}: use rayleigh or a larger set"
        )
    return size
