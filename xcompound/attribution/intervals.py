"""Confidence intervals of an answer and of the fit behind it, from draws of its parameters."""

from collections.abc import Callable

import numpy as np

from xcompound.attribution.joint import JointFit
from xcompound.kernels import Array
from xcompound.kernels.quantiles import quantile_places
from xcompound.probability.bootstrap import Bootstrap


def confidence_limits(
    draws: JointFit, values_of: Callable[[JointFit], Array], climates: Array, resampling: Bootstrap
) -> dict[str, Array]:
    """Return the lower and upper limit of each quantity, from the draws of one lane.

    Near the bound of a GEV distribution, periods and ratios grow without limit, though no record
    shows where that bound is. So their intervals also take in those of the same draws without
    their bounds. Both sets of limits change smoothly with the event, and so do the outer ones.
    """
    quantities = draws.answer(values_of(draws), climates) | draws.properties(climates)
    limits = {name: _percentiles(quantity, resampling) for name, quantity in quantities.items()}
    if any(hazard.may_be_bounded for hazard in draws.hazards):
        unbounded = draws.unbounded()
        quantities = unbounded.answer(values_of(unbounded), climates)
        for name in ("return_period", "probability_ratio"):
            lower, upper = limits[name]
            open_lower, open_upper = _percentiles(quantities[name], resampling)
            limits[name] = np.array([np.fmin(lower, open_lower), np.fmax(upper, open_upper)])
    return limits


def _percentiles(draws: Array, resampling: Bootstrap) -> Array:
    """Return the lower and upper percentile of the draws along the last axis.

    They are order statistics, not interpolated, since a draw may be infinite. Where half of the
    draws failed, they are NaN.
    """
    valid_draws = np.sum(~np.isnan(draws), -1, keepdims=True)
    ranks = quantile_places(
        valid_draws, np.array([resampling.tail, 1 - resampling.tail]), "weibull"
    )
    percentiles = np.take_along_axis(np.sort(draws), np.rint(ranks).astype(int), -1)
    percentiles = np.where(2 * valid_draws > resampling.resamples, percentiles, np.nan)
    return np.moveaxis(percentiles, -1, 0)
