"""Shifting resampled years by what is known of the year that is forecast."""

import numpy as np

from xcompound.kernels import Array

_ROUNDING = 1e-12  # of a sum of squares: a predictor that varies by less is constant


def regress(members: Array, surplus: Array) -> tuple[Array, Array]:
    """Return the slope of members on a predictor, and the square of its t statistic.

    Members lie along the first axis. `surplus` is the predictor now, less its value in each
    member's own year. So ``members + slope * surplus`` is each year's residual about the line,
    added to the line's value now.
    """
    known = ~np.isnan(members + surplus)
    count = known.sum(axis=0)
    response = np.where(known, members, 0)
    predictor = np.where(known, -surplus, 0)

    def products(first: Array, second: Array) -> Array:
        return np.einsum("m...,m...->...", first, second)

    def covariation(first: Array, second: Array) -> Array:
        return products(first, second) - first.sum(axis=0) * second.sum(axis=0) / count

    with np.errstate(divide="ignore", invalid="ignore"):
        spread = covariation(predictor, predictor)
        shared = covariation(predictor, response)
        varies = (spread > _ROUNDING * products(predictor, predictor)) & (count > 2)
        slope = np.where(varies, shared / spread, 0)
        explained = slope * shared
        unexplained = (covariation(response, response) - explained).clip(0)
        return slope, np.where(explained > 0, (count - 2) * explained / unexplained, 0)
