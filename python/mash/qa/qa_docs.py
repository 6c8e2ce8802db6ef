# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual against the product: flags, blocks, links and examples."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
RADIO_FLAGS = ("radios.md", "Radio flags")
SECTIONS = {
    "keygen_mash.py": [("commands.md", "keygen_mash.py")],
    "tx_mash.py": [("commands.md", "tx_mash.py"), RADIO_FLAGS],
    "rx_mash.py": [("commands.md", "rx_mash.py"), RADIO_FLAGS],
    "link_mash.py": [("two-way.md", "link_mash.py")],
    "measure_mash.py": [("experiment.md", "measure_mash.py"), RADIO_FLAGS],
    "sim_mash.py": [("simulation.md", "sim_mash.py")],
    "sweep_mash.py": [("paper.md", "sweep_mash.py"), ("testbed.md", "sweep_mash.py"), RADIO_FLAGS],
}
EVERYWHERE = {"-h", "--help", "--version"}
FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]*|-[a-zA-Z])(?![\w-])")


def documented_flags(page, heading, app):
    """Those in the first column of the section's tables."""
    sections = (ROOT / "docs" / page).read_text().split("\n## ")
    (section,) = [each for each in sections if each.startswith(heading)]
    rows = re.findall(r"^\| (`-.*?) \| (.*)", section, re.MULTILINE)
    wanted = [flags for flags, rest in rows if app != "tx_mash.py" or "Receiver, " not in rest]
    return set(FLAG.findall(" ".join(wanted)))


@pytest.mark.slow
@pytest.mark.parametrize("app", sorted(path.name for path in ROOT.glob("apps/*.py")))
def test_help_and_docs_have_the_same_flags(app):
    line = [sys.executable, ROOT / "apps" / app, "--help"]
    text = subprocess.run(line, capture_output=True, text=True, check=True).stdout
    in_help = set(FLAG.findall(" ".join(re.findall(r"^  (-\S.*?)(?:  |$)", text, re.MULTILINE))))
    in_docs = set().union(*(documented_flags(*section, app) for section in SECTIONS[app]))
    assert in_help == in_docs | EVERYWHERE


def test_every_block_is_listed():
    cells = re.findall(r"^\| (`mash_.*?) \|", (ROOT / "docs/blocks.md").read_text(), re.MULTILINE)
    listed = set(re.findall(r"`(\w+)`", " ".join(cells)))
    assert listed == {path.name.split(".")[0] for path in ROOT.glob("grc/*.block.yml")}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@EACH_PAGE
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\]\(docs/([^)#]*\.md)\)", (ROOT / "README.md").read_text()))
    assert linked == {page.name for page in ROOT.glob("docs/*.md")}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["blocks.md", "scripts.md", "simulation.md", "paper.md"])
def test_the_python_examples_run(name, tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
    examples = [each for each in examples if "mash_virtual" not in each]  # see qa_link_library.py
    line = [sys.executable, "-c", "\n".join(examples)]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert examples
    assert done.returncode == 0, done.stderr
