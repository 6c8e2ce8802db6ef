# SPDX-License-Identifier: GPL-3.0-or-later
"""rx_mash.py --check, and the hardware page's link budget."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from apps_support import ROOT, encode, write_sigmf
from gnuradio.mash.cli import rx
from kraken_support import FREQ, Daq, Server
from radio_support import BIN, PATIENCE, virtual_device

COUNT = 140_000


def noise(rows, dbfs, seed):
    parts = np.random.default_rng(seed).standard_normal((rows, 2 * COUNT), np.float32)
    return parts.view(np.complex64) * np.float32(10 ** (dbfs / 20) / np.sqrt(2))


def healthy():
    """Four channels at -30 dBFS, which share a signal."""
    return noise(1, -30, 1) * np.exp(1j * np.arange(4))[:, None].astype("F") + noise(4, -50, 2)


def table(text):
    """Level, headroom, DC, lag and state, by channel."""
    rows = re.findall(r"^ +(\d+) +(\S+) +(\S+) +(\S+) +(\S+)  (.*)", text, re.MULTILINE)
    return {int(row[0]): row[1:] for row in rows}


def states(text):
    return {channel: row[-1] for channel, row in table(text).items() if row[-1] != "ok"}


@pytest.fixture
def check(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(samples, *flags, datatype="cf32_le"):
        given = [] if samples is None else ["-i", write_sigmf("in", samples, datatype)]
        code = rx.main(["--check", *map(str, [*given, *flags])])
        return code, capfd.readouterr().out

    return run


def test_the_figures_are_right(check):
    samples = healthy()
    samples[2] += 0.01
    code, text = check(samples)
    assert (code, states(text)) == (0, {}) and "Nothing to change" in text
    level, headroom, dc, lag, _ = table(text)[2]
    peak = np.abs(samples[2].view(np.float32)).max()
    expected = -30, -20 * np.log10(peak), -40, 0
    assert [float(each) for each in (level, headroom, dc, lag)] == pytest.approx(expected, abs=0.2)


def clip(row):
    return np.clip((40 * row).view(np.float32), -1, 1).view(np.complex64)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "state", "advice"),
    [
        (lambda row: 0 * row, "dead", "cable"),
        (lambda row: 0 * row + 0.1, "dead", "cable"),
        (lambda row: noise(1, -70, 3)[0], "dead", "cable"),
        (clip, "clipping, strong", "lower --gain"),
        (lambda row: row / 6, "weak", "16 dB below"),
        (lambda row: row + 0.1, "DC", "DC outweighs"),
        (lambda row: np.roll(row, 40), "out of line", "--channel-delays 40,0,40,40"),
        (lambda row: np.roll(row, -30_000), "out of line", "--channel-delays 0,30000,0,0"),
        (np.conj, "mirrored", "--swap-iq 1"),
        (lambda row: noise(1, -31, 3)[0], "unrelated", "their clock"),
        (lambda row: noise(1, -25, 3)[0], "unrelated", "their clock"),
    ],
)
def test_the_channel_at_fault_is_named_alone(check, spoil, state, advice):
    samples = healthy()
    samples[1] = spoil(samples[1])
    code, text = check(samples)
    assert (code, states(text)) == (1, {1: state}) and advice in text
    if flags := re.match(r"--(channel-delays|swap-iq) \S+", advice):
        assert check(samples, *flags[0].split())[0] == 0


@pytest.mark.parametrize(
    ("gain", "datatype", "state"),
    [(8, "cf32_le", "little headroom"), (1e-3, "cf32_le", "faint"), (0.25, "ci8", "faint")],
)
def test_a_wrong_gain_is_named(check, gain, datatype, state):
    code, text = check(healthy() * gain, datatype=datatype)
    assert (code, states(text)) == (1, dict.fromkeys(range(4), state))


def test_noise_alone_is_no_fault(check):
    code, text = check(noise(4, -50, 1))
    assert code == 0 and "start the transmitter" in text


def test_silence_and_a_few_samples_give_a_table_too(check):
    assert states(check(np.zeros((2, COUNT), "F"))[1]) == {0: "dead", 1: "dead"}
    for count in (1, 2, 100):
        assert len(table(check(healthy()[:, :count])[1])) == 4


def test_it_needs_no_time_and_writes_nothing(check):
    Path("raw").write_bytes(encode(healthy(), "ci16_le"))
    described = "-i", "raw", "--format=ci16", "--antennas=4", "-r2M", "--channels=3,1"
    code, text = check(None, *described, "-k", "missing.key", "-o", "out", "--record", "copy")
    assert (code, list(table(text)), [each.name for each in Path().iterdir()]) == (
        0,
        [3, 1],
        ["raw"],
    )


@pytest.mark.slow
def test_a_kraken_is_checked(check):
    samples = np.vstack([healthy(), np.zeros(COUNT, "F")])
    daq = Daq(20_000, 5000, lambda first, count: samples[:, first : first + count])
    with Server(daq.frames("ccdddddd")) as server:
        code, text = check(None, "--radio=kraken", "-a", server.args, "-f", FREQ, "--duration=40m")
    assert (code, states(text)) == (1, {4: "dead"})


def gain_in_the_guide(name, column):
    page = (ROOT / "docs/hardware.md").read_text()
    return re.search(rf"^\| {name}[^|]*\|{'[^|]*.' * column} (\d+) \|", page, re.MULTILINE)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sender", "hearer"),
    [("B210", "TwinRX"), ("LimeSDR", "B210"), ("HackRF", "bladeRF"), ("bladeRF", "LimeSDR")],
)
def test_the_guides_gains_give_the_guides_level(lab, sender, hearer):
    def flags(name, column, **arguments):
        family = name.lower().removesuffix("sdr")
        device = virtual_device("soapy", lab.air, personality=family, **arguments)
        return (
            "--radio=soapy",
            "-a",
            device,
            "-f2.45G",
            "-r1M",
            "-g",
            gain_in_the_guide(name, column),
        )

    transmitter = lab.start(BIN / "tx_mash.py", "-klink.key", "--test-pattern", *flags(sender, 1))
    for _ in range(20):  # until the transmitter is on the air
        command = BIN / "rx_mash.py", "--check", "--duration=0.2", *flags(hearer, 0, loss_db=44)
        receiver = lab.start(*command, stdout=subprocess.PIPE, text=True)
        text = receiver.communicate(timeout=PATIENCE)[0]
        assert transmitter.poll() is None, transmitter.log.read_text()
        levels = [-200 if row[0] == "-" else float(row[0]) for row in table(text).values()]
        mean = 10 * np.log10(np.mean([10 ** (level / 10) for level in levels]))
        if mean > -46.5:
            break
    assert mean == pytest.approx(-45, abs=2), text
