"""The Gumbel copula, C = exp(-W) with W = ((-ln u)^θ + (-ln v)^θ)^(1/θ)."""

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline
from xcompound.kernels.elementary import exp, expm1, log, log1p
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

LOWEST, HIGHEST = 1.0, 50.0


@inline
def _feature(u: float) -> float:
    return log(-log(u))


def _start(tau: Array, gap: Array) -> Array:
    return 1.23 / gap + 0.39 * tau + 0.03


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
def _hinv(u: float, w: float, theta: float) -> float:
    """With x = -ln u, find s = ln(W / x) from -ln w = x (e^s - 1) + (θ - 1) s."""
    x, target, k = -log(u), -log(w), theta - 1.0
    first, second = log1p(target / x), target / (k + x)
    s = second if second < first else first
    s = _closer(_closer(_closer(s, x, target, k), x, target, k), x, target, k)
    return exp(-x * exp(s + log(-expm1(-theta * s)) / theta))


@inline
def _closer(s: float, x: float, target: float, k: float) -> float:
    grown = x * expm1(s)
    return s - householder(grown + k * s - target, grown + x + k, grown + x, grown + x)


@inline
def _margin(u: float, theta: float) -> Two:
    return _feature(u), 0.0


@inline
def _join(a: Two, b: Two, theta: float, constants: Two) -> float:
    return exp(-exp(_log_norm(a[0], b[0], theta)))


@inline
def _cdf(u: float, v: float, theta: float) -> float:
    return _join(_margin(u, theta), _margin(v, theta), theta, with_reciprocal(theta))


@inline
def _kendall(u: float, v: float, theta: float) -> float:
    w = exp(_log_norm(_feature(u), _feature(v), theta))
    return exp(-w) * (1.0 + w / theta)


_LIKELIHOOD = Likelihood(
    evaluation(_features, with_reciprocal, _point, _lane), _start, LOWEST, HIGHEST
)
fit, loglik = _LIKELIHOOD.fit, _LIKELIHOOD.loglik
hfunc, cdf, kendall = Elementwise(_hfunc), Elementwise(_cdf), Elementwise(_kendall)
hinv = Elementwise(_hinv)
cdf_on_grid = on_grid(_margin, with_reciprocal, _join)
