"""The Pearson III distribution: a shifted gamma distribution, or its mirror image."""

import numpy as np
from scipy.special import betainc, gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri, poch

from xcompound.kernels import Array
from xcompound.kernels.distributions import likelihood
from xcompound.margins.distributions import shaped
from xcompound.margins.margin import Margin, solve

# Below this skewness the incomplete gamma function loses digits, and Wilson and Hilferty's (1931)
# cube root is within 1e-5.
_SLIGHT = 4e-3
_PER_LSKEWNESS = np.sqrt(12 * np.pi)  # the ratio of the two skewnesses near 0


def _lskewness(log_skewness: Array) -> Array:
    shape = 4 * np.exp(-2 * log_skewness)
    return 6 * betainc(shape, 2 * shape, 1 / 3) - 3


def _matching(mean: Array, spread: Array, lskewness: Array) -> tuple[Array, Array, Array]:
    slight = np.maximum(_PER_LSKEWNESS * np.abs(lskewness), 1e-50)
    target = np.where(slight < _SLIGHT, np.nan, np.abs(lskewness))
    solved = np.exp(solve(_lskewness, target, np.log(0.9 * slight + 0 * target), 12))
    skewness = np.copysign(np.where(slight < _SLIGHT, slight, solved), lskewness)
    shape = 4 / skewness**2
    return mean, spread * np.sqrt(np.pi * shape) / poch(shape, 0.5), skewness


def _scores(values: Array, parameters: Array) -> Array:
    mean, deviation, skewness = parameters
    z = (values - mean) / deviation
    shape = np.where(np.abs(skewness) < _SLIGHT, np.nan, 4 / skewness**2)
    ratio = np.maximum(1 + skewness * z / 2, 0)
    near = ratio < 1
    tail = gammainc(np.where(near, shape, np.nan), shape * ratio)
    far = gammaincc(np.where(near, np.nan, shape), shape * ratio)
    exact = np.sign(skewness) * np.where(near, ndtri(tail), -ndtri(far))
    root = np.cbrt(ratio)
    return np.where(np.isnan(shape), 3 * z / (1 + root + root**2) + skewness / 6, exact)


def _inverse(scores: Array, parameters: Array) -> Array:
    mean, deviation, skewness = parameters
    shape = np.where(np.abs(skewness) < _SLIGHT, np.nan, 4 / skewness**2)
    tail = ndtr(-np.abs(scores))
    near = scores * skewness < 0
    low = gammaincinv(np.where(near, shape, np.nan), tail)
    high = gammainccinv(np.where(near, np.nan, shape), tail)
    exact = (np.where(near, low, high) / shape - 1) * 2 / skewness
    centred = scores - skewness / 6
    root = 1 + skewness * centred / 6
    return mean + deviation * np.where(np.isnan(shape), centred * (1 + root + root**2) / 3, exact)


PEARSON3 = Margin(
    ("mean", "standard_deviation", "skewness"),
    shaped.estimators(likelihood.PEARSON, _matching),
    _scores,
    _inverse,
)
