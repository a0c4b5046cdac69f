"""The Joe copula, C = 1 - S^(1/θ) with S = 1 - (1 - (1 - u)^θ)(1 - (1 - v)^θ)."""

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline
from xcompound.kernels.elementary import exp, expm1, log, log1p, log_near_one, quick_exponentials
from xcompound.kernels.pairs.grids import Two, on_grid
from xcompound.kernels.pairs.loops import Elementwise, householder
from xcompound.kernels.pairs.search import (
    Derivatives,
    Features,
    Likelihood,
    LogDensity,
    evaluation,
    with_reciprocal,
)

LOWEST, HIGHEST = 1.0, 30.0


def _start(tau: Array, gap: Array) -> Array:
    return 1.21 / gap + 0.39 * tau - 0.31


@inline
def _features(u: float, v: float) -> Features:
    a, b = -log(1.0 - u), -log(1.0 - v)
    gap, least = abs(a - b), min(a, b)
    return gap, least, gap + least


@inline
def _point(gap: float, least: float, theta: float, r: float) -> LogDensity:
    """With S = x e^L, the density has -θ gap + (1/θ - 2) L + ln(θ - 1 + S)."""
    x = quick_exponentials(-theta * least)[0]
    ratio = quick_exponentials(-theta * gap)[0]
    y, most = x * ratio, gap + least
    t, t1, t2 = ratio - y, most * y - gap * ratio, gap * gap * ratio - most * most * y
    whole = 1.0 + t
    factor = theta - 1.0 + x * whole
    inverse = 1.0 / (whole * factor)
    per_whole, per_factor, rise = inverse * factor, inverse * whole, t1 - least * whole
    one, first = t1 * per_whole, (1.0 + x * rise) * per_factor
    two = t2 * per_whole - one * one
    second = x * (t2 - least * (t1 + rise)) * per_factor - first * first
    slope, curvature = (r - 2.0) * one + first - gap, (r - 2.0) * two - 2.0 * r * r * one + second
    return -theta * gap, slope, curvature, t, factor


@inline
def _lane(theta: float, size: float, level: float) -> Derivatives:
    r = 1.0 / theta
    return (r - 2.0) * level, -r * r * level, 2.0 * r * r * r * level


@inline
def _hfunc(u: float, v: float, theta: float) -> float:
    a, b = theta * log1p(-u), theta * log1p(-v)
    rest = -expm1(b)
    return rest * exp((1.0 / theta - 1.0) * log(rest + exp(b - a)))


@inline
def _hinv(u: float, w: float, theta: float) -> float:
    """With y = (1 - v)^θ and c = (1 - u)^-θ - 1, find z = ln(1 + c y) from y + w e^(kz) = 1.

    k is 1 - 1/θ. The root lies below the z at which either term alone would be enough.
    """
    c, k = expm1(-theta * log1p(-u)), 1.0 - 1.0 / theta
    first, second, r = log1p(c * (1.0 - w)), -log(w) / k, 1.0 / c
    z = second if second < first else first
    z = _closer(_closer(_closer(z, r, w, k), r, w, k), r, w, k)
    return -expm1(log_near_one(r * expm1(z), -w * exp(k * z)) / theta)


@inline
def _closer(z: float, r: float, w: float, k: float) -> float:
    y, rest = r * expm1(z), w * expm1(k * z)
    a, b = y + r, k * (rest + w)
    return z - householder(y + rest - (1.0 - w), a + b, a + k * b, a + k * k * b)


@inline
def _margin(u: float, theta: float) -> Two:
    """Return (1 - u)^θ, and 1 less that."""
    a = theta * log1p(-u)
    return exp(a), -expm1(a)


@inline
def _sum(a: Two, b: Two) -> Two:
    """Return S and S - 1."""
    return b[0] + a[0] * b[1], -a[1] * b[1]


@inline
def _join(a: Two, b: Two, theta: float, constants: Two) -> float:
    return -expm1(log_near_one(*_sum(a, b)) * constants[1])


@inline
def _cdf(u: float, v: float, theta: float) -> float:
    return _join(_margin(u, theta), _margin(v, theta), theta, with_reciprocal(theta))


@inline
def _kendall(u: float, v: float, theta: float) -> float:
    s, less_one = _sum(_margin(u, theta), _margin(v, theta))
    t = -expm1(log_near_one(s, less_one) / theta)
    return t + less_one * log_near_one(-less_one, -s) / s * (1.0 - t) / theta


_LIKELIHOOD = Likelihood(
    evaluation(_features, with_reciprocal, _point, _lane), _start, LOWEST, HIGHEST
)
fit, loglik = _LIKELIHOOD.fit, _LIKELIHOOD.loglik
hfunc, cdf, kendall = Elementwise(_hfunc), Elementwise(_cdf), Elementwise(_kendall)
hinv = Elementwise(_hinv)
cdf_on_grid = on_grid(_margin, with_reciprocal, _join)
