# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's process: one thread asks the link for readings, and the other serves them."""

import asyncio
import json
import logging
import os
import socket
import sys
import threading
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from .board import Board
from .feed import About
from .guards import Bounded, is_own
from .metrics import metrics_text

_INTERVAL = 1.0  # seconds between readings
_STALE_SECONDS = 5.0
_NICENESS = 10
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_CHART_LIBRARY = "javascript/chart.js/chart.min.js"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "gr-mash",
}

_Answer = tuple[int, str, bytes]  # the status, the type and the body


def _files() -> dict[str, _Answer]:
    """By route. The page can do without its chart library."""
    folders = [f"{sys.prefix}/share", *os.environ.get("XDG_DATA_DIRS", "").split(":"), "/usr/share"]
    charts = [path for each in folders if each and (path := Path(each, _CHART_LIBRARY)).is_file()]
    paths = [*Path(__file__).with_name("page").iterdir(), *charts[:1]]
    return {
        f"/{path.name}".removesuffix("index.html"): (200, _KINDS[path.suffix], path.read_bytes())
        for path in paths
        if path.suffix in _KINDS
    }


class Server:
    def __init__(self, board: Board, about: About, name: str) -> None:
        self._board, self._name, self._files = board, name, _files()
        self._causes = [*about.words, "side_job"]
        self._made: dict[str, tuple[float, bytes]] = {}  # by route, with the time of its reading

    async def serve(self, listener: socket.socket) -> None:
        protocols = web.Server(self._handle, access_log=None)
        clients: list[asyncio.Transport] = []
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: Bounded(protocols(), clients), sock=listener)
        await server.serve_forever()

    async def _handle(self, request: web.BaseRequest) -> web.Response:
        hosts, origins = (request.headers.getall(name, []) for name in ("Host", "Origin"))
        if not is_own(hosts, origins, self._name):
            status, kind, body = 403, "text/plain", b"The Host or the Origin is foreign.\n"
        elif request.method not in ("GET", "HEAD"):
            status, kind, body = 405, "text/plain", b"The monitor only reads.\n"
        else:
            status, kind, body = self._answer(request.path)
        headers = _HEADERS | {"Content-Type": kind, "Allow": "GET, HEAD"}
        response = web.Response(status=status, body=body, headers=headers)
        response.force_close()  # one answer for each client, whether it reads or not
        return response

    def _answer(self, route: str) -> _Answer:
        if route not in ("/state.json", "/metrics"):
            return self._files.get(route, (404, "text/plain", b"There is no such page.\n"))
        read_at, is_page = self._board.read_at, route != "/metrics"
        if is_page:
            self._board.watch()
        if read_at is None or time.monotonic() - read_at > _STALE_SECONDS:
            return 503, "text/plain", b"The program does not answer.\n"
        if self._made.get(route, (None,))[0] != read_at:
            state = self._board.state()
            body = json.dumps(state).encode() if is_page else metrics_text(state, self._causes)
            self._made[route] = read_at, body
        return 200, "application/json" if is_page else CONTENT_TYPE_LATEST, self._made[route][1]


def _read(line: Connection, board: Board, is_ready: threading.Event) -> None:
    """Ends the process once the link's has gone."""
    try:
        while True:
            due = time.monotonic() + _INTERVAL
            line.send_bytes(board.samples_wanted().to_bytes(4, "big"))
            board.take(line.recv())
            is_ready.set()
            line.poll(due - time.monotonic())
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def main(listener: int, line: int) -> None:
    """Takes two descriptors."""
    logging.disable()  # no client may fill a log
    os.nice(_NICENESS)
    connection, is_ready = Connection(line), threading.Event()
    about, name = connection.recv()
    board = Board(about)
    threading.Thread(target=_read, args=(connection, board, is_ready), daemon=True).start()
    is_ready.wait(_STALE_SECONDS)
    asyncio.run(Server(board, about, name).serve(socket.socket(fileno=listener)))
