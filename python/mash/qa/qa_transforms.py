# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import mash
from gnuradio.mash import reference
from scipy import stats

KEY = mash.key.from_seed(1)
MATRICES = {"fast": reference.fast_matrix, "haar": reference.haar_matrix}


def matrix(transform, length, frame=0, key=KEY, redundancy=0):
    return mash.embed_frames(np.eye(length), key, frame, transform, redundancy)


@pytest.mark.parametrize("transform", MATRICES)
@pytest.mark.parametrize(("length", "frame"), [(2, 0), (37, -5), (100, 2**40), (128, 7)])
def test_a_transform_is_unitary_and_agrees_with_numpy(transform, length, frame):
    ours = matrix(transform, length, frame)
    np.testing.assert_allclose(ours @ ours.conj().T, np.eye(length), atol=2e-6)
    np.testing.assert_allclose(ours, MATRICES[transform](KEY, frame, length), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("transform", MATRICES)
@pytest.mark.parametrize(
    ("rows", "length"), [(64, 100), (9, 120), (13, 2), (8, 243), (8, 256), (8, 77), (3, 100)]
)
def test_raising_agrees_with_numpy_on_each_vector_path(vector_path, transform, rows, length):
    received = np.random.default_rng(0).standard_normal((rows, length, 2)) @ [1, 1j]
    expected = reference.raise_frame(received, MATRICES[transform](KEY, 9, length))
    np.testing.assert_allclose(mash.raise_frames(received, KEY, 9, transform), expected, atol=3e-6)


@pytest.mark.parametrize(("length", "redundancy"), [(100, 16), (7, 6), (9, 0)])
def test_interleaving_agrees_with_numpy(length, redundancy):
    ours = matrix("interleave", length, redundancy=redundancy)
    np.testing.assert_array_equal(ours, reference.interleave_matrix(length, redundancy))


@pytest.mark.parametrize("transform", [*MATRICES, "interleave"])
def test_raising_leaves_the_training_columns_free_of_signal(transform):
    rng = np.random.default_rng(0)
    frames = rng.standard_normal((3, 4, 100, 2)) @ [1, 1j]
    frames[..., :16] = 0
    channel = rng.standard_normal((9, 4, 2)) @ [1, 1j]
    sent = mash.embed_frames(frames, KEY, 11, transform, 16)
    assert np.abs(sent[..., :16]).mean() > 0.5
    raised = mash.raise_frames(channel @ sent, KEY, 11, transform, 16)
    np.testing.assert_allclose(raised, channel @ frames, atol=2e-5)


@pytest.mark.parametrize("transform", MATRICES)
def test_every_frame_and_key_has_its_own_matrix(transform):
    first, second = mash.embed_frames([np.eye(64)] * 2, KEY, 4, transform)
    np.testing.assert_array_equal(second, matrix(transform, 64, 5))
    for other in (second, matrix(transform, 64, 4, mash.key.from_seed(2))):
        assert abs(np.vdot(first, other)) < 5  # 64 for equal matrices, about 1 for unrelated ones


def test_the_haar_matrix_has_the_statistics_of_the_unitary_group():
    matrices = mash.embed_frames([np.eye(4)] * 4000, KEY, 0, "haar")
    # Without the phase correction the eigenvalues would crowd on one side of the circle.
    angles = np.angle(np.linalg.eigvals(matrices)).ravel()
    assert stats.kstest(angles, stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01
    assert np.mean(abs(np.trace(matrices, axis1=1, axis2=2)) ** 2) == pytest.approx(1, abs=0.06)
    assert stats.kstest(abs(matrices[:, 3, 2]) ** 2, stats.beta(1, 3).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("shape", "transform", "cause"),
    [
        ((100,), "fast", "must have the shape"),
        ((2, 1), "fast", "length must be from 2"),
        ((0, 8), "fast", "rows must be from 1"),
        ((1, 4096), "haar", "at most 2048"),
        ((2, 100), "fourier", "unknown transform 'fourier'"),
    ],
)
def test_bad_input_is_refused(shape, transform, cause):
    with pytest.raises(ValueError, match=cause):
        mash.raise_frames(np.zeros(shape), KEY, transform=transform)
