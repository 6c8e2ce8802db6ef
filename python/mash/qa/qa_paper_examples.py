# SPDX-License-Identifier: GPL-3.0-or-later
"""examples/paper_transmit.grc and paper_receive.grc, against each other on the virtual radio."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from grc_support import compile_flowgraphs, grc_environment, on_virtual_screen
from radio_support import virtual_device, wait_until

RATE, SYMBOLS = 200e3, 8000
DETECTORS = ("unmitigated", "mash_p", "mash_l", "mash_m")


def receive(device):
    """Runs in the child. Writes the share of each detector's and user's symbols on a QPSK point."""
    from gnuradio import blocks
    from gnuradio.mash import reference
    from mash_paper_receive import mash_paper_receive, snippets_main_after_init
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication([])
    window = mash_paper_receive(device=device, samp_rate=RATE)
    snippets_main_after_init(window)
    sinks = {name: [blocks.vector_sink_c(), blocks.vector_sink_c()] for name in DETECTORS}
    for name, pair in sinks.items():
        for user, sink in enumerate(pair):
            window.connect((getattr(window, name), user), sink)

    def is_done():
        counts = (sink.nitems_read(0) for pair in sinks.values() for sink in pair)
        return min(counts) >= SYMBOLS and window.lock_line.text().startswith("Locked")

    def clean_share(sink):
        errors = abs(np.array(sink.data())[:, None] - reference.constellation("qpsk"))
        return np.mean(errors.min(axis=1) < 0.35)

    window.start()
    window.show()
    while not is_done():
        application.processEvents()
        time.sleep(0.02)
    window.stop()
    window.wait()
    shares = {name: [*map(clean_share, pair)] for name, pair in sinks.items()}
    Path("shares.json").write_text(json.dumps(shares))


@pytest.mark.slow
def test_only_the_mash_detectors_show_clean_constellations_under_a_jammer(lab):
    transmit, _ = compile_flowgraphs(["paper_transmit.grc", "paper_receive.grc"], lab.folder)
    environment = {**grc_environment(lab.folder), "PYTHONPATH": str(lab.folder)}
    flags = [f"--samp-rate={RATE}", "--freq=2.45G", "--gain=0"]
    flags += ["--device", virtual_device("uhd", lab.air)]
    transmitter = lab.start(sys.executable, transmit, *flags, env=environment)
    device = virtual_device("uhd", lab.air, jammer="barrage", jsr_db=30, snr_db=25, seed=2)
    receiver = lab.start(*on_virtual_screen([sys.executable, __file__, device]), env=environment)
    wait_until(lambda: receiver.poll() is not None, transmitter)
    assert receiver.returncode == 0, receiver.log.read_text()
    shares = json.loads((lab.folder / "shares.json").read_text())
    assert max(shares.pop("unmitigated")) < 0.5
    assert all(min(users) > 0.95 for users in shares.values()), shares


if __name__ == "__main__":
    receive(sys.argv[1])
