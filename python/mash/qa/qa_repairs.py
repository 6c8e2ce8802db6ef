# SPDX-License-Identifier: GPL-3.0-or-later
"""The repairs of clipping, phase noise and narrow interference: alone, and in the link."""

import functools
import statistics

import numpy as np
import pytest
from array_link import SLOT, START, delivered, opened, packets, receive, receiver, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link
from gnuradio.mash.reference.repairs import REPAIRS
from gnuradio.mash.sim import SCENES
from scipy import linalg

SENT = packets(15)
WINDOW = slice(3 * SLOT, 4 * SLOT + 128)
# scene: the repair that it needs
NEEDS = {
    "clipped": "clipping",
    "own-oscillators": "phase",
    "sweep": "narrow",
    "fm": "narrow",
    "sweep-and-barrage": "narrow",
}
FIELDS = {"clipping": "clipped", "phase": "phase_noise_deg", "narrow": "narrow_db"}


def channel(scene, **changes):
    return mash.channel_model(**SCENES[scene] | {"seed": 4, "start_time": START} | changes)


@functools.cache
def heard(scene, bit_rate=None, **changes):
    sent = transmit(SENT, lead_in=0.01, bit_rate=bit_rate)
    return np.ascontiguousarray(channel(scene, **changes).process(sent, last=True))


@pytest.mark.parametrize(("scene", "name"), NEEDS.items())
def test_a_repair_is_its_twins(scene, name, vector_path):
    window = heard(scene)[:, WINDOW]
    (mended, measure), (expected, due) = _link.repaired(name, window), REPAIRS[name](window)
    assert linalg.norm((mended - expected)[:, 64:-64]) < 0.01 * linalg.norm(window - expected)
    assert measure == pytest.approx(due, rel=0.02)


@pytest.mark.parametrize("scene", ["office", "running", "pulses", "compressed", "long-echoes"])
@pytest.mark.parametrize("name", REPAIRS)
def test_other_faults_hardly_ever_show_as_these(scene, name):
    samples = heard(scene, adc_headroom_db=20)
    windows = [samples[:, slot * SLOT :][:, :SLOT] for slot in range(1, 15)]
    assert sum(bool(_link.repaired(name, window)) for window in windows) <= 1


@pytest.mark.parametrize(("scene", "name"), NEEDS.items())
def test_a_repair_takes_any_scale_an_offset_and_a_dead_antenna(scene, name):
    window = heard(scene)[:, WINDOW]
    _, due = _link.repaired(name, window)
    dead = np.zeros_like(window[:1])
    for other in 3e-9 * window, 7e11 * (window + 0.2), np.vstack([window, dead]):
        mended, measure = _link.repaired(name, other)
        assert np.isfinite(mended).all() and measure * len(other) / len(window) > due / 2
    assert _link.repaired(name, 0 * window) is None


@pytest.mark.parametrize("bit_rate", [None, 600e3])
@pytest.mark.parametrize(("scene", "name"), NEEDS.items())
def test_packets_arrive_from_a_cold_start_only_with_the_repair(scene, name, bit_rate):
    link = receive(heard(scene, bit_rate))
    assert delivered(link) == SENT
    assert all(name in frame.model.split("+") for frame in opened(link)[-3:])
    assert len(delivered(receive(heard(scene, bit_rate), fixed_filter=True))) < 5


def test_the_findings_follow_the_faults():
    def found(scene, **changes):
        frames = opened(receive(heard(scene, **changes)))
        return [statistics.median(getattr(f, field) for f in frames) for field in FIELDS.values()]

    rails = abs(heard("clipped").view(np.float32))
    assert found("clipped") == [pytest.approx(np.mean(rails > 0.999), rel=0.1), 0, -150]
    assert found("own-oscillators") == [0, pytest.approx(4 / np.sqrt(2), rel=0.25), -150]
    *others, taken_db = found("sweep")
    assert others == [0, 0] and found("sweep", jsr_db=30)[2] == pytest.approx(taken_db + 10, abs=1)
    assert found("office") == [0, 0, -150]


@pytest.mark.parametrize("bit_rate", [None, 600e3])
@pytest.mark.parametrize("width", [0.4, 1])
@pytest.mark.parametrize("period", [25, 40, 100])
def test_a_sweep_too_fast_for_a_spectrum_is_taken_out_too(period, width, bit_rate):
    samples = heard("sweep", bit_rate, sweep_period=period, sweep_width=width)
    assert delivered(receive(samples)) == SENT


def fast_sweep(period, antennas):
    """Beside a barrage from all antennas but one."""
    sweep = {"kind": "sawtooth", "jsr_db": 20, "sweep_period": period}
    others = {"jammer_antennas": antennas - 1} if antennas > 1 else {"jammer": "none"}
    model = channel("sweep-and-barrage", antennas=antennas, interferers=[sweep], **others)
    return np.ascontiguousarray(model.process(transmit(SENT, bit_rate=600e3), last=True))


@pytest.mark.parametrize("antennas", [2, 4])
def test_a_fast_sweep_is_taken_out_beside_a_barrage(antennas):
    assert delivered(receive(fast_sweep(20, antennas))) == SENT


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("period", [8, 20, 100])
def test_the_repair_of_a_fast_sweep_is_its_twins(period, antennas, vector_path):
    window = fast_sweep(period, antennas)[:, WINDOW]
    (mended, _), (expected, _) = _link.repaired("narrow", window), REPAIRS["narrow"](window)
    assert linalg.norm((mended - expected)[:, 64:-64]) < 0.01 * linalg.norm(window - expected)


def test_a_repair_is_taken_before_a_margin_that_wears_away_is_gone():
    model, link = channel("clipped"), receiver(4)
    parts = np.array_split(transmit(packets(240), bit_rate=600e3), 100)
    for part, jsr_db in zip(parts, np.linspace(20, 32, len(parts)), strict=True):
        model.set_jsr_db(jsr_db)
        link.push(model.process(part))
    first = next(frame for frame in opened(link) if "clipping" in frame.model)
    assert first.margin_db > 12


def test_a_sweep_shows_among_many_louder_jammers():
    samples = heard("sweep-and-barrage", antennas=8, jammer_antennas=7)
    assert all(_link.repaired("narrow", samples[:, n * SLOT :][:, :SLOT]) for n in range(1, 15))


def test_a_sweep_that_is_nulled_needs_no_repair():
    link = receive(heard("sweep", antennas=4))
    assert {frame.model for frame in opened(link)} == {"fixed"} and delivered(link) == SENT


@pytest.mark.slow
def test_a_sweep_that_comes_and_goes_costs_few_packets_for_any_threads():
    model, parts = channel("sweep"), np.array_split(transmit(packets(240), lead_in=0), 4)
    links, names = [receiver(1, threads=threads) for threads in (1, 3)], []
    for part, jsr_db in zip(parts, (-40, 32, -40, -40), strict=True):
        model.set_jsr_db(jsr_db)
        samples = model.process(part)
        for link in links:
            link.push(samples)
        alone, shared = ([(f.model, f.sinr_db) for f in opened(link)] for link in links)
        assert alone == shared
        names.append(alone[-1][0])
    assert ["narrow" in name for name in names] == [False, True, False, False]
    assert len(delivered(links[0])) >= 235
