# SPDX-License-Identifier: GPL-3.0-or-later
"""The nuller on single frames: against its NumPy twin, and against the symbols that were sent."""

import functools

import numpy as np
import pytest
from array_link import KEY, RATE, SLOT, START, packets, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link
from gnuradio.mash.reference.nuller import FrameSecrets, Nuller
from gnuradio.mash.reference.nulling_models import TERMS
from gnuradio.mash.sim import SCENES

FRAME = 3
FIRST_SLOT = round(START * RATE / SLOT)
MOTION, IMAGE, CUBE = 1, 11, 12  # in TERMS


def taps_of(own, motion=(), image=0, powers=()):
    return [own, *motion, *[0] * (10 - len(motion)), image, *powers]


# scene: the taps that suit it, and whether to blank
MODELS = {
    "office": (taps_of(9), False),
    "running": (taps_of(9, (7, 3)), False),
    "driving": (taps_of(5, (5, 3, 3, 3)), False),
    "pulses": (taps_of(7), True),
    "compressed": (taps_of(9, powers=(3, 1)), False),
    "cheap-radio": (taps_of(9, image=5, powers=(3,)), False),
    "long-echoes": (taps_of(55), False),
    "all-at-once": (taps_of(5, (3,), 3, (3,)), True),
}


class Frame:
    def __init__(self, scene, modulation="qpsk", **changes):
        sent = transmit(packets(12), modulation=modulation, lead_in=0)
        options = SCENES[scene] | {"clock_ppm": 0, "seed": 1, "start_time": START} | changes
        self.samples = np.ascontiguousarray(mash.channel_model(**options).process(sent, last=True))
        self.place = FRAME * SLOT, 2 * np.pi * options["carrier_offset"] / RATE
        self.secrets = FrameSecrets(KEY, FIRST_SLOT + FRAME, modulation)
        clean = Nuller(sent[None], FRAME * SLOT, 0, self.secrets)
        clean.start([15], on_sync=True)
        self.sent = clean.symbols

    def native(self):
        return _link.nuller(self.samples, *self.place, KEY, FIRST_SLOT + FRAME)

    def twin(self):
        return Nuller(self.samples, *self.place, self.secrets)

    def true_noise(self, symbols):
        gain = np.vdot(self.sent, symbols) / np.vdot(self.sent, self.sent)
        return np.mean(abs(symbols / gain - self.sent) ** 2)


frame_of = functools.cache(Frame)


def db(ratio):
    return 10 * np.log10(ratio)


def settled(nuller, *model):
    nuller.start(*model)
    for _ in range(5):
        nuller.refine()
    return nuller


@pytest.mark.slow
@pytest.mark.parametrize("scene", MODELS)
def test_each_step_equals_the_twins(scene, vector_path):
    frame = frame_of(scene)
    native, twin = frame.native(), frame.twin()
    for nuller in native, twin:
        nuller.start(*MODELS[scene])
    # Only the first step has no soft decisions, which the C++ approximates.
    for apart_db in -40, -18, -18, -18:
        assert db(np.mean(abs(native.symbols - twin.symbols) ** 2) / twin.noise) < apart_db
        assert db(native.noise / twin.noise) == pytest.approx(0, abs=0.3)
        native.refine()
        twin.refine()


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
def test_training_on_the_sync_word_equals_the_twins(modulation):
    frame = frame_of("office", modulation, snr_db={"bpsk": 3, "qpsk": 6, "16qam": 13}[modulation])
    native, twin = (settled(each, [9], False, True) for each in (frame.native(), frame.twin()))
    assert db(np.mean(abs(native.symbols - twin.symbols) ** 2) / twin.noise) < -20


@pytest.mark.parametrize("scene", MODELS)
def test_the_noise_that_is_handed_on_is_the_true_one_at_every_step(scene):
    frame = frame_of(scene)
    nuller = frame.native()
    nuller.start(*MODELS[scene])
    for _ in range(4):
        # 256 known columns measure it to 0.3 dB, and the gain at the first step to about as much.
        assert db(nuller.noise / frame.true_noise(nuller.symbols)) == pytest.approx(0, abs=1.5)
        nuller.refine()


@pytest.mark.parametrize("scene", list(MODELS)[1:])
def test_each_model_gains_on_the_fixed_filter(scene):
    frame = frame_of(scene)
    fixed = frame.true_noise(settled(frame.native(), [15]).symbols)
    modelled = frame.true_noise(settled(frame.native(), *MODELS[scene]).symbols)
    assert db(modelled) < -8 and db(fixed / modelled) > 5


@pytest.mark.parametrize(
    ("scene", "term"), [("running", MOTION), ("cheap-radio", IMAGE), ("compressed", CUBE)]
)
def test_the_evidence_is_for_the_term_that_is_missing(scene, term):
    frame = frame_of(scene)
    native, twin = frame.native(), frame.twin()
    for nuller in native, twin:
        nuller.start([15])
    evidence = {each: twin.evidence(each, 5) for each in (MOTION, IMAGE, CUBE)}
    assert max(evidence, key=evidence.get) == term
    taps, _ = native.grown()
    assert len(taps) == len(TERMS)
    for each, share in evidence.items():
        assert taps[each] > 0 if share > 0.02 else taps[each] == 0 or share > -0.005


def test_bursts_are_evidence_for_blanking_and_still_air_for_nothing():
    still = frame_of("office", path_doppler=0, iq_image_db=None)
    nuller = settled(still.native(), [15])
    assert nuller.grown(failed=False) == (taps_of(15, powers=(0, 0)), False)
    assert nuller.grown() == (taps_of(41, powers=(0, 0)), False)  # a failure's last resort
    pulsed = frame_of("pulses").native()
    pulsed.start([15])
    assert pulsed.grown()[1]


def test_pruning_keeps_what_is_needed_and_no_more():
    everything = taps_of(11, (7, 3, 3), 5, (5, 3))
    taps, blanking = settled(frame_of("compressed").native(), everything, True).pruned()
    assert taps[CUBE] and not any(taps[MOTION:CUBE]) and not blanking
