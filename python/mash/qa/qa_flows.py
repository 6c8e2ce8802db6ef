# SPDX-License-Identifier: GPL-3.0-or-later
"""The flow keys of IP packets."""

import random
import struct

import pytest
from gnuradio.mash.packets.flows import Flows, ip_version
from hypothesis import given, settings
from hypothesis import strategies as st

TCP, UDP, GRE = 6, 17, 47


def ipv4(protocol, body, hosts=(1, 2), number=0, offset=0, more=False, extra=False, hops=64):
    options = b"\1" * 8 * extra
    size = 20 + len(options)
    fields = (0x40 + size // 4, hops, size + len(body), number, more << 13 | offset, hops, protocol)
    return struct.pack("!BBHHHBBHII", *fields, hops, *hosts) + options + body


def ipv6(protocol, body, hosts=(1, 2), number=0, offset=0, more=False, extra=False, hops=64):
    if extra and not offset:  # destination options, then authentication
        body = bytes([51, 1]) + bytes(14) + bytes([protocol, 4]) + bytes(22) + body
        protocol = 60
    if offset or more:
        body, protocol = struct.pack("!BxHI", protocol, offset << 3 | more, number) + body, 44
    if extra:  # hop-by-hop options, then routing
        body, protocol = bytes([43, 0]) + bytes(6) + bytes([protocol, 2]) + bytes(22) + body, 0
    return struct.pack("!IHBB12xI12xI", 6 << 28 | hops, len(body), protocol, hops, *hosts) + body


def ports(source, destination, rest=bytes(16)):
    return struct.pack("!HH", source, destination) + rest


both = pytest.mark.parametrize("ip", [ipv4, ipv6])


@both
@pytest.mark.parametrize("protocol", [6, 17, 33, 132, 136])
def test_a_flow_is_its_addresses_protocol_and_ports(ip, protocol):
    of = Flows().of
    key = of(ip(protocol, ports(5, 6)))
    assert key == of(ip(protocol, ports(5, 6, b"other data"), number=9, hops=3))
    assert key == of(ip(protocol, ports(5, 6, b""), extra=True))
    others = [ip(protocol, ports(*pair)) for pair in [(5, 7), (7, 6), (6, 5)]]
    others += [ip(protocol, ports(5, 6), hosts) for hosts in [(1, 3), (3, 2), (2, 1)]]
    others += [ip(UDP if protocol == TCP else TCP, ports(5, 6))]
    assert len({b"", key, *map(of, others)}) == 2 + len(others)


@pytest.mark.parametrize(
    ("ip", "icmp", "echo"), [(ipv4, 1, 8), (ipv4, 1, 0), (ipv6, 58, 128), (ipv6, 58, 129)]
)
def test_each_ping_is_a_flow(ip, icmp, echo):
    def key(kind, identifier, sequence):
        return Flows().of(ip(icmp, struct.pack("!BxHHH", kind, sequence, identifier, sequence)))

    assert key(echo, 1, 1) == key(echo, 1, 999) != key(echo, 2, 1)
    assert key(3, 1, 1) == key(3, 2, 2) != b""


@both
def test_other_protocols_have_no_ports(ip):
    of = Flows().of
    assert of(ip(GRE, ports(1, 2))) == of(ip(GRE, ports(3, 4))) != of(ip(50, ports(1, 2)))


@both
@pytest.mark.parametrize("extra", [False, True])
def test_fragments_stay_in_their_flow(ip, extra):
    of = Flows().of
    datagrams = [(10, (1, 2), 1), (11, (1, 2), 2), (12, (3, 2), 1)]
    for port, hosts, number in datagrams:
        first = ip(UDP, ports(port, 6), hosts, number, more=True, extra=extra)
        assert of(first) == of(ip(UDP, ports(port, 6), hosts))
    for offset, more in [(4096, False), (1, True), (256, True)]:
        for port, hosts, number in datagrams:
            later = ip(UDP, b"not ports", hosts, number, offset, more, extra)
            assert of(later) == of(ip(UDP, ports(port, 6), hosts))


@both
def test_only_the_latest_datagrams_are_remembered(ip):
    of = Flows().of
    for number in range(1000):
        of(ip(UDP, ports(number, 6), number=number, more=True))
        if number in (700, 900):  # this number comes round again
            of(ip(UDP, ports(number, 7), number=5000, more=True))
    assert of(ip(UDP, b"x", number=900, offset=1)) == of(ip(UDP, ports(900, 6)))
    assert of(ip(UDP, b"x", number=5000, offset=1)) == of(ip(UDP, ports(900, 7)))
    assert of(ip(UDP, b"x", number=1, offset=1)) == of(ip(UDP, b"y", number=2, offset=1)) != b""


def test_a_long_chain_of_headers_is_not_followed():
    chain = (bytes([60]) + bytes(7)) * 100 + bytes([UDP]) + bytes(7)
    assert Flows().of(ipv6(60, chain + ports(1, 2))) == Flows().of(ipv6(60, chain + ports(3, 4)))


def test_what_is_not_ip_has_no_flow():
    four, six, draw = ipv4(UDP, ports(1, 2)), ipv6(UDP, ports(1, 2)), random.Random(1)
    wrong = [whole[:size] for whole in (four, six) for size in range(len(whole))]
    wrong += [four + b"!", six + b"!", b"\x70" + six[1:]]
    wrong += [bytes([first]) + four[1:] for first in (0x44, 0x4B, 0x55)]
    wrong += [draw.randbytes(draw.randrange(200)) for _ in range(20000)]
    assert set(map(Flows().of, wrong)) == {b""}


PROTOCOLS = st.sampled_from([0, 1, 6, 17, 43, 44, 51, 58, 60])
PIECES = PROTOCOLS.map(lambda n: bytes([n, 0, 0, 1, 0, 0, 0, 0])) | st.binary(max_size=9)
BODIES = st.lists(PIECES).map(b"".join)
PACKETS = st.one_of(
    st.binary(),
    st.builds(ipv4, PROTOCOLS, BODIES, offset=st.integers(0, 1), more=st.booleans()),
    st.builds(ipv6, PROTOCOLS, BODIES),
)


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.lists(PACKETS, max_size=4))
def test_any_bytes_get_a_short_key(packets):
    of = Flows().of
    for packet in packets:
        key = of(packet)
        assert len(key) <= 37 and bool(key) == bool(ip_version(packet))
