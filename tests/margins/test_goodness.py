"""The statistics of goodness of fit against scipy, and their p-values by counting."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from xcompound.margins.goodness import bootstrap_p_values, edf_statistics


def test_the_statistics_are_scipys_and_ignore_gaps():
    values = stats.norm.rvs(size=30, random_state=0)
    scores = np.full((35, 2), np.nan)
    scores[5:, 0] = values
    known = {"loc": 0, "scale": 1}
    expected = [
        stats.goodness_of_fit(
            stats.norm, values, known_params=known, statistic=name, n_mc_samples=1
        ).statistic
        for name in ("ad", "cvm")
    ]
    assert_allclose(edf_statistics(scores), np.column_stack([expected, [np.nan] * 2]))


def test_a_p_value_counts_ties_and_the_observed_statistic():
    observed = np.array([[2, 9, 2, np.nan]])
    shifts = np.array([[0, 0, 5, 0]])
    p_values = bootstrap_p_values(observed, shifts, lambda shift: np.array([[1, 2, 3]]) + shift)
    assert_allclose(p_values, [[3 / 4, 1 / 4, 1, np.nan]])
