# SPDX-License-Identifier: GPL-3.0-or-later
"""The experiments of the MASH paper: error rates of receivers against jammers, over SNR.

    from gnuradio.mash import sweep

    scenario = sweep.Scenario(channels="rayleigh", antennas=16, users=4, jammer_antennas=3)
    for result in sweep.run(scenario, ["data", my_jammer], ["mash-l", my_receiver], drops=50):
        print(result)

docs/paper.md shows how to write a jammer or a receiver, and docs/testbed.md how to run a
`Recording` from real radios in a scenario's place.
"""

from ._comparison import simulate
from ._frames import Frames, draw_frames
from ._jammers import JAMMERS, PAPER_JAMMERS, JammerView
from ._picture import picture
from ._plot import plot
from ._receivers import RECEIVERS, ReceiverView
from ._recording import NoFramesError, Recording
from ._results import Result, snr_at_ber, to_csv
from ._run import run
from ._scenario import Scenario

__all__ = [
    "JAMMERS",
    "PAPER_JAMMERS",
    "RECEIVERS",
    "Frames",
    "JammerView",
    "NoFramesError",
    "ReceiverView",
    "Recording",
    "Result",
    "Scenario",
    "draw_frames",
    "picture",
    "plot",
    "run",
    "simulate",
    "snr_at_ber",
    "to_csv",
]
