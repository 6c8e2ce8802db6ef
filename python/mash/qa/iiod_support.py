# SPDX-License-Identifier: GPL-3.0-or-later
"""A stand-in for the iiod of Plutos: libiio 0.2x's protocol, and the AD9361 driver's attributes.

As a program, it serves a Pluto on each port of loopback that its argument names, as JSON with the
keywords of `Pluto`. They share one air. It prints each write that it accepts.
"""

import contextlib
import errno
import json
import os
import socket
import socketserver
import sys
import threading
import time

import numpy as np
from radio_support import wait_until

PHY, DAC, ADC = "iio:device0", "iio:device2", "iio:device3"
KERNEL_BUFFERS = 4
# The chip's slowest clocks give this rate, and its FIR filter divides that by up to 4.
SLOWEST = 25e6 / 12
# For which a receiver waits for a late transmitter, as no real air would. It forgives a busy host.
SLACK = 2.0
_NOISE = 1 << 17  # samples, after which it repeats


class Refused(Exception):
    def __init__(self, number=errno.EINVAL):
        self.number = number


class Burst:
    """What a transmitter has sent. Its sample n is on the air at time.monotonic() = n / rate."""

    def __init__(self, frequency):
        self.frequency, self.pieces, self.end, self.is_over = frequency, [], None, False

    def add(self, samples, rate):
        now = int(time.monotonic() * rate)
        if self.end is None or now - self.end > SLACK * rate:
            self.end = now
        kept = [each for each in self.pieces if each[0] > self.end - 2 * SLACK * rate]
        self.pieces = [*kept, (self.end, samples)]
        self.end += len(samples)

    def between(self, first, count, rate):
        while self.end and self.end < first + count and not self.is_over:
            if time.monotonic() - SLACK > self.end / rate:
                break
            time.sleep(0.002)
        heard = np.zeros(count, np.complex64)
        for start, samples in self.pieces:
            if (low := max(start, first)) < (high := min(start + len(samples), first + count)):
                heard[low - first : high - first] = samples[low - start : high - start]
        return heard


class Pluto:
    """It begins as another program may have left it: with AGC, dividers, and an LO turned off.

    A signal sent at full gain arrives 40 dB down at a receive gain of 0. `jsr_db` adds a barrage
    jammer. After `fails_after` buffers either way, it closes every connection.
    """

    def __init__(self, port, air, channels=2, jsr_db=None, fails_after=None, is_busy=False):
        self.port, self.air, self.channels = port, air, channels
        self.fails_after, self.is_busy, self.is_gone = fails_after, is_busy, False
        self.connections = []
        random = np.random.default_rng(port)
        noise = random.standard_normal((3, _NOISE, 2), np.float32).view(np.complex64)[..., 0]
        jammer = 0 if jsr_db is None else 10 ** (jsr_db / 20) * np.array([[1], [-1j]]) * noise[2]
        # Over a signal of amplitude 0.25, sent at 20 dB under full gain.
        self.floor = (0.25e-3 / 2**0.5 * (0.03 * noise[:2] + jammer)).astype(np.complex64)
        self.rate, self.divider = 30_720_000, {ADC: 8, DAC: 8}
        self.values = {"filter_fir_config": "", "in_out_voltage_filter_fir_en": "0"}
        self.channel_files = {}
        for way, lo, gains in ("in", "0_RX", "[-3 1 71]"), ("out", "1_TX", "[-89.75 0.25 0]"):
            name = f"out_altvoltage{lo}_LO"
            own = {"frequency": 2_400_000_000, "powerdown": 1}
            own["frequency_available"] = "[325000000 1 3800000000]"
            self._add(("out", f"altvoltage{lo[0]}"), name, own)
            for number in range(channels):
                own = {"hardwaregain": "-10", "hardwaregain_available": gains}
                shared = {"sampling_frequency": "", "sampling_frequency_available": ""}
                shared |= {"rf_bandwidth": 18_000_000}
                shared["rf_bandwidth_available"] = "[200000 1 40000000]"
                if way == "in":
                    own |= {"hardwaregain": "71", "gain_control_mode": "slow_attack"}
                    for kind in ("quadrature", "rf_dc_offset", "bb_dc_offset"):
                        shared[f"{kind}_tracking_en"] = 0
                self._add((way, f"voltage{number}"), f"{way}_voltage{number}", own)
                self._add((way, f"voltage{number}"), f"{way}_voltage", shared)

    def _add(self, channel, prefix, values):
        for name, value in values.items():
            self.channel_files.setdefault(channel, {})[name] = f"{prefix}_{name}"
            self.values[f"{prefix}_{name}"] = str(value)

    def xml(self):
        def channel(way, name, files, scan=""):
            rows = "".join(f'<attribute name="{n}" filename="{f}"/>' for n, f in files.items())
            return f'<channel id="{name}" type="{way}put">{scan}{rows}</channel>'

        def stream(device, name, way, bits):
            rates = ("sampling_frequency", "sampling_frequency_available")
            files = {each: f"{way}_voltage_{each}" for each in rates}
            scan = '<scan-element index="{}" format="le:S{}/16&gt;&gt;0"/>'
            parts = range(2 * self.channels)
            rows = "".join(channel(way, f"voltage{n}", files, scan.format(n, bits)) for n in parts)
            debug = '<debug-attribute name="direct_reg_access"/>'
            return f'<device id="{device}" name="{name}">{rows}{debug}</device>'

        elements = {
            "context": ("device*", "name"),
            "device": ("(channel|attribute|debug-attribute)*", "id name"),
            "channel": ("(scan-element|attribute)*", "id type"),
            "scan-element": (None, "index format"),
            "attribute": (None, "name filename"),
            "debug-attribute": (None, "name"),
        }
        grammar = "".join(
            f"<!ELEMENT {name} {f'({holds})' if holds else 'EMPTY'}><!ATTLIST {name} "
            f"{' '.join(f'{each} CDATA #IMPLIED' for each in fields.split())}>"
            for name, (holds, fields) in elements.items()
        )
        phy = "".join(channel(*key, files) for key, files in self.channel_files.items())
        for name in ("filter_fir_config", "in_out_voltage_filter_fir_en", "tx_path_rates"):
            phy += f'<attribute name="{name}"/>'
        return (
            f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{grammar}]>'
            f'<context name="local"><device id="{PHY}" name="ad9361-phy">{phy}</device>'
            f"{stream(DAC, 'cf-ad9361-dds-core-lpc', 'out', 16)}"
            f"{stream(ADC, 'cf-ad9361-lpc', 'in', 12)}</context>"
        )

    def file(self, device, *path):
        if len(path) < 3 or device != PHY:
            return path[-1]
        return self.channel_files[path[0].lower().removesuffix("put"), path[1]][path[2]]

    def number(self, file):
        return float(self.values[file])

    def lowest_rate(self):
        return int(SLOWEST / (4 if self.values["in_out_voltage_filter_fir_en"] == "1" else 1))

    def read(self, device, file):
        rate = self.rate - 1  # the clock tree rounds down
        if file == "direct_reg_access":
            return "0x5"  # an overflow and an underflow, for which gr-iio prints a letter
        if device != PHY:
            is_list = file.endswith("available")
            return f"{rate} {rate // 8} " if is_list else str(rate // self.divider[device])
        if file.endswith("sampling_frequency_available"):
            return f"[{self.lowest_rate()} 1 {61_440_000 // self.channels}]"
        if file == "tx_path_rates":
            return f"BBPLL:0 DAC:{4 * rate} T2:0 T1:0 TF:0 TXSAMP:{rate}"
        if file.endswith("hardwaregain"):
            return f"{self.number(file):f} dB"
        return str(rate) if file.endswith("sampling_frequency") else self.values[file]

    def write(self, device, file, value):
        if file == "direct_reg_access":
            return
        if device != PHY:
            dividers = {str((self.rate - 1) // each): each for each in (1, 8)}
            if value not in dividers:
                raise Refused
            self.divider[device] = dividers[value]
            return
        if f"{file}_available" in self.values:
            low, _, high = map(float, self.read(PHY, f"{file}_available").strip("[]").split())
            if not low <= float(value) <= high or not (value.isdigit() or "gain" in file):
                raise Refused
        mode = self.values.get(f"{file.removesuffix('hardwaregain')}gain_control_mode", "manual")
        if mode != "manual":
            raise Refused(errno.EOPNOTSUPP)
        if file.endswith("fir_en") and value == "0" and self.rate < SLOWEST:
            raise Refused
        if file.endswith("sampling_frequency"):
            self.rate = int(value)
        self.values[file] = value
        self.note(file, value.splitlines()[0])

    def note(self, name, value):
        os.write(1, f"{self.port} {name} {value}\n".encode())  # whole, from any thread

    def lo(self, name):
        is_on = not self.number(f"out_altvoltage{name}_LO_powerdown")
        return self.number(f"out_altvoltage{name}_LO_frequency") if is_on else np.nan

    def gains(self, way, channels):
        decibels = [[self.number(f"{way}_voltage{each}_hardwaregain")] for each in channels]
        return np.float32(10) ** (np.float32(decibels) / 20)

    def hear(self, first, count, channels, rate):
        """As the bytes of a buffer."""
        heard = self.floor.take(np.arange(first, first + count) % _NOISE, axis=1)[channels]
        for burst in list(self.air):
            if burst.frequency == self.lo("0_RX"):
                paths = np.complex64([[0.01], [0.01j]])[channels]
                heard += paths * burst.between(first, count, rate)
        parts = np.ascontiguousarray((2048 * self.gains("in", channels) * heard).T).view(np.float32)
        return parts.round().clip(-2048, 2047).astype("<i2").tobytes()

    def radiated(self, data, channels):
        parts = np.frombuffer(data, "<i2") & -16  # the DAC takes the upper 12 bits
        samples = (parts / np.float32(32768)).view(np.complex64).reshape(-1, len(channels)).T
        return (self.gains("out", channels) * samples).sum(axis=0)

    def count_buffer(self):
        if self.fails_after is not None:
            self.fails_after -= 1
            self.is_gone = self.fails_after < 0
        for each in self.connections if self.is_gone else ():
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)


class Client(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.pluto, self.burst = self.server.pluto, Burst(None)
        self.pluto.connections.append(self.connection)
        with contextlib.suppress(OSError):
            while not self.pluto.is_gone and (line := self.rfile.readline()):
                if (words := line.decode().split()) and words[0] != "EXIT":
                    try:
                        getattr(self, f"do_{words[0]}", self.refuse)(*words[1:])
                    except Refused as error:
                        self.answer(-error.number)
        self.burst.is_over = True

    def answer(self, number, data=b""):
        self.wfile.write(b"%d\n%s" % (number, data))

    def answer_text(self, text):
        self.answer(len(text), text.encode() + b"\n")

    def refuse(self, *_):
        raise Refused

    def do_PRINT(self):
        self.answer_text(self.pluto.xml())

    def do_TIMEOUT(self, _milliseconds):
        self.answer(0)

    def do_READ(self, device, *path):
        self.answer_text(self.pluto.read(device, self.pluto.file(device, *path)) + "\0")

    def do_WRITE(self, device, *words):
        value = self.rfile.read(int(words[-1])).decode().rstrip("\0")
        self.pluto.write(device, self.pluto.file(device, *words[:-1]), value)
        self.answer(int(words[-1]))

    def do_OPEN(self, device, samples, mask):
        if self.pluto.is_busy:
            raise Refused(errno.EBUSY)
        self.size, self.mask = int(samples), mask
        self.rate = self.pluto.rate / self.pluto.divider[device]
        self.channels = [each for each in range(2) if int(mask, 16) >> 2 * each & 3]
        self.next = int(time.monotonic() * self.rate)
        self.pluto.note("out_buffer" if device == DAC else "in_buffer", samples)
        self.answer(0)

    def do_CLOSE(self, _device):
        self.burst.is_over = True
        self.answer(0)

    def wait_for(self, sample):
        time.sleep(max(sample / self.rate - time.monotonic(), 0))

    def do_READBUF(self, _device, _length):
        self.pluto.count_buffer()
        self.wait_for(self.next + self.size)
        data = self.pluto.hear(self.next, self.size, self.channels, self.rate)
        self.next += self.size
        self.answer(len(data), self.mask.encode() + b"\n" + data)

    def do_WRITEBUF(self, _device, length):
        self.pluto.count_buffer()
        self.answer(0)
        if len(data := self.rfile.read(int(length))) < int(length):
            return
        if self.burst.end is None:
            self.burst.frequency = self.pluto.lo("1_TX")
            self.pluto.air.append(self.burst)
        self.burst.add(self.pluto.radiated(data, self.channels), self.rate)
        self.wait_for(self.burst.end - (KERNEL_BUFFERS - 1) * self.size)
        self.answer(len(data))


def serve(plutos):
    air = []
    for port, keywords in plutos.items():
        server = socketserver.ThreadingTCPServer(("127.0.0.1", int(port)), Client)
        server.pluto = Pluto(int(port), air, **keywords)
        threading.Thread(target=server.serve_forever).start()
    print("serving", flush=True)


def start_plutos(lab, **plutos):
    """The process, and each one's URI. Their ports count up from iiod's own."""
    ports = dict(zip(range(30431, 30500), plutos.values(), strict=False))
    process = lab.start(sys.executable, __file__, json.dumps(ports))
    wait_until(lambda: "serving" in process.log.read_text(), process)
    return process, {n: f"ip:127.0.0.1:{port}" for n, port in zip(plutos, ports, strict=True)}


def written(process, uri):
    """Every value that each attribute of that Pluto has taken."""
    history = {}
    for port, *rest in (line.split(maxsplit=2) for line in process.log.read_text().splitlines()):
        if uri.endswith(f":{port}"):
            history.setdefault(rest[0], []).append(rest[1])
    return history


if __name__ == "__main__":
    serve(json.loads(sys.argv[1]))
