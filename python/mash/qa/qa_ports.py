# SPDX-License-Identifier: GPL-3.0-or-later
"""TUN and UDP ports. A function that is given to `lab.call` runs in the lab's namespace."""

import contextlib
import ctypes
import json
import os
import pwd
import socket
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gnuradio.mash.naming import setting
from gnuradio.mash.packets import _tun_device
from gnuradio.mash.packets.ports import TunPort, UdpPort
from radio_support import wait_until

ADDRESSES = ["10.77.0.1/24", "fd77::1/64"]
NOBODY = 65534
needs_tun = pytest.mark.skipif(
    not os.access("/dev/net/tun", os.W_OK) and not os.environ.get("CI"), reason="needs /dev/net/tun"
)


def shell(commands):
    path = {"PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
    return subprocess.check_output(["sh", "-ec", commands], text=True, env=path)


def interfaces():
    return {
        each["ifname"]: {
            "up": "UP" in each["flags"],
            "mtu": each["mtu"],
            "queue": each.get("txqlen"),
            "addresses": [
                f"{address['local']}/{address['prefixlen']}"
                for address in each["addr_info"]
                if address["scope"] == "global"
            ],
        }
        for each in json.loads(shell("ip -json address"))
    }


def refusal(kind, *arguments):
    """The one-line message. No descriptor may stay open."""
    before = set(Path("/proc/self/fd").iterdir())  # the collector may yet close some
    with pytest.raises(ValueError) as caught:
        kind(*arguments)
    assert set(Path("/proc/self/fd").iterdir()) <= before and "\n" not in str(caught.value)
    return str(caught.value)


def udp(host, port=0):
    opened = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    opened.settimeout(10)
    opened.bind((host, port))
    return opened


def take(port, count, wanted=lambda packet: True):
    found, deadline = [], time.monotonic() + 10
    while len(found) < count:
        assert time.monotonic() < deadline, len(found)
        batch = port.read()
        assert len(batch) <= 256
        found += [each for each in batch if wanted(each[0])]
    return found


def is_ours(packet):
    """The kernel sends some of its own, to find IPv6 routers."""
    return packet.endswith(b"mash" * 2)


def turned_round(packet):
    """With the addresses swapped, and equal ports, the checksums still hold."""
    at, size = (12, 4) if packet[0] >> 4 == 4 else (8, 16)
    source, destination = packet[at : at + size], packet[at + size : at + 2 * size]
    return packet[:at] + destination + source + packet[at + 2 * size :]


def echo_through(port):
    # The kernel adds an IPv6 address's own route a moment later, on a thread of its own.
    wait_until(lambda: "fd77::1 " in shell("ip -6 route show table local"))
    keys = set()
    for here, there in [("10.77.0.1", "10.77.0.2"), ("fd77::1", "fd77::2")]:
        with udp(here, 5000) as program:
            sent = [b"mash" * 2, b"mash" * 1000]  # the second in three fragments
            for data in sent:
                program.sendto(data, (there, 5000))
            for packet, key in take(port, 4, is_ours):
                keys.add(key)
                assert port.write(turned_round(packet))
            assert [program.recv(9000) for _ in sent] == sent
    assert len(keys) == 2 and b"" not in keys
    return turned_round(packet)


def use_a_new_device():
    port = TunPort("mash0", ADDRESSES, 1400)
    assert interfaces()["mash0"] == {"up": True, "mtu": 1400, "queue": 2048, "addresses": ADDRESSES}
    assert "nodad" in shell("ip address show dev mash0")
    packet = echo_through(port)
    assert not any(map(port.write, [b"", b"text", b"Each of these is 0x45 first", packet[:-1]]))

    with udp("10.77.0.1") as program:
        for burst, waiting in [(1500, 1500), (3000, 2000)]:
            assert port.dropped == 0
            for _ in range(burst):
                program.sendto(b"mash" * 2, ("10.77.0.2", 5000))
            take(port, waiting, is_ours)
        # Some kernels hold the rest in the interface's qdisc instead.
        rest = [each for _ in range(20) for each, _ in port.read() if is_ours(each)]
    dropped = port.dropped
    assert 952 - 10 <= dropped + len(rest) <= 952 + 10, (dropped, len(rest))

    shell("ip link set mash0 down")
    assert not port.write(packet) and port.read() == []
    port.close()
    port.close()
    assert "mash0" not in interfaces() and port.dropped >= dropped

    port = TunPort("mash0")
    shell("ip link delete mash0")
    for use in (port.read, lambda: port.write(packet)):
        with pytest.raises(OSError, match="mash0 was deleted"):
            use()
    assert port.dropped == 0


@needs_tun
def test_a_tun_device_carries_ipv4_and_ipv6(lab):
    lab.call(use_a_new_device)


def meet_other_devices():
    shell(
        "ip tuntap add dev tap0 mode tap; ip tuntap add dev kept mode tun\n"
        "ip address add 10.77.0.1/16 dev kept; ip address add 10.78.0.1/24 dev kept"
    )
    busy = TunPort("busy")
    ipv6 = Path("/proc/sys/net/ipv6/conf")
    for name in ("kept", "default"):
        (ipv6 / name / "disable_ipv6").write_text("1")
    before = interfaces()
    assert "tun busy: another program" in refusal(TunPort, "busy")
    for name in ("tap0", "lo"):
        assert "no single-queue TUN device" in refusal(TunPort, name)
    for name in ("kept", "new"):
        assert "IPv6 must be enabled" in refusal(TunPort, name, ADDRESSES, 1400)
    for each in (before, after := interfaces()):
        each["kept"]["addresses"].sort()
    assert after == before
    busy.close()

    (ipv6 / "kept/disable_ipv6").write_text("0")
    shell("ip address add fd77::1/48 dev kept")
    with contextlib.closing(TunPort("kept", ADDRESSES)) as port:
        echo_through(port)
    assert interfaces()["kept"]["addresses"] == ["10.78.0.1/24", *ADDRESSES]

    with udp("10.77.0.1") as program:  # with nobody attached, these are dropped
        program.sendto(b"early", ("10.77.0.2", 5000))
    assert TunPort("kept").dropped == 0


@needs_tun
def test_devices_that_exist_are_used_or_left_as_they_were(lab):
    lab.call(meet_other_devices)


@contextlib.contextmanager
def as_nobody():
    """Without root's effective id, the process has no capabilities."""
    os.seteuid(NOBODY)
    try:
        yield
    finally:
        os.seteuid(0)


def follow_the_advice():
    def refused(*arguments):
        with as_nobody(), pytest.raises(ValueError) as caught:
            TunPort(*arguments)
        return str(caught.value)

    TunPort("first").close()  # imports pyroute2, from wherever only root may read
    clone_newns = 0x20000
    assert ctypes.CDLL(None).unshare(clone_newns) == 0
    shell("mount --make-rprivate /; mount -t tmpfs tmpfs /dev/net")
    assert refused("mash0").endswith("that device; udp works without it")
    os.mknod("/dev/net/tun", stat.S_IFCHR | 0o600, os.makedev(10, 200))
    assert "may not open /dev/net/tun" in refused("mash0")
    Path("/dev/net/tun").chmod(0o666)

    shell("ip tuntap add dev roots mode tun user 0")
    user = pwd.getpwuid(NOBODY).pw_name
    for arguments, cause, advice in [
        (("roots",), "another user", "ip link delete dev roots; ip tuntap add"),
        (("mash0", ADDRESSES[:1]), "not create", f"ip tuntap add dev mash0 mode tun user {user};"),
        (("mash0", ADDRESSES), "not set it up", "ip address add fd77::1/64 dev mash0 nodad"),
        (("mash0", ADDRESSES, 1400), "not set it up", "ip link set dev mash0 mtu 1400"),
    ]:
        before = interfaces()
        message, commands = refused(*arguments).split(" As root, run: ")
        assert cause in message and commands.startswith(advice) and interfaces() == before
        shell(commands)
        with as_nobody():
            TunPort(*arguments).close()

    shell("ip link set mash0 txqueuelen 500")  # too short, but no reason to refuse
    with as_nobody():
        echo_through(TunPort("mash0", ADDRESSES, 1400))


@needs_tun
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can set up a device for another user")
def test_a_user_is_told_the_commands_and_then_needs_no_root(lab):
    lab.call(follow_the_advice)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *[((name,), "TUN '") for name in ["", "a" * 16, "a b", "a/b", "m%d", "..", "é", "a\n"]],
        (("all",), "TUN 'all'"),
        *[
            (("m", [text]), "ADDRESS '")
            for text in ["10.77.0.1", "10.77.0.1/33", "fd77::1%lo/64", "host/24", "1.2.3.4\n/8"]
        ],
        *[
            (("m", text), "no address for one end")
            for text in ["224.0.0.1/24", "::/64", "127.0.0.2/8", "10.77.0.255/24"]
        ],
        (("m", ["fd77::1/64", "fd77::1/48"]), "two prefix lengths"),
        *[(("m", [], mtu), "MTU is a whole number from 68") for mtu in [67, 65536, 1400.5, "big"]],
        (("m", ADDRESSES, 1279), "from 1280"),
        (("a" * 15, ["10.77.0.1/31"] * 2, 68), "python3-pyroute2"),
    ],
)
def test_bad_tun_settings_get_one_line(arguments, message, monkeypatch, tmp_path):
    monkeypatch.setattr(_tun_device, "_NODE", str(tmp_path / "none"))
    monkeypatch.setitem(sys.modules, "pyroute2", None)
    with setting.spelt_by(str.upper):
        assert message in refusal(TunPort, *arguments)


def use_udp():
    for host, listen in [("127.0.0.1", "udp://:7000"), ("::1", "udp://[::1]:7000")]:
        port, one, two = UdpPort(listen, None), udp(host), udp(host)
        assert port.read() == [] and not port.write(b"to nobody")
        for sender, data in [(one, b"a"), (one, b""), (one, b"b"), (two, b"c" * 60000)]:
            sender.sendto(data, (host, 7000))
        packets, keys = zip(*take(port, 3), strict=True)
        assert packets == (b"a", b"b", b"c" * 60000) and keys[0] == keys[1] != keys[2]
        assert port.dropped == 1 and not port.write(bytes(70000)) and port.write(b"back")
        data, source = two.recvfrom(9)
        assert data == b"back" and source[:2] == (host, 7000)
        port.close()

    port, other = UdpPort("udp://:7000", "udp://:7001"), udp("127.0.0.1")
    assert port.write(b"before the peer listens") and port.read() == []
    peer = udp("127.0.0.1", 7001)
    for _ in range(10000):
        other.sendto(bytes(500), ("127.0.0.1", 7000))
    assert 0 < port.dropped < 10000 - 256
    take(port, 10000 - port.dropped)
    assert port.read() == [] and port.write(b"back") and peer.recv(9) == b"back"
    dropped = port.dropped
    port.close()
    assert port.dropped == dropped

    shell("ip link add red type veth; ip address add 10.1.0.1/24 dev red; ip link set red up")
    shell("ip link set veth0 up")
    for listen, there in [("10.1.0.255:7002", ""), ("239.1.1.1:7002", "?interface=red")]:
        hearer = UdpPort(f"udp://{listen}{there}")
        assert UdpPort("udp://0.0.0.0:7000", f"udp://{listen}{there}").write(b"all")
        assert take(hearer, 1)[0][0] == b"all"

    for arguments, message in [
        (("7000", None), "udp 7000: write udp://"),
        (("udp://:7001", None), "udp udp://:7001: Address already in use"),
        (("udp://:7000", "udp://:0"), "udp_peer udp://:0: write udp://"),
        (("udp://:7000", "udp://[::1]:7001"), "both be IPv4"),
        (("udp://:7000", "udp://:7000"), "go round"),
        (("udp://0.0.0.0:7000", "udp://10.1.0.1:7000"), "go round"),
        (("udp://:7000", "udp://10.1.0.2:7000"), "give udp as udp://0.0.0.0:7000"),
        (("udp://:7000", "udp://:7001?interface=red"), "only a group"),
    ]:
        assert message in refusal(UdpPort, *arguments)
    UdpPort("udp://0.0.0.0:7000", "udp://10.1.0.2:7000").close()
    UdpPort("udp://:7000", "udp://10.1.0.1:7000").close()


def test_a_udp_port_answers_its_peer_or_the_last_sender(lab):
    lab.call(use_udp)
