# SPDX-License-Identifier: GPL-3.0-or-later
"""UDP multicast and broadcast. Every function without test_ runs in the lab's namespace."""

import contextlib
import functools
import os
import random
import signal
import socket
import subprocess
import sys
import threading

import pytest
from gnuradio.mash.packets import _udp_sockets
from gnuradio.mash.packets._udp import UdpInput, UdpOutput
from radio_support import BIN, PATIENCE, wait_until

# Two cables, each with both ends here and addresses on one. There is no default route.
NETWORK = """
link add red type veth peer name red-end
link add blue type veth peer name blue-end
link add unplugged type veth peer name unplugged-end
address add 10.1.0.1/24 dev red
address add 10.2.0.1/25 dev blue
address add 10.2.0.2/25 dev blue
address add fd01::1/64 dev red nodad
address add fd02::1/64 dev blue nodad
link set red-end up
link set blue-end up
link set red up
link set blue up
route add 239.1.0.0/16 dev red
route add multicast ff15::/16 dev red table local
route add multicast ff00::/8 dev red table local metric 1
route add multicast ff00::/8 dev blue table local metric 2
"""
IP_RECVTTL = 12


def configure(commands):
    path = {"PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
    subprocess.run(["ip", "-batch", "-"], input=commands, text=True, env=path, check=True)


def who_hears(cases):
    """For each sender's address, which of the listeners get its datagram."""
    configure(NETWORK)
    results = []
    for senders, listeners in cases:
        with contextlib.ExitStack() as stack:
            inputs = [stack.enter_context(contextlib.closing(UdpInput(url))) for url in listeners]
            for number, url in enumerate(senders):
                with contextlib.closing(UdpOutput(url)) as output:
                    assert output.write(bytes([number]) * 3000), url  # more than the MTU
            results.append([[packet[0] for packet in waiting(each)] for each in inputs])
    return results


def waiting(source):
    stop = threading.Event()
    stop.set()
    return source.packets(stop)


@pytest.mark.slow
def test_each_listener_hears_its_own_address_only(lab):
    # The senders, and each listener with the senders that it hears.
    cases = [
        (
            ["239.1.0.1:5000", "@239.1.0.2:5000?pkt_size=1316", ":5000", "10.1.0.255:5000"],
            {"239.1.0.1:5000": [0], "@239.1.0.1:5000?ttl=4": [0], "239.1.0.2:5000": [1]},
        ),
        (
            ["239.2.0.1:5000?interface=red", "239.2.0.1:5000?localaddr=10.2.0.2&ttl=0"],
            {"239.2.0.1:5000?localaddr=10.1.0.1": [0], "239.2.0.1:5000?interface=blue": [1]},
        ),
        (["239.2.0.1:5000?localaddr=127.0.0.1"], {"239.2.0.1:5000?interface=lo": [0]}),
        (
            ["[ff15::1]:5000", "[ff15::2]:5000", "[::1]:5000"],
            {"[ff15::1]:5000": [0], "@[ff15::1]:5000": [0], "[ff15::2]:5000": [1]},
        ),
        (
            ["[ff12::1%red]:5000", "[ff12::1]:5000?localaddr=fd02::1"],
            {"[ff12::1]:5000?interface=red": [0], "[ff12::1%blue]:5000": [1]},
        ),
        (
            ["[ff18::1%red]:5000", "[ff18::1]:5000?interface=blue"],
            {"[ff18::1]:5000?localaddr=fd01::1": [0], "[ff18::1%blue]:5000": [1]},
        ),
        (
            ["10.1.0.255:5000", "10.2.0.127:5000?broadcast=1", "10.2.0.1:5000"],
            {"10.1.0.255:5000": [0], "10.2.0.127:5000": [1], "@10.2.0.127:5000": [1]},
        ),
        (
            ["255.255.255.255:5000?interface=red", "255.255.255.255:5000?localaddr=10.2.0.1"],
            {
                "255.255.255.255:5000?localaddr=10.1.0.1": [0],
                "255.255.255.255:5000?interface=blue": [1],
            },
        ),
        (["10.1.0.1:5000", "10.1.0.255:5000", ":5000"], {":5000": [2]}),
        (["10.1.0.1:5000", ":5000"], {"@:5000": [1]}),
    ]
    urls = [[[f"udp://{each}" for each in side] for side in case] for case in cases]
    assert lab.call(who_hears, urls) == [list(heard.values()) for _, heard in cases]


def hops_left(cases):
    configure(NETWORK)
    hops = []
    for url, options in cases:
        with (
            contextlib.closing(UdpInput(url)) as source,
            contextlib.closing(UdpOutput(url + options)) as output,
        ):
            wish = (
                (socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT) if "[" in url else (0, IP_RECVTTL)
            )
            source._socket.setsockopt(*wish, 1)
            source._socket.settimeout(PATIENCE)
            output.write(b"!")
            ((_, _, value),) = source._socket.recvmsg(1, 64)[1]
            hops.append(int.from_bytes(value, sys.byteorder))
    return hops


@pytest.mark.slow
def test_a_group_stays_on_the_local_network_unless_a_ttl_is_given(lab):
    groups = ["udp://239.1.0.1:5000", "udp://[ff15::1]:5000"]
    cases = [(url, "") for url in groups]
    cases += [(url, "?ttl=9") for url in [*groups, "udp://:5000", "udp://[::1]:5000"]]
    assert lab.call(hops_left, cases) == [1, 1, 9, 9, 9, 9]


def refusals(network, cases):
    configure(network)
    lines = []
    for flag, url in cases:
        try:
            (UdpInput if flag == "input" else UdpOutput)(url).close()
            lines.append(f"{flag} {url}: opens")
        except ValueError as error:
            lines.append(str(error))
    return lines


NO_ROUTE = "add a route, or name one with ?interface=NAME or ?localaddr=ADDRESS"
WITH_LOOPBACK_ONLY = [
    ("input output", "239.1.0.1:5000", NO_ROUTE),
    ("input output", "[ff15::1]:5000", NO_ROUTE),
    ("output", "255.255.255.255:5000", NO_ROUTE),
    ("output", "10.1.0.255:5000", NO_ROUTE),
    ("input", "10.1.0.255:5000", "nor the broadcast address"),
    ("output", "[ff15::1%lo]:5000", "cannot be reached on lo"),
    ("output", "10.1.0.7:5000", "opens"),
    ("input output", "239.1.0.1:5000?interface=eth9", "no interface 'eth9', only lo"),
    ("input output", "239.1.0.1:5000?localaddr=10.1.0.1", "no interface of this host has"),
    ("input output", "239.1.0.1:5000?localaddr=::1", "must be an IPv4 address"),
    ("input output", "239.1.0.1:5000?ttl=256", "ttl is a number up to 255"),
    ("input output", "239.1.0.1:5000?ttl", "ttl is a number up to 255"),
    ("input output", "239.1.0.1:5000?ttl=1&ttl=2", "ttl is given twice"),
    ("input output", "239.1.0.1:5000?sources=10.1.0.7", "not one of the options"),
    ("input output", "10.1.0.7@239.1.0.1:5000", "write udp://HOST:PORT"),
    ("output", ":5000?ttl=0", "for a multicast group only"),
]
WITH_CABLES = [
    ("input output", "239.1.0.1:5000?interface=unplugged", "unplugged is down"),
    ("input output", "239.1.0.1:5000?interface=red&localaddr=10.2.0.1", "two different"),
    ("input output", "[ff12::1]:5000", "a group of its own on each interface"),
    ("input", ":5000?localaddr=10.1.0.1", "write udp://ADDRESS:PORT"),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "table"), [("", WITH_LOOPBACK_ONLY), (NETWORK, WITH_CABLES)], ids=["lo", "cables"]
)
def test_what_cannot_work_is_refused_at_the_start(lab, network, table):
    cases = [(flag, f"udp://{url}", why) for flags, url, why in table for flag in flags.split()]
    lines = lab.call(refusals, network, [case[:2] for case in cases])
    for (flag, url, why), line in zip(cases, lines, strict=True):
        assert line.startswith(f"{flag} {url}: ") and why in line and "\n" not in line, line


@pytest.mark.slow
def test_the_apps_carry_one_group_to_another(lab):
    lab.call(configure, "route add 239.0.0.0/8 dev lo")
    datagrams = [bytes([number]) * 1316 for number in range(10)]
    key, meta = "--key-file=link.key", lab.folder / "air.sigmf-meta"
    tx = lab.start(BIN / "tx_mash.py", key, "-r2M", "-o", meta, "-i", "udp://@239.255.0.1:5000")
    wait_until(meta.exists, tx)
    peer = lab.udp_socket(5001, "239.255.0.2")
    peer.sendto(b"for another group", ("239.255.0.3", 5000))
    for datagram in datagrams:
        peer.sendto(datagram, ("239.255.0.1", 5000))
    wait_until(lambda: meta.with_suffix(".sigmf-data").stat().st_size, tx)
    tx.send_signal(signal.SIGINT)
    assert tx.wait(PATIENCE) == 0 and "sent 10 packets" in tx.log.read_text()

    membership = socket.inet_aton("239.255.0.2") + bytes(4)
    peer.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    rx = lab.start(BIN / "rx_mash.py", key, "-i", meta, "-o", "udp://239.255.0.2:5001")
    assert rx.wait(PATIENCE) == 0, rx.log.read_text()
    assert [peer.recv(2**16) for _ in datagrams] == datagrams


def test_fuzzed_addresses_are_refused_or_in_range(monkeypatch):
    numeric = functools.partial(socket.getaddrinfo, flags=socket.AI_NUMERICHOST)  # asks nobody
    monkeypatch.setattr(socket, "getaddrinfo", numeric)
    seeds = ["udp://@239.1.2.3:5000?ttl=4&interface=lo", "udp://[ff12::1%lo]:9?localaddr=::1"]
    rng, outcomes = random.Random(0), set()
    for _ in range(2000):
        url = list(rng.choice(seeds))
        url[rng.randrange(len(url))] = rng.choice([*"09.:%&=?[]@ \0\n\u0663", "", "9" * 5000])
        try:
            end = _udp_sockets._parse("".join(url))
            outcomes.add("read")
            assert 1 <= end.address[1] <= 65535 and 0 <= (end.ttl or 0) <= 255
        except ValueError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
