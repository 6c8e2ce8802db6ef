# SPDX-License-Identifier: GPL-3.0-or-later
"""Serial ports, for which pseudo-terminals stand in."""

import contextlib
import fcntl
import os
import select
import subprocess
import termios
import threading
from pathlib import Path

import pytest
from apps_support import (
    KEY,
    QUICK,
    RATE,
    START,
    assert_refused,
    finish,
    payload,
    running,
    split,
    wait_until,
    write_sigmf,
)
from gnuradio.mash import link
from gnuradio.mash.mash_python import _link
from gnuradio.mash.packets import _serial, _serial_output
from gnuradio.mash.packets._serial import SerialPort, is_serial
from gnuradio.mash.packets._serial_output import SerialOutput

EVERY_BYTE = bytes(range(256)) + b"\r\n\x13\x03\x04\x7f\xff\x00" + payload(3)


class Wire:
    """A port as it is after a boot, and the far end of its cable."""

    def __init__(self):
        self.far, near = os.openpty()
        self.file, self.name = os.fdopen(near, "rb", buffering=0), os.ttyname(near)
        self.at_first = self.settings()

    def settings(self):
        return termios.tcgetattr(self.file)

    def port(self, baud=None):
        return SerialPort(self.file, "the port", baud)

    def read(self, count):
        data = b""
        while len(data) < count:
            assert select.select([self.far], [], [], 60)[0]
            data += os.read(self.far, count - len(data))
        return data

    def unplug(self):
        far, self.far = self.far, None
        if far is not None:
            os.close(far)


@pytest.fixture
def wire():
    made = Wire()
    yield made
    made.unplug()
    made.file.close()


def record(data):
    write_sigmf("air", _link.modulate(KEY, split(data), start_time=START, lead_in=0.01)[None])


def test_the_receiver_writes_every_byte_as_it_is_and_restores_the_port(apps, wire):
    record(EVERY_BYTE)
    Path("by-id").symlink_to(wire.name)
    assert apps.rx("--input", "air", "--baud", "57.6k", output="by-id").code == 0
    assert wire.read(len(EVERY_BYTE)) == EVERY_BYTE
    assert wire.settings() == wire.at_first


def sender_on(wire, **options):
    return link.Sender(link.SenderSettings(KEY, "air", samp_rate=RATE, input=wire.name, **options))


def test_the_sender_reads_every_byte_as_it_is_with_no_echo(apps, wire):
    with sender_on(wire, baud=115_200) as sender:
        assert wire.settings()[4:6] == [termios.B115200] * 2 and wire.settings()[2] & termios.CLOCAL
        os.write(wire.far, EVERY_BYTE)
        wait_until(lambda: sender.status().bytes == len(EVERY_BYTE))
        assert not select.select([wire.far], [], [], 0)[0]
    result = apps.rx("--input", "air")
    assert result.data == EVERY_BYTE and "is complete" in result.stderr
    assert wire.settings() == wire.at_first


def test_an_unplugged_input_is_named_and_what_it_gave_is_sent(apps, wire):
    unplugged = pytest.raises(OSError, match=f"unplugged.*{wire.name}")
    with unplugged, sender_on(wire, max_wait=3600) as sender:
        os.write(wire.far, payload(1) + b"last")
        wait_until(lambda: sender.status().packets and not select.select([wire.file], [], [], 0)[0])
        wire.unplug()
        sender.wait(60)
    assert apps.rx("--input", "air").data == payload(1) + b"last"


def test_an_unplugged_output_is_named(apps, wire):
    record(payload(2))
    receiver = link.Receiver(link.ReceiverSettings(KEY, "air", output=wire.name))
    wire.unplug()
    with pytest.raises(OSError, match=f"unplugged.*{wire.name}"), receiver:
        receiver.wait(60)


@pytest.mark.parametrize("baud", [None, 9600, 420_000])
def test_a_port_takes_any_rate_and_gives_back_an_unusual_one(wire, baud):
    with contextlib.closing(wire.port(250_000)) as port:
        unusual = port._get()
    with contextlib.closing(wire.port()) as port:
        port._original = unusual
    with contextlib.closing(wire.port(baud)) as port:
        assert port.baud == port._get().input_baud == (baud or 250_000)
    with contextlib.closing(wire.port()) as port:
        assert port.baud == 250_000


def test_a_rate_that_the_driver_does_not_take_is_refused(wire, monkeypatch):
    raw = _serial._Mode.raw
    monkeypatch.setattr(_serial._Mode, "raw", lambda mode, baud: raw(mode, min(baud, 115_200)))
    with pytest.raises(ValueError, match="the port: it runs at 115200 baud"):
        wire.port(921_600)
    assert wire.settings() == wire.at_first


@pytest.mark.parametrize("leaving", [0, 1])
def test_of_two_users_the_last_restores_the_port(wire, leaving):
    ports = [wire.port(57_600), wire.port()]
    raw = wire.settings()
    with pytest.raises(ValueError, match="another link uses it at 57600 baud"):
        wire.port(9600)
    ports.pop(leaving).close()
    assert wire.settings() == raw != wire.at_first
    ports.pop().close()
    assert wire.settings() == wire.at_first


def test_a_port_that_another_program_has_locked_is_refused(wire, monkeypatch):
    monkeypatch.setattr(_serial, "_LOCK_SECONDS", 0)
    fcntl.lockf(wire.file, fcntl.LOCK_EX)
    with pytest.raises(ValueError, match="another program has locked it"):
        wire.port()


def test_a_baud_rate_needs_a_serial_port(apps):
    record(b"x")
    assert_refused(apps.rx("--input", "air", "--baud", 9600), "--baud", "serial port")
    for source in "air.sigmf-data", "udp://:1":
        assert_refused(apps.tx("-i", source, "-o", "out", "--baud", 9600), "--baud", "serial port")
    with pytest.raises(ValueError, match="baud needs a serial port"):
        link.SenderSettings(KEY, "out", samp_rate=RATE, baud=9600)


@pytest.mark.parametrize("stream", [0, 1, 2])
def test_a_terminal_behind_a_standard_stream_is_the_users(wire, monkeypatch, stream):
    assert is_serial(wire.file)
    streams = [wire.file.fileno() if each == stream else each for each in range(3)]
    monkeypatch.setattr(_serial, "standard_streams", lambda: streams)
    assert not is_serial(wire.file)
    monkeypatch.setattr(os, "ttyname", lambda _: "/dev/ttyUSB0")
    assert is_serial(wire.file) == (stream != 2)


@pytest.mark.slow
def test_a_service_shares_one_port_both_ways_and_does_not_take_it_as_its_terminal(apps, wire):
    record(EVERY_BYTE)
    alone = {"start_new_session": True, "stdout": subprocess.DEVNULL}
    with running("tx_mash.py", "-i", wire.name, "-o", "sent", "-r", "2M", **alone) as tx:
        wait_until(lambda: wire.settings() != wire.at_first)
        with running("rx_mash.py", "-i", "air", "-o", wire.name, *QUICK, **alone) as rx:
            assert wire.read(len(EVERY_BYTE)) == EVERY_BYTE and finish(rx)[0] == 0
        os.write(wire.far, EVERY_BYTE)
        while f"bytes {len(EVERY_BYTE)} ".encode() not in (line := tx.stderr.readline()):
            assert line
        terminal = Path(f"/proc/{tx.pid}/stat").read_text().rpartition(")")[2].split()[4]
        tx.terminate()
        assert (terminal, finish(tx)[0]) == ("0", 0)
    assert apps.rx("--input", "sent").data == EVERY_BYTE
    assert wire.settings() == wire.at_first


def test_a_slow_port_holds_a_recording_back_and_loses_nothing(wire):
    output, data, written = (
        SerialOutput(wire.port(), False, threading.Event(), print),
        payload(400),
        [],
    )

    def deliver():
        written.extend(map(output.write, split(data)))
        output.close()

    writer = threading.Thread(target=deliver, daemon=True)
    writer.start()
    wait_until(lambda: len(output._waiting) > output._most)
    assert len(written) < 400 and wire.read(len(data)) == data
    writer.join(60)
    assert written == [True] * 400 and wire.settings() == wire.at_first


def test_a_live_link_drops_whole_packets_for_a_slow_port(wire, monkeypatch):
    monkeypatch.setattr(_serial_output, "_GRACE_SECONDS", 1e-9)
    said = []
    with contextlib.closing(
        SerialOutput(wire.port(9600), True, threading.Event(), said.append)
    ) as output:
        kept = b"".join(filter(output.write, split(payload(400))))
        assert len(output._waiting) <= 960 + 2 * 250 and wire.read(len(kept)) == kept
        assert output.write(b"later") and wire.read(5) == b"later"
    assert len(kept) < 100_000 and len(said) == 1 and "at 9600 baud, it is slower" in said[0]


def test_a_stop_gives_up_on_a_port_that_takes_nothing(wire, monkeypatch):
    monkeypatch.setattr(_serial_output, "_STALL_SECONDS", 0)
    output = SerialOutput(wire.port(), False, stop := threading.Event(), print)
    stop.set()
    termios.tcflow(wire.file, termios.TCOOFF)
    output.write(b"stuck")
    with pytest.raises(OSError, match="5 bytes were not sent"):
        output.close()
    assert wire.settings() == wire.at_first
