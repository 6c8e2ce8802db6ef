# SPDX-License-Identifier: GPL-3.0-or-later
"""A link outlives its recording, its statistics and its standard streams, but not its radio."""

import contextlib
import errno
import fcntl
import json
import os
import resource
import sys
import threading
import time
import types
import weakref
from fractions import Fraction
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest
from apps_support import (
    KEY,
    QUICK,
    RATE,
    STAMP,
    START,
    finish,
    jammed,
    payload,
    running,
    udp_socket,
    validated,
    wait_until,
    write_sigmf,
)
from gnuradio import blocks, gr, mash
from gnuradio.mash import link
from gnuradio.mash.files.descriptors import Outlet
from gnuradio.mash.files.log import Log
from gnuradio.mash.files.outputs import Outputs
from gnuradio.mash.link import side_files
from gnuradio.mash.mash_python import _link
from gnuradio.mash.radios import RadioSettings, _blocks, _device
from gnuradio.mash.recordings.writer import RecordingWriter
from gnuradio.mash.streams import passes, side_job

pytestmark = pytest.mark.usefixtures("apps")
GOES_ON = "has stopped, and the link goes on"


@contextlib.contextmanager
def files_up_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextlib.contextmanager
def unread(name):
    """A FIFO that is full, and whose reader stays."""
    os.mkfifo(name)
    with os.fdopen(os.open(name, os.O_RDWR), "r+b", buffering=0) as fifo:
        fifo.write(bytes(fcntl.fcntl(fifo, fcntl.F_GETPIPE_SZ)))
        yield fifo


def test_packets_outlast_a_recording_that_fills_up_and_it_still_opens(apps):
    write_sigmf("rx", jammed())
    with files_up_to(100_003):
        result = apps.rx("-i", "rx", "--record", "copy")
    assert (result.code, result.data) == (2, payload(8))
    assert result.stderr.count(f"{GOES_ON}: --record copy.sigmf-data: File too large") == 1
    assert np.array_equal(validated("copy.sigmf-meta").read_samples(), jammed().T[: 100_003 // 32])


@pytest.mark.parametrize("last", ["capture", "annotations"])
def test_metadata_that_does_not_fit_leaves_the_earlier_valid(last):
    with Outputs() as outputs:
        writer = RecordingWriter(outputs, "copy", "record", RATE, 1, Fraction(START))
        outputs.begin()
        writer.begin()
        writer.write([np.ones(4, np.complex64)])
        before = Path("copy.sigmf-meta").read_bytes()
        writer.skip(5)
        writer.annotate(0, 4, "label", "comment")
        with files_up_to(len(before) + 9):
            if last == "capture":
                with pytest.raises(OSError, match="record copy"):
                    writer.write([np.ones(4, np.complex64)])
                assert Path("copy.sigmf-meta").read_bytes() == before
            with pytest.raises(OSError, match="record copy"):
                writer.close()
    assert Path("copy.sigmf-meta").read_bytes() == before


@pytest.mark.parametrize(
    ("flag", "has_reader"), [("--record", True), ("--stats", True), ("--stats", False)]
)
def test_packets_outlast_a_fifo_that_is_not_read(apps, monkeypatch, flag, has_reader):
    monkeypatch.setattr(side_job, "_STALL_SECONDS", 0.05)
    monkeypatch.setattr(side_files, "_RECORDING_BYTES", 1)
    write_sigmf("rx", jammed())
    with unread("fifo") as fifo:
        if not has_reader:
            fifo.close()
        result = apps.rx("-i", "rx", flag, "fifo")
    assert (result.code, result.data) == (2, payload(8))
    assert result.stderr.count(f"{GOES_ON}: {flag} fifo: its disk or its reader") == 1


@pytest.mark.parametrize("is_live", [True, False])
def test_only_a_live_link_gives_up_a_slow_disk(monkeypatch, is_live):
    monkeypatch.setattr(side_job, "_STALL_SECONDS", 60)
    errors, done, disk = [], [], threading.Event()
    with Outputs() as outputs:
        outlet = Outlet.open(outputs, "file", "record")
        job = side_job.SideJob(outlet, 1, is_live, threading.Event(), errors.append)
        job.start()
        job.do(lambda: done.append(disk.wait(60 if is_live else 0.05)))
        job.do(lambda: done.append("second"))
        disk.set()
        job.finish(lambda: done.append("last"))
    assert (done[1:], len(errors)) == ((["last"], 1) if is_live else (["second", "last"], 0))


def test_a_two_way_end_tells_of_full_statistics_once_and_goes_on():
    said = []
    os.mkfifo("in")
    options = {"samp_rate": RATE, "antennas": 1, "stats": "stats", "stats_interval": 0.01}
    settings = link.TwoWaySettings(KEY, "a", "in", "/dev/null", **options)
    with pytest.raises(OSError, match="too large"), link.TwoWay(settings, said.append) as end:
        with files_up_to(0):
            wait_until(lambda: said)
        Path("stats").unlink()
        wait_until(Path("stats").exists)
    assert len(said) == 1 and end.failure is None
    assert json.loads(Path("stats").read_text().splitlines()[-1])["type"] == "summary"


@pytest.fixture
def log():
    with Outputs() as outputs:
        opened = Log(outputs, "stats", "stats")
        outputs.begin()
        opened.add(b"first\n")
        yield opened


@pytest.mark.parametrize("how", ["renamed", "replaced", "deleted", "emptied"])
def test_a_rotated_log_goes_on_under_its_name(log, how):
    if how in ("renamed", "replaced"):
        Path("stats").rename("stats.1")
    if how == "deleted":
        Path("stats").unlink()
    if how in ("replaced", "emptied"):
        Path("stats").write_bytes(b"")
    log.add(b"second\n")
    assert Path("stats").read_bytes() == b"second\n"


def test_a_log_never_follows_its_name_into_a_key(log):
    key = Path("link.key").read_bytes()
    Path("stats").rename("stats.1")
    Path("link.key").rename("stats")
    with pytest.raises(ValueError, match="holds a key"):
        log.add(b"second\n")
    assert (Path("stats").read_bytes(), Path("stats.1").read_bytes()) == (key, b"first\nsecond\n")


def test_a_full_log_holds_no_part_of_a_line(log):
    with files_up_to(9), pytest.raises(OSError, match="too large"):
        log.add(b"second\n")
    log.add(b"third\n")
    assert Path("stats").read_bytes() == b"first\nthird\n"


def test_a_log_waits_for_its_first_reader_only():
    os.mkfifo("fifo")
    with Outputs() as outputs:
        log = Log(outputs, "fifo", "stats")
        threading.Thread(target=log.add, args=(b"first\n",), daemon=True).start()
        time.sleep(0.02)
        with Path("fifo").open("rb") as reader:
            assert reader.readline() == b"first\n"
        with pytest.raises(BrokenPipeError):
            log.add(b"second\n")


def test_only_udp_is_blamed_for_what_udp_refuses(apps):
    write_sigmf("rx", _link.modulate(KEY, [bytes(65_535)], start_time=START)[None])
    full = apps.rx("-i", "rx", output="/dev/full")
    assert os.strerror(errno.ENOSPC) in full.stderr and "causes" not in full.stderr
    peer, port = udp_socket()
    with peer:
        assert "UDP carries at most" in apps.rx("-i", "rx", output=f"udp://:{port}").stderr


class FailingRadio(gr.sync_block):
    """Gives `count` samples, and then none. It hangs meanwhile, until it is `released`."""

    def __init__(self, count):
        super().__init__("failing_radio", None, [np.complex64])
        self.count, self.released = count, threading.Event()

    def work(self, _inputs, outputs):
        count = min(len(outputs[0]), self.count - self.nitems_written(0))
        outputs[0][:count] = 0
        if not count:
            self.released.wait()
        return count


@pytest.fixture
def plug_in(monkeypatch):
    """Puts a block in the place of the driver's, and returns its settings."""
    monkeypatch.setattr(_device.Watchdog, "PATIENCE", 0.2)
    monkeypatch.setattr(passes, "_STOP_SECONDS_AFTER_FAILURE", 0.05)

    def plug(block):
        opened = _device.Device(block, RATE), Fraction(1)
        monkeypatch.setattr(_blocks, "_open", lambda *_, **__: opened)
        return RadioSettings("uhd", RATE, 1e9, channels=[0])

    return plug


@pytest.mark.parametrize("user", ["receiver", "two_way", "frames"])
def test_a_driver_that_hangs_ends_the_run_with_an_error(monkeypatch, plug_in, user):
    radio, threads = FailingRadio(10_000), set(threading.enumerate())
    monkeypatch.setattr(_device.Watchdog, "PATIENCE", 0.4)
    settings = plug_in(radio)
    try:
        with pytest.raises(ValueError, match=r"the radio has .*sent no samples"):
            if user == "frames":
                list(mash.frames(settings, KEY))
            with (
                link.Receiver(link.ReceiverSettings(KEY, settings))
                if user == "receiver"
                else link.TwoWay(link.TwoWaySettings(KEY, "a", settings, "/dev/null"))
            ) as work:
                work.wait(60)
    finally:
        radio.released.set()
        for thread in set(threading.enumerate()) - threads:
            if "Dummy" not in thread.name:
                thread.join(60)


class Unread(gr.sync_block):
    def __init__(self):
        super().__init__("unread", [np.complex64], None)

    def work(self, _inputs, _outputs):
        time.sleep(0.01)
        return 0


def test_a_radio_is_not_blamed_for_a_slow_reader(plug_in):
    source, sink = _blocks.RadioSource(plug_in(FailingRadio(2**40))), Unread()
    flowgraph, errors = gr.top_block(), []
    flowgraph.connect(source, sink)
    flowgraph.start()
    wait_until(lambda: source.device.nitems_written(0) > RATE / 10)
    for _ in range(20):
        errors.append(source.error())
        time.sleep(0.02)
    flowgraph.stop()
    flowgraph.wait()
    assert not any(errors)


@pytest.mark.parametrize("has_failed", [False, True])
def test_a_driver_that_has_failed_is_released_only_for_the_next(monkeypatch, has_failed):
    driver = types.SimpleNamespace(
        open_block=lambda *_: _device.Device(blocks.vector_source_c([0]), RATE)
    )
    monkeypatch.setitem(sys.modules, "gnuradio.mash.radios._uhd", driver)
    monkeypatch.setattr(_device.Watchdog, "PATIENCE", 0 if has_failed else 60)
    settings = RadioSettings("uhd", RATE, 1e9, channels=[0])
    source, flowgraph = _blocks.RadioSource(settings), gr.top_block()
    flowgraph.connect(source, blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.run()
    device = weakref.ref(source.device)
    assert bool(source.error()) == has_failed
    source.close()
    assert (device() is not None) == has_failed
    _blocks.RadioSource(settings)
    assert device() is None


def closing(*descriptors):
    return {"preexec_fn": lambda: [os.close(each) for each in descriptors]}


@pytest.mark.slow
def test_the_transmitter_sends_its_input_with_every_standard_stream_closed(apps):
    Path("data").write_bytes(payload(2))
    flags = "-r", RATE, "-i", "data", "-o", "air", "--start-time", STAMP
    with running("tx_mash.py", *flags, **closing(0, 1, 2)) as process:
        assert process.wait(60) == 0
    assert apps.rx("-i", "air").data == payload(2)


@pytest.mark.slow
def test_packets_are_not_sent_into_a_closed_standard_output():
    write_sigmf("rx", jammed())
    with running("rx_mash.py", "-i", "rx", "-o", "-", **closing(1)) as process:
        assert finish(process) == (2, "rx_mash.py: error: --output -: Bad file descriptor\n")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["/dev/full", "fifo"])
def test_messages_that_cannot_be_written_change_nothing(monkeypatch, name):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    write_sigmf("rx", jammed())
    with (
        unread("fifo"),
        Path(name).open("wb") as stderr,
        running("rx_mash.py", "-i", "rx", "-o", "-", *QUICK, stdout=PIPE, stderr=stderr) as process,
    ):
        assert (process.wait(60), process.stdout.readall()) == (0, payload(8))
