# SPDX-License-Identifier: GPL-3.0-or-later
"""docs/experiment.md as written, through the virtual radio, and its reports in a browser."""

import csv
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from apps_support import ROOT, Apps, jammed, write_sigmf
from gnuradio.mash.cli import measure
from radio_support import BIN, PATIENCE

pytestmark = pytest.mark.slow

HOSTILE = "</svg><script>window.hit=1</script><img src=x onerror=window.hit=1> $a_$ & 日本"
# Loads a report into a frame, and writes down what the browser has made of it.
INSPECTOR = """<!DOCTYPE html><meta charset="utf-8"><iframe width="{width}" srcdoc="{page}" onload="
  const page = this.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
  document.querySelector('pre').textContent = JSON.stringify({{
    hit: 'hit' in this.contentWindow,
    text: page.body.innerText,
    legend: all('#loss text').map((n) => n.textContent),
    figures: all('figure').map((n) => n.firstElementChild.getBoundingClientRect().height > 50),
    images: all('img').map((n) => n.naturalWidth > 0),
    links: all('[src], [href], script').map((n) => (n.src || n.href || 'script').slice(0, 5)),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  }})"></iframe><pre></pre>"""


def in_a_browser(lab, report, width=900):
    page = lab.folder / "inspector.html"
    # Without its policy, so that this shows that the text itself is harmless.
    markup = re.sub("<meta http-equiv[^>]*>", "", report.read_text())
    page.write_text(INSPECTOR.format(width=width, page=html.escape(markup)))
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --dump-dom"
    # The namespace's user is root, whom Chromium's sandbox does not take.
    line = [shutil.which("chromium"), *flags.split(), "--no-sandbox", "--user-data-dir=profile"]
    browser = lab.start(*line, page.as_uri(), stdout=subprocess.PIPE)
    dom = browser.communicate(timeout=PATIENCE)[0].decode()
    return json.loads(html.unescape(re.search("<pre>({.*})</pre>", dom)[1]))


def test_the_page_runs_as_written(lab):
    (lab.folder / "link.key").unlink()
    commands = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/experiment.md").read_text(), re.DOTALL)
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "OPENBLAS_NUM_THREADS": "1"}
    shell = lab.start("bash", "-e", "-c", "\n".join(commands), env=environment)
    assert shell.wait(2 * PATIENCE) == 0, shell.log.read_text()
    assert float(re.search(r"slots, SINR (\S+) dB", shell.log.read_text())[1]) > 18

    def losses(name):
        rows = csv.DictReader((lab.folder / f"{name}.csv").read_text().splitlines())
        return [float(row["per"]) for row in rows]

    assert [len(losses(name)) for name in ("mash", "stepped")] == [5, 2]
    assert max(losses("mash") + losses("clear") + losses("mine-mash") + losses("stepped")) < 0.1
    assert losses("mine-clear")[0] < 0.1 and losses("mine-clear")[-1] > 0.5
    seen = in_a_browser(lab, lab.folder / "all.html")
    assert "4. clear, decoy, mine.py:detect" in seen["legend"] and seen["figures"] == [True]
    assert "my interferer" in (lab.folder / "stepped.html").read_text()


def test_the_report_stands_alone_and_text_stays_text(lab, monkeypatch, capfd):
    (lab.folder / "link.key").unlink()
    Apps(lab.folder, monkeypatch, capfd)
    write_sigmf("<b>in", jammed())
    flags = ["-k", "link.key", "-i", "<b>in.sigmf-meta", "--add-jammer", "tone", "--label", HOSTILE]
    assert measure.main([*flags, "--jsr", "0", "--csv", "first.csv"]) == 0
    assert measure.main([*flags, "--jsr", "-9,9", "--compare", "first.csv", "--report", "r"]) == 0
    seen = in_a_browser(lab, Path("r"), width=400)
    assert not seen["hit"] and set(seen["links"]) == {"data:"} and seen["overflow"] == 0
    assert seen["figures"] == [True] * 3 and seen["images"] == [True]
    assert any(text.startswith("2. </svg><script>") for text in seen["legend"])
    wanted = (f"1. {HOSTILE}", "<b>in.sigmf-meta", "--jsr -9,9", "jammer-seed 0", "GNU Radio 3.")
    assert [text for text in wanted if text not in seen["text"]] == []
    assert Path("link.key").read_text()[:16] not in Path("r").read_text()
