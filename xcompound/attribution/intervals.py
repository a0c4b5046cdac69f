"""Confidence intervals of an answer and of the fit behind it, from draws of its parameters."""

import numpy as np

from xcompound.attribution.joint import JointFit
from xcompound.kernels import Array
from xcompound.kernels.quantiles import quantile_places
from xcompound.probability.bootstrap import Bootstrap


def confidence_limits(
    draws: JointFit, values: Array, climates: Array, resampling: Bootstrap
) -> dict[str, Array]:
    """Return the lower and upper limit of each quantity, from the draws of one lane.

    Where nearly all draws make the event impossible, a lower limit is infinite or an upper one is
    0, which says nothing. It is then that of an exponential tail, which is longer than any bounded
    one.
    """
    quantities = draws.answer(values, climates) | draws.properties(climates)
    limits = {name: _percentiles(quantity, resampling) for name, quantity in quantities.items()}
    degenerate = {
        name: np.array([np.isinf(limits[name][0]), limits[name][1] == 0])
        for name in ("return_period", "probability_ratio")
    }
    if any(mask.any() for mask in degenerate.values()):
        unbounded = draws.unbounded().answer(values, climates)
        for name, mask in degenerate.items():
            np.copyto(limits[name], _percentiles(unbounded[name], resampling), where=mask)
    return limits


def _percentiles(draws: Array, resampling: Bootstrap) -> Array:
    """Return the lower and upper percentile of the draws along the last axis.

    They are order statistics, not interpolated, since a draw may be infinite. Where half of the
    draws failed, they are NaN.
    """
    valid_draws = np.sum(~np.isnan(draws), -1, keepdims=True)
    tail = (1 - resampling.confidence) / 2
    ranks = quantile_places(valid_draws, np.array([tail, 1 - tail]), "weibull")
    percentiles = np.take_along_axis(np.sort(draws), np.rint(ranks).astype(int), -1)
    percentiles = np.where(2 * valid_draws > resampling.resamples, percentiles, np.nan)
    return np.moveaxis(percentiles, -1, 0)
