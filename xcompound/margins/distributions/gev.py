"""The generalised extreme value distribution, with Hosking's and scipy's sign of the shape."""

import numpy as np
from scipy.special import exprel, gamma, log_ndtr, ndtri_exp

from xcompound.kernels import Array
from xcompound.kernels.distributions import likelihood
from xcompound.margins.distributions import shaped
from xcompound.margins.margin import Margin, solve


def _decay(shape: Array, base: int) -> Array:
    """Return (1 - base^-shape) / shape, also at a shape of 0."""
    return np.log(base) * exprel(-np.log(base) * shape)


def from_lmoments(mean: Array, spread: Array, skewness: Array) -> tuple[Array, Array, Array]:
    """Return the location, scale and shape that have this mean, L-scale and L-skewness."""
    shape = solve(lambda k: 2 * _decay(k, 3) / _decay(k, 2) - 3, skewness, -1, 35)
    scale = spread / (_decay(shape, 2) * gamma(1 + shape))
    shift = np.where(np.abs(shape) < 1e-8, np.euler_gamma, (1 - gamma(1 + shape)) / shape)
    return mean - scale * shift, scale, shape


def _scores(values: Array, parameters: Array) -> Array:
    return ndtri_exp(-np.exp(-shaped.reduced(values, parameters)))


def _inverse(scores: Array, parameters: Array) -> Array:
    return shaped.from_reduced(-np.log(-log_ndtr(scores)), parameters)


GEV = Margin(
    shaped.PARAMETERS, shaped.estimators(likelihood.GUMBEL, from_lmoments), _scores, _inverse
)
