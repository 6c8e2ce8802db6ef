# SPDX-License-Identifier: GPL-3.0-or-later
"""The apps lose nothing of a file to the search, and tell of all that they do lose."""

import threading
from pathlib import Path

import numpy as np
import pytest
from apps_support import (
    KEY,
    RATE,
    START,
    payload,
    records,
    split,
    through_air,
    udp_socket,
    write_sigmf,
)
from gnuradio import gr, mash
from gnuradio.mash import io
from gnuradio.mash.io import search
from gnuradio.mash.mash_python import _link
from gnuradio.mash.packets.inputs import open_packet_input

SLOT = mash.air_format.SLOT_SAMPLES


def run(data, offset=0.0, **options):
    """A transmitter's run, whose clock reads `offset` seconds more than the recording's start."""
    return _link.modulate(KEY, split(data), start_time=START + offset, **options)


def silence(slots):
    return np.zeros(slots * SLOT, np.complex64)


@pytest.mark.slow
@pytest.mark.parametrize("offset", [-20, 9])
@pytest.mark.parametrize("allowance", [search._ALLOWANCE, 2e7], ids=["one pass", "two passes"])
def test_a_rough_start_time_costs_no_packet(apps, monkeypatch, offset, allowance):
    """The second run has a clock of its own, which no lock on the first can tell of."""
    monkeypatch.setattr(search, "_ALLOWANCE", allowance)
    first, second = payload(150), payload(150, seed=1)
    sent = np.concatenate([silence(20), run(first, offset), run(second, offset + 4)])
    write_sigmf("rx", through_air(sent, antennas=2))
    result = apps.rx("--input", "rx", "--max-time-error", 30)
    assert result.data == first + second
    assert "is complete" in result.stderr


@pytest.mark.slow
def test_the_first_pass_sees_the_added_jammer_and_the_duration(apps, monkeypatch):
    monkeypatch.setattr(search, "_ALLOWANCE", 1e7)
    write_sigmf("rx", through_air(run(payload(300), -15), jammer="none"))
    flags = ("--max-time-error", 30, "--add-jammer", "barrage", "--duration", 0.7)
    result = apps.rx("--input", "rx", *flags, "--stats", "stats")
    assert len(result.data) > 40_000 and payload(300).startswith(result.data)
    assert records("stats", "summary")[0]["jammer_db"] > 25


@pytest.mark.parametrize("allowance", [search._ALLOWANCE, 2e6], ids=["one pass", "two passes"])
def test_users_of_one_key_with_clocks_of_their_own(apps, monkeypatch, allowance):
    monkeypatch.setattr(search, "_ALLOWANCE", allowance)
    users = [run(payload(90, n), offset, users=16, user=n) for n, offset in [(3, 0.9), (12, -0.7)]]
    length = min(map(len, users))
    write_sigmf("rx", through_air(np.stack([each[:length] for each in users]), users=2))
    apps.rx("--input", "rx", "--users", 16, "--max-time-error", 1, output="out{link}")
    assert [Path(f"out{n}").read_bytes() for n in (3, 12)] == [payload(90, 3), payload(90, 12)]


def test_a_burst_without_lead_in_is_found_in_a_short_file(apps):
    sent = np.concatenate([silence(13), run(payload(2), 0.95, lead_in=0), silence(30)])
    write_sigmf("rx", through_air(sent))
    assert apps.rx("--input", "rx", "--max-time-error", 1).data == payload(2)


def test_the_gaps_add_up_to_the_loss_at_the_end_of_each_run(apps):
    first = run(payload(40))
    second = run(payload(40, seed=1), len(first) / RATE)
    first[-20 * SLOT : -4 * SLOT] = second[-10 * SLOT : -4 * SLOT] = 0
    write_sigmf("rx", through_air(np.concatenate([first, second])))
    result = apps.rx("--input", "rx", "--stats", "stats")
    between, last = records("stats", "gap")
    (summary,) = records("stats", "summary")
    missing = 80 - len(split(result.data))
    assert between["packets_lost"] + last["packets_lost"] == summary["packets_lost"] == missing
    assert (last["output_offset"], last["next_sequence"]) == (len(result.data), 40)
    assert (summary["complete"], summary["unknown_losses"]) == (False, 0)


def test_a_run_that_is_cut_off_leaves_a_gap_of_unknown_size(apps):
    first = run(payload(40))[: -20 * SLOT]
    second = run(payload(5, seed=1), len(first) / RATE)
    write_sigmf("rx", through_air(np.concatenate([first, second])))
    result = apps.rx("--input", "rx", "--stats", "stats")
    (gap,), (summary,) = records("stats", "gap"), records("stats", "summary")
    assert (gap["packets_lost"], gap["unknown_loss"]) == (0, True)
    assert result.data[gap["output_offset"] :] == payload(5, seed=1)
    assert (summary["complete"], summary["unknown_losses"]) == (False, 1)
    assert "an unknown number of packets lost" in result.stderr


def test_datagrams_that_the_kernel_drops_are_told_of_in_their_place():
    probe, port = udp_socket()
    probe.close()
    source, (sender, _) = open_packet_input(f"udp://:{port}", 250, 0), udp_socket()
    stop, number = threading.Event(), 0

    def flood(numbers):
        for n in numbers:
            sender.sendto(n.to_bytes(2, "big") * 20_000, ("127.0.0.1", port))

    with sender:
        flood(range(300))
        held = 300 - source.dropped
        for packet in source.packets(stop):
            number += source.take_lost()
            assert int.from_bytes(packet[:2], "big") == number
            number += 1
            if number == held:
                flood(range(300, 600))
                stop.set()
    assert held < 300 < number < 600
    assert number + source.take_lost() == 600
    source.close()


def test_a_script_opens_a_source_as_the_app_does(tmp_path):
    meta = write_sigmf(tmp_path / "rx", through_air(run(payload(8), 12)))
    got, flowgraph = [], gr.top_block()
    with io.open_source(meta, channels=[3, 0, 1]) as source:
        receiver = io.open_receiver(source, [KEY], max_time_error=15)
        receiver.on_packet(lambda packet: got.append(packet.bytes))
        for antenna, port in enumerate(source.ports):
            flowgraph.connect(port, (receiver, antenna))
        flowgraph.run()
    assert (source.antennas, source.error(), b"".join(got)) == (3, None, payload(8))


def test_the_older_names_of_the_packages_give_the_same_objects():
    from gnuradio.mash import radios, recordings

    for old, new in ((radios, io.radios), (recordings, io.recordings)):
        assert old.__all__ == new.__all__
        assert all(getattr(old, name) is getattr(new, name) for name in new.__all__)
