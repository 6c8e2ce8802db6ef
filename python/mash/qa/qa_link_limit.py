# SPDX-License-Identifier: GPL-3.0-or-later
"""The limit on a link's work: what it bounds, what it costs, and what lifts it."""

import numpy as np
import pytest
from apps_support import Apps, encode, records
from array_link import KEY, RATE, SLOT, START, air, delivered, packets, receiver, transmit
from gnuradio import mash
from gnuradio.mash.mash_python import _link
from gnuradio.mash.sim import SCENES

pytestmark = pytest.mark.slow

SLOTS, TAPS = 500, 33


def through(bit_rate, **scene):
    sent = packets(round(SLOTS * SLOT / RATE * bit_rate / 2000))
    return sent, air(
        transmit(sent, bit_rate=bit_rate), **SCENES["office"] | {"antennas": 4} | scene
    )


@pytest.fixture(scope="module")
def dear():
    """A repair that it cannot do without. With a filter of TAPS, that is twice the allowance."""
    return through(1e6, lo_jitter_deg=3, jsr_db=40, seed=1)


def read(samples, thorough=False, load=None, taps=TAPS):
    """The receiver, and its operations. With a `load`, it is told that it is live."""
    link, step = receiver(taps=taps), 4 * SLOT
    link.set_thorough(thorough)
    _link.start_profile()
    for first in range(0, samples.shape[1], step):
        link.push(np.ascontiguousarray(samples[:, first : first + step]))
        if load:
            link.note_pace(step, load * step / RATE, step / RATE, 0)
    link.finish()
    return link, sum(cost.flops for cost in _link.stop_profile().values())


@pytest.mark.xdist_group("limit")
def test_it_skips_slots_unless_it_is_thorough_or_has_time(dear):
    sent, samples = dear
    (limited, least), (thorough, most) = read(samples), read(samples, thorough=True)
    assert delivered(thorough) == sent and not thorough.status().frames_shed
    some = delivered(limited)
    assert limited.status().frames_shed and least < 0.85 * most
    assert 0.5 * len(sent) < len(some) < len(sent) and set(some) <= set(sent)
    assert delivered(read(samples, load=0.85)[0]) == some
    assert delivered(read(samples, load=0.3)[0]) == sent


@pytest.mark.xdist_group("limit")
def test_the_limit_is_the_same_for_any_threads(dear):
    def outcome(threads):
        link = receiver(taps=TAPS, threads=threads)
        link.push(dear[1])
        return delivered(link), link.status().frames_shed

    assert outcome(1) == outcome(3)


def test_a_search_that_is_dear_slows_down_unless_it_has_time():
    sweep = {"kind": "sawtooth", "jsr_db": 20, "sweep_period": 400}
    jammers = {"jammer": "pulsed", "duty": 0.3, "jsr_db": 45, "interferers": [sweep]}
    scene = SCENES["office"] | {"antennas": 4, "path_doppler": 1000, "iq_image_db": -25, "seed": 1}
    samples = air(np.zeros(SLOTS * SLOT, np.complex64), **scene | jammers)
    busy, idle = (read(samples, load=load, taps=0)[1] for load in (0.85, 0.3))
    assert busy < 0.7 * idle


def test_a_slow_mode_pays_with_its_margin_instead():
    sweep = {"kind": "sawtooth", "jsr_db": 20, "sweep_period": 400}
    jammers = {"jammer": "sync-only", "jammer_antennas": 3, "jsr_db": 20, "interferers": [sweep]}
    sent, samples = through(50e3, delay_spread=3e-6, seed=1, **jammers)
    (limited, least), (_, most) = (read(samples, thorough, taps=0) for thorough in (False, True))
    assert delivered(limited) == sent and least < 0.8 * most


@pytest.mark.xdist_group("limit")
def test_the_app_names_its_flag_and_scripts_get_every_slot(dear, tmp_path, monkeypatch, capfd):
    apps = Apps(tmp_path, monkeypatch, capfd)
    (tmp_path / "in").write_bytes(encode(dear[1]))
    flags = f"-i in --format cf32_le -r {RATE} --antennas 4 --start-time {START}".split()
    flags += ["--taps", TAPS, "--overwrite", "--stats", "stats"]

    limited = apps.rx(*flags)
    assert "give --thorough" in limited.stderr and "more CPU" not in limited.stderr
    assert records("stats", "summary")[0]["frames_shed"]
    thorough = apps.rx(*flags, "--thorough")
    assert "--thorough" not in thorough.stderr and thorough.data == b"".join(dear[0])

    described = {"format": "cf32_le", "samp_rate": RATE, "antennas": 4, "start_time": START}
    slots = [frame.slot for frame in mash.frames("in", KEY, taps=TAPS, **described)]
    assert len(slots) > SLOTS and max(np.diff(slots)) == 1
