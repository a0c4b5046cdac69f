"""The Student t copula. Its `theta` has two rows: the correlation ρ and the degrees of freedom ν.

Its likelihood is smooth in ln ν, but can have more than one maximum. So the best ρ is found at a
few ν over the whole range, and ν is taken where the polynomial through those likelihoods peaks.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline
from xcompound.kernels.elementary import log
from xcompound.kernels.lanes import extent
from xcompound.kernels.pairs.gaussian import HIGHEST, LOWEST, correlation
from xcompound.kernels.pairs.loops import EDGE
from xcompound.kernels.pairs.search import (
    MOST_STEPS,
    Derivatives,
    Features,
    Likelihood,
    LogDensity,
    evaluation,
)
from xcompound.kernels.pairs.t_distribution import bivariate, normal_scores, quantiles
from xcompound.kernels.special import to_normal, to_uniform

FEWEST, MOST = 2.0, 50.0  # degrees of freedom
_NODES = chebyshev.chebpts2(11)  # of ln ν, from the most to the fewest
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_TRIED = np.linspace(-1, 1, 33)
_STRONGEST = 1 - 1e-12  # pyvinecopulib allows ±1, where the formulas are 0 / 0


@inline
def _features(a: float, b: float) -> Features:
    return a, b, 0.0


@inline
def _prepare(rho: float) -> tuple[float, float]:
    return rho, (1.0 - rho) * (1.0 + rho)


@inline
def _point(a: float, b: float, rho: float, rest: float) -> LogDensity:
    """With D = (1 - ρ²)(1 + a²) + (b - ρa)², the density over (ν + 2)/2 has -ln D."""
    inverse = 1.0 / (rest * (1.0 + a * a) + (b - rho * a) * (b - rho * a))
    slope = 2.0 * (rho + a * b) * inverse
    return 0.0, slope, 2.0 * inverse + slope * slope, 0.0, inverse


@inline
def _lane(rho: float, size: float, level: float) -> Derivatives:
    """Add its ln(1 - ρ²), whose weight of (ν + 1)/(ν + 2) is part of `size`."""
    rest = (1.0 - rho) * (1.0 + rho)
    return size * log(rest), -2.0 * size * rho / rest, -2.0 * size * (1.0 + rho * rho) / rest / rest


_LIKELIHOOD = Likelihood(
    evaluation(_features, _prepare, _point, _lane), lambda tau, _: correlation(tau), LOWEST, HIGHEST
)


def fit(u: Array, v: Array, tau: Array, to_beat: Array | None = None) -> tuple[Array, Array]:
    """Return each lane's maximum-likelihood parameters and log-likelihood, even if it is beaten."""
    return _fit(u, v, tau, MOST, MOST_STEPS)


def fit_freedom(u: Array, v: Array, tau: Array) -> tuple[Array, Array]:
    """Return the same with ρ from Kendall's tau, and only ν by likelihood.

    As in pyvinecopulib, |τ| is then held between 0.01 and 0.9, and ν is at most 15.
    """
    return _fit(u, v, np.where(tau < 0, -1, 1) * np.abs(tau).clip(0.01, 0.9), 15.0, 0)


def loglik(u: Array, v: Array, theta: Array) -> Array:
    """Return each lane's log-likelihood."""
    return _profile(_scores(u), _scores(v), theta[0], theta[1], 0)[1]


def _fit(u: Array, v: Array, tau: Array, most: float, steps: int) -> tuple[Array, Array]:
    found, lanes = np.full((3, tau.size), np.nan), np.flatnonzero(tau == tau)
    x, y = _scores(u.take(lanes, axis=1)), _scores(v.take(lanes, axis=1))
    rho, rhos, logliks = correlation(tau[lanes]).clip(LOWEST, HIGHEST), [], []
    for nu in _freedom(_NODES, most):
        rho, value = _profile(x, y, rho, np.full(lanes.size, nu), steps)
        rhos.append(rho)
        logliks.append(value)
    best = np.argmax(logliks, axis=0)
    at_node = np.choose(best, rhos), _freedom(_NODES, most)[best], np.choose(best, logliks)
    nu = _freedom(_peak(logliks), most)
    rho, value = _profile(x, y, at_node[0], nu, steps)
    found[:, lanes] = np.where(value > at_node[2], (rho, nu, value), at_node)
    return found[:2], found[2]


def _freedom(place: Array, most: float) -> Array:
    return np.asarray(most * (FEWEST / most) ** ((place + 1) / 2)).clip(FEWEST, most)


def _peak(values: list[Array]) -> Array:
    """Return where each lane's polynomial through values at the `_NODES` is highest."""
    series = np.asarray(sum(map(np.multiply.outer, _TO_SERIES.T, values)))
    place = _TRIED[chebyshev.chebval(_TRIED, series).argmax(axis=1)]
    derivatives, reach = [chebyshev.chebder(series, order) for order in (1, 2)], 1 / _TRIED.size
    for _ in range(4):
        slope, curvature = (chebyshev.chebval(place, own, tensor=False) for own in derivatives)
        place = (place + (slope / np.maximum(-curvature, 1e-12)).clip(-reach, reach)).clip(-1, 1)
    return np.asarray(place)


def _profile(x: Array, y: Array, rho: Array, nu: Array, steps: int) -> tuple[Array, Array]:
    """Search for ρ at a given ν, from normal scores. Return it and the log-likelihood."""
    from scipy.special import betaln

    size, (a, first), (b, second) = extent(x)[0], quantiles(x, nu), quantiles(y, nu)
    rho, joint = _LIKELIHOOD.search(a, b, rho, steps, size * (nu + 1) / (nu + 2))
    constant = np.log(nu / (2 * np.pi)) + 2 * betaln(nu / 2, 0.5)
    return rho, size * constant + (nu + 2) / 2 * joint + (nu + 1) / 2 * (first + second)


def _scores(u: Array) -> Array:
    return to_normal(np.ascontiguousarray(u.clip(EDGE, 1 - EDGE)))


def _in_lanes(
    formula: Callable[[Array, Array, Array, Array], Array],
) -> Callable[[Array, Array, Array, Array, Array], None]:
    """Make a formula of normal scores, ρ and ν write into the chosen lanes."""

    def apply(u: Array, v: Array, theta: Array, chosen: Array, out: Array) -> None:
        rho, nu = theta.compress(chosen, axis=1)
        x, y = _scores(u[:, chosen]), _scores(v[:, chosen])
        out[:, chosen] = formula(x, y, rho.clip(-_STRONGEST, _STRONGEST), nu)

    return apply


def _spread(a: Array, rho: Array) -> Array:
    """Given a, (b - ρa) over this has the t distribution with one more degree of freedom."""
    return np.sqrt((1 + a * a) * ((1 - rho) * (1 + rho)))


def _hfunc(x: Array, y: Array, rho: Array, nu: Array) -> Array:
    a, b = quantiles(x, nu)[0], quantiles(y, nu)[0]
    return to_uniform(normal_scores((b - rho * a) / _spread(a, rho), nu + 1))


def _hinv(x: Array, w: Array, rho: Array, nu: Array) -> Array:
    a, residual = quantiles(x, nu)[0], quantiles(w, nu + 1)[0]
    return to_uniform(normal_scores(rho * a + residual * _spread(a, rho), nu))


def _cdf(x: Array, y: Array, rho: Array, nu: Array) -> Array:
    """Interpolate linearly between whole ν, as pyvinecopulib does."""
    ends = []
    for whole in np.floor(nu), np.ceil(nu):
        ends.append(quantiles(x, whole)[0])
        bivariate(ends[-1], quantiles(y, whole)[0], rho, whole)
    return np.asarray(ends[0] + nu % 1 * (ends[1] - ends[0]))


hfunc, hinv, cdf = map(_in_lanes, (_hfunc, _hinv, _cdf))
