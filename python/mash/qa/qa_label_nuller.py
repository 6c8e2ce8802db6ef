# SPDX-License-Identifier: GPL-3.0-or-later
"""The nuller on single slots of air format 2, against its NumPy twin."""

import numpy as np
import pytest
from array_link import KEY, RATE, SLOT, START, packets, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link
from gnuradio.mash.reference.label_nuller import LabelNuller, LabelSecrets
from gnuradio.mash.sim import SCENES

INDEX = 2
NUMBER = round(START * RATE / SLOT) + INDEX
MODES = mash.air_format.modes(RATE)
# mode, scene, changes to it, taps, blanking, whether a slot tells its label, and whether it is weak
CASES = {
    "slowest": (0, "office", {"snr_db": -15, "jsr_db": 0}, [9], False, False, True),
    "boosted": (12, "office", {"snr_db": -3, "jsr_db": 10}, [9], False, True, True),
    "boosted and strong": (3, "office", {}, [9], False, True, False),
    "16qam": (33, "office", {}, [9], False, True, False),
    "64qam": (42, "office", {"snr_db": 25}, [9], False, True, False),
    "motion": (24, "running", {}, [9, 7, 3], False, True, False),
    "bursts": (24, "pulses", {}, [7], True, True, False),
}


def db(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.usefixtures("vector_path")
def test_each_step_equals_the_twins(case):
    mode, scene, changes, taps, blanking, is_legible, is_weak = CASES[case]
    sent = transmit(packets(40), bit_rate=int(MODES[mode].bit_rate), lead_in=0)[: 5 * SLOT]
    options = SCENES[scene] | {"clock_ppm": 0, "seed": 1, "start_time": START} | changes
    samples = np.ascontiguousarray(mash.channel_model(**options).process(sent, last=True))
    place = INDEX * SLOT, 2 * np.pi * options["carrier_offset"] / RATE
    native = _link.nuller(samples, *place, KEY, NUMBER, air_format=2)
    twin = LabelNuller(samples, *place, LabelSecrets(KEY, NUMBER))
    for nuller in native, twin:
        nuller.start(taps, blanking)
    # Only the first step has no soft decisions, which the C++ approximates.
    for apart_db in -35, -18, -18, -18:
        assert db(np.mean(abs(native.symbols - twin.symbols) ** 2) / twin.noise) < apart_db
        assert db(native.noise / twin.noise) == pytest.approx(0, abs=0.3)
        assert native.mode == twin.mode == mode
        native.refine()
        twin.refine()
    assert (twin.is_legible, twin.noise > 0.5) == (is_legible, is_weak)
