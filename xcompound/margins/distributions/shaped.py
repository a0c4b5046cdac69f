"""What the families with a location, a scale and a shape share (Hosking and Wallis 1997).

Most of them reduce x to y = -ln(1 - shape (x - location) / scale) / shape, which has a standard
distribution. A positive shape bounds x above, and a negative one below.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.distributions import likelihood
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.margins.margin import Estimate, Sample

PARAMETERS = ("location", "scale", "shape")

# From the mean, L-scale and L-skewness to the three parameters.
Matching = Callable[[Array, Array, Array], tuple[Array, Array, Array]]


def estimators(family: int, matching: Matching) -> dict[str, Callable[[Sample], Estimate]]:
    """Return the fit by L-moments, and that by maximum likelihood which starts from it."""
    usual = partial(_by_lmoments, family=family, matching=matching)
    return {"lmoments": usual, "mle": partial(by_likelihood, family=family, start=usual)}


def _by_lmoments(sample: Sample, family: int, matching: Matching) -> Estimate:
    mean, spread, skewness = lmoments(sample.values)
    # All values but one equal: the skewness is ±1, and no such distribution exists.
    skewness[~(np.abs(skewness) < 1 - 1e-9)] = np.nan
    return _estimate(sample, family, np.stack(matching(mean, spread, skewness)))


def by_likelihood(sample: Sample, family: int, start: Callable[[Sample], Estimate]) -> Estimate:
    """Climb from another estimate to the maximum of the likelihood."""
    first = start(sample._replace(wants_loglik=False)).parameters
    if family == likelihood.EXPONENTIAL:  # its likelihood rises with its location
        first[0] = sample.least
    return _estimate(sample, family, likelihood.maximise(family, sample.values, first))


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
