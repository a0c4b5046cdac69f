"""The Gumbel copula, C = exp(-W) with W = ((-ln u)^θ + (-ln v)^θ)^(1/θ)."""

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline
from xcompound.kernels.elementary import exp, expm1, log, log1p
from xcompound.kernels.pairs.loops import elementwise, inverter
from xcompound.kernels.pairs.search import (
    Derivatives,
    Features,
    Likelihood,
    LogDensity,
    newton,
    with_reciprocal,
)

LOWEST, HIGHEST = 1.0, 50.0


@inline
def _feature(u: float) -> float:
    return log(-log(u))


def _start(tau: Array) -> Array:
    return 1.0 / (1.001 - tau)


@inline
def _log_norm(a: float, b: float, theta: float) -> float:
    """Return ln W, without the powers that would overflow."""
    return 0.5 * (a + b + abs(a - b)) + log1p(exp(-theta * abs(a - b))) / theta


@inline
def _features(u: float, v: float) -> Features:
    a, b = _feature(u), _feature(v)
    return abs(a - b), max(a, b), -log(u) - log(v) - a - b


@inline
def _point(gap: float, most: float, theta: float, r: float) -> LogDensity:
    odds = exp(-theta * gap)
    share = odds / (1.0 + odds)
    # g = ln(1 + odds), and m = ln W, each with two derivatives
    g, g1, g2 = log1p(odds), -gap * share, gap * gap * share * (1.0 - share)
    m, m1 = most + r * g, r * (g1 - r * g)
    m2 = r * (g2 - 2.0 * m1)
    w = exp(m)
    w1, w2, factor = w * m1, w * (m2 + m1 * m1), w + (theta - 1.0)
    last = 1.0 / factor
    ratio = (w1 + 1.0) * last
    slope, curvature = m1 - w1 - gap - 2.0 * g1 + ratio, m2 - w2 - 2.0 * g2 + w2 * last - ratio**2
    return m - w - theta * gap - 2.0 * g, slope, curvature, 0.0, factor


@inline
def _lane(theta: float, size: float, level: float) -> Derivatives:
    return 0.0, 0.0, 0.0


@inline
def _hfunc(u: float, v: float, theta: float) -> float:
    a = _feature(u)
    m = _log_norm(a, _feature(v), theta)
    return exp((theta - 1.0) * (a - m) - exp(m)) / u


@inline
def _inverse_start(u: float, target: float, theta: float) -> tuple[float, float]:
    """With x = -ln u and s = ln(W / x), -ln h = x (e^s - 1) + (θ - 1) s."""
    x = -log(u)
    return min(log1p(target / x), target / (theta - 1.0 + x)), x


@inline
def _inverse_step(s: float, x: float, target: float, theta: float) -> float:
    grown = x * expm1(s)
    return s - (grown + (theta - 1.0) * s - target) / (grown + x + (theta - 1.0))


@inline
def _inverse_finish(s: float, x: float, theta: float) -> float:
    return exp(-x * exp(s + log(-expm1(-theta * s)) / theta))


@inline
def _cdf(u: float, v: float, theta: float) -> float:
    return exp(-exp(_log_norm(_feature(u), _feature(v), theta)))


@inline
def _kendall(u: float, v: float, theta: float) -> float:
    w = exp(_log_norm(_feature(u), _feature(v), theta))
    return exp(-w) * (1.0 + w / theta)


_LIKELIHOOD = Likelihood(newton(_features, with_reciprocal, _point, _lane), _start, LOWEST, HIGHEST)
fit, loglik = _LIKELIHOOD.fit, _LIKELIHOOD.loglik
hfunc, cdf, kendall = elementwise(_hfunc), elementwise(_cdf), elementwise(_kendall)
hinv = inverter(_inverse_start, _inverse_step, _inverse_finish)
