# SPDX-License-Identifier: GPL-3.0-or-later
"""What --monitor costs a live receiver in still air, which is its lightest work."""

import contextlib
import re
import socket
import subprocess
import threading
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path

from app_runs import App, Figures
from overload import about_to_start, feed
from signals import PACKETS_PER_SECOND, RATE

SETTLING_S, MEASURED_S = 2, 15  # an unwatched monitor takes one glimpse in that time
PACKETS = (SETTLING_S + MEASURED_S + 1) * PACKETS_PER_SECOND
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def watch(port: int, clients: int) -> None:
    """For a second, as so many pages do."""
    due = time.monotonic()
    for _ in range(clients):
        _OPENER.open(f"http://127.0.0.1:{port}/state.json").read()
        time.sleep(max((due := due + 1 / clients) - time.monotonic(), 0))


def never_read(port: int, clients: int) -> None:
    """For a second, each asks again and again for the largest file."""
    with contextlib.ExitStack() as stack:
        for _ in range(clients):
            client = stack.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            with contextlib.suppress(OSError):
                client.connect(("127.0.0.1", port))
                client.sendall(100 * b"GET /chart.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
        time.sleep(1)


def cpu_seconds(process: int) -> dict[int, float]:
    """Of each thread."""
    tasks = Path(f"/proc/{process}/task").iterdir()
    return {int(t.name): int((t / "schedstat").read_text().split()[0]) / 1e9 for t in tasks}


def megabytes(process: int, field: str) -> float:
    (kib,) = re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    return int(kib) * 1024 / 1e6


def loads(receiver: int, second: Callable[[], None]) -> Figures:
    """The monitor is the server's process, and the thread that is started next, to feed it."""
    (server,) = map(int, Path(f"/proc/{receiver}/task/{receiver}/children").read_text().split())
    began, before, served = time.monotonic(), cpu_seconds(receiver), cpu_seconds(server)
    memory = megabytes(server, "VmRSS")
    while time.monotonic() - began < MEASURED_S:
        second()
    used = {task: now - before.get(task, 0) for task, now in cpu_seconds(receiver).items()}
    feeding = used.pop(min(task for task in before if task > server))
    serving = sum(cpu_seconds(server).values()) - sum(served.values())
    seconds = time.monotonic() - began
    return {
        "receiver_load": sum(used.values()) / seconds,
        "monitor_load": (feeding + serving) / seconds,
        "start_up_cpu_s": sum(served.values()),
        "server_mb": memory,
        "server_peak_mb": megabytes(server, "VmHWM"),
    }


def live(app: App, making_s: float, clients: Callable[[int], None], air: Figures) -> Figures:
    recording, data, line = about_to_start(app, PACKETS, RATE, making_s, air)
    line = [*(word for word in line if word != "-q"), "--monitor", "0"]
    with data, subprocess.Popen(line, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdin and process.stderr
        feeder = threading.Thread(target=feed, args=(recording, data, process.stdin))
        feeder.start()
        (port,) = map(int, re.findall(rb":(\d+)/", process.stderr.readline()))
        time.sleep(max(recording.start_time + SETTLING_S - time.time(), 0))
        figures = loads(process.pid, lambda: clients(port))
        feeder.join()
        process.communicate()
    return figures | {"packets": app.records()[-1]["packets"], "packets_sent": PACKETS}


def measure(app: App) -> list[Figures]:
    began = time.time()
    about_to_start(app, PACKETS // 6, RATE, -10, {})[1].close()
    making_s = 6 * (time.time() - began)
    cases: dict[str, tuple[Callable[[int], None], Figures]] = {
        "no client": (lambda _: time.sleep(1), {}),
        "three pages": (lambda port: watch(port, 3), {}),
        "no client, no signal": (lambda _: time.sleep(1), {"user_gain_db": -120}),
        "three pages, no signal": (lambda port: watch(port, 3), {"user_gain_db": -120}),
        "200 a second that never read": (lambda port: never_read(port, 200), {}),
    }
    return [{"clients": name} | live(app, making_s, *case) for name, case in cases.items()]
