"""Tests of what a fit takes to be constant: each variable's spread, and their dependence.

Each is a score test on the normal scores of the ranks, studentised as by Koenker (1981): a
regression of each year's score on the covariates.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaincc

from xcompound.attribution.dependence import rank_scores, year_mean
from xcompound.attribution.variables import pair_words
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES

SPREAD_P_VALUE = "changing_spread_p_value"
DEPENDENCE_P_VALUE = "changing_dependence_p_value"
_LEVEL = 0.025  # for all spreads together, and again for all pairs
_LEAST_SHARE = 0.1  # of the places


def spread_p_value(scores: Array, covariates: Array) -> Array:
    """Test whether the spread of (year, lane) residuals follows the covariates."""
    return _regression_p_value(rank_scores(scores[None])[0] ** 2, covariates)


def dependence_p_values(chances: Array, covariates: Array) -> Array:
    """Test for each pair of a C-vine whether its correlation follows the covariates.

    The score is the efficient one, which a change in either spread leaves as it is.
    """
    first, *others = rank_scores(chances)
    paired = [(first, other) for other in others]
    if len(others) > 1:
        residuals = np.array([other - year_mean(first * other) * first for other in others])
        paired.append(tuple(rank_scores(residuals)))
    scores = [x * y - year_mean(x * y) * (x**2 + y**2) / 2 for x, y in paired]
    return np.array([_regression_p_value(score, covariates) for score in scores])


def _regression_p_value(scores: Array, covariates: Array) -> Array:
    """Return the p-value of the F test of a regression of (year, lane) scores on the covariates."""
    scores = scores - year_mean(scores)
    explained = np.zeros(1)
    directions: list[Array] = []
    for covariate in covariates + 0 * scores:
        direction = covariate - year_mean(covariate)
        for earlier in directions:
            direction = direction - year_mean(direction * earlier) * earlier
        directions.append(direction / np.sqrt(year_mean(direction**2)))
        explained = explained + year_mean(directions[-1] * scores) ** 2
    (r_squared,) = explained / year_mean(scores**2)
    years = np.isfinite(scores).sum(axis=0)
    count = len(covariates)
    p_values = betaincc(count / 2, (years - count - 1) / 2, r_squared)
    return np.where(years >= FEWEST_VALUES, p_values, np.nan)


def spread_doubt(p_values: Array, names: Sequence[str], places: int) -> str | None:
    """Word a warning if a spread changes, from (place, variable) p-values of so many places."""
    if not (changing := _rejected(p_values, names, places)):
        return None
    return (
        f"The spread of {changing} changes with the covariate in a way that the fit leaves out, so "
        "the answer can be wrong many times over. Pass varying='location-scale', with a normal or "
        "GEV distribution."
    )


def dependence_doubt(p_values: Array, pairs: Sequence[str], places: int) -> str | None:
    """Word a warning if a dependence changes, from (place, pair) p-values of so many places."""
    names = [*map(pair_words, pairs)]
    if not (changing := _rejected(p_values, names, places)):
        return None
    return (
        f"The dependence between {changing} changes with the covariate, but the fit holds it "
        "constant, so the joint answer can be wrong many times over. Pass dependence='changing'."
    )


def _rejected(p_values: Array, subjects: Sequence[str], places: int) -> str:
    """List the subjects that fail their test.

    Many places are judged by their false discovery rate, which allows for their correlation (Wilks
    2016). The rows of `p_values` may be only some of the `places`, and a tenth of them must fail.
    """
    tests = max(1, np.isfinite(p_values).any(axis=0).sum())
    rejected = []
    for subject, column in zip(subjects, p_values.T, strict=True):
        tested = np.sort(column[~np.isnan(column)])
        shares = np.arange(1, tested.size + 1) / max(1, tested.size)
        failed = tested <= _LEVEL / tests * shares * column.size / places
        if (failed & (shares >= _LEAST_SHARE)).any():
            count = 1 + np.flatnonzero(failed)[-1]
            where = f"p = {tested[0]:.2g}" if places == 1 else f"at {count} of {tested.size} places"
            rejected.append(f"{subject} ({where})")
    return " and ".join(rejected)
