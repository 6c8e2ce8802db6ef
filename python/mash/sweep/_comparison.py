# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulation of a recording's own channel, to hold its measurements against."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ._jammers import BUILT_IN, Jammer, gaussian
from ._receivers import RECEIVERS, Receiver
from ._recording import Recording
from ._results import Result
from ._run import by_name, run
from ._scenario import Scenario

_SYMBOLS, _LEAST_DROPS, _MOST_DROPS = 100_000, 20, 1000  # at each point


def simulate(
    recording: Recording,
    jammers: Iterable[str | Jammer | tuple[str, Jammer]],
    receivers: Iterable[str | Receiver | tuple[str, Receiver]],
    snr_db: float | Iterable[float],
    **options: Any,
) -> list[Result]:
    """As `run`, which gets the `options`, but with simulated frames through the estimated H.

    For `none`, the interferer that came in is simulated as a barrage. Other jammers lack it.
    """
    given, (users, interferer) = recording.scenario, recording.channels()
    drops = min(max(_SYMBOLS // given.length, _LEAST_DROPS), _MOST_DROPS)
    named, chosen = by_name("jammer", jammers, BUILT_IN), by_name("receiver", receivers, RECEIVERS)
    snrs = list(snr_db) if isinstance(snr_db, Iterable) else [snr_db]

    def through(channels: tuple[Any, Any], jsr_db: float, *what: dict[str, Any]) -> list[Result]:
        sizes = {
            name: getattr(given, name) for name in ("length", "redundancy", "pilots", "modulation")
        }
        scenario = Scenario(channels, jsr_db=jsr_db, estimate_noise=True, **sizes)
        return run(scenario, what[0].items(), what[1].items(), snrs, drops, **options)

    results = []
    if recording.interferer_db is not None and (own := [n for n in named if named[n] == "none"]):
        # No receiver can switch that interferer off.
        jammed = {n: "unmitigated" if each == "jammerless" else each for n, each in chosen.items()}
        barrages = dict.fromkeys(own, "eigenbeam")
        results = through((users, interferer), recording.interferer_db, barrages, jammed)
        named = {name: each for name, each in named.items() if name not in own}
    if named:
        paths = gaussian(np.random.default_rng(0), drops, given.antennas, given.jammer_antennas)
        spread = users[np.arange(drops) * len(users) // drops]
        results += through((spread, paths), given.jsr_db, named, chosen)
    return results
