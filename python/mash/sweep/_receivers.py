# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs receivers on frames and counts their errors."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..mash_python import detect_frames
from ..reference import constellation, genie, pilot_matrix
from ..reference.constellations import labels, nearest
from ..reference.transforms import Array
from ._frames import Frames
from ._pairs import RecordedFrames


@dataclass(frozen=True)
class ReceiverView:
    """All that a receiver may know about one frame."""

    raised: Array  #: Ȳ = [training | pilots | data], [antennas, length]
    redundancy: int  #: the number of training columns
    pilot_symbols: Array  #: S_T, [users, pilots]
    constellation: Array  #: the points, indexed by their bits
    noise_power: float | None  #: N0, unless the scenario has it estimated


#: Returns symbols [users, data], or those and soft bits [users, data × bits], positive for 1.
Receiver = Callable[[ReceiverView], Array | tuple[Array, Array]]


_Frames = Frames | RecordedFrames


class _BuiltIn(NamedTuple):
    detector: str
    transform: str | None = None  #: None for the scenario's
    jammed: bool = True


_BUILT_IN = {
    "mash-p": _BuiltIn("mash-p"),
    "mash-l": _BuiltIn("mash-l"),
    "mash-m": _BuiltIn("mash-m"),
    "mash-soft": _BuiltIn("mash-soft"),
    "jammerless": _BuiltIn("unmitigated", "interleave", jammed=False),
    "unmitigated": _BuiltIn("unmitigated", "interleave"),
    "lmmse": _BuiltIn("mash-l", "interleave"),
    "maed": _BuiltIn("mash-m", "interleave"),
    "genie": _BuiltIn("genie"),
}
RECEIVERS = tuple(_BUILT_IN)


def _slice(symbols: Array, points: Array) -> Array:
    """The bits of the nearest points: [..., data] to [..., data × bits]."""
    return labels(points)[nearest(symbols, points)].reshape(*symbols.shape[:-1], -1)


def _run_genie(frames: _Frames, raised: Array, noise: float) -> tuple[Array, Array]:
    assert isinstance(frames, Frames)
    scenario, estimates = frames.scenario, []
    for samples, channel, jamming in zip(raised, frames.channel, frames.interference, strict=True):
        jamming = jamming.astype(complex)
        covariance = jamming @ jamming.conj().T / scenario.length
        estimates.append(genie(samples[:, -scenario.data_symbols :], channel, covariance, noise))
    symbols, unbiased, _ = map(np.array, zip(*estimates, strict=True))
    return symbols, _slice(unbiased, constellation(scenario.modulation))


def _run_own(
    receiver: Receiver, frames: _Frames, raised: Array, noise: float
) -> tuple[Array, Array]:
    scenario, points = frames.scenario, constellation(frames.scenario.modulation)
    pilots = pilot_matrix(scenario.users, scenario.pilots)
    told = None if scenario.estimate_noise else noise
    all_symbols, all_bits = [], []
    for samples in raised:
        view = ReceiverView(
            samples.astype(complex), scenario.redundancy, pilots.copy(), points.copy(), told
        )
        output = receiver(view)
        parts = [np.asarray(part) for part in (output if isinstance(output, tuple) else [output])]
        wanted = [frames.symbols.shape[1:], frames.bits.shape[1:]]
        if (shapes := [part.shape for part in parts]) not in (wanted, wanted[:1]):
            raise ValueError(
                f"a receiver must return symbols of the shape {wanted[0]}, or those and soft bits "
                f"of the shape {wanted[1]}, not {', '.join(map(str, shapes))}"
            )
        all_symbols.append(parts[0])
        all_bits.append(parts[1] > 0 if parts[1:] else _slice(parts[0], points))
    return np.array(all_symbols), np.array(all_bits)


def _run_detector(
    detector: str, frames: _Frames, raised: Array, noise: float
) -> tuple[Array, Array]:
    scenario = frames.scenario
    sizes = scenario.users, scenario.redundancy, scenario.pilots
    levels = (None, None) if scenario.estimate_noise else (noise, 1.0)
    symbols, soft_bits = detect_frames(
        raised, *sizes, detector, scenario.modulation, "both", *levels
    )
    return symbols, soft_bits > 0


def _norms(symbols: Array) -> float:
    return float(np.linalg.norm(symbols, axis=(1, 2)).sum())


def count_errors(
    draw: Callable[[str | None], _Frames],
    receivers: Sequence[str | Receiver],
    snrs_db: Sequence[float],
) -> Array:
    """[receivers, SNRs, 3]: bit errors, Σ ‖Ŝ_D - S_D‖ and Σ ‖S_D‖. `draw` takes a transform."""
    frames_for = functools.cache(draw)
    counts = np.zeros((len(receivers), len(snrs_db), 3))
    for column, snr_db in enumerate(snrs_db):
        raised: dict[tuple[str | None, bool], Array] = {}
        for row, receiver in enumerate(receivers):
            run: Callable[[_Frames, Array, float], tuple[Array, Array]]
            if isinstance(receiver, str):
                name, transform, jammed = _BUILT_IN[receiver]
                run = _run_genie if name == "genie" else functools.partial(_run_detector, name)
            else:
                run, transform, jammed = functools.partial(_run_own, receiver), None, True
            frames = frames_for(transform)
            if (transform, jammed) not in raised:
                raised[transform, jammed] = frames.raised(frames.received(snr_db, jammed))
            noise = frames.scenario.noise_power(snr_db)
            symbols, bits = run(frames, raised[transform, jammed], noise)
            errors = np.count_nonzero(bits != frames.bits)
            counts[row, column] = errors, _norms(symbols - frames.symbols), _norms(frames.symbols)
    return counts
