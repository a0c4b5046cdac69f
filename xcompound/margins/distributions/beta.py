"""The beta distribution on (0, 1) with a mass at zero: the margin of SSMI."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import betainc, betaincinv, betaln, poch

from xcompound.fits.status import Status
from xcompound.kernels import Array
from xcompound.kernels.distributions import beta
from xcompound.margins.distributions.with_zeros import (
    ZERO_PARAMETERS,
    fit_with_zeros,
    inverse_with_zeros,
    positive_lmoments,
    scores_with_zeros,
    smaller_tail,
)
from xcompound.margins.margin import Estimate, Margin, Sample, solve


def _fit(sample: Sample, fit: Callable[[Array], tuple[Array, Array, Array]]) -> Estimate:
    parameters, loglik, status = fit_with_zeros(sample, fit)
    assert status is not None
    return Estimate(
        parameters, loglik, np.where(sample.greatest >= 1, Status.OUTSIDE_SUPPORT, status)
    )


def _log_lscale(log_total: Array, mean: Array) -> Array:
    total = np.exp(log_total)
    halves = poch(mean * total, 0.5) * poch((1 - mean) * total, 0.5) / poch(total, 0.5)
    return np.log(halves / (np.sqrt(np.pi) * total))


def _by_lmoments(sample: Array) -> tuple[Array, Array, Array]:
    x, mean, spread = positive_lmoments(sample)
    total = np.exp(solve(_log_lscale, np.log(spread), -20, 50, mean))
    a, b = mean * total, (1 - mean) * total
    density = (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - betaln(a, b)
    return a, b, np.nansum(density, axis=0) + 0 * total


def _exact_tails(x: Array, a: Array, b: Array) -> Array:
    return smaller_tail(betainc(a, b, x), betainc(b, a, 1 - x))


def _quantile(probability: Array, a: Array, b: Array) -> Array:
    return betaincinv(a, b, probability)


BETA = Margin(
    ("a", "b", *ZERO_PARAMETERS),
    {"mle": partial(_fit, fit=beta.fit), "lmoments": partial(_fit, fit=_by_lmoments)},
    partial(scores_with_zeros, fast=beta.tails, exact=_exact_tails),
    partial(inverse_with_zeros, quantile=_quantile),
)
