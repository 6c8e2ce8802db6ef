# SPDX-License-Identifier: GPL-3.0-or-later
"""Rooms in which every path of every source moves, as keywords of `mash.channel`."""

from typing import Any

_ROOM: dict[str, Any] = {
    "antennas": 2,
    "snr_db": 20,
    "jammer": "barrage",
    "jsr_db": 30,
    "path_doppler": 1,
    "delay_spread": 100e-9,
    "skew": 0.5,
    "carrier_offset": 4e3,
    "clock_ppm": 2,
    "phase_noise": 1,
    "dc_offset_db": 0,
    "iq_image_db": -55,
    "adc_bits": 12,
    "adc_headroom_db": 14,
}
_NEIGHBOURS = [
    {"jsr_db": 3, "antennas": 4, "duty": 0.03, "pulse_length": 100},
    {"jsr_db": 0, "antennas": 2, "duty": 0.01, "pulse_length": 20},
]
_CHANGES: dict[str, dict[str, Any]] = {
    "office": {},
    "walking": {"path_doppler": 15},
    "running": {"path_doppler": 30},
    "driving": {"antennas": 4, "path_doppler": 300},
    "busy-band": {"interferers": _NEIGHBOURS},
    "pulses": {"jammer": "pulsed", "jsr_db": 20, "jammer_antennas": 2},
    "compressed": {"intercept_dbfs": -2},
    "cheap-radio": {
        "jsr_db": 35,
        "iq_image_db": -28,
        "iq_tilt_db": -30,
        "intercept_dbfs": 8,
        "lo_jitter_deg": 0.1,
    },
    "long-echoes": {"delay_spread": 3e-6},
    "all-at-once": {
        "antennas": 4,
        "path_doppler": 40,
        "interferers": _NEIGHBOURS,
        "iq_image_db": -35,
        "iq_tilt_db": -38,
        "intercept_dbfs": 2,
        "lo_jitter_deg": 0.2,
    },
    # One user arrives at -12 dBFS, so this gain puts the jammer's mean power at full scale.
    "clipped": {"antennas": 4, "gain_db": -18},
    "own-oscillators": {"lo_jitter_deg": 4},
    "sweep": {"antennas": 1, "jammer": "sawtooth", "jsr_db": 20, "sweep_period": 400},
    "fm": {"antennas": 1, "jammer": "fm", "jsr_db": 15, "sweep_period": 100, "sweep_width": 0.6},
    "sweep-and-barrage": {"interferers": [{"kind": "sawtooth", "jsr_db": 20, "sweep_period": 400}]},
}

SCENES = {name: _ROOM | changes for name, changes in _CHANGES.items()}
# These need several transmitters, so they also hold settings of sim_mash.py that a channel lacks.
UPLINKS = {"crowded": _ROOM | {"antennas": 4, "keys": 5, "power_spread": 12}}
