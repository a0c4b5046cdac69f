"""The log-normal distribution with three parameters, in Hosking's form, which skews either way."""

import numpy as np
from scipy.special import erf, owens_t

from xcompound.kernels import Array
from xcompound.kernels.distributions import likelihood
from xcompound.margins.distributions import shaped
from xcompound.margins.margin import Margin, solve

_SLIGHT = 1e-4  # an L-skewness below which the shape is proportional to it


def _lskewness(sigma: Array) -> Array:
    return (1 - 12 * owens_t(sigma / np.sqrt(2), 1 / np.sqrt(3))) / erf(sigma / 2)


def _matching(mean: Array, spread: Array, skewness: Array) -> tuple[Array, Array, Array]:
    size = np.maximum(np.abs(skewness), 1e-100)
    sigma = solve(_lskewness, size, _SLIGHT, 12)
    shape = -np.copysign(np.where(size < _SLIGHT, np.sqrt(4 * np.pi / 3) * size, sigma), skewness)
    scale = spread * shape * np.exp(-(shape**2) / 2) / erf(shape / 2)
    return mean + scale * np.expm1(shape**2 / 2) / shape, scale, shape


LOG_NORMAL = Margin(
    shaped.PARAMETERS,
    shaped.estimators(likelihood.NORMAL, _matching),
    shaped.reduced,
    shaped.from_reduced,
)
