# SPDX-License-Identifier: GPL-3.0-or-later
"""--monitor as a client and an operator meet it."""

import contextlib
import http.client
import json
import os
import re
import signal
import socket
from pathlib import Path
from subprocess import PIPE

import pytest
from apps_support import (
    KEY,
    QUICK,
    START,
    assert_refused,
    encode,
    finish,
    jammed,
    payload,
    running,
    size,
    udp_socket,
    wait_until,
    write_sigmf,
)
from gnuradio.mash.cli import rx
from gnuradio.mash.link import TwoWay, TwoWaySettings
from gnuradio.mash.monitor.feed import Address
from gnuradio.mash.monitor.guards import is_own
from prometheus_client.parser import text_string_to_metric_families

PIPED = "-r", "2M", "--antennas", 4, "--format", "cf32_le", "--start-time", START, *QUICK


def port_of(process):
    return int(re.search(rb"monitor is at http://\S+:(\d+)/", process.stderr.readline())[1])


def server_of(process):
    return int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text())


def get(port, route, method="GET", **headers):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as client:
        client.request(method, route, headers=headers)
        response = client.getresponse()
        return response.status, response.read()


def state(port):
    return json.loads(get(port, "/state.json")[1])


def metrics(port):
    families = list(text_string_to_metric_families(get(port, "/metrics")[1].decode()))
    assert all(each.documentation and each.type in ("counter", "gauge") for each in families)
    return {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}


@pytest.mark.parametrize(
    ("hosts", "origins", "is_served"),
    [
        (["127.0.0.1:8080"], [], True),
        (["[::1]:8080"], ["http://[::1]:8080"], True),
        (["LocalHost"], ["http://localhost"], True),
        (["roof.example:80"], ["https://roof.example:80"], True),
        (["192.0.2.7"], [], True),
        ([], [], False),
        (["localhost", "other.example"], [], False),
        (["other.example"], [], False),
        (["localhost.other.example"], [], False),
        (["127.0.0.1.other.example:8080"], [], False),
        (["other.example@localhost"], [], False),
        (["[localhost]"], [], False),
        (["localhost:8080"], ["http://localhost:8081"], False),
        (["localhost:8080"], ["null"], False),
        (["localhost:8080"], ["http://localhost:8080", "http://other.example"], False),
    ],
)
def test_only_its_own_names_and_origin_are_served(hosts, origins, is_served):
    assert is_own(hosts, origins, "Roof.example") == is_served


def test_an_address_is_loopback_unless_it_says_otherwise():
    texts = "80", ":80", "[::]:80", "roof.example:80"
    hosts = "127.0.0.1", "127.0.0.1", "::", "roof.example"
    assert [*map(Address.parse, texts)] == [(host, 80) for host in hosts]


@pytest.mark.parametrize("address", ["", "roof", "65536", "::1:80", "http://a:80", "-1", "taken"])
def test_a_bad_address_is_refused(apps, address):
    write_sigmf("in", jammed())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        why = "in use" if address == "taken" else "HOST:PORT"
        address = address.replace("taken", str(taken.getsockname()[1]))
        assert_refused(apps.rx("-i", "in.sigmf-meta", "--monitor", address), "--monitor", why)


def test_an_open_address_draws_a_warning(lab):
    write_sigmf(lab.folder / "in", jammed())
    flags = "-k", "link.key", "-i", "in.sigmf-meta", "-o", "out", *QUICK
    assert lab.call(receive, *flags, "--monitor", "0.0.0.0:0") == 0
    assert any("show a jammer its effect" in log.read_text() for log in lab.folder.glob("*.log"))


def receive(*flags):
    return rx.main(flags)


@pytest.mark.slow
def test_it_only_reads_and_outlasts_bad_clients_and_the_link_outlasts_it(apps):
    samples = encode(jammed(60))
    cut = len(samples) // 64 * 32
    with running(
        "rx_mash.py", "-i", "-", *PIPED, "-o", "out", "--monitor", 0, stdin=PIPE
    ) as process:
        feed = os.fdopen(os.dup(process.stdin.fileno()), "wb")
        feed.write(samples[:cut])
        port, server = port_of(process), server_of(process)
        wait_until(lambda: 0 < state(port)["ways"][0]["bytes"] == size("out"))
        values = metrics(port)
        assert values["mash_packets_total", "0"] == size("out") / 250
        assert values["mash_jammer_decibels", "0"] == pytest.approx(20, abs=4)
        assert (values["mash_link_up", "0"], values["mash_antenna_dead", "3"]) == (1, 0)

        routes = "/", "/page.js", "/chart.min.js", "/state.json", "/metrics"
        statuses, bodies = zip(*(get(port, route) for route in routes), strict=True)
        secrets = Path("link.key").read_bytes()[:16], payload(1)[:8]
        assert set(statuses) == {200} and not any(x in b"".join(bodies) for x in secrets)
        assert get(port, "/", Host="other.example")[0] == 403
        assert get(port, "/metrics", Origin="http://other.example")[0] == 403
        assert get(port, "/state.json", "POST")[0] == 405
        assert get(port, "/../feed.py")[0] == 404

        with contextlib.ExitStack() as idle:
            for _ in range(200):
                idle.enter_context(socket.create_connection(("127.0.0.1", port)))
            assert get(port, "/")[0] == 200 and len([*Path(f"/proc/{server}/fd").iterdir()]) < 100
        with socket.create_connection(("127.0.0.1", port), 60) as endless:
            endless.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n")
            with pytest.raises(ConnectionError):
                for _ in range(4000):
                    endless.sendall(b"A: " + 5000 * b"a" + b"\r\n")

        os.kill(server, signal.SIGKILL)
        wait_until(lambda: not Path(f"/proc/{server}").exists())
        with feed, process.stdin:
            feed.write(samples[cut:])
        code, said = finish(process)
    assert (code, Path("out").read_bytes()) == (2, payload(60))
    assert said.count("the monitor has stopped") == 1 and "jammer its effect" not in said


@pytest.mark.slow
def test_a_two_way_link_shows_both_directions_and_its_server_ends_with_it(apps):
    for name in ("ab", "ba"):
        os.mkfifo(name)
    free, door = udp_socket()
    free.close()
    flags = "--end", "b", "-r", "500k", "--antennas", 1, "-i", "ab", "-o", "ba"
    flags += "--udp", f"udp://127.0.0.1:{door}", "--max-carrier-offset", "2k", "--monitor", 0
    settings = TwoWaySettings(KEY, "a", "ba", "ab", samp_rate=5e5, antennas=1, max_delay=0.1)
    with contextlib.ExitStack() as stack:
        for name in ("ab", "ba"):
            stack.callback(os.close, os.open(name, os.O_RDWR))
        process = stack.enter_context(running("link_mash.py", *flags))
        port, server = port_of(process), server_of(process)
        stack.enter_context(TwoWay(settings))
        wait_until(lambda: state(port)["ways"][0]["symbols"] and state(port)["ways"][1]["up"])
        heard, sent = state(port)["ways"]
        assert min(heard["sinr_db"], sent["sinr_db"]) > 10 > heard["jammer_db"]
        assert heard["after"] and not sent["after"] and metrics(port)["mash_link_up", "tx"] == 1
        process.kill()
        wait_until(lambda: not Path(f"/proc/{server}/fd/0").exists())
