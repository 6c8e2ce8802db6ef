# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's page in a browser, through the life of a link."""

import contextlib
import os
import shutil
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from apps_support import KEY, QUICK, START, encode, finish, payload, records, running, split
from apps_support import wait_until as wait
from gnuradio import mash
from gnuradio.mash.mash_python import _link
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

pytestmark = pytest.mark.slow
RATE, PIECE = 200e3, 10_000
HOSTILE = "<img src=x onerror=\"document.title='hit'\">"
LOOK = """
const all = (selector) => [...document.querySelectorAll(selector)];
const points = (canvas) => Chart.getChart(canvas)?.data.datasets.map((each) => each.data.length);
return {
  ...Object.fromEntries(all(".way [data-field]").map((n) => [n.dataset.field, n.textContent])),
  ...document.body.dataset,
  verdict: all("h1")[0].textContent,
  text: document.body.innerText,
  causes: all("#causes h2").map((n) => n.textContent),
  levels: all(".antenna [data-field=level]").map((n) => n.textContent),
  spectrum: points("spectrum") ?? [],
  symbols: all(".way canvas").flatMap(points),
  outages: Chart.getChart("sinr")?.marks.outages.length ?? 0,
  images: document.images.length,
  overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  origins: [...new Set(performance.getEntriesByType("resource").map((e) => new URL(e.name).host))],
}"""


@contextlib.contextmanager
def browser():
    options = webdriver.ChromeOptions()
    # The namespace's user is root, whom Chromium's sandbox does not take.
    for flag in ("headless", "no-sandbox", "disable-gpu", "disable-background-networking"):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        yield driver


def play(air, is_over):
    """At a radio's pace, with the signal and the jammer that `air` has at the moment."""
    sent = _link.modulate(KEY, split(payload(2000)), RATE, START)
    channel, random = mash.channel_model(3, RATE, snr_db=20, seed=4), np.random.default_rng(0)
    with Path(HOSTILE).open("wb") as pipe:
        for first in range(0, len(sent), PIECE):
            heard = channel.process(air["signal"] * sent[first : first + PIECE])
            noise = random.standard_normal(2 * heard.shape[1]).view(complex)
            heard += air["jammer"] * np.outer([1, 1j, -1], noise)
            pipe.write(encode(heard / 100))
            if is_over.wait(PIECE / RATE):
                return


def looks_through_a_life():
    os.mkfifo(HOSTILE)
    air, is_over, looks = {"signal": 1, "jammer": 0}, threading.Event(), {}
    flags = "-i", HOSTILE, "-r", RATE, "--antennas", 3, "--format", "cf32_le", "--start-time", START
    flags += "-o", "out", "--stats", "stats", "--stats-interval", 0.01, "--stats-frames", *QUICK

    def look(name, condition):
        def holds():
            time.sleep(0.1)
            looks[name] = page.execute_script(LOOK)
            return condition(looks[name])

        wait(holds)

    with running("rx_mash.py", *flags, "--monitor", 8080) as receiver, browser() as page:
        threading.Thread(target=play, args=(air, is_over), daemon=True).start()
        assert b"http://127.0.0.1:8080/" in receiver.stderr.readline()
        page.get("http://localhost:8080/")
        look("locked", lambda seen: seen.get("level") == "up" and len(seen["spectrum"]) == 2)
        air["jammer"] = 5
        look("jammed", lambda seen: seen["rank"] == "1" and "jammer rose" in seen["text"])
        air |= {"signal": 0, "jammer": 0}
        look("lost", lambda seen: seen["causes"] == ["No signal"])
        is_over.set()
        code, _ = finish(receiver)
        look("gone", lambda seen: seen["level"] == "gone")
        errors = [each for each in page.get_log("browser") if each["source"] != "network"]
    return code, looks, errors


def number(text):
    return float(text.replace(",", "").split()[0])


def test_the_page_follows_a_link_and_agrees_with_the_statistics(lab):
    code, looks, errors = lab.call(looks_through_a_life)
    assert (code, errors) == (0, [])
    statuses, frames = (records(lab.folder / "stats", kind) for kind in ("status", "frame"))
    for seen in looks.values():
        assert HOSTILE in looks["locked"]["text"] and not seen["images"] and not seen["overflow"]
        assert seen["origins"] == ["localhost:8080"]
        before = [each for each in statuses if each["elapsed_s"] <= float(seen["elapsed"])][-1]
        after = next(each for each in statuses if each["elapsed_s"] > float(seen["elapsed"]))
        for name in ("packets", "packets_lost"):
            assert before[name] <= number(seen[name]) <= after[name]
        assert list(map(number, seen["levels"])) in (before["power_dbfs"], after["power_dbfs"])
        if seen["state"] == "up":
            names = "sinr_db", "margin_db", "jammer_db", "null_depth_db"
            words = [each for each in frames if each["authenticated"]]
            words = words[before["frames"] - 1 : after["frames"]]
            shown = pytest.approx([number(seen[name]) for name in names], abs=0.051)
            assert any([word[name] for name in names] == shown for word in words)
            assert number(seen["bit_rate"]) == pytest.approx(after["bit_rate"] / 1e3, rel=0.01)
            assert seen["verdict"] == f"The link is up, with {seen['margin_db']} of margin"
    locked, jammed, lost, gone = looks.values()
    assert (locked["rank"], locked["spectrum"]) == ("0", [128, 64]) and locked["symbols"][0] > 300
    assert number(locked["jammer_db"]) < -10 and number(jammed["jammer_db"]) > 20
    assert (lost["verdict"], lost["sinr_db"], lost["symbols"]) == ("The link is down", "–", [0])
    assert lost["outages"] > locked["outages"] and "has gone" in gone["verdict"]
