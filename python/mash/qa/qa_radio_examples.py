# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio flowgraphs in examples/, run in pairs on the virtual radio."""

import sys

import numpy as np
import pytest
from grc_support import compile_flowgraphs, grc_environment, on_virtual_screen
from radio_support import PATIENCE, virtual_device, wait_until

pytestmark = pytest.mark.slow

NAMES = ["usrp_transmit", "usrp_receive_2", "usrp_receive_4", "soapy_transmit", "soapy_receive"]
TRANSMIT_PORT, RECEIVE_PORT = 52001, 52002


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    files = [f"{name}.grc" for name in NAMES]
    return dict(zip(NAMES, compile_flowgraphs(files, tmp_path_factory.mktemp("grc")), strict=True))


def start(lab, scripts, name, *flags, **arguments):
    radio = "uhd" if name.startswith("usrp") else "soapy"
    command = [sys.executable, scripts[name], "--samp-rate=400k", *flags]
    command += ["--device", virtual_device(radio, lab.air, **arguments)]
    command += ["--driver=mash_virtual"] * (radio == "soapy")
    command = on_virtual_screen(command) if "receive" in name else command
    return lab.start(*command, env=grc_environment(lab.folder))


@pytest.mark.parametrize(
    ("transmit", "receive"),
    [
        ("usrp_transmit", "usrp_receive_4"),
        ("soapy_transmit", "usrp_receive_2"),
        ("usrp_transmit", "soapy_receive"),
    ],
)
def test_datagrams_cross_a_jammed_link(lab, scripts, transmit, receive):
    udp = lab.udp_socket(RECEIVE_PORT)
    receiver = start(lab, scripts, receive, jammer="barrage", snr_db=25, antennas=4, seed=2)
    transmitter = start(lab, scripts, transmit, "--freq=2.45G", "--gain=0")

    def echo():
        udp.sendto(b"anyone?", ("127.0.0.1", TRANSMIT_PORT))
        try:
            return udp.recv(65536)
        except TimeoutError:
            return None

    udp.settimeout(0.2)
    wait_until(echo, receiver, transmitter)
    udp.settimeout(PATIENCE)
    random = np.random.default_rng(0)
    for size in (1, 250, 12_000):
        udp.sendto(sent := random.bytes(size), ("127.0.0.1", TRANSMIT_PORT))
        assert (
            next(each for each in iter(lambda: udp.recv(65536), b"") if each != b"anyone?") == sent
        )


@pytest.mark.parametrize(
    ("name", "flags", "arguments", "cause"),
    [
        ("usrp_transmit", ["--freq=2.45G"], {}, "Set freq and gain"),
        ("soapy_transmit", ["--gain=0"], {}, "Set freq and gain"),
        ("usrp_transmit", ["--freq=2.45G", "--gain=0"], {"master_clock": 5e5}, "runs at 500000"),
    ],
)
def test_a_transmit_example_refuses_to_guess(lab, scripts, name, flags, arguments, cause):
    transmitter = start(lab, scripts, name, *flags, **arguments)
    assert transmitter.wait(PATIENCE) == 1
    assert cause in transmitter.log.read_text()
