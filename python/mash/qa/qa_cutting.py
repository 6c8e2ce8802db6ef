# SPDX-License-Identifier: GPL-3.0-or-later
"""Where streams and datagrams are cut, above all an MPEG transport stream."""

import itertools
import os
import threading
from pathlib import Path

import numpy as np
import pytest
from apps_support import payload, records, split, udp_socket
from gnuradio.mash.packets._cutting import Cutter, DatagramCutter
from gnuradio.mash.packets.inputs import open_packet_input
from hypothesis import given, settings
from hypothesis import strategies as st

SIZES = 188, 192, 204


def stream(count, size=188):
    random = np.random.default_rng(size)
    cells = (b"G\x00\x44" + bytes([16 + n % 16]) + random.bytes(184) for n in range(count))
    before, after = {188: (0, 0), 192: (4, 0), 204: (0, 16)}[size]
    return b"".join(random.bytes(before) + cell + random.bytes(after) for cell in cells)


def cut(pieces, size=None, pauses=False):
    """With `pauses`, each piece is followed by a little more than the usual wait."""
    cutter, packets = Cutter(size), []
    for piece in pieces:
        for at in range(0, len(piece), 4096):
            packets += cutter.add(piece[at : at + 4096])
        if pauses and cutter.patience() == 0:
            packets += cutter.short()
            assert cutter.patience() is None
    packets += cutter.rest()
    assert all(packets) and b"".join(packets) == b"".join(pieces)
    return packets


def off_the_grid(packets, size, first=0):
    """The cuts that are within a cell."""
    cuts = itertools.accumulate(map(len, packets[:-1]))
    return [at for at in cuts if (at - first) % size]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("missing", [0, 1, 3, 100])
def test_a_file_is_cut_between_cells_wherever_it_begins_and_ends(size, missing):
    packets = cut([stream(200, size)[missing:-7]])
    assert not off_the_grid(packets, size, -missing)
    assert {len(packet) for packet in packets[1:-2]} == {2 * size}


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("write", [7, 100, 250, 564, 1000, 4096])
@pytest.mark.parametrize("pauses", [False, True])
def test_short_and_slow_writes_split_no_cell(size, write, pauses):
    data = stream(40, size)
    packets = cut([data[at : at + write] for at in range(0, len(data), write)], pauses=pauses)
    assert not off_the_grid(packets, size)


def test_a_slow_stream_that_begins_within_a_cell_soon_finds_the_grid():
    data = stream(40)[50:]
    packets = cut([data[at : at + 90] for at in range(0, len(data), 90)], pauses=True)
    assert max(off_the_grid(packets, 188, -50)) < 5 * 188


def test_a_lone_cell_does_not_wait_for_a_second():
    cutter = Cutter(None)
    for cell in np.frombuffer(stream(9), "V188").tolist():
        assert not [*cutter.add(cell)] and cutter.patience() == 0
        assert [*cutter.short()] == [cell]


def test_the_grid_is_found_again_after_a_splice():
    packets = cut([stream(200)[:-60] + stream(50)])
    assert all(abs(at - 200 * 188) < 1200 for at in off_the_grid(packets[:101], 188))
    assert {packet[:3] for packet in packets[105:]} == {b"G\x00\x44"}


@pytest.mark.parametrize(
    "data",
    [
        b"GIF89a" + payload(80),
        b"G" * 20_000,
        (b"Good day".ljust(187) + b"\n") * 100,
        stream(3) + payload(80),
        stream(2)[:300],
        payload(100) + stream(100),
    ],
    ids=["gif", "one letter", "text", "three cells", "short", "archive"],
)
def test_other_data_is_cut_as_ever(data):
    assert cut([data]) == split(data)


def test_text_that_begins_like_a_cell_is_not_held_back():
    assert cut([b"G", b"ET /\n"], pauses=True) == [b"G", b"ET /\n"]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from(SIZES), st.integers(0, 400), st.integers(0, 1600))),
    st.booleans(),
)
def test_no_mixture_loses_a_byte(parts, pauses):
    pieces = [stream(10, size)[first : first + length] for size, first, length in parts]
    cut(pieces, pauses=pauses)
    cutter = DatagramCutter(2000)
    packets = [packet for piece in filter(None, pieces) for packet in cutter.add(piece)]
    assert b"".join([*packets, *cutter.rest()]) == b"".join(pieces)
    assert all(0 < len(packet) <= 2000 for packet in packets)


@pytest.mark.parametrize(
    ("flags", "packets"), [((), 15), (("--bit-rate", "4M"), 15), (("--packet-size", 250), 23)]
)
def test_the_command_keeps_cells_whole_unless_it_is_given_a_size(apps, flags, packets):
    Path("video").write_bytes(stream(30))
    apps.tx("--input", "video", "--output", "air", *flags)
    assert apps.rx("--input", "air", "--stats", "stats").data == stream(30)
    assert records("stats", "summary")[0]["packets"] == packets


def test_a_pipe_gives_its_whole_cells_and_keeps_the_rest_until_the_end(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    source, data = open_packet_input(str(tmp_path / "pipe"), None, 0), stream(8)[:-100]
    packets = source.packets(threading.Event())
    with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
        pipe.write(data)
        assert [len(next(packets)) for _ in range(4)] == [376, 376, 376, 188]
    assert [*packets] == [data[7 * 188 :]]
    source.close()


def by_udp(datagrams, packet_size=None):
    (probe, port), (sender, _), stop = udp_socket(), udp_socket(), threading.Event()
    probe.close()
    source = open_packet_input(f"udp://:{port}", packet_size, 0)
    with sender:
        for datagram in datagrams:
            sender.sendto(datagram, ("127.0.0.1", port))
    stop.set()
    packets = [*source.packets(stop)]
    source.close()
    return packets


def test_datagrams_are_cut_anew_only_where_cells_straddle_them():
    data = stream(70)
    ragged, whole = ([data[at : at + n] for at in range(0, len(data), n)] for n in (1472, 1316))
    packets = by_udp(ragged)
    assert b"".join(packets) == data and not off_the_grid(packets, 188)
    assert by_udp(ragged, 250) == ragged
    with_rtp = [b"\x80\x21" + bytes(10) + each for each in whole]
    for datagrams in whole, with_rtp, [whole[0], b"G\0", b"other", whole[1]]:
        assert by_udp(datagrams) == datagrams
