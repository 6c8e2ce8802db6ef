# SPDX-License-Identifier: GPL-3.0-or-later
"""What names and stamps say: formats, rates, times and gaps."""

import time
from fractions import Fraction

import numpy as np
import pytest
from apps_support import RATE, START, encode, write_sigmf
from gnuradio.mash.recordings.formats import SampleFormat
from gnuradio.mash.recordings.times import format_stamp
from recording_support import TIMED, X, read, read_bytes, wav, whole_numbers

SECOND = int(START)
pytestmark = pytest.mark.usefixtures("in_scratch")


@pytest.mark.parametrize(
    ("datatype", "names"),
    [
        ("cf32_le", "CF32 fc32 fc32_le float gr_complex cfile complex complex64 float32"),
        ("cf32_be", "fc32_be cf32be"),
        ("cf64_le", "fc64 double complex128"),
        ("ci16_le", "CS16 sc16 sc16_le short int16 c16 s16 s16le complex32s"),
        ("ci16_be", "sc16_be"),
        ("ci8", "cs8 sc8 sc8q7 int8 complex16s"),
        ("cu8", "CU8 uint8 uc8 complex16u"),
    ],
)
def test_format_names(datatype, names):
    for name in names.split():
        read_bytes(encode(X[:1], datatype), format=name, **TIMED).check(X[:1])


def test_12_bit_formats_have_their_full_scale():
    parts = whole_numbers(X[:1])
    for name in ("sc16q11", "SC16_Q11"):
        read_bytes(parts.astype("<i2").tobytes(), format=name, **TIMED).check(X[:1])
    words = [int(i & 0xFFF | (q & 0xFFF) << 12).to_bytes(3, "little") for i, q in parts]
    read_bytes(b"".join(words), format="CS12", **TIMED).check(X[:1])


@pytest.mark.parametrize("name", ["", "le", "sc16q12", "cs12_be", "rf32_le"])
def test_no_format(name):
    with pytest.raises(ValueError, match="not a sample format|real-valued"):
        SampleFormat.parse(name)


@pytest.mark.parametrize(
    ("name", "datatype", "start"),
    [
        ("gqrx_20260314_092653_433920000_2400000_fc.raw", "cf32", SECOND),
        ("sigdigger_20260314_092653Z_2400000_433920000_float32_iq.raw", "cf32", SECOND),
        ("2026-03-14_09-26-53-250_2400000SPS_433920000Hz.s16", "ci16", START),
        ("2026-03-14_09-26-53_2400000SPS_433920000Hz.cs8", "ci8", SECOND),
        ("roof_20260314T092653.25Z_433.92MHz_2.4Msps.cfile", "cf32", START),
        ("g001_433.92M_2400k.cu8", "cu8", None),
        ("HackRF-20260314_102653-433_92MHz-2_4MSps-2MHz.complex16s", "ci8", None),
    ],
)
def test_a_raw_file_is_described_by_its_name(name, datatype, start):
    found = read_bytes(encode(X[:1], datatype), name, start_time=None if start else 7).check(X[:1])
    assert (found.samp_rate, found.frequency, found.start_time) == (2.4e6, 433.92e6, start or 7)
    other = read_bytes(encode(X[:1], "cf64"), name, format="cf64", samp_rate=1e6, start_time=7)
    recording = other.check(X[:1], "overrules the rate", *["overrules the time"] * bool(start))
    assert (recording.samp_rate, recording.start_time) == (1e6, 7)


@pytest.fixture
def two_hours_east():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("name", "warned"),
    [
        ("SDRSharp_20260314_092653Z_915000000Hz_IQ.wav", []),
        ("HDSDR_20260314_092653Z_915000kHz_RF.wav", []),
        ("SDRuno_20260314_092653Z_915000kHz.wav", []),
        ("SDRconnect_IQ_20260314_112653_915000000HZ.wav", ["local time"]),
        ("baseband_915000000Hz_11-26-53_14-03-2026.wav", ["local time"]),
    ],
)
def test_a_wav_is_dated_by_its_name(two_hours_east, name, warned):
    recording = read_bytes(wav(encode(X)), name).check(X, *warned)
    assert (recording.start_time, recording.frequency) == (SECOND, 915e6)


@pytest.mark.parametrize(
    ("name", "needs"),
    [
        ("x_2_4Msps.cf32", "samp_rate, start_time"),
        ("x_2Msps.f32", "format, start_time"),
        ("gqrx_20261340_092653_1_2000000_fc.raw", "start_time"),
    ],
)
def test_a_doubtful_name_says_nothing(name, needs):
    with pytest.raises(ValueError, match=f"needs {needs} "):
        read_bytes(encode(X), name)


def gaps_from(lateness, rate=1e4, length=100, **fields):
    """Of a recording with a capture every `length` samples, stamped so many seconds late."""
    captures = [
        {
            "core:sample_start": n * length,
            "core:datetime": format_stamp(SECOND + Fraction(n * length / rate + late)),
        }
        | {f"core:{name}": values[n] for name, values in fields.items()}
        for n, late in enumerate(lateness)
    ]
    meta = write_sigmf("x", np.zeros((1, length * len(lateness)), "c8"), "ci8", captures)
    meta.write_text(meta.read_text().replace(str(RATE), str(rate)))
    return read("x").gaps


COUNT = 60
AFTER = np.arange(COUNT) >= 25
JITTERS = {
    "0.3 ms": lambda rng: rng.uniform(0, 3e-4, COUNT),
    "8 ms": lambda rng: rng.uniform(0, 8e-3, COUNT),
    "normal": lambda rng: rng.normal(0, 2e-3, COUNT),
    "long tail": lambda rng: rng.exponential(1e-3, COUNT),
    "one late": lambda rng: 0.05 * (np.arange(COUNT) == rng.integers(30, 50)),
    "coarse tick": lambda rng: -((np.arange(COUNT) * 0.016384 + rng.random()) % 0.015625),
    "fast clock": lambda rng: np.arange(COUNT) * 0.016384 * 1e-4,
    "slow clock": lambda rng: np.arange(COUNT) * 0.016384 * -5e-4 + rng.uniform(0, 1e-6, COUNT),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", JITTERS)
def test_jitter_is_no_gap_and_hides_none(kind):
    for seed in range(3):
        jitter = JITTERS[kind](np.random.default_rng(seed))
        assert gaps_from(jitter, RATE, 32768) == {}
    ((position, lost),) = gaps_from(jitter + 0.1 * AFTER, RATE, 32768).items()
    assert position == 25 * 32768 and abs(lost / RATE - 0.1) <= np.ptp(jitter) + 1e-6


def test_exact_stamps_keep_their_small_gaps():
    assert gaps_from([0, 0.001, 0.001, 0.0015]) == {100: 10, 300: 5}
    assert gaps_from([0, 0.005, 0.01, 0.015, 0.02]) == dict.fromkeys([100, 200, 300, 400], 50)


def test_a_counter_outweighs_jitter():
    jitter = JITTERS["8 ms"](np.random.default_rng(0))
    counter = (100 * np.arange(COUNT) + 3 * AFTER).tolist()
    assert gaps_from(jitter, global_index=counter) == {2500: 3}
