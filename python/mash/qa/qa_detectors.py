# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import mash
from gnuradio.mash import reference
from gnuradio.mash.reference.constellations import labels
from gnuradio.mash.reference.raised_frame import estimate_noise
from hypothesis import given, settings
from hypothesis import strategies as st

RECEIVERS = ["mash-p", "mash-l", "mash-m", "mash-soft"]
MODULATIONS = ["bpsk", "qpsk", "16qam"]


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def raised_frames(
    antennas=16, users=4, length=100, redundancy=16, pilots=16, rank=2, *, noise, **options
):
    """Raised frames under a barrage jammer, their bits, and the detector's size arguments."""
    rng = np.random.default_rng(options.get("seed", 0))
    count, points = (
        options.get("count", 1),
        reference.constellation(options.get("modulation", "qpsk")),
    )
    indices = rng.integers(len(points), size=(count, users, length - redundancy - pilots))
    known = np.hstack([np.zeros((users, redundancy)), reference.pilot_matrix(users, pilots)])
    sent = np.concatenate([[known] * count, points[indices]], axis=2)
    frames = gaussian(rng, count, antennas, users) @ sent
    jammer = gaussian(rng, count, antennas, rank) @ gaussian(rng, count, rank, length)
    frames += 10 ** (options.get("jsr_db", 30) / 20) * jammer
    frames += np.sqrt(noise) * gaussian(rng, count, antennas, length)
    bits = labels(points)[indices].reshape(count, users, -1)
    return frames.astype(np.complex64), bits, (users, redundancy, pilots)


@pytest.mark.slow
@pytest.mark.parametrize("receiver", [*RECEIVERS, "unmitigated"])
@pytest.mark.parametrize(
    ("shape", "modulation", "levels"),
    [
        ((64, 16, 100, 16, 16, 10), "qpsk", (0.5, 1.0)),
        ((21, 5, 61, 9, 7, 3), "16qam", (None, None)),
        ((4, 2, 90, 33, 2, 1), "bpsk", (None, None)),
        ((9, 9, 20, 4, 9, 1), "qpsk", (0.5, 1.0)),
        ((1, 1, 20, 3, 1, 0), "qpsk", (0.5, None)),
    ],
)
def test_each_vector_path_agrees_with_numpy(vector_path, receiver, shape, modulation, levels):
    (frame,), _, sizes = raised_frames(*shape, noise=0.5, modulation=modulation)
    ours = mash.detect_frames(frame, *sizes, receiver, modulation, "both", *levels)
    expected = reference.detect_frame(frame, *sizes, receiver, modulation, *levels)
    np.testing.assert_allclose(ours[0], expected[0], atol=1e-4)
    np.testing.assert_allclose(ours[1], expected[1], atol=2e-3, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_soft_bits_predict_their_own_errors(receiver, modulation):
    noise = {"bpsk": 6, "qpsk": 3.5, "16qam": 0.8}[modulation]
    frames, bits, sizes = raised_frames(32, 8, noise=noise, modulation=modulation, count=40)
    soft = mash.detect_frames(frames, *sizes, receiver, modulation, "soft-bits")
    counted = np.mean((soft > 0) != bits)
    predicted = np.mean(1 / (1 + np.exp(np.minimum(abs(soft), 50))))
    assert 1e-3 < counted < 0.06
    assert 0.6 < predicted / counted < 1.6


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("scale", [1e-15, 1e-4, 1e4, 1e15])
def test_the_output_does_not_depend_on_scale(receiver, scale):
    frames, _, sizes = raised_frames(noise=1)
    plain, scaled = (
        mash.detect_frames(frames * factor, *sizes, receiver, output="both")
        for factor in (1, scale)
    )
    np.testing.assert_allclose(scaled[0], plain[0], atol=1e-3)
    np.testing.assert_allclose(scaled[1], plain[1], atol=1e-2, rtol=1e-3)


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize(
    "case",
    [
        {"noise": 0.01, "jsr_db": 80},
        {"noise": 0},
        {"noise": 0, "rank": 0},
        {"noise": 0.01, "rank": 0},
        {"noise": 1e-4, "antennas": 2, "users": 1, "rank": 1, "length": 400, "redundancy": 200},
    ],
    ids=["80 dB jammer", "no noise", "nothing but signal", "no jammer", "redundancy > antennas"],
)
def test_extreme_frames_decode_without_error(receiver, case):
    frames, bits, sizes = raised_frames(**case, modulation="16qam", count=5)
    soft = mash.detect_frames(frames, *sizes, receiver, "16qam", "soft-bits")
    np.testing.assert_array_equal(soft > 0, bits)


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("fault", [0, np.nan, np.inf])
def test_a_broken_antenna_is_ignored(receiver, fault):
    frames, bits, sizes = raised_frames(8, 2, noise=0.05, count=5)
    frames[:, 3] = fault
    soft = mash.detect_frames(frames, *sizes, receiver, output="soft-bits")
    np.testing.assert_array_equal(soft > 0, bits)


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_an_empty_frame_says_nothing_and_leaves_no_trace(receiver):
    (frame,), _, sizes = raised_frames(noise=1, modulation="16qam")
    _, soft = mash.detect_frames([frame, 0 * frame, frame], *sizes, receiver, "16qam", "both")
    assert abs(soft[1]).max() < 1e-3
    np.testing.assert_array_equal(soft[0], soft[2])


@pytest.mark.slow
@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(RECEIVERS),
    st.sampled_from(MODULATIONS),
    st.tuples(*[st.integers(1, 9)] * 4),
    st.integers(0, 9),
    st.sampled_from([0, 1e-9, 1, 1e9]),
    st.sampled_from([None, 0.0, 1.0]),
)
def test_any_size_gives_finite_output(receiver, modulation, counts, rank, noise, told):
    antennas, users, redundancy, data = counts
    length = redundancy + users + data
    frames, _, sizes = raised_frames(antennas, users, length, redundancy, users, rank, noise=noise)
    for output in mash.detect_frames(frames, *sizes, receiver, modulation, "both", told):
        assert np.isfinite(output).all()


@pytest.mark.parametrize(
    ("antennas", "redundancy", "rank"), [(64, 16, 0), (64, 16, 10), (16, 16, 4), (2, 64, 1)]
)
def test_the_noise_estimate_needs_no_rank(antennas, redundancy, rank):
    frames, _, _ = raised_frames(antennas, 1, 100, redundancy, 1, rank, noise=0.3, count=50)
    estimates = [estimate_noise(frame[:, :redundancy]) for frame in frames]
    assert np.mean(estimates) == pytest.approx(0.3, rel=0.06)
    assert min(estimates) > 0.15


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"redundancy": 84}, r"redundancy \(84\) \+ pilots \(16\) must be less than length"),
        ({"redundancy": 0}, "redundancy must be at least 1"),
        ({"users": 17}, r"pilots \(16\) must be at least users \(17\)"),
        ({"receiver": "mash-x"}, "unknown receiver 'mash-x'"),
        ({"modulation": "8psk"}, "unknown modulation '8psk'"),
        ({"output": "bytes"}, "unknown output 'bytes'"),
        ({"noise_power": -1}, "noise_power must be"),
        ({"noise_power": np.nan}, "noise_power must be"),
        ({"channel_power": 0}, "channel_power must be"),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        mash.detect_frames(np.zeros((4, 100)), **options)
