"""The generalised Pareto distribution, whose shape is minus scipy's, and the exponential."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from xcompound.kernels import Array
from xcompound.kernels.distributions import likelihood
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.margins.distributions import shaped
from xcompound.margins.margin import Estimate, Margin, Sample


def _matching(mean: Array, spread: Array, skewness: Array) -> tuple[Array, Array, Array]:
    shape = (1 - 3 * skewness) / (1 + skewness)
    return mean - (2 + shape) * spread, (1 + shape) * (2 + shape) * spread, shape


def fit_from(sample: Array, start: Array) -> Array:
    """Return the parameters by L-moments, if the location is known to be `start`."""
    mean, spread, _ = lmoments(sample)
    shape = (mean - start) / spread - 2
    return np.stack([start, (1 + shape) * (mean - start), shape])


def _with_shape(parameters: Array) -> Array:
    """Give the exponential distribution its shape of 0."""
    return np.pad(parameters, ((0, 3 - len(parameters)), (0, 0)))


def _scores(values: Array, parameters: Array) -> Array:
    return -ndtri_exp(-np.maximum(shaped.reduced(values, _with_shape(parameters)), 0))


def _inverse(scores: Array, parameters: Array) -> Array:
    return shaped.from_reduced(-log_ndtr(-scores), _with_shape(parameters))


def _exponential(sample: Sample, location: Array, mean: Array) -> Estimate:
    scale = mean - location
    loglik = np.where(location > sample.least, -np.inf, -sample.size * (1 + np.log(scale)))
    return Estimate(np.stack([location, scale]), loglik)


def _exponential_by_lmoments(sample: Sample) -> Estimate:
    mean, spread, _ = lmoments(sample.values)
    return _exponential(sample, mean - 2 * spread, mean)


def _exponential_by_likelihood(sample: Sample) -> Estimate:
    return _exponential(sample, sample.least, lmoments(sample.values)[0])


PARETO = Margin(
    shaped.PARAMETERS, shaped.estimators(likelihood.EXPONENTIAL, _matching), _scores, _inverse
)
EXPONENTIAL = Margin(
    shaped.PARAMETERS[:2],
    {"lmoments": _exponential_by_lmoments, "mle": _exponential_by_likelihood},
    _scores,
    _inverse,
)
