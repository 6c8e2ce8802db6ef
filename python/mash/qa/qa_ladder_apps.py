# SPDX-License-Identifier: GPL-3.0-or-later
"""--bit-rate, as a user runs it."""

import csv
import re
from pathlib import Path

import numpy as np
import pmt
import pytest
from apps_support import (
    KEY,
    QUICK,
    RATE,
    STAMP,
    START,
    assert_refused,
    payload,
    records,
    through_air,
    write_sigmf,
)
from gnuradio import analog, blocks, gr, mash
from gnuradio.mash.cli import measure, sim, tx
from gnuradio.mash.diagnosis.clues import EVIDENT, link_evidence

DATA = payload(12)


def record(*flags, **air):
    """Writes in.sigmf-meta: what tx_mash.py sends, as four antennas hear it under a jammer."""
    line = ["-k", "link.key", "-r", "2M", "-o", "tx.sigmf-meta", "--start-time", STAMP, *flags]
    assert tx.main(line) == 0
    return through_air(np.fromfile("tx.sigmf-data", np.complex64), **air)


@pytest.mark.parametrize(("rate", "number"), [("100k", 7), ("4M", 44)])
def test_both_ends_tell_the_mode_and_the_receiver_needs_no_flag(apps, capfd, rate, number):
    Path("data").write_bytes(DATA)
    write_sigmf("in", record("-i", "data", "--bit-rate", rate))
    assert f"sending air format 2, mode {number}: " in capfd.readouterr().err
    result = apps.rx(
        "-i", "in.sigmf-meta", "--stats", "stats", "--stats-frames", "--record", "copy"
    )
    assert (result.code, result.data) == (0, DATA)
    assert re.search(rf"air format 2, mode {number}: .*margin [\d.]+ dB \(up to ", result.stderr)
    (summary,) = records("stats", "summary")
    for each in (summary, records("stats", "frame")[-1]):
        assert (each["air_format"], each["mode"]) == (2, number)
        assert each["margin_db"] > 3
        assert each["fastest_bit_rate"] > each["bit_rate"]
    assert summary["complete"]
    assert apps.rx("-i", "copy.sigmf-meta").data == DATA


@pytest.mark.slow
@pytest.mark.parametrize("rate", ["20k", "600k"])
@pytest.mark.parametrize("fault", ["iq_swapped", "channels_apart", "time_zone"])
def test_faults_are_named_even_where_a_code_word_is_longer_than_a_trial(apps, rate, fault):
    Path("data").write_bytes(DATA[:500])
    samples = record("-i", "data", "--bit-rate", rate, jsr_db=40)
    if fault == "channels_apart":
        samples = np.stack([np.roll(row, 300 * n) for n, row in enumerate(samples)])
    write_sigmf("in", samples.conj() if fault == "iq_swapped" else samples)
    zone = ["--start-time", START + 3600] if fault == "time_zone" else []
    result = apps.rx("-i", "in.sigmf-meta", "--stats", "stats", *zone)
    assert records("stats", "summary")[0]["faults"] == [fault]
    assert (result.data or b"") == (b"" if zone else DATA[:500])


@pytest.mark.slow
def test_a_swap_is_named_even_where_the_signal_shows_only_to_the_key(apps):
    Path("data").write_bytes(DATA[:500])
    samples = record("-i", "data", "--bit-rate", "20k", snr_db=-15)
    assert link_evidence(samples) < EVIDENT
    write_sigmf("in", samples.conj())
    result = apps.rx("-i", "in.sigmf-meta", "--stats", "stats")
    assert records("stats", "summary")[0]["faults"] == ["iq_swapped"]
    assert result.data == DATA[:500]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--bit-rate 5M", ["too high", "2000000 S/s", "4405"]),
        ("--bit-rate 0", ["--bit-rate"]),
        ("--bit-rate fast", ["--bit-rate", "fast"]),
        ("--bit-rate 1M --modulation bpsk", ["--bit-rate", "--modulation"]),
        ("--bit-rate 1M --scheme clear", ["air format 1 only"]),
    ],
)
def test_a_bad_rate_is_refused(apps, flags, words):
    Path("data").write_bytes(DATA)
    assert_refused(apps.tx("-i", "data", "-o", "tx.sigmf-meta", *flags.split()), *words)
    assert not list(Path().glob("tx.*"))


@pytest.mark.usefixtures("apps")
def test_the_simulation_trades_rate_for_survival(capfd):
    line = "--antennas 2 --jammer barrage --jammer-antennas 2 --jsr 12 --packets 4"
    assert sim.main(line.split()) == 1
    assert sim.main([*line.split(), "--bit-rate", "50k"]) == 0
    table, errors = capfd.readouterr()
    assert "4/4" in table
    assert "sending air format 2, mode 4: 50" in errors


@pytest.mark.usefixtures("apps")
def test_a_measurement_counts_a_test_packet_for_each_code_word():
    write_sigmf("in", record("--test-pattern", "--duration", "0.23", "--bit-rate", "300k"))
    jammer = "--add-jammer barrage --jammer-antennas 4 --jsr=-10,30"
    flags = f"-k link.key -i in.sigmf-meta --csv out {jammer}"
    assert measure.main([*flags.split(), *QUICK]) == 0
    weak, strong = csv.DictReader(Path("out").read_text().splitlines())
    assert int(weak["sent"]) % 20 == 0
    assert (weak["received"], strong["sent"], strong["received"]) == (
        weak["sent"],
        weak["sent"],
        "0",
    )


def test_the_rate_of_a_running_block_changes_and_the_stats_port_tells():
    top, heard = gr.top_block(), []
    sender = mash.transmitter(KEY, RATE, start_time=START, continuous=False, bit_rate=300e3)
    receiver, store = mash.receiver([KEY], RATE, 1, start_time=START), blocks.message_debug()

    def on_packet(packet):
        heard.append(packet.bytes)
        if len(heard) == 1:
            sender.set_bit_rate(3e6)
            sender.send(b"fast")
            sender.close()

    receiver.on_packet(on_packet)
    # Without noise, a slot's SINR is anywhere from 25 to 60 dB.
    noise, add = analog.noise_source_c(analog.GR_GAUSSIAN, 0.04, seed=1), blocks.add_cc()
    top.connect(sender, add, receiver)
    top.connect(noise, (add, 1))
    top.msg_connect(receiver, "stats", store, "store")
    sender.send(b"slow")
    top.run()
    assert heard == [b"slow", b"fast"]
    first, last = (pmt.to_python(store.get_message(n)) for n in (0, store.num_messages() - 1))
    assert [round(each["bit_rate"], -5) for each in (first, last)] == [300e3, 3e6]
    assert first["margin_db"] - 12 > last["margin_db"] > 0
