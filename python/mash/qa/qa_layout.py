# SPDX-License-Identifier: GPL-3.0-or-later
"""Includes and imports point one way, and nothing reaches into another package's private parts."""

import ast
import importlib
import re
import sys
from pathlib import Path

import pytest
from gnuradio.mash import io

ROOT = Path(__file__).resolve().parents[3]
CORE, PACKAGE = ROOT / "lib/core", ROOT / "python/mash"
# Each may use those before it. docs/design.md has the same two lists.
CORE_ORDER = [
    "dsp",
    "crypto",
    "coding",
    "format",
    "repair",
    "sync",
    "nulling",
    "paper",
    "decode",
    "cancel",
    "lock",
    "link",
    "two_way",
    "testbed",
    "sim",
    "qa",
]
PACKAGE_ORDER = [
    "mash_python",
    "naming",
    "files",
    "reference",
    "recordings",
    "streams",
    "radios",
    "packets",
    "diagnosis",
    "io",
    "testbed",
    "link",
    "sim",
    "sweep",
    "measure",
    "monitor",
    "cli",
]
CODES_AND_PACKETS = re.compile(r"core/(coding/(?!constellation)|format/(packets|frame_codec))")
SCHEDULER = re.compile(r"pmt/|gnuradio/(\w*block\w*|buffer\w*|tags|io_signature)\.h")


def includes(text):
    return re.findall(r'^\s*#\s*include\s*["<]([^">]+)', text, re.MULTILINE)


def wrong_includes(folder, text):
    """Those of a file in this folder of the core that the layout forbids."""
    allowed = tuple(f"core/{each}/" for each in CORE_ORDER[: CORE_ORDER.index(folder) + 1])
    return [
        name
        for name in includes(text)
        if (name.startswith("core/") and not name.startswith(allowed))
        or ".." in name
        or SCHEDULER.match(name)
        or (folder == "nulling" and CODES_AND_PACKETS.match(name))
    ]


def imports(package, text):
    """What a module of `package` imports of gnuradio.mash, as paths below that."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom):
            base = ["gnuradio", "mash", *package][: 3 + len(package) - node.level]
            start = (base if node.level else []) + (node.module.split(".") if node.module else [])
            paths = [[*start, alias.name] for alias in node.names]
        else:
            paths = [a.name.split(".") for a in node.names] if isinstance(node, ast.Import) else []
        yield from (path[2:] for path in paths if path[:2] == ["gnuradio", "mash"])


def wrong_imports(package, text):
    """`package` is a path below gnuradio.mash. The top may use any of its packages but cli."""
    rank = PACKAGE_ORDER.index(package[0]) if package else PACKAGE_ORDER.index("cli") - 1
    return [
        ".".join(path)
        for path in imports(package, text)
        if (package and (not path or path[0] not in PACKAGE_ORDER))
        or (path and path[0] in PACKAGE_ORDER[rank + 1 :])
        or any(part.startswith("_") and path[:n] != package for n, part in enumerate(path))
    ]


def test_the_core_follows_its_layout():
    assert sorted(path.name for path in CORE.iterdir() if path.is_dir()) == sorted(CORE_ORDER)
    files = [path for path in CORE.rglob("*") if path.suffix in (".h", ".cc")]
    wrong = {
        str(path): wrong_includes(path.relative_to(CORE).parts[0], path.read_text())
        for path in files
    }
    assert wrong and not {path: names for path, names in wrong.items() if names}


def test_public_headers_keep_the_core_to_itself():
    names = [name for path in ROOT.glob("include/**/*.h") for name in includes(path.read_text())]
    assert names and not [name for name in names if name.startswith("core/")]


def test_the_package_follows_its_layout():
    files = [path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE / "qa"]
    wrong = {
        str(path): wrong_imports(list(path.relative_to(PACKAGE).parent.parts), path.read_text())
        for path in files
    }
    assert wrong and not {path: names for path, names in wrong.items() if names}


def lines_with(pattern, paths):
    lines = ((path, line) for path in paths for line in path.read_text().splitlines())
    return [f"{path.name}: {line.strip()}" for path, line in lines if re.search(pattern, line)]


def test_only_the_commands_spell_flags_and_they_build_no_flowgraph():
    commands = set(PACKAGE.glob("cli/*.py"))
    library = set(PACKAGE.rglob("*.py")) - commands - set(PACKAGE.glob("qa/*.py"))
    flag = r"(?<![\w-])(?<!SoapySDRUtil )(?<!var\()--[a-z]"
    assert lines_with(flag, commands) and not lines_with(flag, library)
    flowgraph = r"top_block|Flowgraph\("
    assert lines_with(flowgraph, library) and not lines_with(flowgraph, commands)


def test_the_search_for_faults_uses_only_public_blocks():
    private = r"(native|receiver)\._(?!fft)"
    assert not lines_with(private, PACKAGE.glob("diagnosis/*.py"))
    assert lines_with(private, PACKAGE.glob("io/*.py"))


@pytest.mark.parametrize("package", ["radios", "recordings", "kraken"])
def test_packages_that_moved_out_of_io_keep_their_old_names(package):
    module = importlib.import_module(f"gnuradio.mash.io.{package}")
    assert module is getattr(io, package) is sys.modules[module.__name__] and module.__all__


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("dsp", "core/format/slots.h"),
        ("sync", "../link/track.h"),
        ("nulling", "core/format/packets.h"),
        ("nulling", "core/coding/code.h"),
        ("link", "gnuradio/sync_block.h"),
    ],
)
def test_a_wrong_include_is_noticed(folder, name):
    assert wrong_includes(folder, f'#include "{name}"') == [name]


@pytest.mark.parametrize(
    ("package", "line"),
    [
        ("io", "from ..cli.common import say"),
        ("radios/kraken", "def f():\n    from ... import sweep"),
        ("reference", "import gnuradio.mash.io"),
        ("cli", "from ..packets._udp import UdpInput"),
        ("io", "from ..recordings import _json"),
        ("sim", "from gnuradio import mash"),
    ],
)
def test_a_wrong_import_is_noticed(package, line):
    assert len(wrong_imports(package.split("/"), line)) == 1
