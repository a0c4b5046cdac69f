"""What the families with a location, a scale and a shape share (Hosking and Wallis 1997).

Most of them reduce x to y = -ln(1 - shape (x - location) / scale) / shape, which has a standard
distribution. A positive shape bounds x above, and a negative one below.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.distributions import likelihood, regression
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.margins.margin import Estimate, Sample

PARAMETERS = ("location", "scale", "shape")
_NEAR_ONE = 0.9  # a search that ends without a maximum beyond this shape was rising towards 1

# From the mean, L-scale and L-skewness to the three parameters.
Matching = Callable[[Array, Array, Array], tuple[Array, Array, Array]]


def estimators(family: int, matching: Matching) -> dict[str, Callable[[Sample], Estimate]]:
    """Return the fits by L-moments and by maximum likelihood."""
    usual = partial(_by_lmoments, family=family, matching=matching)
    if family in (likelihood.GUMBEL, likelihood.EXPONENTIAL):
        return {"lmoments": usual, "mle": partial(_by_newton, family=family)}
    return {"lmoments": usual, "mle": partial(by_nelder_mead, family=family, start=usual)}


def _attainable_lmoments(sample: Sample) -> tuple[Array, Array, Array]:
    mean, spread, skewness = lmoments(sample.values)
    # All values but one equal: the skewness is ±1, and no such distribution exists.
    skewness[~(np.abs(skewness) < 1 - 1e-9)] = np.nan
    return mean, spread, skewness


def _by_lmoments(sample: Sample, family: int, matching: Matching) -> Estimate:
    return _estimate(sample, family, np.stack(matching(*_attainable_lmoments(sample))))


def by_nelder_mead(sample: Sample, family: int, start: Callable[[Sample], Estimate]) -> Estimate:
    """Maximise the likelihood, starting from another estimate."""
    first_guess = start(sample._replace(wants_loglik=False)).parameters
    return _estimate(sample, family, likelihood.maximise(family, sample.values, first_guess))


def _by_newton(sample: Sample, family: int) -> Estimate:
    """Maximise a GEV or Pareto likelihood, over shapes from -3 to 1.

    A Pareto likelihood rises with the location, which is therefore the least value. In a short
    sample either likelihood may keep rising with the shape. At 1 the distribution is a reversed
    exponential or a uniform one, and the likeliest ends at the greatest value (Smith 1985).

    If many values share the least one, the likelihood grows without bound as the scale shrinks
    onto it, and there is no estimate.
    """
    mean, _, skewness = _attainable_lmoments(sample)
    is_gev = family == likelihood.GUMBEL
    origin = 0 if is_gev else sample.least
    design = regression.Design(regression.GEV if is_gev else regression.PARETO, is_gev)
    interior, _, _, loglik = regression.fit(design, sample.values - origin)
    interior[0] += origin
    location = mean if is_gev else sample.least
    # The end of the support stays clear of the greatest value, so that rounding cannot cross it.
    scale = (sample.greatest - location) * (1 + 1e-9)
    at_bound = np.stack([location, scale, np.ones_like(scale)])
    is_interior = ~np.isnan(loglik) & (interior[2] < regression.GREATEST_SHAPE)
    parameters = np.select(
        [np.isnan(skewness), is_interior, interior[2] > _NEAR_ONE],
        [np.nan, interior, at_bound],
        np.nan,
    )
    return _estimate(sample, family, parameters)


def _estimate(sample: Sample, family: int, parameters: Array) -> Estimate:
    if not sample.wants_loglik:
        return Estimate(parameters)
    return Estimate(parameters, likelihood.loglik(family, sample.values, parameters))


def reduced(values: Array, parameters: Array) -> Array:
    """Return the reduced variate y, which is infinite outside the support."""
    location, scale, shape = parameters
    z = (values - location) / scale
    return np.where(shape == 0, z, -np.log1p(np.maximum(-shape * z, -1)) / shape)


def from_reduced(y: Array, parameters: Array) -> Array:
    """Return x, given the reduced variate y."""
    location, scale, shape = parameters
    return location + scale * np.where(shape == 0, y, -np.expm1(-shape * y) / shape)
