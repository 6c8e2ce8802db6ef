# SPDX-License-Identifier: GPL-3.0-or-later
"""The apps as processes: pipes, UDP, ZeroMQ, terminals and signals."""

import contextlib
import json
import os
import pty
import re
import select
import signal
import struct
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pmt
import pytest
import zmq
from apps_support import (
    KEY,
    QUICK,
    ROOT,
    STAMP,
    START,
    Apps,
    assert_refused,
    encode,
    finish,
    jammed,
    payload,
    records,
    running,
    size,
    split,
    udp_socket,
    validated,
    wait_until,
    write_sigmf,
)
from gnuradio import blocks, gr, zeromq
from gnuradio.mash.mash_python import _link

SIGNALS = [signal.SIGINT, signal.SIGTERM]
TIMED = ("--samp-rate", "2M", "--start-time", STAMP)
RAW_STDIN = ("--input", "-", "--format", "cf32_le", *TIMED, *QUICK)


@pytest.fixture(autouse=True)
def apps(tmp_path, monkeypatch, capfd):
    return Apps(tmp_path, monkeypatch, capfd)


def read_some(descriptor):
    assert select.select([descriptor], [], [], 60)[0], "nothing arrived"
    return os.read(descriptor, 2**16)


@pytest.mark.slow
def test_a_lone_packet_crosses_a_pipeline_that_stays_open():
    with (
        running("tx_mash.py", "-i", "-", "-o", "-", *TIMED, stdin=PIPE, stdout=PIPE) as tx,
        running("rx_mash.py", *RAW_STDIN, "-o", "-", stdin=tx.stdout, stdout=PIPE) as rx,
    ):
        for line in (b"first\n", b"second\n"):
            tx.stdin.write(line)
            assert read_some(rx.stdout.fileno()) == line
        tx.stdin.close()
        assert finish(tx)[0] == 0
        code, stderr = finish(rx)
        assert (code, rx.stdout.read()) == (0, b"") and "is complete" in stderr


@pytest.mark.slow
def test_a_fifo_that_is_cut_in_mid_sample():
    os.mkfifo("fifo")
    with running("rx_mash.py", *RAW_STDIN[2:], "-i", "fifo", "--antennas", 4, "-o", "out") as rx:
        with Path("fifo").open("wb", buffering=0) as fifo:
            data = encode(jammed())[:-5]
            for start in range(0, len(data), 4001):
                fifo.write(data[start : start + 4001])
        code, stderr = finish(rx)
    assert (code, Path("out").read_bytes()) == (0, payload(8)) and "truncated (27 of" in stderr


@pytest.mark.slow
@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_leaves_a_valid_transmission_that_is_known_to_be_cut(apps, number):
    with running("tx_mash.py", "-i", "-", "-o", "tx", "-r", "2M", stdin=PIPE) as tx:
        tx.stdin.write(payload(8))
        wait_until(lambda: size("tx.sigmf-data"))
        tx.send_signal(number)
        code, stderr = finish(tx)
    assert code == 0 and "sent 8 packets" in stderr and "stopped before the end" in stderr
    validated("tx.sigmf-meta")
    result = apps.rx("--input", "tx")
    assert result.data == payload(8) and "the end was not seen" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("number", [*SIGNALS, signal.SIGKILL])
def test_a_signal_leaves_the_receivers_outputs_whole(apps, number):
    flags = ("--antennas", 4, "-o", "live", "--record", "saved", "--stats", "stats")
    with running("rx_mash.py", *RAW_STDIN, *flags, stdin=PIPE) as rx:
        with os.fdopen(os.dup(rx.stdin.fileno()), "wb") as stdin:
            stdin.write(encode(jammed()))
        wait_until(lambda: size("saved.sigmf-data") == jammed().nbytes)
        rx.send_signal(number)
        code, stderr = finish(rx)
    if number != signal.SIGKILL:
        assert code == 0 and "received 8 packets" in stderr
        assert records("stats", "summary")[0]["complete"]
        assert Path("live").read_bytes() == payload(8)
    validated("saved.sigmf-meta")
    assert apps.rx("--input", "saved").data == payload(8)


def write_long_recording():
    """More than a pipe holds."""
    sent = _link.modulate(KEY, split(payload(600)), start_time=START, modulation="16qam")
    write_sigmf("long", sent[None], "ci16_le")


@pytest.mark.slow
def test_a_slow_reader_holds_the_receiver_back_and_loses_nothing():
    write_long_recording()
    flags = ("-i", "long", "-o", "-", "--stats", "stats", "--stats-interval", "0.1")
    with running("rx_mash.py", *flags, *QUICK, stdout=PIPE) as rx:

        def held_back():
            counts = (
                [each["packets"] for each in records("stats", "status")] if size("stats") else []
            )
            return len(counts) > 2 and 0 < counts[-3] == counts[-1] < 600

        wait_until(held_back)
        assert rx.stdout.readall() == payload(600)
        assert finish(rx)[0] == 0


@pytest.mark.slow
def test_a_reader_that_never_reads_does_not_hold_off_a_signal():
    write_long_recording()
    with (
        running("rx_mash.py", "-i", "long", "-o", "-", *QUICK, stdout=PIPE) as rx,
        running("tx_mash.py", "-i", "/dev/zero", "-o", "-", *TIMED, stdout=PIPE) as tx,
    ):
        for process in (rx, tx):
            assert select.select([process.stdout], [], [], 60)[0]
            process.terminate()
        for process in (rx, tx):
            code, stderr = finish(process)
            assert code == 0 and "incomplete" in stderr.lower()


@pytest.mark.slow
def test_a_reader_that_leaves_ends_the_run():
    write_long_recording()
    with running("rx_mash.py", "-i", "long", "-o", "-", *QUICK, stdout=PIPE) as rx:
        rx.stdout.close()
        code, stderr = finish(rx)
    assert code == 2 and "Broken pipe" in stderr


@pytest.mark.slow
def test_a_terminal_gets_text_and_a_status_line_that_is_redrawn():
    screen, terminal = pty.openpty()
    sent = _link.modulate(KEY, ["héllo \x1b]0;title\x07\n".encode()], start_time=START)
    streams = {"stdin": PIPE, "stdout": terminal, "stderr": terminal}
    with running("rx_mash.py", *RAW_STDIN, "-o", "-", **streams) as rx:
        with os.fdopen(os.dup(rx.stdin.fileno()), "wb") as stdin:
            stdin.write(sent.tobytes())
        shown = b""
        while not re.search(rb"packets 1  lost 0\r\n\r\x1b\[\dA", shown):
            shown += read_some(screen)
    os.close(screen)
    os.close(terminal)
    assert "héllo \\x1b]0;title\\x07\r\n".encode() in shown


@pytest.mark.slow
def test_each_datagram_is_one_packet(apps):
    datagrams = [b"a", payload(6), payload(120, 1), b"z"]
    with contextlib.closing(udp_socket()[0]) as placeholder:
        port = placeholder.getsockname()[1]
    peer, peer_port = udp_socket()
    with peer, running("tx_mash.py", "-i", f"udp://:{port}", "-o", "tx", "-r", "2M") as tx:
        wait_until(lambda: size("tx.sigmf-meta"))
        assert f"0100007F:{port:04X}" in Path("/proc/net/udp").read_text()
        for datagram in [b"", *datagrams]:
            peer.sendto(datagram, ("127.0.0.1", port))
        wait_until(lambda: size("tx.sigmf-data"))
        tx.send_signal(signal.SIGINT)
        code, stderr = finish(tx)
        assert code == 0 and "dropped 1 datagram" in stderr
        result = apps.rx("--input", "tx", output=f"udp://localhost:{peer_port}")
        assert [peer.recv(2**16) for _ in datagrams] == datagrams
    assert result.code == 0 and "is complete" in result.stderr


@pytest.mark.slow
def test_datagrams_that_the_link_cannot_carry_are_counted():
    with contextlib.closing(udp_socket()[0]) as placeholder:
        port = placeholder.getsockname()[1]
    flags = ("-i", f"udp://:{port}", "-o", "-", *TIMED)
    with udp_socket()[0] as peer, running("tx_mash.py", *flags, stdout=PIPE) as tx:
        tx.stderr.readline()  # the first status line: the port is open
        for _ in range(200):
            peer.sendto(bytes(60_000), ("127.0.0.1", port))
        while not (dropped := int(re.search(rb"dropped (\d+)", tx.stderr.readline())[1])):
            pass
    assert 100 < dropped < 200


def test_a_packet_too_long_for_udp_is_a_counted_drop(apps):
    sent = _link.modulate(KEY, [bytes(65_535), b"short"], start_time=START, modulation="16qam")
    write_sigmf("rx", sent[None])
    peer, port = udp_socket()
    with peer:
        result = apps.rx("--input", "rx", output=f"udp://:{port}")
        assert peer.recv(2**16) == b"short"
    assert "INCOMPLETE: 1 packet dropped at the output" in result.stderr


@contextlib.contextmanager
def publishing(make_sink, samples, pass_tags, tags=()):
    """A gr-zeromq PUSH sink, which waits for its peer."""
    sink = make_sink(gr.sizeof_gr_complex, len(samples), "tcp://127.0.0.1:*", 100, pass_tags)
    flowgraph = gr.top_block()
    rows = np.ascontiguousarray(samples.T).ravel()
    flowgraph.connect(blocks.vector_source_c(rows, False, len(samples), list(tags)), sink)
    flowgraph.start()
    try:
        yield sink.last_endpoint().rstrip("\0")
    finally:
        flowgraph.stop()
        flowgraph.wait()


def time_tag(offset, seconds):
    value = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(seconds))
    return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value, pmt.intern("radio")))


def from_zeromq(address, samples, antennas=4):
    duration = (samples.shape[1] - 1) / 2e6
    return ("--input", address, "--antennas", antennas, "--duration", duration, *TIMED)


@pytest.mark.slow
@pytest.mark.parametrize("pass_tags", [False, True])
def test_samples_from_a_push_sink(apps, pass_tags):
    with publishing(zeromq.push_sink, jammed(), pass_tags) as address:
        result = apps.rx(*from_zeromq(address, jammed()), "--zmq-socket", "pull")
    assert (result.code, result.data) == (0, payload(8))


def test_a_radios_overflow_crosses_zeromq(apps):
    samples = np.delete(jammed(40), np.s_[100_000:160_000], axis=1)
    tags = [time_tag(0, 0.1), time_tag(100_000, 0.18)]
    with publishing(zeromq.push_sink, samples, True, tags) as address:
        apps.rx(*from_zeromq(address, samples), "--zmq-socket", "pull", "--stats", "stats")
    (summary,) = records("stats", "summary")
    assert (summary["samples_lost"], summary["locks"], summary["ended"]) == (60_000, 1, True)


def test_another_vector_length_is_an_error(apps):
    with publishing(zeromq.push_sink, jammed(), True) as address:
        result = apps.rx(*from_zeromq(address, jammed(), 2), "--zmq-socket", "pull")
    assert result.code == 2 and "not vectors of 2 samples" in result.stderr
    assert_refused(apps.rx("--input", address), "--samp-rate and --antennas")


@pytest.mark.slow
def test_messages_that_a_pub_socket_dropped_are_a_known_gap():
    rows = np.ascontiguousarray(jammed(40).T)
    kept = [start for start in range(0, len(rows), 4000) if not 100_000 <= start < 160_000]
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger, publisher.rcvtimeo = 0, 60_000
        address = f"tcp://127.0.0.1:{publisher.bind_to_random_port('tcp://127.0.0.1')}"
        flags = from_zeromq(address, jammed(40)[:, 60_000:])
        with running("rx_mash.py", *flags, *QUICK, "-o", "out", "--stats", "stats") as rx:
            publisher.recv()  # the subscription
            for start in kept:
                header = struct.pack("<HBQQ", 0x5FF0, 1, 10**9 + start, 0)
                publisher.send_multipart([b"filter", header + rows[start : start + 4000].tobytes()])
            assert finish(rx)[0] == 0
    (summary,) = records("stats", "summary")
    assert (summary["overflows"], summary["samples_lost"], summary["locks"]) == (1, 60_000, 1)


def pushed(messages, samples, *flags):
    """The exit code and standard error of a receiver that is sent these messages."""
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.linger, sender.sndtimeo = 0, 60_000
        sender.bind("ipc://samples")
        source = (*from_zeromq("ipc://samples", samples), "--zmq-socket", "pull")
        with running("rx_mash.py", *source, *QUICK, "-o", "out", *flags) as rx:
            for message in messages:
                sender.send_multipart(message)
            return finish(rx)


@pytest.mark.slow
def test_samples_in_two_parts_of_each_message():
    data = encode(jammed())
    starts = range(0, len(data), 2**16)
    messages = [[data[at : at + 2**15], data[at + 2**15 : at + 2**16]] for at in starts]
    assert pushed(messages, jammed())[0] == 0 and Path("out").read_bytes() == payload(8)


@pytest.mark.slow
def test_counts_and_times_that_leap_to_their_limits_cost_nothing():
    def message(first, seconds):
        fields = (pmt.intern("rx_time"), pmt.to_pmt((0, seconds)), pmt.PMT_F)
        header = struct.pack("<HBQQQ", 0x5FF0, 1, first, 1, first)
        return [header + b"".join(map(pmt.serialize_str, fields)), encode(jammed()[:, :4000])]

    leaps = [(0, 0.0), (2**64 - 4000, 0.0), (0, 1e308), (4000, -1e308), (8000, 1e308)]
    code, stderr = pushed([message(*each) for each in leaps], jammed()[:, :20_000], "--record", "x")
    assert code == 1 and size("x.sigmf-data") <= 20_000 * 32, stderr


@pytest.mark.slow
def test_a_silent_source_ends_with_a_signal_and_says_what_to_check():
    flags = ("-i", "ipc://nobody", "--antennas", 2, "-r", "2M", "-o", "out")
    with running("rx_mash.py", *flags) as rx:
        assert b"no lock" in rx.stderr.readline()
        rx.terminate()
        code, stderr = finish(rx)
    assert code == 1 and "no samples arrived: check that a ZMQ sink is bound" in stderr


@pytest.mark.slow
def test_a_short_soak():
    command = [sys.executable, ROOT / "bench/soak.py", "--seconds", "2.2", "--interval", "0.4"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    result = json.loads(done.stdout)
    assert result["overflows"] >= 5 and result["packets_received"] > 600 and result["end_seen"]
