"""The Gaussian copula."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline
from xcompound.kernels.elementary import log
from xcompound.kernels.multinormal import bivariate_at
from xcompound.kernels.pairs.grids import Two, on_grid
from xcompound.kernels.pairs.loops import Elementwise
from xcompound.kernels.pairs.search import Derivatives, Features, Likelihood, LogDensity, evaluation
from xcompound.kernels.special import normal_cdf, score_inside

LOWEST, HIGHEST = -0.999999, 0.999999


@inline
def _feature(u: float) -> float:
    return score_inside(u)


def correlation(tau: Array) -> Array:
    """Return the ρ that has a Kendall's tau."""
    return np.sin(0.5 * np.pi * tau)


@inline
def _features(u: float, v: float) -> Features:
    b = _feature(v)
    return _feature(u), b, 0.5 * b * b


@inline
def _prepare(rho: float) -> tuple[float, float]:
    return rho, 1.0 / (1.0 - rho * rho)


@inline
def _point(a: float, b: float, rho: float, r: float) -> LogDensity:
    squares, product = a * a + b * b, a * b
    cubic = rho * (1.0 - rho * rho) + (1.0 + rho * rho) * product - rho * squares
    change = 1.0 - 3.0 * rho * rho + 2.0 * rho * product - squares
    curvature = (change + 4.0 * rho * cubic * r) * r * r
    return -0.5 * (b - rho * a) ** 2 * r, cubic * r * r, curvature, 0.0, 1.0


@inline
def _lane(rho: float, size: float, level: float) -> Derivatives:
    return -0.5 * size * log(1.0 - rho * rho), 0.0, 0.0  # `_point` has all of the derivatives


@inline
def _hfunc(u: float, v: float, rho: float) -> float:
    return normal_cdf((_feature(v) - rho * _feature(u)) / math.sqrt(1.0 - rho * rho))


@inline
def _hinv(u: float, w: float, rho: float) -> float:
    return normal_cdf(rho * _feature(u) + math.sqrt(1.0 - rho * rho) * _feature(w))


@inline
def _margin(u: float, rho: float) -> Two:
    return _feature(u), 0.0


@inline
def _join(a: Two, b: Two, rho: float, constants: Two) -> float:
    return bivariate_at(a[0], b[0], rho)


@inline
def _cdf(u: float, v: float, rho: float) -> float:
    return bivariate_at(_feature(u), _feature(v), rho)


_LIKELIHOOD = Likelihood(
    evaluation(_features, _prepare, _point, _lane), lambda tau, _: correlation(tau), LOWEST, HIGHEST
)
fit, loglik = _LIKELIHOOD.fit, _LIKELIHOOD.loglik
hfunc, hinv, cdf = map(Elementwise, (_hfunc, _hinv, _cdf))
cdf_on_grid = on_grid(_margin, _prepare, _join)
