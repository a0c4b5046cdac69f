"""The Joe copula, C = 1 - S^(1/θ) with S = 1 - (1 - (1 - u)^θ)(1 - (1 - v)^θ)."""

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline
from xcompound.kernels.elementary import exp, expm1, log, log1p, log_near_one
from xcompound.kernels.pairs.loops import elementwise, inverter
from xcompound.kernels.pairs.search import (
    Derivatives,
    Features,
    Likelihood,
    LogDensity,
    newton,
    with_reciprocal,
)

LOWEST, HIGHEST = 1.0, 30.0


def _start(tau: Array) -> Array:
    return 1.0 + 1.6 * tau / (1.001 - tau)


@inline
def _features(u: float, v: float) -> Features:
    a, b = -log(1.0 - u), -log(1.0 - v)
    gap, least = abs(a - b), min(a, b)
    return gap, least, gap + least


@inline
def _point(gap: float, least: float, theta: float, r: float) -> LogDensity:
    """With S = x e^L, the density has -θ gap + (1/θ - 2) L + ln(θ - 1 + S)."""
    x, ratio, most = exp(-theta * least), exp(-theta * gap), gap + least
    y = x * ratio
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
def _inverse_start(u: float, target: float, theta: float) -> tuple[float, float]:
    """With a = θ ln(1 - u) and s the log-odds of (1 - v)^θ, -ln h is a mean of two softpluses.

    They are ln(1 + e^s), with weight 1/θ, and ln(1 + e^(s - a)).
    """
    a, weight = theta * log1p(-u), 1.0 - 1.0 / theta
    return min(log(expm1(target)), a + log(expm1(target / weight)), target + weight * a), a


@inline
def _inverse_step(s: float, a: float, target: float, theta: float) -> float:
    x, y, r = exp(s), exp(s - a), 1.0 / theta
    excess = r * log1p(x) + (1.0 - r) * log1p(y) - target
    return s - excess / (r * x / (1.0 + x) + (1.0 - r) * y / (1.0 + y))


@inline
def _inverse_finish(s: float, a: float, theta: float) -> float:
    return -expm1(-log1p(exp(-s)) / theta)


@inline
def _sum(u: float, v: float, theta: float) -> tuple[float, float]:
    """Return S and S - 1."""
    a, b = theta * log1p(-u), theta * log1p(-v)
    return exp(b) - exp(a) * expm1(b), -expm1(a) * expm1(b)


@inline
def _cdf(u: float, v: float, theta: float) -> float:
    s, less_one = _sum(u, v, theta)
    return -expm1(log_near_one(s, less_one) / theta)


@inline
def _kendall(u: float, v: float, theta: float) -> float:
    s, less_one = _sum(u, v, theta)
    t = -expm1(log_near_one(s, less_one) / theta)
    return t + less_one * log_near_one(-less_one, -s) / s * (1.0 - t) / theta


_LIKELIHOOD = Likelihood(newton(_features, with_reciprocal, _point, _lane), _start, LOWEST, HIGHEST)
fit, loglik = _LIKELIHOOD.fit, _LIKELIHOOD.loglik
hfunc, cdf, kendall = elementwise(_hfunc), elementwise(_cdf), elementwise(_kendall)
hinv = inverter(_inverse_start, _inverse_step, _inverse_finish)
