"""The arithmetic of a synthesis (Otto et al. 2024), on a scale where errors add.

The last axis of an array holds the lower limit, the estimate and the upper limit. The axis before
it runs over the sources, of which any may be missing. `z` is the normal quantile of the confidence.
"""

from typing import NamedTuple

import numpy as np

from xcompound.kernels import Array

_OPEN_SIDE = 3  # times the closed side, as in World Weather Attribution's tables
_FAR = np.log(1e6)
_LEAST_VARIANCE = 1e-100  # gives an interval without width a finite weight
_HALVINGS = 60


class Pooled(NamedTuple):
    """So many `sources` as one interval, with the `scatter` between them."""

    interval: Array
    scatter: Array
    sources: Array


def bounded(intervals: Array, *, logarithmic: bool) -> Array:
    """Put stand-ins for what is infinite. A source that has nothing to build them on is missing."""
    lower, estimate, upper = np.moveaxis(intervals, -1, 0)
    if logarithmic:
        finite = np.isfinite(intervals)
        greatest = np.max(intervals, (-2, -1), where=finite, initial=-np.inf)[..., None]
        least = np.min(intervals, (-2, -1), where=finite, initial=np.inf)[..., None]
        estimate = np.where(estimate == np.inf, np.maximum(greatest, lower + _FAR), estimate)
        estimate = np.where(estimate == -np.inf, np.minimum(least, upper - _FAR), estimate)
    below = estimate - lower
    above = upper - estimate
    filled = _interval(
        estimate,
        np.where(np.isinf(below) & (above > 0), _OPEN_SIDE * above, below),
        np.where(np.isinf(above) & (below > 0), _OPEN_SIDE * below, above),
    )
    return np.where(np.isfinite(filled).all(-1, keepdims=True), filled, np.nan)


def stretched(intervals: Array, factor: float) -> Array:
    """Move both limits to so many times their distance from a finite estimate."""
    estimate = intervals[..., 1:2]
    return np.where(np.isfinite(estimate), estimate + factor * (intervals - estimate), intervals)


def pool_datasets(intervals: Array, z: float) -> Pooled:
    """Average datasets, which share one history and so one error, and add their scatter."""
    count = np.isfinite(intervals[..., 1]).sum(-1)
    lower, estimate, upper = np.moveaxis(np.nansum(intervals, -2), -1, 0) / count
    squares = np.nansum((intervals[..., 1] - estimate[..., None]) ** 2, -1)
    scatter = np.where(count, np.sqrt(squares / np.maximum(count - 1, 1)), np.nan)
    below = np.hypot(estimate - lower, z * scatter)
    above = np.hypot(upper - estimate, z * scatter)
    return Pooled(_interval(estimate, below, above), scatter, count)


def pool_models(intervals: Array, z: float) -> Pooled:
    """Weight models by their precision, with the scatter that their intervals do not explain."""
    estimates = intervals[..., 1]
    count = np.isfinite(estimates).sum(-1)
    too_little = np.zeros(count.shape)
    enough = np.fmax.reduce(estimates, -1) - np.fmin.reduce(estimates, -1)
    is_explained = _chi_square(intervals, z, too_little) <= np.maximum(count - 1, 0)
    for _ in range(_HALVINGS):
        middle = (too_little + enough) / 2
        exceeds = _chi_square(intervals, z, middle) > count - 1
        too_little = np.where(exceeds, middle, too_little)
        enough = np.where(exceeds, enough, middle)
    scatter = np.where(is_explained & (count > 0), 0, enough)
    return Pooled(_weighted(intervals, z, scatter), scatter, count)


def pool_both(observations: Pooled, models: Pooled) -> Pooled:
    """Weight the two lines of evidence by their precision."""
    intervals = np.stack([observations.interval, models.interval], -2)
    count = observations.sources + models.sources
    interval = _weighted(intervals, 1, np.zeros(count.shape))
    return Pooled(interval, np.full(count.shape, np.nan), count)


def _interval(estimate: Array, below: Array, above: Array) -> Array:
    return np.stack([estimate - below, estimate, estimate + above], -1)


def _weights(intervals: Array, z: float, scatter: Array) -> Array:
    """Return weights that add up to 1, or NaN where there is no source."""
    error = (intervals[..., 2] - intervals[..., 0]) / (2 * z)
    precision = 1 / (error**2 + scatter[..., None] ** 2 + _LEAST_VARIANCE)
    return np.asarray(precision / np.nansum(precision, -1, keepdims=True))


def _mean(values: Array, weights: Array) -> Array:
    return np.where(np.isnan(weights).all(-1), np.nan, np.nansum(weights * values, -1))


def _weighted(intervals: Array, z: float, scatter: Array) -> Array:
    lower, estimates, upper = np.moveaxis(intervals, -1, 0)
    weights = _weights(intervals, z, scatter)
    below = np.sqrt(_mean((estimates - lower) ** 2, weights) + (z * scatter) ** 2)
    above = np.sqrt(_mean((upper - estimates) ** 2, weights) + (z * scatter) ** 2)
    return _interval(_mean(estimates, weights), below, above)


def _chi_square(intervals: Array, z: float, scatter: Array) -> Array:
    """Sum the squared distances from the weighted mean, each over the variance on that side."""
    lower, estimates, upper = np.moveaxis(intervals, -1, 0)
    distance = estimates - _mean(estimates, _weights(intervals, z, scatter))[..., None]
    facing_side = np.where(distance > 0, estimates - lower, upper - estimates)
    variance = (facing_side / z) ** 2 + scatter[..., None] ** 2 + _LEAST_VARIANCE
    return np.asarray(np.nansum(distance**2 / variance, -1))
