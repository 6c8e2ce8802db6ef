# SPDX-License-Identifier: GPL-3.0-or-later
"""--config, against the command line that each file stands for."""

import re
from pathlib import Path

import pytest
from apps_support import ROOT, assert_refused, jammed, payload, write_sigmf
from gnuradio.mash.cli import link, rx, tx

DIGITS = "0f1e2d3c4b5a6978" * 4
SPACED = " ".join(re.findall("....", DIGITS))
NEEDED = {rx: "", tx: "-k k -r 1M", link: "-k k -r 1M --end a"}


def parsed(app, line, text=None):
    words = line.split()
    if text is not None:
        Path("site.toml").write_bytes(text.encode())
        words += ["--config", "site.toml"]
    return vars(app.build_parser().parse_args(words)) | {"config": None}


def refused(apps, content, *flags):
    Path("site.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return apps._run(rx, ["--config=site.toml", *flags])


@pytest.mark.parametrize(
    ("app", "text", "line"),
    [
        (tx, 'key-file = "k"\nsamp-rate = "2M"', "-k k -r 2M"),
        (link, '\ufeffkey_file = "k"\r\nsamp_rate = 2e6\r\nend = "b"', "-k k -r 2M --end b"),
        (rx, "freq = 915_000_000\nbandwidth = 1_500.5e3", "-f 915M --bandwidth 1500.5k"),
        (rx, "quiet = true\noverwrite = false\nswap-iq = true", "-q --swap-iq"),
        (rx, "swap-iq = [1]\nchannel-delays = [-3, 0]", "--swap-iq 1 --channel-delays -3,0"),
        (rx, 'channels = "2,3"\nlo-export = [true, false]', "-c 2,3 --lo-export true,false"),
        (rx, 'key-file = ["a,b", "c"]\ninput = ["x", "y"]', "-k a,b -k c -i x y"),
        (rx, 'output = "-x"\ninput = "-"\nlo-offset = -2e6', "--output=-x -i - --lo-offset -2M"),
        (rx, "monitor = 8080\ngain = 20\noutput = []", "--monitor 8080 -g 20"),
        (rx, "start-time = 2026-03-14T10:26:53.25+01:00", "--start-time 1773480413.25"),
        (rx, "start-time = 1773480413.123456789", "--start-time 1773480413.123456789"),
        (rx, 'stats = "~/stats"', f"--stats {Path.home()}/stats"),
    ],
)
def test_a_file_stands_for_flags(apps, app, text, line):
    assert parsed(app, "", text) == parsed(app, line)


@pytest.mark.parametrize(
    ("app", "text", "line", "kept"),
    [
        (rx, "users = 2\ntaps = 3", "--users=1", "--taps 3"),
        (rx, 'key-file = ["a", "b"]\ninput = ["x", "y"]', "-qkc -i z", ""),
        (rx, 'radio = "uhd"\nfreq = 1e9\nchannels = [1]', "-i x", "-c 1"),
        (rx, 'input = "x"\nformat = "ci8"\nantennas = 2', "--radio uhd", "--antennas 2"),
        (rx, 'input = "x"\nformat = "ci8"', "-i y", "--format ci8"),
        (tx, 'bit-rate = "20k"', "--modulation qpsk", ""),
        (tx, 'radio = "uhd"\ngain = 3', "-o x", ""),
        (tx, 'input = "x"\nlead-in = 1\nbit-rate = 5e4', "--test-pattern", "--bit-rate 50k"),
        (tx, "paper = true\nlength = 50\nduration = 1", "-i x", ""),
        (link, 'tun = "t"\naddress = ["10.0.0.1/8"]', "--udp u", ""),
        (link, 'radio = "uhd"\nrx-freq = 1\ntx-freq = 2\ntx-gain = 3', "-i - -o -", ""),
        (link, 'input = "x"\ntx-radio = "uhd"\nsync = "pps"', "-i y", "--tx-radio uhd --sync pps"),
    ],
)
def test_the_command_line_wins(apps, app, text, line, kept):
    line = f"{NEEDED[app]} {line}"
    assert parsed(app, line, text) == parsed(app, f"{line} {kept}")


def test_a_flag_is_required_unless_the_file_has_it(apps, capfd):
    Path("site.toml").write_text('key-file = "k"')
    parser = tx.build_parser()
    for flags, missing in (["--config", "site.toml"], "-r/"), (["-r", "1M"], "-k/"):
        with pytest.raises(SystemExit):
            parser.parse_args(flags)
        assert re.search(f"required: {missing}[^,]*$", capfd.readouterr().err)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("sample-rate = 1e6", "sample-rate: no such flag; did you mean samp-rate?"),
        ("r = 1e6", "did you mean samp-rate?"),
        ('config = "other.toml"', "config: is for the command line"),
        ("threads = 65", "threads: must be from 0 to 64"),
        ('radio = "usrp"', "radio: invalid choice"),
        ("freq = nan", "freq: 'nan' is not a number"),
        ('quiet = "no"', "quiet: is a switch"),
        ("stats = true", "stats: is no switch"),
        ('stats = ["a", "b"]', "stats: takes one value"),
        ('stats = "a\\u0000b"', "stats: holds a null"),
        ("antenna = []", "antenna: is an empty array"),
        ("output = [[1]]", "output: takes no table"),
        ("[radio]\nfreq = 1", "radio: is a table"),
        ("taps = 1\ntaps = 3", "taps: given twice"),
        ("samp-rate = 1e6\nsamp_rate = 1e6", "samp_rate: given twice"),
        ("\nsamp-rate = 2M", "samp-rate: Expected"),
        ("taps = 1".encode("utf-16"), "not UTF-8"),
        pytest.param("#" * 70_000, "larger than", id="huge"),
        pytest.param("taps = " + "[" * 5000, "nested", id="deep"),
        (DIGITS, "holds a key"),
        (f'key = "{DIGITS}"', "did you mean key-file?"),
        (f'key-file = "{SPACED[:-1]}"', "key-file: looks like a key"),
        (f"key-file = 0x{DIGITS}", "key-file: is too large"),
        (f'freq = "key {SPACED}."', "freq: 'key <hex digits>.'"),
        (f"{DIGITS[1:]} = 1", "no such flag"),
    ],
)
def test_a_wrong_entry_is_named_with_its_file_and_shows_no_key(apps, content, words):
    result = refused(apps, content, "--threads", "1")
    assert_refused(result, "--config site.toml: ", words)
    assert "2d3c" not in result.stderr


@pytest.mark.parametrize(
    ("app", "flags", "words"),
    [
        (rx, ["--config", "."], "--config .: Is a directory"),
        (rx, ["--config", "none"], "--config none: No such file"),
        (rx, ["--config", "a", "--config", "b"], "given twice"),
        (rx, ["--config"], "needs the name"),
        (tx, ["--config", "both"], "both: modulation: not allowed with bit-rate"),
    ],
)
def test_a_wrong_file_is_named(apps, app, flags, words):
    Path("both").write_text('modulation = "bpsk"\nbit-rate = 5e4')
    assert_refused(apps._run(app, flags), words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('key-file = "link.key"\njsr = 3', "--jsr needs --add-jammer (site.toml sets jsr)"),
        ('key-file = "none"\ninput = "x"', "(site.toml sets key-file)"),
        ('key-file = "link.key"\ninput = "lost.wav"', "(site.toml sets input)"),
    ],
)
def test_a_later_refusal_names_the_entry_too(apps, text, words):
    assert_refused(refused(apps, text, "-o", "out"), words)
    assert "site.toml" not in apps.rx("--jsr", 3).stderr


@pytest.mark.parametrize(
    ("entry", "alias"),
    [
        ('stats = "site.toml"', "x"),
        ('output = "user{link}"', "user0"),
        ('record = "air.sigmf-meta"', "air.sigmf-data"),
    ],
)
def test_the_file_is_never_overwritten(apps, entry, alias):
    Path(alias).symlink_to("site.toml")
    assert_refused(refused(apps, entry, "--overwrite"), "is the file of --config")


def test_the_manuals_file_receives_a_recording(apps):
    (text,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/running.md").read_text(), re.DOTALL)
    Path("site.toml").write_text(text)
    result = apps.rx("--config", "site.toml", "--input", write_sigmf("air", jammed()))
    assert (result.code, result.data) == (0, payload(8)), result.stderr
    assert Path("stats.jsonl").exists()
