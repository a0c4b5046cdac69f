"""The gamma distribution with a mass at zero: the margin of SPI."""

from functools import partial

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, gammaln, poch

from xcompound.kernels import Array
from xcompound.kernels.distributions import gamma
from xcompound.margins.distributions.with_zeros import (
    ZERO_PARAMETERS,
    fit_with_zeros,
    inverse_with_zeros,
    positive_lmoments,
    scores_with_zeros,
    smaller_tail,
)
from xcompound.margins.margin import Margin, solve


def _by_lmoments(sample: Array) -> tuple[Array, Array, Array]:
    x, mean, spread = positive_lmoments(sample)
    ratio = np.sqrt(np.pi) * spread / mean
    shape = np.exp(solve(lambda log: -np.log(poch(np.exp(log) + 0.5, 0.5)), np.log(ratio), -20, 50))
    scale = mean / shape
    density = (shape - 1) * np.log(x / scale) - x / scale - gammaln(shape) - np.log(scale)
    return shape, scale, np.nansum(density, axis=0) + 0 * shape


def _exact_tails(x: Array, shape: Array, scale: Array) -> Array:
    return smaller_tail(gammainc(shape, x / scale), gammaincc(shape, x / scale))


def _quantile(probability: Array, shape: Array, scale: Array) -> Array:
    return scale * gammaincinv(shape, probability)


GAMMA = Margin(
    ("shape", "scale", *ZERO_PARAMETERS),
    {
        "mle": partial(fit_with_zeros, fit=gamma.fit),
        "lmoments": partial(fit_with_zeros, fit=_by_lmoments),
    },
    partial(scores_with_zeros, fast=gamma.tails, exact=_exact_tails),
    partial(inverse_with_zeros, quantile=_quantile),
    allows_all_zero=True,
)
