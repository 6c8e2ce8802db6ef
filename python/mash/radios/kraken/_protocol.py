# SPDX-License-Identifier: GPL-3.0-or-later
"""The DAQ server's two TCP ports, as its iq_server.c and hw_controller.py serve them.

A broken connection is an OSError, and what no retry can mend a ValueError.
"""

from __future__ import annotations

import select
import socket
import struct
import time
from collections.abc import Callable

import numpy as np

from ...files.descriptors import wait_for
from ...naming import setting
from ...recordings.formats import Samples
from ...recordings.kraken_frames import HEADER_BYTES, MAGIC, Header, parse_header
from ._request import Address, Request

CONNECT_SECONDS = 3.0
_MESSAGE_BYTES = 128
_DONE = b"FNSD"
_V2_MAGIC = b"MCH"


class Connection:
    """A read ends after `patience` seconds of silence, or as soon as `abandoned()`."""

    def __init__(self, address: Address, patience: float, abandoned: Callable[[], bool]) -> None:
        self.patience, self._abandoned = patience, abandoned
        try:
            self._socket = socket.create_connection(address, CONNECT_SECONDS)
        except UnicodeError:
            raise ValueError(f"{setting.args} addr={address.host} is no host name") from None
        except TimeoutError:
            raise ConnectionError("no answer") from None

    def __enter__(self) -> Connection:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def send(self, message: bytes) -> None:
        self._socket.sendall(message, socket.MSG_NOSIGNAL)

    def read(self, count: int) -> bytes:
        data = bytearray(count)
        self.read_into(memoryview(data))
        return bytes(data)

    def read_into(self, space: memoryview) -> None:
        heard = time.monotonic()
        while space:
            if self._abandoned():
                raise ConnectionAbortedError("closed")
            if wait_for(self._socket.fileno(), select.POLLIN):
                if not (count := self._socket.recv_into(space)):
                    raise ConnectionError("it closed the connection")
                space, heard = space[count:], time.monotonic()
            elif time.monotonic() - heard > self.patience:
                raise TimeoutError(f"it sent nothing for {self.patience:.0f} s")


def download(connection: Connection, first: bool) -> tuple[Header, Samples, float]:
    """The next frame, its samples as [channel, sample], and when it began to arrive."""
    connection.send(b"streaming" if first else b"IQDownload")
    start = connection.read(len(MAGIC))
    arrival = time.monotonic()
    if start.startswith(_V2_MAGIC):
        raise ValueError("this is the V2 firmware, which has another protocol; run heimdall_daq_fw")
    if start != MAGIC:
        raise ValueError("what it sends is no frame of heimdall_daq_fw; V2 is not supported")
    header = parse_header(start + connection.read(HEADER_BYTES - len(MAGIC)))
    payload = np.empty(header.payload_bytes, np.uint8)
    connection.read_into(payload.data)
    return header, payload.view(np.complex64).reshape(header.channels, header.length), arrival


def tune(request: Request, patience: float, abandoned: Callable[[], bool]) -> None:
    """Then leaves the control port, which serves one client at a time."""
    # The firmware takes as many gains as it has channels.
    gains = struct.pack(f"<{len(request.gains)}I", *request.gains)
    messages = (b"INIT", b"FREQ" + struct.pack("<Q", request.frequency), b"GAIN" + gains)
    with Connection(request.control, patience, abandoned) as connection:
        for message in messages:
            connection.send(message[:_MESSAGE_BYTES].ljust(_MESSAGE_BYTES, b"\0"))
            if connection.read(len(_DONE)) != _DONE:
                raise ValueError(f"{request.control} does not answer as its control port would")
            connection.read(_MESSAGE_BYTES - len(_DONE))
        connection.send(b"EXIT".ljust(_MESSAGE_BYTES, b"\0"))
