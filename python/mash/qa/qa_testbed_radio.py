# SPDX-License-Identifier: GPL-3.0-or-later
"""docs/testbed.md as written, and users on radios of their own, through the virtual radio."""

import csv
import os
import re
import sys

import pytest
from apps_support import ROOT
from radio_support import BIN, PATIENCE, virtual_device, wait_until

pytestmark = pytest.mark.slow


def bit_error_rates(path):
    rows = csv.DictReader(path.read_text().splitlines())
    return {
        (row["jammer"], row["receiver"], float(row["snr_db"])): float(row["ber"]) for row in rows
    }


def test_the_page_runs_as_written(lab):
    (lab.folder / "link.key").unlink()
    page = (ROOT / "docs/testbed.md").read_text()
    commands = "\n".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "OPENBLAS_NUM_THREADS": "1"}
    shell = lab.start("bash", "-e", "-c", commands, env=environment)
    assert shell.wait(2 * PATIENCE) == 0, shell.log.read_text()
    one = {key[1]: ber for key, ber in bit_error_rates(lab.folder / "one.csv").items()}
    assert len(one) == 8 and one["mash-l"] < 1e-3 and one["unmitigated"] > 0.3
    two = bit_error_rates(lab.folder / "two.csv")
    for jammer in ("pilot", "data"):
        assert two[jammer, "mash-m", 12] < two[jammer, "mash-l", 12] < 0.01
        assert two[jammer, "lmmse", 12] > 0.2

    script = lab.start(sys.executable, "-c", *re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    assert script.wait(PATIENCE) == 0, script.log.read_text()
    pictures = {path.stem for path in lab.folder.glob("*.png") if path.stat().st_size}
    assert pictures == {"one", "two", "saw", "mine"}


def test_radios_on_one_pps_send_one_system_and_the_one_that_is_late_is_named(lab):
    radio = ["-k", "link.key", "--radio", "uhd", "-r", "200k", "-f", "915M"]
    own = [
        "--paper",
        "--users",
        3,
        "-g",
        0,
        "--clock-source",
        "external",
        "--time-source",
        "external",
    ]
    users = [
        lab.start(BIN / "tx_mash.py", *radio, *own, "--user", user, "--args", device)
        for user, delay in enumerate([0, 0, 3])
        for device in [virtual_device("uhd", lab.air, tx_delay=delay)]
    ]

    def is_on_the_air(user):  # its buffers hold less than that
        return (
            max(map(int, re.findall(r"^frames (\d+)", user.log.read_text(), re.M)), default=0)
            > 2500
        )

    wait_until(lambda: all(map(is_on_the_air, users)), *users)
    flags = ["-c", "0,1,2,3", "--duration", 0.6, "--jammers", "none", "--receivers", "mash-l"]
    sweep = lab.start(
        BIN / "sweep_mash.py", *radio, *flags, "--args", virtual_device("uhd", lab.air)
    )
    assert sweep.wait(PATIENCE) == 0, sweep.log.read_text()
    if "one second more or less" in "".join(user.log.read_text() for user in users):
        pytest.skip("since this boot, the virtual PPS lies midway between the host's seconds")
    named = re.findall(r"warning: (user.*?):", sweep.log.read_text())
    assert named == ["user 2 is 3.0 samples later than user 0"]
