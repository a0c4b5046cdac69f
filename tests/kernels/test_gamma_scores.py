import numpy as np
import pytest
from scipy import stats

from xcompound.kernels.distributions import gamma_scores
from xcompound.kernels.distributions.zeros import UNSOLVED
from xcompound.margins.families import MARGINS

SCORES = np.linspace(-4.7, 4.7, 95)[:, None]


def test_scores_undo_scipys_quantiles():
    shape = np.geomspace(gamma_scores.LEAST_SHAPE, 1e5, 203)
    values = stats.gamma.ppf(stats.norm.cdf(SCORES), shape, scale=3)
    scores = gamma_scores.scores(values, shape, np.full(shape.size, 3.0))
    np.testing.assert_allclose(scores - SCORES, 0, atol=2e-8)


def test_far_and_impossible_values_are_left_unsolved_and_missing_ones_missing():
    values = np.array([[-1.0], [0], [1e-9], [100], [np.nan]])
    scores = gamma_scores.scores(values, np.array([4.0]), np.array([1.0]))
    np.testing.assert_array_equal(scores[:, 0], [UNSOLVED] * 4 + [np.nan])


@pytest.mark.parametrize("skewed_lanes", [0, 3, 17, 20])
def test_the_margin_scores_any_mix_of_lanes_and_far_values(skewed_lanes):
    shape = np.where(np.arange(20) < skewed_lanes, 0.7, 6.0)
    zeros = np.where(np.arange(20) == 18, 5.0, 0.0)
    parameters = np.full((7, 20), np.nan)
    parameters[:4] = np.broadcast_arrays(shape, 2.0, zeros, 30.0)
    values = stats.gamma.isf(stats.norm.sf(np.linspace(-6, 7, 27))[:, None], shape, scale=2)
    above = stats.gamma.sf(values, shape, scale=2) * (1 - zeros / 31)
    scores = MARGINS["gamma"].scores(values, parameters)
    np.testing.assert_allclose(scores, stats.norm.isf(above), atol=1e-6)
