"""Hosking's generalised logistic distribution, which the SPEI literature calls log-logistic."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.kernels.elementary import exp, log, or_zero
from xcompound.kernels.special import score_of_logit


@kernel
def fit(sample: Array) -> tuple[Array, Array]:
    """Return (location, scale, shape) by L-moments, and the log-likelihood of each lane."""
    mean, spread, skewness = lmoments(sample)
    width = sample.shape[1]
    parameters = np.empty((3, width))
    for j in range(width):
        # All values but one equal: the skewness is ±1, and no such distribution exists.
        k = -skewness[j] if abs(skewness[j]) < 1.0 - 1e-9 else np.nan
        angle = math.pi * k
        # Γ(1 + k) Γ(1 - k) = πk / sin πk
        shortfall = math.pi * angle / 6.0 if abs(k) < 1e-5 else (1.0 - math.sin(angle) / angle) / k
        parameters[0, j] = mean[j] + spread[j] * shortfall
        parameters[1, j] = spread[j] * (1.0 - k * shortfall)
        parameters[2, j] = k
    return parameters, _loglik(sample, parameters[0], parameters[1], parameters[2])


@kernel
def _loglik(sample: Array, location: Array, scale: Array, shape: Array) -> Array:
    """Return `likelihood.loglik` of this family nearly three times as quickly, for SAPEI."""
    rows, width = sample.shape
    total, product, log_scale = np.zeros(width), np.ones(width), np.empty(width)
    per_scale, per_shape = 1.0 / scale, 1.0 / shape
    for j in range(width):
        log_scale[j] = log(scale[j])
    for i in range(rows):
        for j in range(width):
            x = sample[i, j]
            y = _reduced((x - location[j]) * per_scale[j], shape[j], per_shape[j])
            term = shape[j] * y - abs(y) - log_scale[j]
            total[j] += or_zero(-np.inf if abs(y) == np.inf else term, x)
            product[j] *= 1.0 + or_zero(exp(-abs(y)), x)
        # One logarithm serves many rows, as long as their product cannot overflow.
        if i % 1000 == 999 or i == rows - 1:
            for j in range(width):
                total[j], product[j] = total[j] - 2.0 * log(product[j]), 1.0
    return total


@inline
def _reduced(z: float, k: float, per_k: float) -> float:
    """Return the logit of the distribution function; infinite outside the support."""
    y = z if abs(k) < 1e-9 else -log(1.0 - k * z) * per_k
    return math.copysign(np.inf, k) if k * z >= 1.0 else y


@kernel
def scores(values: Array, parameters: Array) -> Array:
    """Return normal scores."""
    out = np.empty(values.shape)
    location, per_scale, shape = parameters[0], 1.0 / parameters[1], parameters[2]
    per_shape = 1.0 / shape
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            out[i, j] = _reduced(
                (values[i, j] - location[j]) * per_scale[j], shape[j], per_shape[j]
            )
        for j in range(values.shape[1]):
            out[i, j] = score_of_logit(out[i, j])
    return out
