# SPDX-License-Identifier: GPL-3.0-or-later
"""tx_mash.py and rx_mash.py as two processes, through the real driver blocks."""

import itertools
import os
import subprocess
import time

import numpy as np
import pytest
from gnuradio import mash
from radio_link import await_status, records, summary_after_stopping
from radio_support import BIN, PATIENCE, virtual_device

pytestmark = pytest.mark.slow

PACKET = 100
SLOT_SAMPLES = mash.air_format.SLOT_SAMPLES
AIR = {
    "antennas": 4,
    "jammer": "barrage",
    "jsr_db": 30,
    "carrier_offset": 3e3,
    "clock_ppm": 5,
    "delay_spread": 400e-9,
    "skew": 0.5,
}


def start(lab, app, radio, rate, *flags, **arguments):
    device = virtual_device(radio, lab.air, **arguments)
    both = ["--key-file=link.key", "--freq=2.45G", "--quiet", "--samp-rate", rate]
    radio_flags = ["--radio", radio, "--args", device]
    return lab.start(BIN / app, *both, *radio_flags, *flags, stdin=subprocess.PIPE)


def start_receiver(lab, radio, rate, *flags, **arguments):
    stats = ["--stats=stats.jsonl", "--stats-interval=0.1"]
    receiver = start(
        lab, "rx_mash.py", radio, rate, "--channels=0,1,2,3", *stats, *flags, **AIR, **arguments
    )
    await_status(lab, "samples", receiver)
    return receiver


def send_once_locked(lab, receiver, data, radio, rate, **arguments):
    """On a busy machine, no lead-in is sure to be long enough."""
    flags = ["--gain=0", "--input=-", f"--packet-size={PACKET}", f"--max-wait={PATIENCE}"]
    transmitter = start(lab, "tx_mash.py", radio, rate, *flags, **arguments)
    await_status(lab, "locked", receiver, transmitter)
    transmitter.communicate(data, PATIENCE)
    assert transmitter.returncode == 0, transmitter.log.read_text()
    return summary_after_stopping(lab, receiver)


def packets(data):
    return [data[start : start + PACKET] for start in range(0, len(data), PACKET)]


@pytest.mark.parametrize("radio", ["uhd", "soapy"])
def test_a_file_crosses_a_jammed_link_and_an_overflow_costs_only_what_it_touches(
    lab, radio, report
):
    data = np.random.default_rng(1).bytes(1000 * PACKET)  # 5.2 s
    overflow = {"overflow_interval": 3, "overflow_length": SLOT_SAMPLES}
    receiver = start_receiver(lab, radio, "500k", "--output=received", "--stats-frames", **overflow)
    summary = send_once_locked(lab, receiver, data, radio, "500k")
    assert summary["samples_lost"] == summary["overflows"] * SLOT_SAMPLES > 0
    assert summary["jammer_db"] > 27

    # An overflow of one slot's length touches two frames, which hold parts of five packets at most.
    frames = [frame for frame in records(lab, "frame") if frame["authenticated"]]
    stalls = 0
    for before, after in itertools.pairwise(frames):
        slots = after["slot"] - before["slot"]
        slots_cut_out = round(slots - (after["sample"] - before["sample"]) / SLOT_SAMPLES)
        if slots_cut_out > 1:  # a busy machine held up the transmitter, which skipped to its clock
            stalls += 1
        else:
            assert slots <= (3 if slots_cut_out == 1 else 1), (before, after)
    assert summary["locks"] <= 1 + stalls
    gaps, expected = records(lab, "gap"), packets(data)
    assert 1 <= len(gaps) <= summary["overflows"]
    for gap in gaps:
        first = gap["output_offset"] // PACKET
        assert gap["packets_lost"] <= 5
        del expected[first : first + gap["packets_lost"]]
    assert packets((lab.folder / "received").read_bytes()) == expected
    assert len(expected) >= 990
    costs = [gap["packets_lost"] for gap in gaps]
    report(f"gr-{radio}: {len(expected)} of 1000 packets; the overflows cost {costs}")


def test_a_lone_datagram_needs_no_other_behind_it(lab, report):
    rate = os.environ.get("MASH_LATENCY_RATE", "500k")
    udp = lab.udp_socket(5001)
    receiver = start_receiver(lab, "uhd", rate, "--output=udp://:5001")
    transmitter = start(lab, "tx_mash.py", "uhd", rate, "--gain=0", "--input=udp://:5000")
    await_status(lab, "locked", receiver, transmitter)
    latencies = []
    for number in range(20):
        datagram, sent_at = bytes([number]) * 100, time.monotonic()
        udp.sendto(datagram, ("127.0.0.1", 5000))
        assert udp.recv(65536) == datagram
        latencies.append(1e3 * (time.monotonic() - sent_at))
    transmitter.terminate()
    assert transmitter.wait(PATIENCE) == 0, transmitter.log.read_text()
    summary = summary_after_stopping(lab, receiver)
    assert (summary["packets"], summary["complete"]) == (20, True)
    # A datagram takes about 3 slots. One that waits for a buffer to fill, or for a time-out, takes
    # over 10, and a stall of the host cannot move the median.
    assert np.median(latencies) < 10 * 1e3 * SLOT_SAMPLES / 500e3
    report(
        f"latency at {rate}S/s: median {np.median(latencies):.0f} ms, {max(latencies):.0f} at most"
    )


def test_ends_whose_radios_coerce_different_rates_still_meet(lab):
    data = np.random.default_rng(2).bytes(5000)
    receiver = start_receiver(lab, "soapy", "250k", "--output=received", master_clock=320e3)
    assert send_once_locked(lab, receiver, data, "uhd", "250k", master_clock=0.8e6)["complete"]
    assert (lab.folder / "received").read_bytes() == data
    assert "runs at 320000 S/s, resampled" in receiver.log.read_text()


@pytest.mark.parametrize("radio", ["uhd", "soapy"])
@pytest.mark.parametrize(
    ("arguments", "cause"), [({"driver": "mash_virtual_missing"}, "found"), ({}, "channel")]
)
def test_a_missing_radio_or_channel_is_one_line_and_no_output(lab, radio, arguments, cause):
    flags = ["--antennas=5", "--output=received"]
    receiver = start(lab, "rx_mash.py", radio, "500k", *flags, **arguments)
    assert receiver.wait(PATIENCE) == 2
    (line,) = receiver.log.read_text().splitlines()
    assert cause in line and not (lab.folder / "received").exists()
