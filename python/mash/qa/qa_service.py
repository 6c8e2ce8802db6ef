# SPDX-License-Identifier: GPL-3.0-or-later
"""The systemd units, and what the commands tell systemd."""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import uuid
from pathlib import Path

import pytest
from apps_support import ROOT
from gnuradio.mash.cli import common
from gnuradio.mash.streams.running import Running
from radio_support import BIN

SEND = "--input", "link.key", "--output", "air"


@pytest.fixture(scope="module")
def units(tmp_path_factory):
    folder = tmp_path_factory.mktemp("systemd")
    subprocess.run(["cmake", "-P", ROOT / "cmake/systemd/units.cmake"], cwd=folder, check=True)
    return {name: folder / f"units/gr-mash-{name}@.service" for name in ("tx", "rx", "link")}


def setting(unit, name):
    (value,) = re.findall(f"^{name}=(.*)", unit.read_text().replace("\\\n", " "), re.MULTILINE)
    return value


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_finds_no_fault_in_the_units(units, tmp_path):
    for unit in units.values():
        text = re.sub(r"/usr/bin(?=/\w+_mash.py)", str(BIN), unit.read_text())
        (tmp_path / unit.name).write_text(text)
    names = [tmp_path / unit.name.replace("@", "@roof") for unit in units.values()]
    done = subprocess.run(["systemd-analyze", "verify", *names], capture_output=True, text=True)
    # A misspelt setting is only a warning.
    assert done.returncode == 0 and "gr-mash" not in done.stderr, done.stderr


def test_no_unit_is_root_and_only_the_two_way_link_has_a_capability(units):
    for name, unit in units.items():
        granted = {setting(unit, each) for each in ("AmbientCapabilities", "CapabilityBoundingSet")}
        assert granted == {"CAP_NET_ADMIN" if name == "link" else ""}
        assert f"\nu {setting(unit, 'User')} " in (ROOT / "cmake/systemd/sysusers.conf").read_text()


def test_each_start_sets_the_last_outputs_aside(units, tmp_path):
    line = shlex.split(setting(units["rx"], "ExecStartPre").replace("$$", "$").replace("%%", "%"))
    (tmp_path / ".wisdom").touch()
    os.mkfifo(tmp_path / "fifo")
    for run in "12":
        (tmp_path / "-my stats").write_text(run)
        subprocess.run(line, cwd=tmp_path, check=True)
    assert {path.name for path in tmp_path.iterdir()} == {".wisdom", "earlier", "fifo"}
    assert sorted(path.read_text() for path in tmp_path.glob("earlier/*/*")) == ["1", "2"]


@pytest.fixture(params=["path", "abstract"])
def heard(request, apps, monkeypatch):
    """Gives what has come to the socket in NOTIFY_SOCKET since the last call."""
    address = "notify" if request.param == "path" else f"@{uuid.uuid4()}"
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:
        manager.bind(address.replace("@", "\0"))
        with manager.makefile("rb", buffering=0) as file:
            yield lambda: list(iter(lambda: file.read(99), None))


def test_a_command_is_ready_only_once_all_is_open(apps, heard):
    assert apps.tx("--input", "link.key", "--output", "missing/air").code == 2
    assert heard() == []
    assert apps.tx(*SEND).code == 0
    assert heard() == [b"READY=1"]


def test_a_signal_is_told_as_a_stop(heard):
    class Endless(Running):
        def _run(self):
            self._stop.wait()

    common.run(Endless(), lambda: signal.raise_signal(signal.SIGTERM))
    assert heard()[:2] == [b"READY=1", b"STOPPING=1"]


@pytest.mark.parametrize("address", ["gone", "@" + "x" * 200])
def test_a_dead_socket_does_no_harm(apps, monkeypatch, address):
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    assert apps.tx(*SEND).code == 0 and Path("air.sigmf-data").exists()
