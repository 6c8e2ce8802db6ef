# SPDX-License-Identifier: GPL-3.0-or-later
"""Plutos, through the real gr-iio blocks and a stand-in for their iiod."""

import os
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from apps_support import assert_refused, records
from gnuradio import blocks, gr
from gnuradio.mash.cli import common, radio_options, rx
from gnuradio.mash.radios import RadioSettings, RadioSink, open_sink_beside
from iiod_support import start_plutos, written
from radio_link import await_status, summary_after_stopping
from radio_support import BIN, PATIENCE, wait_until

pytestmark = pytest.mark.slow

GAIN = 69.75  # of a transmitter, over which the stand-in sets its jammer


def start(lab, app, uri, *flags, **options):
    both = ["--key-file=link.key", "--quiet", "--samp-rate=600k", "--radio=iio", "--args", uri]
    return lab.start(BIN / app, *both, *flags, **options)


@pytest.mark.parametrize("rate", ["600k", "200k"])  # the radio runs at 600k for both
def test_a_file_crosses_a_jammed_link_and_the_transmitter_ends_silent(lab, rate):
    iiod, uris = start_plutos(lab, sender={"channels": 1}, hearer={"jsr_db": 20})
    data = np.random.default_rng(1).bytes(5000)
    (lab.folder / "sent").write_bytes(data)
    flags = ["-r", rate, "--freq=915M", "--gain=30", "--output=-", "--max-carrier-offset=1k"]
    flags += ["--stats=stats.jsonl", "--stats-interval=0.1", "--record=heard"]
    with (lab.folder / "got").open("wb") as output:  # where gr-iio's letters must not go
        options = {"stdout": output, "env": {**os.environ, "PYTHONUNBUFFERED": ""}}
        receiver = start(lab, "rx_mash.py", uris["hearer"], *flags, **options)
    await_status(lab, "samples", receiver)
    flags = ["-r", rate, "--freq=915M", "--gain", GAIN, "--input=sent"]
    transmitter = start(lab, "tx_mash.py", f"uri={uris['sender']}", *flags)
    assert transmitter.wait(PATIENCE) == 0, transmitter.log.read_text()
    summary = summary_after_stopping(lab, receiver)
    assert (lab.folder / "got").read_bytes() == data
    assert ("resampled" in receiver.log.read_text()) == (rate == "200k")
    if rate == "600k":  # or else a part of the jammer is out of band
        assert summary["jammer_db"] == pytest.approx(20, abs=1)
        assert summary["power_dbfs"] == pytest.approx([-22, -22], abs=1)
    assert '"core:frequency": 915000000' in (lab.folder / "heard.sigmf-meta").read_text()

    sent, heard = written(iiod, uris["sender"]), written(iiod, uris["hearer"])
    assert list(map(float, sent["out_voltage0_hardwaregain"])) == [-89.75, -20, -89.75]
    assert sent["out_voltage_rf_bandwidth"] == heard["in_voltage_rf_bandwidth"] == ["600000"]
    assert heard["in_voltage1_gain_control_mode"] == ["manual"]
    assert heard["in_voltage_bb_dc_offset_tracking_en"] == ["1"]
    assert not [name for name in heard if "TX_LO" in name or name == "out_voltage0_hardwaregain"]


def test_two_plutos_carry_a_two_way_link_with_automatic_gain(lab):
    iiod, uris = start_plutos(lab, a={"jsr_db": 10}, b={"jsr_db": 10})
    udp = lab.udp_socket(5002)

    def end(name, tx, rx, *flags):
        flags += "--end", name, "--tx-freq", tx, "--rx-freq", rx, "--tx-gain", GAIN
        flags += "--stats", name, "--stats-interval=0.1", "--max-carrier-offset=1k"
        return start(lab, "link_mash.py", uris[name], *flags)

    def is_up(name):
        stats = lab.folder / name
        return stats.exists() and any(each["state"] == "up" for each in records(stats, "status"))

    ends = [
        end("a", "900M", "950M", "--udp=udp://:5000", "--rx-gain=30", "--tx-channels=1"),
        end("b", "950M", "900M", "--udp=udp://:5001", "--udp-peer=udp://:5002", "--rx-gain=auto"),
    ]
    wait_until(lambda: is_up("a") and is_up("b"), *ends)
    udp.sendto(b"over", ("127.0.0.1", 5000))
    assert udp.recv(100) == b"over"
    for each in ends:
        each.terminate()
    assert [each.wait(PATIENCE) for each in ends] == [0, 0]
    a, b = written(iiod, uris["a"]), written(iiod, uris["b"])
    assert a["out_buffer"] == ["3072"]
    assert a["out_voltage0_hardwaregain"] == ["-89.75"]  # the channel that it does not use
    gain = records(lab.folder / "b", "summary")[0]["gain_db"]
    assert [float(b[f"in_voltage{each}_hardwaregain"][-1]) for each in (0, 1)] == [gain] * 2


def outlive(uri):
    """gr-iio's thread that polls the radio throws within a second of its going."""

    def threads():
        return {each.name for each in Path("/proc/self/task").iterdir()}

    before = threads()
    sink = RadioSink(RadioSettings("iio", 1e6, 1e9, uri, gain=[0]))
    pollers, graph = threads() - before, gr.top_block()
    graph.connect(blocks.null_source(8), sink)
    graph.run()
    wait_until(lambda: not pollers & threads())
    return len(pollers), str(sink.error())


def test_a_pluto_that_vanishes_ends_each_command_with_the_cause_and_kills_no_script(lab):
    two_way = ["--end=a", "--rx-freq=1G", "--tx-freq=2G", "--tx-gain=0", "--udp=udp://:5000"]
    flags = {"rx": ["-f1G", "-ogot"], "tx": ["-f1G", "-g0", "--test-pattern"], "link": two_way}
    _, uris = start_plutos(lab, **dict.fromkeys([*flags, "script"], {"fails_after": 12}))
    commands = [start(lab, f"{name}_mash.py", uris[name], *flags[name]) for name in flags]
    pollers, error = lab.call(outlive, uris["script"])
    assert pollers == 1 and "the radio has stopped" in error
    for each in commands:
        assert each.wait(PATIENCE) == 2, each.log.read_text()
        assert "error: the radio has stopped" in each.log.read_text().splitlines()[-1]


def refusals(cases):
    def attempt(transmit, flags):
        parser = common.make_parser("app", "")
        radio_options.add_radio_options(parser, transmit)
        parser.add_argument("-r", "--samp-rate", type=float)
        args = parser.parse_args(["--radio=iio", "-f1G", "-r1e6", *flags.split()])
        try:
            return (radio_options.open_sink if transmit else radio_options.open_source)(args)
        except ValueError as error:
            return str(error)

    return [str(attempt(*case)) for case in cases]  # which also releases a radio that opened


def test_what_a_pluto_cannot_do_is_one_line_with_the_cause(lab):
    iiod, uris = start_plutos(lab, two={}, one={"channels": 1}, busy={"is_busy": True})
    two, one, busy = (f"-a {uri}" for uri in uris.values())
    cases = {
        (False, ""): "--radio iio needs the radio's URI in --args",
        (False, "-a ip:"): "not 'ip:'",
        (False, "-a ip::30431"): "not 'ip::30431'",
        (True, "-g 0 -a usb:"): "not 'usb:'",
        (False, "-a 127.0.0.1"): "such as ip:192.168.2.1",
        (False, "-a ip:127.0.0.1:9"): "no radio answers at ip:127.0.0.1:9: Connection refused",
        (False, one): "fw_setenv mode 2r2t",
        (True, f"{one} -g 0 -c 1"): "has one channel",
        (False, f"{two} -c 0,1,2"): "no channel 2",
        (False, f"{two} -c 1,0"): "--channels must rise",
        (
            False,
            f"{two} -r 4e7",
        ): "--samp-rate 4e+07 is outside this radio's range, 520833 to 3.072",
        (False, f"{two} -f 100M"): "--freq 1e+08 is outside this radio's range, 3.25e+08 to",
        (False, f"{two} -g 72"): "--gain 72 is outside this radio's range, -3 to 71",
        (True, f"{two} --gain=-10"): "range, 0 to 89.75",
        (False, f"{two} --bandwidth 100k"): "--bandwidth 100000 is outside",
        (False, f"{two} --stream-args buffers=4"): "takes buffer_size, not 'buffers'",
        (False, f"{two} --stream-args buffer_size=1000"): "a multiple of 1024",
        (False, f"{one} -c 0"): "RadioSource",  # and never streams
        (False, busy): "refuses to stream",
        (True, f"{busy} -g 50"): "refuses to stream",
    }
    idle = ("--antenna A", "--spec A:0", "--lo-offset 1M", "--lo-source internal", "--sync pps")
    for flag in (*idle, "--lo-export true", "--clock-source external", "--time-source gpsdo"):
        cases[False, f"{two} {flag}"] = f"{flag.split()[0]} means nothing with --radio iio"
    for error, cause in zip(lab.call(refusals, list(cases)), cases.values(), strict=True):
        assert cause in error and "\n" not in error
    assert float(written(iiod, uris["busy"])["out_voltage0_hardwaregain"][-1]) == -89.75


def test_what_gr_iio_cannot_do_is_refused_before_a_radio_is_opened(apps, monkeypatch):
    from gnuradio.mash.radios import _iio

    monkeypatch.setattr(_iio, "_libiio", None)
    flags = ["-k", "link.key", "-o", "got", "-r", "1M", "-f", "1G", "--radio=iio", "-a", "usb:1.4"]
    pluto = RadioSettings("iio", 1e6, 1e9, "usb:1.4", gain=[0])
    with pytest.raises(ValueError, match="cannot be opened twice"):
        open_sink_beside(pluto, pluto)
    with mock.patch.object(_iio.gr, "version", lambda: "3.10.1.1"):
        assert_refused(apps._run(rx, flags), "before GNU Radio 3.10.4")
    monkeypatch.delitem(sys.modules, _iio.__name__)
    monkeypatch.delattr("gnuradio.iio")
    monkeypatch.setitem(sys.modules, "gnuradio.iio", None)
    assert_refused(apps._run(rx, flags), "no working gr-iio")
