# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles and runs the flowgraphs in examples/, as Companion would."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
EXAMPLES = ROOT / "examples"
# One for all runs of grcc, which takes seconds to fill its cache.
_GRCC_HOME = tempfile.TemporaryDirectory(prefix="gr-mash-grcc-")


def grc_environment(folder):
    """Finds our blocks, and keeps GRC's cache and Qt's settings out of the user's home."""
    blocks = str(ROOT / "grc")
    home = {name: str(folder) for name in ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")}
    return {**os.environ, **home, "GRC_BLOCKS_PATH": blocks, "OPENBLAS_NUM_THREADS": "1"}


def run_grcc(sources, folder):
    return subprocess.run(
        [sys.executable, shutil.which("grcc"), "--output", folder, *sources],
        env=grc_environment(_GRCC_HOME.name),
        capture_output=True,
        text=True,
        timeout=300,
    )


def compile_flowgraphs(flowgraphs, folder):
    """Runs grcc on each file (or name in examples/), and returns the Python files that it wrote."""
    sources = [EXAMPLES / each for each in flowgraphs]
    result = run_grcc(sources, folder)
    assert result.returncode == 0, result.stdout + result.stderr
    marker = ">>> Generating: "
    lines = result.stdout.splitlines()
    scripts = [Path(line.removeprefix(marker)) for line in lines if line.startswith(marker)]
    assert len(scripts) == len(sources), result.stdout + result.stderr
    return scripts


def compile_example(name, folder):
    """compile_example("playback.grc", tmp_path) is the path of the generated Python file."""
    return compile_flowgraphs([name], folder)[0]


def on_virtual_screen(command):
    """`command` under Xvfb, for a Qt flowgraph. Signal its process group to end it."""
    return ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24", *command]
