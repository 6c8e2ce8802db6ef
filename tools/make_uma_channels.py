#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws channels for sweep_mash.py from Sionna's 3GPP TR 38.901 urban macrocell model.

Sionna needs NumPy 2 and GNU Radio may not have it, so run this in an environment of its own:

    python3 -m venv .venv-sionna
    .venv-sionna/bin/pip install sionna-no-rt==2.2.0
    .venv-sionna/bin/python tools/make_uma_channels.py uma.npz

The defaults give the set that gr-mash ships, which is the scenario of the MASH paper.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

CARRIER_HZ = 2e9
SECTOR_DEGREES = 120
LEAST_SEPARATION_DEGREES = 1
DISTANCE_M = (10, 250)
BASE_STATION_HEIGHT_M = 25
TERMINAL_HEIGHT_M = 1.5
POWER_CONTROL_DB = 3
DROPS_PER_BATCH = 10


def draw_positions(rng: np.random.Generator, count: int) -> NDArray[Any]:
    """[count, 3] in metres, in a sector along the x axis with the base station at the origin."""
    slack = SECTOR_DEGREES - (count - 1) * LEAST_SEPARATION_DEGREES
    degrees = np.sort(rng.uniform(0, slack, count)) + LEAST_SEPARATION_DEGREES * np.arange(count)
    angles = np.radians(rng.permutation(degrees) - SECTOR_DEGREES / 2)
    distances = rng.uniform(*DISTANCE_M, count)
    heights = np.full(count, TERMINAL_HEIGHT_M)
    return np.stack([distances * np.cos(angles), distances * np.sin(angles), heights], axis=1)


def flat_channels(positions: NDArray[Any], antennas: int, elements: int) -> NDArray[Any]:
    """[drop, antennas, terminals × elements] for outdoor terminals at [drop, terminals, 3].

    Every array is a row of omnidirectional elements half a wavelength apart, and the terminals'
    arrays face the base station.
    """
    import torch
    from sionna.phy.channel.tr38901 import PanelArray, UMa

    def linear_array(count: int) -> Any:
        return PanelArray(
            num_rows_per_panel=1,
            num_cols_per_panel=count,
            polarization="single",
            polarization_type="V",
            antenna_pattern="omni",
            carrier_frequency=CARRIER_HZ,
        )

    def tensor(values: Any) -> Any:
        return torch.tensor(values, dtype=torch.float32)

    drops, terminals, _ = positions.shape
    orientations = np.zeros_like(positions)
    orientations[..., 0] = np.arctan2(-positions[..., 1], -positions[..., 0])
    model = UMa(CARRIER_HZ, "low", linear_array(elements), linear_array(antennas), "uplink")
    model.set_topology(
        ut_loc=tensor(positions),
        bs_loc=tensor([[[0, 0, BASE_STATION_HEIGHT_M]]] * drops),
        ut_orientations=tensor(orientations),
        bs_orientations=torch.zeros(drops, 1, 3),
        ut_velocities=torch.zeros(drops, terminals, 3),
        in_state=torch.zeros(drops, terminals, dtype=torch.bool),
    )
    paths, _delays = model(num_time_samples=1, sampling_frequency=1e6)
    at_carrier = paths[:, 0, :, :, :, :, 0].sum(-1).cpu().numpy().astype(complex)
    return at_carrier.reshape(drops, antennas, terminals * elements)


def control_power(channels: NDArray[Any]) -> NDArray[Any]:
    """Turns down the users that would be more than 6 dB above the weakest in their drop."""
    power = np.mean(abs(channels) ** 2, axis=1, keepdims=True)
    ceiling = power.min(axis=2, keepdims=True) * 10 ** (2 * POWER_CONTROL_DB / 10)
    return channels * np.sqrt(np.minimum(ceiling / power, 1))


def unit_power(channels: NDArray[Any]) -> NDArray[Any]:
    power = np.mean(abs(channels) ** 2, axis=(1, 2), keepdims=True)
    return (channels / np.sqrt(power)).astype(np.complex64)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("output", type=Path, help="the .npz file to create")
    sizes = {"--drops": 250, "--antennas": 64, "--users": 16, "--jammer-antennas": 10}
    for flag, default in {**sizes, "--seed": 1}.items():
        parser.add_argument(flag, type=int, default=default, help="default %(default)s")
    args = parser.parse_args()
    if min(args.drops, args.antennas, args.users, args.jammer_antennas) < 1 or args.seed < 0:
        parser.error("sizes must be at least 1, and the seed at least 0")
    if args.users >= SECTOR_DEGREES / LEAST_SEPARATION_DEGREES:
        parser.error(f"{args.users} users do not fit in the sector")
    if args.output.exists() or not args.output.parent.is_dir():
        parser.error(f"{args.output} must be a new file in a directory that exists")
    try:
        from sionna.phy import config
    except ImportError:
        parser.error("Sionna is not installed; --help shows how to install it")

    config.seed = args.seed
    rng = np.random.default_rng(args.seed)
    positions = np.array([draw_positions(rng, args.users + 1) for _ in range(args.drops)])
    users, jammers = [], []
    for first in range(0, args.drops, DROPS_PER_BATCH):
        batch = positions[first : first + DROPS_PER_BATCH]
        users.append(control_power(flat_channels(batch[:, 1:], args.antennas, 1)))
        jammers.append(flat_channels(batch[:, :1], args.antennas, args.jammer_antennas))
    with args.output.open("xb") as file:
        np.savez(file, H=unit_power(np.concatenate(users)), J=unit_power(np.concatenate(jammers)))


if __name__ == "__main__":
    main()
