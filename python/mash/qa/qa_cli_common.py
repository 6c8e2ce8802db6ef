# SPDX-License-Identifier: GPL-3.0-or-later
import argparse
import os
import signal

import pytest
from gnuradio import blocks, gr, mash
from gnuradio.mash.cli import common, keygen
from gnuradio.mash.cli.common import Outputs


@pytest.mark.parametrize(
    ("text", "value"),
    [("2M", 2e6), ("2.45G", 2.45e9), ("-50k", -5e4), ("2e6", 2e6), (" 75m ", 0.075), ("0", 0)],
)
def test_numbers_take_si_suffixes(text, value):
    assert common.number(text) == value


@pytest.mark.parametrize("text", ["", "M", "nan", "snan", "inf", "1e999", "2MM", "2,5", "two"])
def test_what_is_no_finite_number_is_refused(text):
    with pytest.raises(argparse.ArgumentTypeError, match="not a number"):
        common.number(text)


def test_a_usage_error_is_one_line_and_echoes_no_key(capsys):
    parser = common.make_parser("app", "")
    parser.add_argument("--offset", type=common.number)
    parser.add_argument("--size", type=common.integer(1, 2000))
    assert vars(parser.parse_args(["--offset", "-2M", "--size", "1.5k"]))["size"] == 1500
    for wrong in (["--off", "1"], ["--size", "1.5"], ["--size", "3k"], ["--key", "ab" * 32]):
        with pytest.raises(SystemExit, match="2"):
            parser.parse_args(wrong)
        (line,) = capsys.readouterr().err.splitlines()
        assert wrong[0] in line
        assert "abab" not in line


def test_bad_input_is_one_line_without_terminal_escapes(capsys):
    @common.command
    def main(_argv):
        raise ValueError("no \x1b[2J\nsuch file")

    assert main() == 2
    assert capsys.readouterr().err.endswith("error: no \\x1b[2J\\nsuch file\n")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_an_endless_flowgraph(number):
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.null_source(1), blocks.throttle(1, 1e6), blocks.null_sink(1))
    assert common.run_flowgraph(flowgraph, tick=lambda: signal.raise_signal(number))


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_output_is_no_input_key_or_other_output(tmp_path, link):
    (tmp_path / "input").write_text("data")
    mash.key.generate().save(tmp_path / "key")
    causes = {"input": "also an input", "key": "holds a key", "output": "same file as --first"}
    with Outputs([tmp_path / "input"], overwrite=True) as outputs:
        outputs.open(tmp_path / "output", "--first")
        for name, cause in causes.items():
            link(tmp_path / name, tmp_path / f"{name}-link")
            with pytest.raises(ValueError, match=cause):
                outputs.open(tmp_path / f"{name}-link", "--second")
        outputs.begin()
    assert (tmp_path / "input").read_text() == "data"
    mash.key.load(tmp_path / "key")


def test_a_file_with_data_needs_overwrite(tmp_path):
    full, empty = tmp_path / "full", tmp_path / "empty"
    full.write_text("earlier result")
    empty.touch()
    with Outputs() as outputs:
        for harmless in (empty, os.devnull, os.devnull):
            outputs.open(harmless, "--output")
        with pytest.raises(ValueError, match="--overwrite"):
            outputs.open(full, "--output")
    with Outputs(overwrite=True) as outputs:
        file = outputs.open(full, "--output")
        outputs.begin()
        file.write(b"new")
    assert full.read_text() == "new"


def test_a_failed_start_changes_nothing(tmp_path):
    (tmp_path / "old").write_text("earlier result")
    with pytest.raises(ValueError, match="No such file"), Outputs(overwrite=True) as outputs:
        for name in ("old", "new", "missing/file"):
            outputs.open(tmp_path / name, "--output")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("old", "earlier result")]


def test_keygen_writes_a_private_key_once(tmp_path, capsys):
    path = tmp_path / "link.key"
    assert keygen.main([str(path)]) == 0
    digits = path.read_text().strip()
    assert len(bytes.fromhex(digits)) == 32
    assert path.stat().st_mode & 0o777 == 0o600
    assert keygen.main([str(path)]) == 2
    assert path.read_text().strip() == digits
    assert digits[:16] not in "".join(capsys.readouterr())


def test_an_input_that_a_later_one_replaces_draws_a_warning(capsys):
    parser = common.make_parser("app", "")
    parser.add_argument("-i", "--input")
    parser.add_argument("--key-file", action="append")
    given = ["-i", "a", "--input=b", "-ib", "--key-file", "one", "--key-file", "other"]
    assert parser.parse_args(given).input == "b"
    (line,) = capsys.readouterr().err.splitlines()
    assert "warning: a is not used" in line
