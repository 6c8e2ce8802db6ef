# SPDX-License-Identifier: GPL-3.0-or-later
"""mash.link.Sender and Receiver, as a script uses them."""

import gc
import os
import re
import subprocess
import sys
import time
import weakref
from pathlib import Path

import numpy as np
import pytest
from apps_support import (
    KEY,
    RATE,
    ROOT,
    START,
    finish,
    payload,
    records,
    running,
    split,
    wait_until,
    write_sigmf,
)
from array_link import SLOT, transmit
from gnuradio import gr
from gnuradio.mash import link
from gnuradio.mash.link import receiver as receiver_module
from gnuradio.mash.link import statistics
from gnuradio.mash.packets.inputs import StreamInput
from gnuradio.mash.radios import RadioSettings
from radio_support import PATIENCE, virtual_device

SENT = split(payload(12))
QUICK = {"max_time_error": 0.005, "max_carrier_offset": 5e3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(**more):
    with link.Sender(link.SenderSettings(KEY, "air", samp_rate=RATE, **more)) as sender:
        for packet in SENT:
            sender.send(packet)
    return sender


def receiver(source="air", **more):
    return link.Receiver(link.ReceiverSettings(KEY, source, **QUICK | more))


@pytest.mark.slow
def test_the_manuals_script_crosses_the_virtual_radio(lab):
    script = re.search(r"```python\n(.*?)```", (ROOT / "docs/scripts.md").read_text(), re.S)[1]
    assert len(script.splitlines()) <= 15
    script = script.replace("driver=mash_virtual", virtual_device("soapy", lab.air))
    process = lab.start(sys.executable, "-c", script)
    assert process.wait(PATIENCE) == 0, process.log.read_text()
    assert process.log.read_text().split() == ["b'one'", "b'two'", "b'three'"]


@pytest.mark.parametrize("bit_rate", [None, 100e3])
def test_packets_go_from_send_to_receive(bit_rate):
    assert record(bit_rate=bit_rate).status().packets == len(SENT)
    with receiver() as heard:
        assert [packet.bytes for packet in iter(heard.receive, None)] == SENT
    (summary,) = heard.summary()
    assert (summary["packets"], summary["complete"]) == (len(SENT), True)


def test_files_and_statistics_need_no_command():
    KEY.save("key")
    Path("data").write_bytes(b"".join(SENT))
    with link.Sender(
        link.SenderSettings(Path("key"), Path("air"), samp_rate=RATE, input=Path("data"))
    ) as sender:
        assert sender.wait(PATIENCE)
    with link.Receiver(
        link.ReceiverSettings("key", "air", output="got", stats="stats", **QUICK)
    ) as heard:
        assert heard.wait(PATIENCE)
    assert Path("got").read_bytes() == b"".join(SENT)
    assert records("stats", "summary")[0]["complete"]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: link.SenderSettings(KEY, "x"), "needs a samp_rate"),
        (lambda: link.SenderSettings(KEY, "x", samp_rate=RATE, users=2), "users 2 needs user"),
        (lambda: link.SenderSettings(KEY, "x", samp_rate=RATE, packet_size=0), "packet_size"),
        (lambda: link.SenderSettings(KEY, "x", samp_rate=RATE, test_pattern=True), "a duration"),
        (lambda: record(), "exists: choose another name, or replace it with overwrite"),
        (lambda: link.Sender(link.SenderSettings(KEY, RadioSettings("uhd", RATE, 1e9))), "gain"),
        (lambda: receiver(user=1), "user counts from 0"),
        (lambda: receiver(duration=0), "duration must be above 0"),
        (lambda: receiver(zmq_socket="pull"), "^zmq_socket needs an input"),
        (lambda: receiver(output="new", stats="air.sigmf-data"), "stats .* is also an input"),
        (lambda: receiver("air.sigmf-data", channels=[3]), "^channels takes"),
        (lambda: link.Receiver(link.ReceiverSettings([KEY, KEY], "air")), "the same key"),
        (lambda: link.Receiver(link.ReceiverSettings([], "air")), "needs a key"),
        (lambda: receiver().wait(), "only inside a with block"),
    ],
)
def test_a_refusal_names_the_setting_and_changes_nothing(make, cause):
    record()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(ValueError, match=cause) as error:
        make()
    assert "--" not in str(error.value)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_end_that_is_never_entered_leaves_no_file():
    link.Sender(link.SenderSettings(KEY, "air", samp_rate=RATE))
    gc.collect()
    assert not list(Path().iterdir())


def test_a_failed_write_is_raised_in_the_script():
    record()
    with pytest.raises(OSError, match="No space"), receiver(output="/dev/full") as heard:
        heard.wait()


def test_a_sender_that_has_stopped_takes_no_more():
    with pytest.raises(ValueError, match="has stopped"):
        record().send(b"late")


def test_leaving_ends_a_receiver_whose_packets_nobody_takes(monkeypatch):
    record()
    monkeypatch.setattr(receiver_module, "_WAITING_PACKETS", 2)
    with receiver() as heard:
        wait_until(lambda own=heard: own.status()[0]["packets"] == 2)
    (summary,) = heard.summary()
    assert summary["packets"] == 2 and summary["packets_dropped"] and not summary["complete"]
    left = weakref.ref(heard)
    del heard
    gc.collect()
    assert left() is None


def test_a_script_may_end_inside_its_with_block():
    script = (
        "from gnuradio import mash\n"
        "settings = mash.link.SenderSettings(mash.key.from_seed(1), 'air', samp_rate=2e6)\n"
        "mash.link.Sender(settings).__enter__().send(b'last')"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=PATIENCE)
    with receiver() as heard:
        assert heard.receive().bytes == b"last"


@pytest.mark.parametrize("bit_rate", [None, 1e6])
@pytest.mark.parametrize("is_cut", [False, True])
def test_the_status_has_no_measurements_once_the_link_has_gone(bit_rate, is_cut):
    samples = transmit(SENT, start_time=START, bit_rate=bit_rate)[: -9 * SLOT if is_cut else None]
    samples = np.pad(samples, (0, 60 * SLOT))
    noise = np.random.default_rng(1).normal(0, 0.01, 2 * len(samples)).view(complex)
    write_sigmf("air", (samples + noise)[None].astype(np.complex64))
    with receiver(output="got", stats="stats") as heard:
        heard.wait()
    last, (summary,) = records("stats", "status")[-1], records("stats", "summary")
    assert (last["locked"], last["ended"]) == (False, not is_cut) and summary["sinr_db"] > 20
    assert [last[name] for name in ("sinr_db", "margin_db", "bit_rate", "model")] == [None] * 4


def test_nor_once_its_samples_have_stopped(monkeypatch):
    monkeypatch.setattr(statistics, "SILENCE_SECONDS", 0.5)
    subprocess.run(["mkfifo", "pipe"], check=True)
    raw = {"format": "cf32_le", "samp_rate": RATE, "antennas": 1, "start_time": START}
    with open("pipe", "r+b", buffering=0) as pipe, receiver("pipe", **raw) as heard:  # noqa: PTH123
        pipe.write(transmit(SENT, start_time=START)[: -5 * SLOT].tobytes())
        wait_until(lambda: heard.status()[0]["sinr_db"] is not None)
        wait_until(lambda: heard.status()[0]["sinr_db"] is None)
        assert heard.status()[0]["locked"]


def radios_alive_afterwards(device):
    """Runs in the lab. Each end is kept, and the collector is off."""
    gc.disable()
    radio = {"radio": "soapy", "samp_rate": 1e6, "freq": 915e6, "args": device, "gain": [0]}
    sender = link.Sender(link.SenderSettings(KEY, RadioSettings(**radio)))
    heard = receiver(RadioSettings(**radio))
    devices = [weakref.ref(each.device) for each in (sender.radio, heard.source.block)]
    with sender, heard:
        time.sleep(0.2)
    again = link.Sender(link.SenderSettings(KEY, RadioSettings(**radio)))  # the air takes one
    return [each() is not None for each in devices] + [not again]


@pytest.mark.slow
def test_an_end_lets_go_of_its_radio(lab):
    assert lab.call(radios_alive_afterwards, virtual_device("soapy", lab.air)) == [False] * 3


@pytest.mark.parametrize(
    "wrong", [{"add_jammer": "loud"}, {"jsr": 1e3}, {"jammer_antennas": 0}, {"jammer_seed": -1}]
)
def test_a_wrong_jammer_is_refused_before_a_file_is_replaced(wrong):
    record()
    Path("got").write_text("earlier result")
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} "):
        receiver(output="got", overwrite=True, **{"add_jammer": "barrage"} | wrong)
    assert Path("got").read_text() == "earlier result"


@pytest.mark.parametrize("wrong", [{"key": [KEY, KEY]}, {"key": []}, {"max_wait": -1}])
def test_a_sender_names_its_wrong_setting(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        link.SenderSettings(**{"key": KEY, "output": "air", "samp_rate": RATE} | wrong)


def test_a_sender_that_has_failed_takes_no_more():
    with link.Sender(link.SenderSettings(KEY, "/dev/full", samp_rate=RATE)) as sender:
        sender.send(b"first")
        with pytest.raises(OSError, match="No space"):
            sender.wait()
        with pytest.raises(ValueError, match="has stopped"):
            sender.send(b"second")


@pytest.mark.parametrize("more", [{"input": "/dev/null"}, {"test_pattern": True, "duration": 0.01}])
def test_send_does_not_mix_its_packets_into_another_input(more):
    with pytest.raises(ValueError, match="without an input"):
        record(**more)


def test_any_failure_to_read_ends_a_sender():
    settings = link.SenderSettings(KEY, "air", samp_rate=RATE, input="/dev/zero", packet_size=2.5)
    with pytest.raises(TypeError), link.Sender(settings) as sender:
        sender.wait(PATIENCE)


@pytest.mark.slow
def test_leaving_sends_the_queue_though_the_radio_is_slow_to_start(monkeypatch):
    start = gr.top_block.start
    monkeypatch.setattr(gr.top_block, "start", lambda own: time.sleep(1.5) or start(own))
    assert record().status().packets == len(SENT)


@pytest.mark.slow
def test_a_closed_standard_input_is_refused():
    KEY.save("link.key")
    flags = "-r", RATE, "-i", "-", "-o", "air"
    with running("tx_mash.py", *flags, preexec_fn=lambda: os.close(0)) as process:
        assert finish(process) == (2, "tx_mash.py: error: --input -: Bad file descriptor\n")


def test_an_empty_detector_is_none():
    record()
    with receiver(detector="") as heard:
        assert heard.receive().bytes == SENT[0]


def test_a_file_that_is_slow_to_read_gives_a_recording_of_the_same_length(monkeypatch):
    def length(name):
        more = {"samp_rate": RATE, "input": "in", "start_time": START, "bit_rate": 600e3}
        with link.Sender(link.SenderSettings(KEY, name, **more)) as sender:
            sender.wait()
        return Path(f"{name}.sigmf-data").stat().st_size

    def slowly(self, stop, packets=StreamInput.packets):
        for packet in packets(self, stop):
            yield packet
            time.sleep(0.05)

    Path("in").write_bytes(payload(8))
    usual = length("usual")
    monkeypatch.setattr(StreamInput, "packets", slowly)
    assert length("slow") == usual
