"""Values so far from a place's other years that they must not count for its neighbours.

Each place is judged by its median and its interquartile range, which a few wild values leave as
they are, and by the usual shape around it.
"""

from typing import NamedTuple

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.margins.distributions import shaped
from xcompound.margins.distributions.gev import from_lmoments
from xcompound.margins.hierarchical import neighbours

_FEWEST_PLACES = 100  # a smaller map is judged as if it had so many
_WILD = 100  # a wild value is rarer than once in so many maps
# The tails are taken to be heavier than they seem, by amounts that were chosen by simulation.
_HEAVIER_ABOVE = 3.0  # over the years, since short records hide a heavy tail
_HEAVIER_BELOW = 0.5
_SPREAD_ERROR = 4.0  # over the root of the years: how far a log range may be too small by chance


class Screened(NamedTuple):
    """The (year, place) values that may be `shared`, and the places that have a `wild` one."""

    shared: Array
    wild: Array


def screened(values: Array, points: Array) -> Screened:
    """Limit (year, place) maxima to what the whole map is likely to see once."""
    size = np.sum(~np.isnan(values), axis=0)
    around = neighbours.nearest(points)
    lower, median, upper = _quartiles(values, size)
    spread = upper - lower
    spread = np.median(spread[around], axis=1).clip(
        spread, spread * np.exp(_SPREAD_ERROR / np.sqrt(size))
    )
    spread[spread == 0] = np.inf
    skewness = np.mean(lmoments(values)[2][around], axis=1).clip(-0.8, 0.95)
    shape = from_lmoments(np.zeros_like(skewness), np.ones_like(skewness), skewness)[2]

    def limits(period: float) -> tuple[Array, Array]:
        below = _departure(1 / period, np.maximum(shape, 0) + _HEAVIER_BELOW)
        above = _departure(1 - 1 / period, np.minimum(shape, 0) - _HEAVIER_ABOVE / size.mean())
        return median + spread * below, median + spread * above

    place_years = size.mean() * max(size.size, _FEWEST_PLACES)
    least, greatest = limits(_WILD * place_years)
    wild = (values < least) | (values > greatest)
    shared = np.where(wild, median, values.clip(*limits(place_years)))
    return Screened(shared, np.asarray(wild.any(axis=0)))


def _quartiles(values: Array, size: Array) -> Array:
    """Return the nearest order statistics. `np.nanquantile` would loop over the places."""
    ranks = np.rint(np.outer([0.25, 0.5, 0.75], size - 1)).astype(int)
    return np.take_along_axis(np.sort(values, axis=0), ranks, axis=0)


def _departure(probability: float, shape: Array) -> Array:
    """Return how many interquartile ranges a GEV quantile lies above the median."""
    reduced = -np.log(-np.log([0.25, 0.5, 0.75, probability]))
    parameters = np.stack([np.zeros_like(shape), np.ones_like(shape), shape])
    lower, median, upper, quantile = shaped.from_reduced(
        np.outer(reduced, np.ones_like(shape)), parameters
    )
    return (quantile - median) / (upper - lower)
