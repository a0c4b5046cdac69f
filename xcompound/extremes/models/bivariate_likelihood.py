"""The likelihoods of bivariate extreme-value distributions, and the search for their maxima.

A distribution is exp(−V(y₁, y₂)), where V is its exponent measure and yᵢ = −ln Fᵢ(xᵢ) is unit
exponential. The functions evaluate many trial parameters at once, along a last axis, since the
derivatives are taken by finite differences.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from xcompound.extremes.estimation import newton
from xcompound.kernels import Array
from xcompound.kernels.special import HALF_LOG_2PI
from xcompound.margins.distributions import shaped

# The bounds of both sites' locations, then of their log scales, and then of their shapes.
_MARGIN_BOUNDS = np.repeat([[-np.inf, -np.inf, -1], [np.inf, np.inf, 3]], 2, axis=1)
_ASYMMETRIC_STARTS = 8  # that likelihood has several local maxima


def _logistic(
    log_y1: Array, log_y2: Array, r: Array, t1: Any = 1.0, t2: Any = 1.0
) -> tuple[Array, Array]:
    """Return V and ln(V₁V₂ − V₁₂) of the logistic model, which is asymmetric if t₁ or t₂ is not 1.

    Subscripts of V are derivatives in y₁ and y₂.
    """
    log_term1 = (log_y1 + np.log(t1)) / r
    log_term2 = (log_y2 + np.log(t2)) / r
    log_sum = np.logaddexp(log_term1, log_term2)
    exponent = (1 - t1) * np.exp(log_y1) + (1 - t2) * np.exp(log_y2) + np.exp(r * log_sum)

    # The logarithms of the derivatives of V's last term, which holds the dependence.
    log_slope1 = log_term1 + (r - 1) * log_sum - log_y1
    log_slope2 = log_term2 + (r - 1) * log_sum - log_y2
    log_mixed = np.log(1 / r - 1) + log_slope1 + log_slope2 - r * log_sum
    log_v1 = np.logaddexp(np.log1p(-t1), log_slope1)
    log_v2 = np.logaddexp(np.log1p(-t2), log_slope2)
    return exponent, np.logaddexp(log_v1 + log_v2, log_mixed)


def _husler_reiss(log_y1: Array, log_y2: Array, r: Array) -> tuple[Array, Array]:
    """Return V and ln(V₁V₂ − V₁₂) of the Hüsler-Reiss model."""
    w1 = 1 / r + r * (log_y1 - log_y2) / 2
    w2 = 1 / r + r * (log_y2 - log_y1) / 2
    exponent = np.exp(log_y1) * ndtr(w1) + np.exp(log_y2) * ndtr(w2)
    log_mixed = np.log(r / 2) - w1**2 / 2 - HALF_LOG_2PI - log_y2
    return exponent, np.logaddexp(log_ndtr(w1) + log_ndtr(w2), log_mixed)


class ExponentMeasure(NamedTuple):
    """A family of V, the (2, parameter) bounds of its parameters, and starting values of each."""

    evaluate: Callable[..., tuple[Array, Array]]
    bounds: Array
    starts: list[tuple[float, ...]]

    def chi(self, parameters: Array) -> Array:
        """Return χ = 2 − V(1, 1) for (parameter, trial) parameters."""
        exponent, _ = self.evaluate(np.zeros(1), np.zeros(1), *parameters)
        return 2 - exponent


_R_STARTS = (0.1, 0.2, 0.35, 0.5, 0.7, 0.9)
_T_STARTS = (0.1, 0.25, 0.45, 0.7, 0.95)
MEASURES = {
    "logistic": ExponentMeasure(_logistic, np.array([[0.01], [1]]), [_R_STARTS]),
    "asymmetric-logistic": ExponentMeasure(
        _logistic, np.array([[0.01, 1e-3, 1e-3], [1, 1, 1]]), [_R_STARTS[1:], _T_STARTS, _T_STARTS]
    ),
    "husler-reiss": ExponentMeasure(
        _husler_reiss, np.array([[0.1], [200]]), [(0.5, 1, 2, 4, 8, 20)]
    ),
}


def maximise_dependence(
    measure: ExponentMeasure, frechet: Array
) -> tuple[Array, list[newton.Peak]]:
    """Maximise the likelihood of (year, site) unit Fréchet values, from the best starts on a grid.

    Return those starts, the best first, and the local maximum that each leads to.
    """
    log_y = -np.log(frechet.T[..., None])
    log_likelihood = partial(_log_likelihood, measure, log_y, 2 * log_y)
    grid = np.array(list(product(*measure.starts)))
    count = _ASYMMETRIC_STARTS if len(measure.starts) > 1 else 1
    starts = grid[np.argsort(-log_likelihood(grid.T))[:count]]
    return starts, [_maximise(log_likelihood, start, measure.bounds) for start in starts]


def maximise_jointly(
    measure: ExponentMeasure, scaled: Array, shapes: Array, starts: Array, maxima: list[newton.Peak]
) -> list[newton.Peak]:
    """Maximise the likelihood in the dependence and both GEV margins together.

    `scaled` holds (x − location) / scale as (year, site), by each site's separate GEV fit, and
    `shapes` are those fits' shapes. The search starts from each distinct one of the `maxima` of
    `maximise_dependence`, and from the second of its `starts` if there is one. The parameters are
    those of the dependence, and then two each of location, log scale and shape.
    """
    size = len(measure.starts)
    values = scaled.T[..., None]

    def log_likelihood(parameters: Array) -> Array:
        location, log_scale, shape = parameters[size:].reshape(3, 2, 1, -1)
        log_y = -shaped.reduced(values, np.array([location, np.exp(log_scale), -shape]))
        log_jacobian = (1 + shape) * log_y - log_scale
        total = _log_likelihood(measure, log_y, log_jacobian, parameters[:size])
        outside_support = np.isinf(log_y).any(axis=(0, 1))
        return np.where(outside_support, -np.inf, total)

    # A short tail starts nearer to Gumbel's, and the scales grow until every value is in support.
    margins = np.concatenate([np.zeros(4), np.maximum(shapes, -0.4)])
    log_scales = margins[2:4]
    while log_scales[0] < 5:
        if np.isfinite(log_likelihood(np.append(starts[0], margins)[:, None])[0]):
            break
        log_scales += 0.1

    distinct = {tuple(maximum.point.round(2)): maximum.point for maximum in maxima}
    bounds = np.hstack([measure.bounds, _MARGIN_BOUNDS])
    return [
        _maximise(log_likelihood, np.append(dependence, margins), bounds)
        for dependence in [*distinct.values(), *starts[1:2]]
    ]


def _log_likelihood(
    measure: ExponentMeasure, log_y: Array, log_jacobian: Array, parameters: Array
) -> Array:
    """Sum the log density over the years, given ln y and ln |dy/dx| as (site, year, trial).

    A year with one value contributes the density of that margin.
    """
    exponent, log_derivatives = measure.evaluate(*log_y, *parameters)
    missing = np.isnan(log_y)
    marginal = -np.where(missing, 0, np.exp(log_y)).sum(axis=0)
    log_density = np.where(missing.any(axis=0), marginal, log_derivatives - exponent)
    return np.sum(log_density + np.where(missing, 0, log_jacobian).sum(axis=0), axis=0)


def _maximise(log_likelihood: Callable[[Array], Array], start: Array, bounds: Array) -> newton.Peak:
    """Maximise a function of (parameter, trial) by Newton's method, with finite differences."""
    expand = partial(newton.by_differences, log_likelihood, bounds)
    return newton.maximise(expand, start, bounds, lambda point: log_likelihood(point[:, None])[0])
