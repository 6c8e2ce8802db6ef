# SPDX-License-Identifier: GPL-3.0-or-later
"""What holds for every GRC description and every example."""

import ast
import re

import pytest
import yaml
from gnuradio import gr, mash
from gnuradio.gr import gateway
from grc_support import EXAMPLES, ROOT, compile_flowgraphs, run_grcc

DESCRIPTIONS = {
    path.name.removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in sorted((ROOT / "grc").glob("*.block.yml"))
}
BLOCKS = [
    name
    for name, each in vars(mash).items()
    if isinstance(each, type)
    and issubclass(each, (gr.gr_python.basic_block, gr.hier_block2, gateway.gateway_block))
    and not name.startswith("_")
]
FLOWGRAPHS = sorted(EXAMPLES.glob("*.grc"))


def test_every_block_has_a_description():
    templates = "".join(each["templates"]["make"] for each in DESCRIPTIONS.values())
    assert "channel" in BLOCKS
    assert [name for name in BLOCKS if f"mash.{name}(" not in templates] == []


@pytest.mark.parametrize("name", DESCRIPTIONS)
def test_a_description_is_complete(name):
    description = DESCRIPTIONS[name]
    assert description["id"] == name and name.startswith("mash_")
    assert description["category"].startswith("[MASH]")
    assert len(description["documentation"].split()) >= 20
    assert description["asserts"]
    assert f"`{name}`" in (ROOT / "docs/blocks.md").read_text()
    ports = description.get("inputs", []) + description.get("outputs", [])
    if ports and "antennas" in [parameter["id"] for parameter in description["parameters"]]:
        assert any("antennas" in str(port.get("multiplicity")) for port in ports)


@pytest.mark.slow
def test_every_example_compiles_and_is_listed(tmp_path):
    scripts = compile_flowgraphs(FLOWGRAPHS, tmp_path)
    for flowgraph, script in zip(FLOWGRAPHS, scripts, strict=True):
        ast.parse(script.read_text())
        assert flowgraph.name in (ROOT / "docs/blocks.md").read_text()


@pytest.mark.parametrize("path", FLOWGRAPHS, ids=lambda path: path.name)
def test_no_example_holds_a_key_or_could_radiate_a_jammer(path):
    assert not re.search("[0-9a-fA-F]{64}", path.read_text())
    kinds = {block["id"] for block in yaml.safe_load(path.read_text())["blocks"]}
    if any(re.fullmatch("(uhd|soapy)_.*sink", kind) for kind in kinds):
        ours = {kind for kind in kinds if kind.startswith("mash_")}
        assert ours in ({"mash_transmitter"}, {"mash_two_way"}, {"mash_embedder", "mash_framer"})


@pytest.mark.slow
def test_companion_refuses_a_key_in_place_of_its_file_and_an_even_tap_count(tmp_path):
    flowgraph = yaml.safe_load((EXAMPLES / "usrp_receive_2.grc").read_text())
    receiver = next(block for block in flowgraph["blocks"] if block["id"] == "mash_receiver")
    receiver["parameters"].update(key_file=repr("ab" * 32), taps="4")
    (tmp_path / "bad.grc").write_text(yaml.safe_dump(flowgraph))
    result = run_grcc([tmp_path / "bad.grc"], tmp_path)
    assert result.returncode != 0
    assert re.search(r'Assertion ".*key_file.*" failed', result.stdout)
    assert re.search(r'Assertion ".*taps.*" failed', result.stdout)
