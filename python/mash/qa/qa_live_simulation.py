# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles examples/live_simulation.grc, and works its controls on a virtual screen."""

import json
import subprocess
import sys
import time

import pytest
from grc_support import compile_example, grc_environment, on_virtual_screen

RECEIVERS = ("mash", "clear", "nulling", "unmitigated")


def drive():
    """Runs in the child. Prints, for each jammer, how many sent packets each receiver got."""
    import pmt
    from gnuradio import blocks
    from mash_live_simulation import mash_live_simulation, snippets_main_after_init
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication([])
    window = mash_live_simulation()
    snippets_main_after_init(window)
    logs = {name: blocks.message_debug() for name in ("sent", *RECEIVERS)}
    window.msg_connect(window.packets, "pdus", logs["sent"], "store")
    for name in RECEIVERS:
        window.msg_connect(getattr(window, f"{name}_receiver"), "packets", logs[name], "store")

    def payloads(name):
        log = logs[name]
        messages = (log.get_message(index) for index in range(log.num_messages()))
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]

    def wait_until(done):
        deadline = time.monotonic() + 60
        while not done():
            assert time.monotonic() < deadline, "no progress"
            application.processEvents()
            time.sleep(0.02)

    def counts(working):
        """Of ten packets sent well after now, once the `working` receivers are past them."""
        first = logs["sent"].num_messages() + 25

        def past(name):
            return set(payloads("sent")[first + 15 :]) & set(payloads(name))

        wait_until(lambda: all(map(past, working)))
        chosen = set(payloads("sent")[first : first + 10])
        return [len(chosen & set(payloads(name))) for name in RECEIVERS]

    window.start()
    window.show()
    try:
        report = {"data": counts(RECEIVERS[:2])}
        menu = window.findChild(QtWidgets.QComboBox)
        menu.setCurrentText("decoy")
        report["decoy"] = counts(RECEIVERS[:2])
        menu.setCurrentText("barrage")
        report["barrage"] = counts(RECEIVERS[:3])
        window._jsr_db_win.findChild(QtWidgets.QDoubleSpinBox).setValue(-10)
        report["weak barrage"] = counts(RECEIVERS)
        window._jsr_db_win.findChild(QtWidgets.QDoubleSpinBox).setValue(30)
        window._speed_win.findChild(QtWidgets.QDoubleSpinBox).setValue(100)
        report["driving"] = counts(RECEIVERS[:1])
        wait_until(lambda: "model motion" in window.mash_counter.widget.text())
    finally:
        window.stop()
        window.wait()
    assert all(set(payloads(name)) <= set(payloads("sent")) for name in RECEIVERS)
    counter = window.mash_counter
    wait_until(lambda: counter.widget.text().startswith(f"{counter.packets} packets received"))
    assert counter.packets >= 30
    print(json.dumps(report), flush=True)


@pytest.mark.slow
def test_the_live_simulation_decodes_and_follows_its_controls(tmp_path):
    compile_example("live_simulation.grc", tmp_path)
    done = subprocess.run(
        on_virtual_screen([sys.executable, __file__]),
        env={**grc_environment(tmp_path), "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    report = json.loads(done.stdout.splitlines()[-1])
    driving = report.pop("driving")
    assert driving[0] == 10 > max(driving[1:])
    assert report == {
        "data": [10, 10, 0, 0],
        "decoy": [10, 10, 0, 0],
        "barrage": [10, 10, 10, 0],
        "weak barrage": [10, 10, 10, 10],
    }


if __name__ == "__main__":
    drive()
