# SPDX-License-Identifier: GPL-3.0-or-later
"""Each form of a recording gives the packets of the clean one, or says what is wrong."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from apps_support import (
    STAMP,
    START,
    assert_refused,
    encode,
    jammed,
    metadata,
    payload,
    records,
    write_sigmf,
)

RAW = ("--format", "cf32_le", "--samp-rate", "2M", "--start-time", STAMP)


def assert_decodes(result, warning=None):
    assert (result.code, result.data) == (0, payload(8)), result.stderr
    warnings = [line for line in result.stderr.splitlines() if "warning" in line]
    assert len(warnings) == bool(warning) and all(warning in line for line in warnings), warnings


def write_changed(changes, capture=None):
    """The clean recording with other fields. None removes one."""
    meta, document = write_sigmf("rx", jammed()), metadata()
    for fields, new in ((document["global"], changes), (document["captures"][0], capture or {})):
        fields.update(new)
        for name in [name for name, value in new.items() if value is None]:
            del fields[name]
    meta.write_text(json.dumps(document))


def write_per_antenna():
    return [write_sigmf(f"ch{n}", row[None]) for n, row in enumerate(jammed())]


WIDE = [
    f"c{part}_{order}"
    for part in ["f64", "f32", "i32", "i16", "u32", "u16"]
    for order in ("le", "be")
]


@pytest.mark.slow
@pytest.mark.parametrize("datatype", [*WIDE, "ci8", "cu8"])
def test_every_complex_datatype(apps, datatype):
    write_sigmf("rx", jammed(), datatype)
    assert_decodes(apps.rx("--input", "rx.sigmf-meta", "--record", "copy"))
    scaled = np.fromfile("copy.sigmf-data", np.complex64).reshape(-1, 4).T
    np.testing.assert_allclose(scaled, jammed(), atol=2**-7 if "8" in datatype else 2**-15)


@pytest.mark.parametrize("name", ["my.rx.sigmf-data", "my.rx", "my.rx.sigmf-"])
def test_any_name_of_the_pair(apps, name):
    write_sigmf("my.rx", jammed())
    assert_decodes(apps.rx("--input", name))


def test_names_in_upper_case(apps):
    write_sigmf("rx", jammed())
    for path in Path().glob("rx.*"):
        path.rename(path.name.upper())
    assert_decodes(apps.rx("--input", "RX.SIGMF-META"))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".zip"])
def test_an_archive_made_by_the_sigmf_library(apps, suffix):
    sigmf.fromfile(str(write_sigmf("rx", jammed(), "ci8"))).archive(f"packed.sigmf{suffix}")
    assert_decodes(apps.rx("--input", f"packed.sigmf{suffix}"))


def test_a_collection_on_disk_and_in_an_archive(apps):
    metas = [str(meta) for meta in write_per_antenna()]
    sigmf.SigMFCollection(metas).tofile("array.sigmf-collection")
    assert_decodes(apps.rx("--input", "array.sigmf-collection"))
    with tarfile.open("packed.sigmf", "w") as tar:
        tar.add("array.sigmf-collection")
        for path in Path().glob("ch*"):
            tar.add(path, f"{path.stem}/{path.name}")
    assert_decodes(apps.rx("--input", "packed"))


def test_a_collection_of_sigmf_1_0(apps):
    streams = [[meta.stem, "0" * 128] for meta in write_per_antenna()]
    Path("old.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    assert_decodes(apps.rx("--input", "old"))


def test_a_file_per_antenna(apps):
    metas = write_per_antenna()
    assert_decodes(apps.rx("--input", *metas[:2], "--input", *metas[2:]))
    write_sigmf("ch3", jammed()[3:, :-50], "ci16_be")
    assert_decodes(apps.rx("--input", *metas), "ends with the shortest")


def test_raw_files(apps):
    Path("rx.raw").write_bytes(encode(jammed(), "ci16_le"))
    flags = ("--samp-rate", "2e6", "--start-time", START, "--antennas", "4")
    assert_decodes(apps.rx("--input", "rx.raw", "--format", "SC16", *flags))
    for n, row in enumerate(jammed()):
        row.tofile(f"{n}.cfile")
    assert_decodes(apps.rx("--input", *sorted(Path().glob("*.cfile")), *RAW))


def test_a_dataset_with_another_name_headers_and_a_trailer(apps):
    document, data = metadata(), encode(jammed())
    document["global"] |= {"core:dataset": "dump.bin", "core:trailing_bytes": 5}
    document["captures"][0]["core:header_bytes"] = 44
    document["captures"].append({"core:sample_start": 40_000, "core:header_bytes": 3})
    Path("dump.bin").write_bytes(
        b"H" * 44 + data[:1_280_000] + b"hhh" + data[1_280_000:] + b"t" * 5
    )
    Path("rx.sigmf-meta").write_text(json.dumps(document))
    assert_decodes(apps.rx("--input", "rx", "--record", "copy"))
    assert Path("copy.sigmf-data").read_bytes() == data


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stamp", "late"),
    [
        ("2026-03-14T09:26:53Z", 0.25),
        ("2026-03-14T09:26:53.2Z", 0.05),
        ("2026-03-14T09:26:53.250000000Z", 0),
        ("2026-03-14T14:56:53.25+05:30", 0),
        ("2026-03-13 23:26:53,250-1000", 0),
    ],
)
def test_date_stamps(apps, stamp, late):
    early = np.zeros((4, round(late * 2e6)), np.complex64)
    write_sigmf("rx", np.hstack([early, jammed()]), "ci8", [{"core:datetime": stamp}])
    result = apps.rx("--input", "rx", "--stats", "stats")
    assert (result.code, result.data) == (0, payload(8))
    assert abs(records("stats", "summary")[0]["time_offset_s"]) < 1e-4


def test_a_stamp_without_a_zone_is_utc_with_a_warning(apps):
    write_changed({}, {"core:datetime": STAMP[:-1]})
    assert_decodes(apps.rx("--input", "rx"), "taken as UTC")


EDITS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "upper case": lambda text: text.upper().encode(),
    "spaces": lambda text: f" \n{text}\xa0\n".replace('"c', '" c').replace('Z"', 'Z "').encode(),
}


@pytest.mark.slow
@pytest.mark.parametrize("edit", EDITS)
def test_metadata_and_key_as_editors_leave_them(apps, edit):
    meta = write_sigmf("rx", jammed())
    meta.write_bytes(EDITS[edit](meta.read_text()))
    Path("edited.key").write_bytes(EDITS[edit](Path("link.key").read_text()))
    assert_decodes(apps.rx("--input", meta, key="edited.key"))


def test_numbers_written_as_text(apps):
    write_changed({"core:sample_rate": " 2E6", "core:num_channels": 4.0})
    assert_decodes(apps.rx("--input", "rx"))


def test_annotations_of_any_size_are_skipped(apps):
    meta, document = write_sigmf("rx", jammed()), metadata()
    document["annotations"] = [{"core:sample_start": 0, "core:comment": "x" * 2**20}] * 17
    meta.write_text(json.dumps(document))
    assert_decodes(apps.rx("--input", meta))
    meta.write_text(json.dumps(document, sort_keys=True))
    assert_refused(apps.rx("--input", meta), "first 16 MiB", "--format")
    assert_decodes(apps.rx("--input", "rx.sigmf-data", "--antennas", 4, *RAW))


def test_a_truncated_last_sample_is_a_warning(apps):
    write_sigmf("rx", jammed())
    Path("rx.sigmf-data").write_bytes(encode(jammed())[:-3])
    assert_decodes(apps.rx("--input", "rx"), "truncated (29 of 32 bytes)")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "capture", "cause", "mend"),
    [
        ({"core:datatype": "rf32_le"}, {}, "real-valued", ("--format", "cf32_le")),
        ({"core:datatype": None}, {}, "core:datatype: missing", ("--format", "cf32_le")),
        ({"core:sample_rate": None}, {}, "sample_rate is missing", ("--samp-rate", "2M")),
        ({"core:sample_rate": -1}, {}, "sample_rate is -1", ("--samp-rate", "2M")),
        ({"core:sample_rate": 2}, {}, "1k to 1G", ("--samp-rate", "2M")),
        ({"core:sample_rate": float("nan")}, {}, "not a finite", ("--samp-rate", "2M")),
        ({}, {"core:datetime": None}, "datetime is missing", ("--start-time", STAMP)),
        ({}, {"core:datetime": "03/14/2026"}, "not a time", ("--start-time", STAMP)),
    ],
)
def test_a_message_names_the_flag_that_mends_the_metadata(apps, changes, capture, cause, mend):
    write_changed(changes, capture)
    assert_refused(apps.rx("--input", "rx"), cause, mend[0])
    assert apps.rx("--input", "rx", *mend).data == payload(8)


def test_real_channels_are_pairs_unless_the_format_says_otherwise(apps):
    pairs = {"core:datatype": "rf32_le", "core:num_channels": 8}
    write_changed(pairs | {"core:recorder": "Official SigMF WAV converter"})
    assert_decodes(apps.rx("--input", "rx", "--start-time", STAMP))
    write_changed(pairs)
    assert_decodes(apps.rx("--input", "rx", "--format", "cf32_le", "--antennas", 4))
    write_changed({"core:datatype": "rf32_le", "core:num_channels": 1})
    assert_refused(apps.rx("--input", "rx"), "real-valued", "--format")


def test_planar_files_decode(apps):
    np.save("rx.npy", jammed())
    assert_decodes(apps.rx("--input", "rx.npy", *RAW))
    jammed().tofile("rx.raw")
    assert_decodes(apps.rx("--input", "rx.raw", *RAW, "--antennas", 4, "--planar"))


def test_more_than_16_channels_need_a_choice(apps):
    write_sigmf("rx", np.vstack([np.zeros((13, jammed().shape[1]), "c8"), jammed()]), "ci8")
    assert_refused(apps.rx("--input", "rx"), "up to 16 antennas, not 17", "--channels")
    assert_refused(apps.rx("--input", "rx", "--channels", "0,17"), "from 0 to 16")
    assert_decodes(apps.rx("--input", "rx", "--channels", "0,13,14,15"), "dead channel 0")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"core:num_channels": 0}, "1 to 1024"),
        ({"core:num_channels": 10**12}, "1 to 1024"),
        ({"core:num_channels": [4]}, "not a finite number"),
        ({"core:dataset": "../link.key"}, "outside its folder"),
        ({"core:trailing_bytes": 10**9}, "holds no samples"),
    ],
)
def test_impossible_metadata(apps, changes, cause):
    write_changed(changes)
    assert_refused(apps.rx("--input", "rx"), cause)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.sigmf-meta", b"", "is empty"),
        ("x.sigmf-meta", b'{"global": {\n', "line 1, column 13"),
        ("x.sigmf-meta", b"[]", "not an object"),
        ("x.sigmf-meta", b"[" * 10**5, "nested too deeply"),
        ("x.sigmf-meta", b"{}", 'no "global"'),
        ("x.sigmf-meta", json.dumps(metadata()).encode(), "x.sigmf-data is missing"),
        ("x.sigmf-data", b"1234", "--format, --samp-rate, --start-time (and --antennas"),
        ("x.sigmf", b"1234", "not a SigMF archive"),
        ("x.sigmf-collection", b'{"collection": {"core:streams": [{"name": "y"}]}}', "y.sigmf-m"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_file(apps, name, content, cause):
    Path(name).write_bytes(content)
    assert_refused(apps.rx("--input", name), name, cause)


def test_a_cut_archive(apps):
    sigmf.fromfile(str(write_sigmf("rx", jammed(), "ci8"))).archive("packed.sigmf")
    Path("cut.sigmf").write_bytes(Path("packed.sigmf").read_bytes()[:100_000])
    assert_refused(apps.rx("--input", "cut.sigmf"), "cannot read the archive")


def test_files_that_are_no_array(apps):
    write_per_antenna()
    assert_refused(apps.rx("--input", "ch0", "ch0.sigmf-data"), "given twice")
    assert_refused(apps.rx("--input", "ch0", "ch1", "--antennas", 4), "has 2 channels")
    meta = Path("ch1.sigmf-meta")
    meta.write_text(meta.read_text().replace("2000000", "1000000"))
    assert_refused(apps.rx("--input", "ch0", "ch1"), "2000000 and 1000000")


def test_a_short_key(apps):
    write_sigmf("rx", jammed())
    Path("short.key").write_text("abcd\n")
    assert_refused(apps.rx("--input", "rx", key="short.key"), "4 hex digits", "keygen_mash.py")


def test_the_search_allows_for_a_name_s_whole_seconds(apps):
    """The true start is 0.25 s later than the name says, and the clocks may differ by 5 ms."""
    Path(name := "x_20260314T092653Z_2Msps.cf32").write_bytes(encode(jammed()))
    assert_decodes(apps.rx("--input", name, "--antennas", 4))
    assert apps.rx("--input", name, "--antennas", 4, "--start-time", int(START), output="none").code
