# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link's frames measured, which nulling models they needed, and what those found."""

import collections
import threading
from typing import Any

from ..mash_python import frame_report

MEASUREMENTS = (
    "sinr_db",
    "jammer_db",
    "null_depth_db",
    "carrier_offset_hz",
    "clock_offset_ppm",
    "time_offset_s",
)
# Each frame field, and the model without which it says nothing.
FINDINGS = {
    "motion_hz": "motion",
    "blanked": "bursts",
    "image_db": "image",
    "distortion_db": "compression",
    "clipped": "clipping",
    "phase_noise_deg": "phase",
    "narrow_db": "narrow",
}
_NEEDED = dict.fromkeys(MEASUREMENTS, "") | FINDINGS  # a measurement needs no model

Found = dict[str, Any]


def found_in(frame: frame_report) -> Found:
    """Its `model`, MEASUREMENTS and FINDINGS, with None for those of models that it did not use."""
    model = frame.model
    values = {name: getattr(frame, name) for name, needed in _NEEDED.items() if needed in model}
    return {"model": model} | dict.fromkeys(_NEEDED) | values


class Findings:
    """A tally over frames, which one thread may add to while another reads it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._models: collections.Counter[str] = collections.Counter()
        self._counts = dict.fromkeys(_NEEDED, 0)
        self._sums = dict.fromkeys(_NEEDED, 0.0)

    def add(self, frame: frame_report) -> None:
        model = frame.model
        with self._lock:
            self._models[model] += 1
            for name, needed in _NEEDED.items():
                if needed in model:
                    self._counts[name] += 1
                    self._sums[name] += getattr(frame, name)

    def models(self) -> dict[str, int]:
        """How many frames used each, the commonest first."""
        with self._lock:
            return dict(self._models.most_common())

    def frames_with(self, finding: str) -> int:
        return self._counts[finding]

    def typical(self) -> Found:
        """As `found_in`: the commonest model, and the mean of each value where it was found."""
        with self._lock:
            means = {
                name: self._sums[name] / count if count else None
                for name, count in self._counts.items()
            }
        return {"model": next(iter(self.models()), None)} | means
