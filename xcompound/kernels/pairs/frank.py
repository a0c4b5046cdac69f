"""The Frank copula, C = -ln(1 + (e^-θu - 1)(e^-θv - 1) / (e^-θ - 1)) / θ.

The formulas are arranged to keep their digits both near θ = 0 and at large |θ|.
"""

import math

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline
from xcompound.kernels.elementary import exp, expm1, log, log_near_one, quick_exponentials
from xcompound.kernels.intrinsics import fused
from xcompound.kernels.pairs.grids import Two, on_grid
from xcompound.kernels.pairs.loops import Elementwise
from xcompound.kernels.pairs.search import Derivatives, Features, Likelihood, LogDensity, evaluation

LOWEST, HIGHEST = -35.0, 35.0


@inline
def _nonzero(theta: float, least: float) -> float:
    return math.copysign(least, theta) if abs(theta) < least else theta


def _start(tau: Array, _: Array) -> Array:
    return tau * (5.0 + 4.0 / (1.001 - tau * tau) + 3.0 * (tau * tau) ** 2 / (1.001 - abs(tau)))


@inline
def _features(u: float, v: float) -> Features:
    return u, v, 0.0


@inline
def _prepare(theta: float) -> tuple[float, float]:
    theta = _nonzero(theta, 1e-4)
    return theta, exp(-theta)


@inline
def _point(u: float, v: float, theta: float, z: float) -> LogDensity:
    x = quick_exponentials(-theta * u)[0]
    y = quick_exponentials(-theta * v)[0]
    both, product = u + v, x * y
    inverse = 1.0 / (x + y - product - z)
    ux, vy, joint = u * x, v * y, both * product
    one = (joint + z - ux - vy) * inverse
    two = fused(fused(u, ux, fused(v, vy, -fused(both, joint, z))), inverse, -one * one)
    return -theta * both, fused(-2.0, one, -both), -2.0 * two, 0.0, ((1.0 - z) * inverse) ** 2


@inline
def _lane(theta: float, size: float, level: float) -> Derivatives:
    r, s = 1.0 / theta, 1.0 / expm1(theta)
    return size * log(-theta / expm1(-theta)), size * (r + s), -size * (r * r + s * (1.0 + s))


@inline
def _hfunc(u: float, v: float, theta: float) -> float:
    theta = _nonzero(theta, 1e-30)
    first = exp(-theta * u) * expm1(-theta * v)
    return first / (first + exp(-theta * v) * expm1(-theta * (1.0 - v)))


@inline
def _hinv(u: float, w: float, theta: float) -> float:
    theta = _nonzero(theta, 1e-30)
    rest = (1.0 - w) * exp(-theta * u)
    inverse = 1.0 / (w + rest)
    return -log_near_one((w * exp(-theta) + rest) * inverse, w * expm1(-theta) * inverse) / theta


@inline
def _margin(u: float, theta: float) -> Two:
    """Return p = (e^-θu - 1) / (e^-θ - 1), and 1 - p."""
    theta = _nonzero(theta, 1e-30)
    inverse = 1.0 / expm1(-theta)
    return expm1(-theta * u) * inverse, exp(-theta * u) * expm1(-theta * (1.0 - u)) * inverse


@inline
def _constants(theta: float) -> Two:
    return exp(-theta), expm1(-_nonzero(theta, 1e-30))


@inline
def _join(a: Two, b: Two, theta: float, constants: Two) -> float:
    (z, whole), both = constants, a[0] * b[0]
    return -log_near_one(a[1] + a[0] * b[1] + z * both, whole * both) / _nonzero(theta, 1e-30)


@inline
def _cdf(u: float, v: float, theta: float) -> float:
    return _join(_margin(u, theta), _margin(v, theta), theta, _constants(theta))


@inline
def _kendall(u: float, v: float, theta: float) -> float:
    """With pq = (e^-θt - 1) / (e^-θ - 1) at t = C, K is t + (1 - e^θt) ln(pq) / θ."""
    theta = _nonzero(theta, 1e-30)
    z, whole = exp(-theta), expm1(-theta)
    inverse = 1.0 / whole
    p, q = expm1(-theta * u) * inverse, expm1(-theta * v) * inverse
    steep = ((z - exp(-theta * u)) + p * (z - exp(-theta * v))) * inverse
    rest = steep if theta > 1.0 else 1.0 - p * q
    decay, less_one = rest + z * p * q, whole * p * q
    spread = less_one / decay * log_near_one(p * q, -rest)
    return (spread - log_near_one(decay, less_one)) / theta


_LIKELIHOOD = Likelihood(evaluation(_features, _prepare, _point, _lane), _start, LOWEST, HIGHEST)
fit, loglik = _LIKELIHOOD.fit, _LIKELIHOOD.loglik
hfunc, cdf, kendall = Elementwise(_hfunc), Elementwise(_cdf), Elementwise(_kendall)
hinv = Elementwise(_hinv)
cdf_on_grid = on_grid(_margin, _constants, _join)
