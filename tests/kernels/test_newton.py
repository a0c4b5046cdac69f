"""Newton's method against linear algebra and scipy's bounded optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from xcompound.extremes.estimation.newton import Peak, maximise
from xcompound.kernels.newton import _diagonalise

HESSIAN = -np.array([[4.0, 1, 0.5], [1, 3, -2], [0.5, -2, 5]])
BOX = np.array([[0.0] * 3, [1.0] * 3])


@pytest.mark.parametrize("free", [[1, 1, 1], [1, 0, 1], [0, 1, 0], [0, 0, 0]])
def test_the_inverse_is_numpys_of_the_free_parameters(free):
    free = np.array(free, bool)
    part = np.ix_(free, free)
    expected = np.zeros((3, 3))
    expected[part] = np.linalg.inv(-HESSIAN[part])
    assert_allclose(Peak(np.zeros(3), 0, HESSIAN, free, True).inverse(), expected)
    assert np.isnan(Peak(np.zeros(3), 0, -HESSIAN, free, True).inverse()[part]).all()


@pytest.mark.parametrize("start", [[0.5, 0.5, 0.5], [1, 0, 0.5], [0.5, 0, 0.5]])
@pytest.mark.parametrize("top", [[0.3, 0.6, 0.2], [8, 0.2, 0.5], [2, -1, 0.2], [0.5, -0.1, -0.6]])
def test_the_maximum_within_bounds_is_that_of_bounded_least_squares(start, top):
    def expand(point):
        gradient = HESSIAN @ (point - top)
        return (point - top) @ gradient / 2, gradient, HESSIAN

    root = np.linalg.cholesky(-HESSIAN).T
    expected = optimize.lsq_linear(root, root @ top, tuple(BOX), method="bvls")
    peak = maximise(expand, np.array(start, float), BOX)
    assert peak.reached
    assert_allclose(peak.point, expected.x, atol=1e-12)
    assert_array_equal(peak.free, expected.active_mask == 0)


def test_the_search_leaves_a_region_that_is_not_concave():
    def expand(point):
        return -optimize.rosen(point), -optimize.rosen_der(point), -optimize.rosen_hess(point)

    peak = maximise(expand, np.array([0.0, 1.0]), np.array([[-5.0, -5], [5, 5]]))
    assert_allclose(peak.point, 1, atol=1e-3)


def test_no_maximum_is_reached_outside_a_models_support():
    peak = maximise(lambda _: (0.0, np.ones(3), HESSIAN * np.nan), np.full(3, 0.5), BOX)
    assert not peak.reached
    assert peak.value == -np.inf


@pytest.mark.parametrize(
    "eigenvalues", [[-2], [1, 1, -1], [0, 0, 0, 3], [-1e8, 1e-3, 1, 5, 1e6], range(-20, 20)]
)
def test_a_rotated_diagonal_matrix_gives_its_eigenvalues_back(eigenvalues):
    size = len(eigenvalues)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size))).Q
    matrix = rotation * eigenvalues @ rotation.T
    diagonal = np.tril(matrix)
    vectors = _diagonalise(diagonal)
    rounding = 1e-13 * np.abs(eigenvalues).max()
    assert_allclose(np.sort(diagonal.diagonal()), np.sort(eigenvalues), rtol=0, atol=rounding)
    assert_allclose(vectors @ diagonal @ vectors.T, matrix, rtol=0, atol=rounding)
