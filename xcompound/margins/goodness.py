"""Goodness of fit of a margin, with p-values by the parametric bootstrap.

Tables of critical values hold only for known parameters. For fitted ones, a statistic's null
distribution is simulated: samples are drawn from the fit, and each is fitted and tested in turn.
Statistics are by (test, lane), and a larger one means a worse fit.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtr

from xcompound.kernels import Array

_FARTHEST = 6.0  # the normal score that stands for a value outside the fitted support


def edf_statistics(scores: Array) -> Array:
    """Return Anderson-Darling's A² and Cramér-von Mises's W² of each lane's normal scores."""
    scores = np.sort(scores, axis=0).clip(-_FARTHEST, _FARTHEST)
    size = np.sum(~np.isnan(scores), axis=0)
    size = np.where(size > 0, size, np.nan)
    midpoints = (np.arange(len(scores))[:, None] + 0.5) / size
    logs = midpoints * log_ndtr(scores) + (1 - midpoints) * log_ndtr(-scores)
    squares = (ndtr(scores) - midpoints) ** 2
    # A running sum adds in the same order, however many lanes there are.
    anderson_darling = -size - 2 * np.nancumsum(logs, axis=0)[-1]
    cramer_von_mises = 1 / (12 * size) + np.nancumsum(squares, axis=0)[-1]
    return np.stack([anderson_darling, cramer_von_mises])


def simulate_null(
    refit_and_test: Callable[[Array], Array], size: int, simulations: int, seed: int
) -> Array:
    """Return each test's sorted statistics, of the simulated samples that could be fitted.

    `refit_and_test` turns (row, simulation) standard normal scores into samples from the margin,
    fits each of them, and returns their statistics.
    """
    scores = np.random.default_rng(seed).standard_normal((size, simulations))
    statistics = refit_and_test(scores)
    return np.sort(statistics[:, np.isfinite(statistics).all(axis=0)])


def bootstrap_p_values(observed: Array, cases: Array, null_of: Callable[..., Array]) -> Array:
    """Return the share of simulated statistics that are as large, counting the observed one too.

    Each lane has a column of `cases`, such as its size and shape, and `null_of(*column)` gives its
    null distribution. Lanes with the same column share it.
    """
    p_values = np.full(observed.shape, np.nan)
    tested = np.flatnonzero(np.isfinite(observed).all(axis=0))
    distinct, case_numbers = np.unique(cases[:, tested], axis=1, return_inverse=True)
    for number, case in enumerate(distinct.T.tolist()):
        lanes = tested[case_numbers.ravel() == number]
        for test, null in enumerate(null_of(*case)):
            as_large = null.size - null.searchsorted(observed[test, lanes])
            p_values[test, lanes] = (as_large + 1) / (null.size + 1)
    return p_values
