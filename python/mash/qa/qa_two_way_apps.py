# SPDX-License-Identifier: GPL-3.0-or-later
"""link_mash.py and TwoWay, on pipes and through the virtual radio."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest
from apps_support import KEY, assert_refused, finish, records, running, udp_socket, wait_until
from gnuradio.mash.cli import link
from gnuradio.mash.link import TwoWay, TwoWaySettings
from kraken_support import FREQ, Daq, Server
from radio_support import BIN, PATIENCE, open_lab, virtual_device
from radio_support import wait_until as wait_in_lab

PIPED = "-r", "2M", "--antennas", 1, "--max-carrier-offset", "2k"
RADIO = "--radio", "soapy", "--args", "driver=none", "--rx-freq", "1G"
PIPES = "-i", "in", "--antennas", 1, "-o", "/dev/null"


def fifos(*names):
    """They are held open, so that neither end waits for the other, or sees it go."""
    for name in names:
        os.mkfifo(name)
    return [os.fdopen(os.open(name, os.O_RDWR), "r+b", buffering=0) for name in names]


def state(path):
    lines = Path(path).read_text().split("\n") if Path(path).exists() else []
    return json.loads(lines[-2])["state"] if len(lines) > 1 else None


@pytest.mark.slow
def test_a_script_and_the_command_exchange_packets_and_datagrams(apps):
    held, (door, port), (free, listen) = fifos("ab", "ba"), udp_socket(), udp_socket()
    free.close()
    flags = "--end", "b", *PIPED, "-i", "ab", "-o", "ba", "--stats", "stats"
    flags += "--udp", f"udp://127.0.0.1:{listen}", "--udp-peer", f"udp://127.0.0.1:{port}"
    settings = TwoWaySettings(KEY, "a", "ba", "ab", samp_rate=2e6, antennas=1)
    sent = [bytes([n]) * (1 + 97 * n) for n in range(40)]
    with held[0], held[1], door, running("link_mash.py", *flags) as process:
        with TwoWay(settings) as end:
            end.send(b"first")
            assert door.recv(9999) == b"first"
            door.sendto(b"back", ("127.0.0.1", listen))
            assert end.receive(60) == b"back"
            for packet in sent:
                end.send(packet)
        assert [door.recv(9999) for _ in sent] == sent
        process.send_signal(signal.SIGINT)
        code, said = finish(process)
    assert code == 0 and "the link is up" in said and "delivered 41 in" in said
    assert end.status()["tx_packets_lost"] == 0
    (summary,) = records("stats", "summary")
    assert (summary["rx_bytes"], summary["connections"]) == (5 + len(b"".join(sent)), 1)
    with pytest.raises(ValueError, match="stopped"):
        end.send(b"late")


@pytest.mark.slow
def test_two_ends_of_one_name_are_told_and_exit_with_1(apps):
    held, flags = fifos("x", "y"), ("--end", "a", *PIPED, "--stats-interval", 0.1)
    with (
        held[0],
        held[1],
        running("link_mash.py", *flags, "-i", "x", "-o", "y", "--stats", "stats") as process,
        running("link_mash.py", *flags, "-i", "y", "-o", "x"),
    ):
        wait_until(lambda: state("stats") == "same_end")
        process.terminate()
        code, said = finish(process)
    assert code == 1 and "both ends say --end a; give one of them --end b" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pipe", "code", "words"),
    [("stdin", 1, "no peer is heard"), ("stdout", 2, "--output -: Broken")],
)
def test_it_ends_with_either_pipe(apps, pipe, code, words):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running("link_mash.py", "--end", "a", *PIPED, "-i", "-", "-o", "-", **pipes) as process:
        assert any(process.stdout.read(4096))
        getattr(process, pipe).close()
        result = finish(process)
    assert result[0] == code and words in result[1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "either --input or --radio"),
        (PIPES[:4], "--tx-radio or --output"),
        (("-i", "in", "-o", "/dev/null"), "--antennas"),
        ((*PIPES[:5], "out"), "--output out is a file"),
        ((*PIPES[:5], "link.key", "--overwrite"), "holds a key"),
        ((*PIPES, "--rx-gain", "auto"), "--rx-gain needs --radio"),
        ((*PIPES, "--tx-freq", "1G"), "--tx-freq is for a radio"),
        ((*PIPES, "--address", "10.0.0.1/8"), "--address needs --tun"),
        ((*PIPES, "--udp-peer", "udp://:1"), "--udp-peer needs --udp"),
        ((*PIPES, "--tun", "a", "--udp", "udp://:1"), "either --tun or --udp"),
        ((*PIPES, "--max-delay", "4000"), "--max-delay"),
        ((*PIPES, "--amplitude", "0.9"), "amplitude"),
        (RADIO[:4], "explicit --rx-freq"),
        (RADIO, "explicit --tx-freq"),
        ((*RADIO, "--tx-freq", "2G"), "explicit --tx-gain"),
        ((*RADIO, "--tx-freq", "2G", "--tx-gain", "auto"), "--tx-gain"),
        ((*RADIO, "--tx-freq", "1.0005G", "--tx-gain", 0), "--tx-freq and --rx-freq overlap"),
        ((*RADIO, "--tx-freq", "2G", "--tx-args", "x"), "--tx-args needs --tx-radio"),
        (("--radio", "kraken", "--rx-freq", "1G"), "--tx-radio or --output"),
    ],
)
def test_bad_flags_are_refused(apps, flags, words):
    os.mkfifo("in")
    usual = "-k", "link.key", "--end", "a", "-r", "1M", "--duration", 1
    assert_refused(apps._run(link, [*usual, *flags]), words)


def kraken_beside_a_hackrf(air):
    with Server(Daq(20_000, 5000, rate=2_400_000).frames("d" * 20)) as server:
        flags = ["-k", "link.key", "--end", "a", "-r", "2.4M", "--udp", "udp://:5009"]
        flags += ["--radio", "kraken", "--args", server.args, "--rx-freq", str(FREQ)]
        flags += ["--tx-radio", "soapy", "--tx-freq", "869M", "--tx-gain", "10"]
        flags += ["--tx-args", virtual_device("soapy", air, personality="hackrf")]
        return link.main([*flags, "--duration", "1", "--stats", "stats"])


@pytest.mark.slow
def test_it_runs_on_two_radios(lab):
    assert lab.call(kraken_beside_a_hackrf, lab.air) == 1
    (summary,) = records(lab.folder / "stats", "summary")
    assert summary["samples"] and len(summary["power_dbfs"]) == 5


@pytest.mark.slow
@pytest.mark.skipif(
    not os.access("/dev/net/tun", os.W_OK) and not os.environ.get("CI"), reason="needs /dev/net/tun"
)
def test_ping_and_iperf3_pass_a_jammer_that_comes_and_would_clip(lab):
    air = {"jammer": "barrage", "jsr_db": 30, "jammer_interval": 2, "jammer_duration": 1}
    device = virtual_device("uhd", lab.air, personality="b210", **air)

    def start(host, end, number, tx, rx):
        flags = "-k", "link.key", "--end", end, "-r", "500k", "--tun", "mash0"
        flags += "--address", f"10.77.0.{number}/24", "--address", f"fd77::{number}/64"
        flags += "--radio", "uhd", "--args", device, "--tx-freq", tx, "--rx-freq", rx
        flags += "--tx-gain", 20, "--rx-gain", "auto", "--stats", end, "--stats-interval", 0.1
        return host.start(BIN / "link_mash.py", *flags)

    def output(process):
        assert process.wait(PATIENCE) == 0, process.log.read_text()
        return process.log.read_text()

    with open_lab(lab.folder) as far:
        ends = start(lab, "a", 1, "2.41G", "2.47G"), start(far, "b", 2, "2.47G", "2.41G")
        server = far.start("iperf3", "--server", "--one-off")
        wait_in_lab(lambda: state(lab.folder / "a") == state(lab.folder / "b") == "up", *ends)
        pings = [
            lab.start("ping", "-c", 12, "-i", 0.2, "-w", 60, "-s", 2000, address)
            for address in ("10.77.0.2", "fd77::2")
        ]
        transfer = json.loads(output(lab.start("iperf3", "-c", "10.77.0.2", "-t", 2, "--json")))
        assert transfer["end"]["sum_received"]["bytes"] > 10_000 and output(server)
        for said in map(output, pings):
            assert "DUP" not in said and all(f"icmp_seq={n} " in said for n in range(1, 13))
        for end in ends:
            end.terminate()
            output(end)
    history = records(lab.folder / "a", "status")
    gains = [each["gain_db"] for each in history]
    assert max(gains) - min(gains) >= 6
    assert history[-1]["connections"] == 1 and not history[-1]["rx_packets_lost"]
