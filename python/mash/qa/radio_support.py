# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs radio drivers where their search for devices cannot reach a network."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest

# Only ever reached when a test is failing anyway.
PATIENCE = 120
BIN = Path(sys.executable).parent
_NICENESS = -5  # three parts of a busy core, to another test's one

# Keeps the namespace alive, and hands out UDP sockets that live in it.
_KEEPER = """
import socket, subprocess
subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
line = socket.socket(fileno=0)
line.send(b"!")
while line.recv(1):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        socket.send_fds(line, [b"!"], [udp.fileno()])
"""


def virtual_device(radio, air, **arguments):
    """The --args of the virtual radio. Its slack forgives a busy machine, unless overridden."""
    names = {"driver": "mash_virtual", "air": air, "slack": 30, **arguments}
    bridge = "type=soapy," if radio == "uhd" else ""
    return bridge + ",".join(f"{name}={value}" for name, value in names.items())


def wait_until(condition, *processes):
    """Polls for a true value, and gives up at once if one of `processes` has ended."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        for process in processes:
            assert process.poll() is None, process.log.read_text()
        assert time.monotonic() < deadline, [each.log.read_text() for each in processes]
        time.sleep(0.02)
    return value


class Lab:
    """A network namespace with loopback only, the processes in it, and an air of their own."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.air = f"qa-{uuid.uuid4().hex}"
        root = os.geteuid() == 0
        self._line, other_end = map(stack.enter_context, socket.socketpair())
        keeper = self._spawn(
            ["unshare", "-n" if root else "-rn", sys.executable, "-c", _KEEPER],
            stdin=other_end,
            env={**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"},
        )
        other_end.close()
        if not self._line.recv(1):
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up(f"no network namespace for the radio drivers: {keeper.log.read_text()}")
        as_user = [] if root else ["--user", "--preserve-credentials"]
        self._enter = ["nsenter", f"--target={keeper.pid}", "--net", *as_user]

    def _spawn(self, command, **options):
        log = self.folder / f"{uuid.uuid4().hex}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [str(word) for word in command],
                **{"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output, **options},
                cwd=self.folder,
                start_new_session=True,
            )
        # Where that is allowed, real time goes before the other tests. A session has its own share.
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
            Path(f"/proc/{process.pid}/autogroup").write_text(str(_NICENESS))
        process.log = log
        self._stack.callback(self._end, process)
        return process

    @staticmethod
    def _end(process):
        for how in (signal.SIGTERM, signal.SIGKILL):
            if process.poll() is None:
                os.killpg(process.pid, how)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(10)

    def start(self, *command, **options):
        """A process, whose output is in the file `.log`. It ends with the test at the latest."""
        return self._spawn([*self._enter, *command], **options)

    def call(self, function, *arguments):
        """Calls a test module's function in the namespace. Arguments and result pass as JSON."""
        result = self.folder / f"{uuid.uuid4().hex}.json"
        script = (
            f"import json, pathlib, sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
            f"from {function.__module__} import {function.__name__} as function\n"
            "pathlib.Path(sys.argv[1]).write_text(json.dumps(function(*json.loads(sys.argv[2]))))"
        )
        process = self.start(sys.executable, "-c", script, result, json.dumps(arguments))
        assert process.wait(PATIENCE) == 0, process.log.read_text()
        return json.loads(result.read_text())

    def udp_socket(self, port=0, host="127.0.0.1"):
        self._line.send(b"?")
        udp = socket.socket(fileno=socket.recv_fds(self._line, 1, 1)[1][0])
        udp.bind((host, port))
        udp.settimeout(PATIENCE)
        return self._stack.enter_context(udp)

    @staticmethod
    def listens(process, port):
        """Whether a UDP port is bound in the namespace that `process` has entered."""
        rows = Path(f"/proc/{process.pid}/net/udp").read_text().splitlines()[1:]
        return any(row.split()[1].endswith(f":{port:04X}") for row in rows)


@contextlib.contextmanager
def open_lab(folder):
    with contextlib.ExitStack() as stack:
        lab = Lab(folder, stack)
        yield lab
    # A process that was killed could not remove it.
    for memory in Path("/dev/shm").glob(f"gr-mash-air-*-{lab.air}"):
        memory.unlink()
