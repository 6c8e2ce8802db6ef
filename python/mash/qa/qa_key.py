# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import mash

DIGITS = "0123456789abcdef" * 4


def load(tmp_path, content):
    path = tmp_path / "link.key"
    path.write_bytes(content)
    return mash.key.load(path)


def test_a_saved_key_is_private_and_never_overwritten(tmp_path):
    key, path = mash.key.generate(), tmp_path / "link.key"
    key.save(path)
    assert path.stat().st_mode & 0o777 == 0o600
    with pytest.raises(ValueError, match="never overwritten"):
        mash.key.generate().save(path)
    assert mash.key.load(path) == key != mash.key.generate()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "text", [DIGITS + "\r\n", DIGITS.upper(), f" \t{DIGITS[:32]} \n{DIGITS[32:]}\xa0\n\n"]
)
def test_a_key_survives_an_editor(tmp_path, text, encoding):
    assert load(tmp_path, text.encode(encoding)) == load(tmp_path, DIGITS.encode())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds 0 hex digits"),
        (DIGITS[:-1], "holds 63 hex digits"),
        (DIGITS + "0", "holds 65 hex digits"),
        (DIGITS[:-1] + "g", "character 64"),
        (DIGITS * 100, "larger than"),
    ],
)
def test_a_bad_key_names_the_cause_and_not_the_content(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause) as error:
        load(tmp_path, text.encode())
    assert DIGITS[:16] not in str(error.value)


def test_a_key_given_in_place_of_a_file_name_is_not_echoed():
    with pytest.raises(ValueError, match="not the key itself") as error:
        mash.key.load(DIGITS)
    assert DIGITS[:16] not in str(error.value)
