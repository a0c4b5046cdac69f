"""The gamma distribution with a mass at zero: the margin of SPI."""

from functools import partial

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, gammaln, poch

from xcompound.kernels import Array
from xcompound.kernels.distributions import gamma, gamma_scores
from xcompound.kernels.distributions.zeros import UNSOLVED
from xcompound.margins.distributions.with_zeros import (
    ZERO_PARAMETERS,
    fit_with_zeros,
    inverse_with_zeros,
    positive_lmoments,
    scores_with_zeros,
    smaller_tail,
)
from xcompound.margins.margin import Margin, solve

_MOST_SHAPE = 1e5  # of the nodes through which `gamma_scores` lays its polynomial


def _by_lmoments(sample: Array) -> tuple[Array, Array, Array]:
    x, mean, spread = positive_lmoments(sample)
    ratio = np.sqrt(np.pi) * spread / mean
    shape = np.exp(solve(lambda log: -np.log(poch(np.exp(log) + 0.5, 0.5)), np.log(ratio), -20, 50))
    scale = mean / shape
    density = (shape - 1) * np.log(x / scale) - x / scale - gammaln(shape) - np.log(scale)
    return shape, scale, np.nansum(density, axis=0) + 0 * shape


def _exact_tails(x: Array, shape: Array, scale: Array) -> Array:
    return smaller_tail(gammainc(shape, x / scale), gammaincc(shape, x / scale))


def _by_series(values: Array, parameters: Array) -> Array:
    return scores_with_zeros(values, parameters, fast=gamma.tails, exact=_exact_tails)


def _directly(values: Array, parameters: Array) -> Array:
    return gamma_scores.scores(values, *parameters[:2])


def _scores(values: Array, parameters: Array) -> Array:
    """Return normal scores: directly where a lane has no zeros and little skew, as is quicker."""
    shape, _, zeros, _, low = parameters[:5]
    needs_series = (shape < gamma_scores.LEAST_SHAPE) | (shape > _MOST_SHAPE)
    needs_series |= (zeros > 0) | np.isfinite(low)
    # The way of most lanes is taken in all, which spares copying them.
    usual, other, lanes = _directly, _by_series, np.flatnonzero(needs_series)
    if 2 * lanes.size > shape.size:
        usual, other, lanes = _by_series, _directly, np.flatnonzero(~needs_series)
    scores = usual(values, parameters)
    if lanes.size:
        scores[:, lanes] = other(values.take(lanes, axis=1), parameters.take(lanes, axis=1))
    if (far := np.flatnonzero(scores == UNSOLVED)).size:
        fitted = parameters.take(far % shape.size, axis=1)
        scores.flat[far] = _by_series(values.flat[far][None], fitted)
    return scores


def _quantile(probability: Array, shape: Array, scale: Array) -> Array:
    return scale * gammaincinv(shape, probability)


GAMMA = Margin(
    ("shape", "scale", *ZERO_PARAMETERS),
    {
        "mle": partial(fit_with_zeros, fit=gamma.fit),
        "lmoments": partial(fit_with_zeros, fit=_by_lmoments),
    },
    _scores,
    partial(inverse_with_zeros, quantile=_quantile),
    allows_all_zero=True,
)
