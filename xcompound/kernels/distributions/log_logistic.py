"""Hosking's generalised logistic distribution, which the SPEI literature calls log-logistic."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.kernels.elementary import LN2, exp, log, or_zero, split
from xcompound.kernels.intrinsics import interleave, polynomial
from xcompound.kernels.special import score_of_logit

# Of (1 - sin(πk) / πk) / k², in k².
_SINE_SERIES = tuple(-((-(math.pi**2)) ** n) / math.factorial(2 * n + 1) for n in range(1, 15))


@np.errstate(all="ignore")
def fit(sample: Array) -> Array:
    """Return (location, scale, shape) by L-moments."""
    return _from_lmoments(*lmoments(sample))


@np.errstate(all="ignore")
def loglik(sample: Array, parameters: Array) -> Array:
    """Return the log-likelihood of each lane."""
    location, scale, shape = parameters
    total, product, twos = _loglik(sample, location, 1.0 / scale, shape, 1.0 / shape, np.log(scale))
    return np.asarray(total - 2.0 * (np.log(product) + LN2 * twos))


@kernel
def _from_lmoments(mean: Array, spread: Array, skewness: Array) -> Array:
    parameters = np.empty((3, mean.size))
    for j in range(mean.size):
        # All values but one equal: the skewness is ±1, and no such distribution exists.
        k = -skewness[j] if abs(skewness[j]) < 1.0 - 1e-9 else np.nan
        shortfall = k * polynomial(k * k, _SINE_SERIES)  # as Γ(1 + k) Γ(1 - k) = πk / sin πk
        parameters[0, j] = mean[j] + spread[j] * shortfall
        parameters[1, j] = spread[j] * (1.0 - k * shortfall)
        parameters[2, j] = k
    return parameters


@kernel
def _loglik(
    sample: Array,
    location: Array,
    per_scale: Array,
    shape: Array,
    per_shape: Array,
    log_scale: Array,
) -> tuple[Array, Array, Array]:
    """Return the parts of `likelihood.loglik` of this family, several times as quickly."""
    rows, width = sample.shape
    total = np.zeros(width)
    product = np.full(width, 1.0)
    twos = np.zeros(width)
    for i in range(rows):
        for j in range(width):
            interleave()
            x = sample[i, j]
            k = shape[j]
            y = _reduced((x - location[j]) * per_scale[j], k, per_shape[j])
            term = k * y - abs(y) - log_scale[j]
            total[j] += or_zero(-np.inf if abs(y) == np.inf else term, x)
            product[j] *= 1.0 + or_zero(exp(-abs(y)), x)
        if i % 1000 == 999:  # before the product can overflow
            for j in range(width):
                product[j], power = split(product[j])
                twos[j] += power
    return total, product, twos


@inline
def _reduced(z: float, k: float, per_k: float) -> float:
    """Return the logit of the distribution function; infinite outside the support."""
    y = z if abs(k) < 1e-9 else -log(1.0 - k * z) * per_k
    return math.copysign(np.inf, k) if k * z >= 1.0 else y


@np.errstate(all="ignore")
def scores(values: Array, parameters: Array) -> Array:
    """Return normal scores."""
    location, scale, shape = np.ascontiguousarray(parameters[:3])
    return _scores(values, location, 1.0 / scale, shape, 1.0 / shape)


@kernel
def _scores(
    values: Array, location: Array, per_scale: Array, shape: Array, per_shape: Array
) -> Array:
    out = np.empty(values.shape)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            interleave()
            y = _reduced((values[i, j] - location[j]) * per_scale[j], shape[j], per_shape[j])
            out[i, j] = score_of_logit(y)
    return out
