# SPDX-License-Identifier: GPL-3.0-or-later
"""mash_python.pyi against the bindings that it describes."""

import ast
import re
from pathlib import Path

import pytest
from gnuradio.mash import mash_python

STUBS = ast.parse((Path(__file__).parents[1] / "mash_python.pyi").read_text())
ONLY_IN_STUBS = {"_air"}


def declared(scope):
    named = {}
    for base in getattr(scope, "bases", ()):
        named |= declared(TOP[base.id]) if isinstance(base, ast.Name) else {}
    for node in scope.body:
        if isinstance(node, ast.AnnAssign | ast.FunctionDef | ast.ClassDef):
            named[getattr(node, "name", None) or node.target.id] = node
    return named


TOP = declared(STUBS)
CLASSES = [name for name, node in TOP.items() if isinstance(node, ast.ClassDef)]


@pytest.mark.parametrize("name", ["", *sorted(set(CLASSES) - ONLY_IN_STUBS)])
def test_names_and_arguments_are_the_real_ones(name):
    real, stubs = (getattr(mash_python, name), declared(TOP[name])) if name else (mash_python, TOP)
    own = {each for each in vars(real) if not each.startswith(("__", "_pybind11"))}
    assert own == set(stubs) - ONLY_IN_STUBS - {"__init__"}
    for each, node in stubs.items():
        if isinstance(node, ast.FunctionDef) and not node.args.posonlyargs:
            signature = getattr(real, each).__doc__.splitlines()[0]
            arguments = re.findall(r"(?:\(|, )(\w+): ", signature)
            assert arguments == [argument.arg for argument in node.args.args], each
            assert signature.count(" = ") == len(node.args.defaults), each
