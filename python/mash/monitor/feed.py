# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's side of the monitor: it starts the server's process, and answers its questions."""

import contextlib
import importlib.util
import ipaddress
import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from multiprocessing.connection import Pipe
from typing import NamedTuple

from ..link import Receiver, TwoWay
from ..link.statistics import Glimpse, Record
from ..naming import cause_of, setting

_LIBRARIES = {"aiohttp": "python3-aiohttp", "prometheus_client": "python3-prometheus-client"}
_ADDRESS = re.compile(r"(?:(?:\[([^][]+)\]|([\w.-]*)):)?([0-9]{1,5})")
_GLIMPSE_SECONDS = 0.1
_SERVER = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    f"from {__package__}.server import main; main(*map(int, sys.argv[1:]))"
)


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        if not (match := _ADDRESS.fullmatch(text)) or int(match[3]) > 65535:
            raise ValueError(f"{text!r} is not PORT, HOST:PORT or [IPv6]:PORT")
        return cls(match[1] or match[2] or "127.0.0.1", int(match[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class About(NamedTuple):
    """What stays the same through a run."""

    title: str
    facts: Sequence[str]
    samp_rate: float
    channels: Sequence[int]
    words: Mapping[str, tuple[str, str]]  # for each cause: what it is, and what to try
    max_time_error: float = 0


class Reading(NamedTuple):
    """The answer to one question."""

    records: list[Record]
    failures: dict[str, str]  # of side jobs
    fault: str  # that the receiver has found in its input
    glimpse: Glimpse | None


def _listen(address: Address) -> socket.socket:
    try:
        family, *_, place = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        return socket.create_server(place, family=family)
    except (OSError, UnicodeError) as error:
        why = cause_of(error).partition(" (while")[0]
        raise ValueError(f"{setting.monitor} {address}: {why}") from None


class Monitor:
    """Serves for as long as its `with` block lasts. Its failure is that of a side job."""

    def __init__(
        self, work: Receiver | TwoWay, address: Address, about: About, fault: Callable[[], str]
    ) -> None:
        for module, package in _LIBRARIES.items():
            if not importlib.util.find_spec(module):
                raise ValueError(f"{setting.monitor} needs {module}: install {package}")
        self._work, self._fault = work, fault
        self._introduction = about, address.host
        self._listener = _listen(address)
        host, port = self._listener.getsockname()[:2]
        self.address = address._replace(port=port)
        self.is_private = ipaddress.ip_address(host.partition("%")[0]).is_loopback
        self._is_closing = False

    def __enter__(self) -> "Monitor":
        self._line, other_end = Pipe()
        descriptors = self._listener.fileno(), other_end.fileno()
        # It inherits the mask. Ctrl-C and systemd signal it too, and it must outlast the link.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))
        try:
            self._server = subprocess.Popen(
                [sys.executable, "-IWignore", "-c", _SERVER, *map(str, descriptors)]
                + [json.dumps(sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                pass_fds=descriptors,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            self._listener.close()
            other_end.close()
        self._thread = threading.Thread(target=self._feed, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self._server.kill()
        self._thread.join()

    def _feed(self) -> None:
        with self._line, contextlib.suppress(EOFError, OSError):
            self._line.send(self._introduction)
            while True:  # only a number comes from the side that faces the network
                self._line.send(self._read(int.from_bytes(self._line.recv_bytes(4), "big")))
        said = self._server.communicate()[1].decode(errors="replace").strip().rpartition("\n")[2]
        if not self._is_closing:
            code = self._server.returncode
            how = signal.strsignal(-code) if code < 0 else said
            self._work.side_job_failed("the monitor", ValueError(f"its server has ended ({how})"))

    def _read(self, samples: int) -> Reading:
        glimpse = self._work.glimpse(samples, _GLIMPSE_SECONDS) if samples else None
        status = self._work.status()
        failures = {job: cause_of(error) for job, error in self._work.side_errors.copy().items()}
        records = status if isinstance(status, list) else [status]
        return Reading(records, failures, self._fault(), glimpse)
