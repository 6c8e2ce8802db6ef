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

# It takes a long filter to null this, and a mask or a repair for the sweep.
SWEEP = {"kind": "sawtooth", "jsr_db": 20, "sweep_period": 400}
DEAR = SCENES["office"] | {"antennas": 4, "delay_spread": 3e-6, "interferers": [SWEEP], "seed": 1}
DEAR |= {"jammer": "sync-only", "jammer_antennas": 3, "jsr_db": 20}
SLOTS = 500


def dear(bit_rate):
    sent = packets(round(SLOTS * SLOT / RATE * bit_rate / 2000))
    return sent, air(transmit(sent, bit_rate=bit_rate), **DEAR)


@pytest.fixture(scope="module")
def fast():
    return dear(600e3)


def read(samples, thorough=False, load=None):
    """The receiver, and its operations. With a `load`, it is told that it is live."""
    link, step = receiver(), 4 * SLOT
    link.set_thorough(thorough)
    _link.start_profile()
    for first in range(0, samples.shape[1], step):
        link.push(np.ascontiguousarray(samples[:, first : first + step]))
        if load:
            link.note_pace(step, load * step / RATE, step / RATE, 0)
    link.finish()
    return link, sum(cost.flops for cost in _link.stop_profile().values())


@pytest.mark.xdist_group("limit")
def test_it_skips_slots_unless_it_is_thorough_or_has_time(fast):
    sent, samples = fast
    (limited, least), (thorough, most) = read(samples), read(samples, thorough=True)
    some, all_of_them = delivered(limited), delivered(thorough)
    assert limited.status().frames_shed and not thorough.status().frames_shed
    assert least < 0.6 * most
    assert 0.3 * len(all_of_them) < len(some) < len(all_of_them) and set(some) <= set(sent)
    assert delivered(read(samples, load=0.85)[0]) == some
    assert len(delivered(read(samples, load=0.3)[0])) > 0.98 * len(all_of_them)


@pytest.mark.xdist_group("limit")
def test_the_limit_is_the_same_for_any_threads(fast):
    def outcome(threads):
        link = receiver(threads=threads)
        link.push(fast[1])
        return delivered(link), link.status().frames_shed

    assert outcome(1) == outcome(3)


def test_a_slow_mode_pays_with_its_margin_instead():
    sent, samples = dear(50e3)
    (limited, least), (_, most) = read(samples), read(samples, thorough=True)
    assert delivered(limited) == sent and least < 0.8 * most


@pytest.mark.xdist_group("limit")
def test_the_app_names_its_flag_and_scripts_get_every_slot(fast, tmp_path, monkeypatch, capfd):
    apps = Apps(tmp_path, monkeypatch, capfd)
    (tmp_path / "in").write_bytes(encode(fast[1]))
    flags = f"-i in --format cf32_le -r {RATE} --antennas 4 --start-time {START}".split()
    flags += ["--overwrite", "--stats", "stats"]

    limited = apps.rx(*flags)
    assert "give --thorough" in limited.stderr and "more CPU" not in limited.stderr
    assert records("stats", "summary")[0]["frames_shed"]
    thorough = apps.rx(*flags, "--thorough")
    assert "--thorough" not in thorough.stderr and len(thorough.data) > len(limited.data)

    described = {"format": "cf32_le", "samp_rate": RATE, "antennas": 4, "start_time": START}
    slots = [frame.slot for frame in mash.frames("in", KEY, **described)]
    assert len(slots) > SLOTS and max(np.diff(slots)) == 1
