"""The Clayton copula, C = (u^-θ + v^-θ - 1)^(-1/θ)."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline
from xcompound.kernels.elementary import exp, expm1, log, log1p, quick_exponentials
from xcompound.kernels.intrinsics import fused
from xcompound.kernels.pairs.grids import Two, on_grid
from xcompound.kernels.pairs.loops import Elementwise
from xcompound.kernels.pairs.search import (
    Derivatives,
    Features,
    Likelihood,
    LogDensity,
    evaluation,
    with_reciprocal,
)

LOWEST, HIGHEST = 1e-10, 28.0
_SMALLEST_SEARCHED = 1e-6  # below it the second derivative is all rounding


def _start(tau: Array, gap: Array) -> Array:
    return 1.19 / gap + 0.68 * tau - 1.24


@inline
def _features(u: float, v: float) -> Features:
    a, b = -log(u), -log(v)
    gap, least = abs(a - b), min(a, b)
    return gap, gap + least, least


@inline
def _point(gap: float, most: float, theta: float, r: float) -> LogDensity:
    """With L = ln(1 + e^(-θ gap) - e^(-θ most)), the density has -θ gap - (2 + 1/θ) L."""
    x = quick_exponentials(-theta * gap)[1]
    y = quick_exponentials(-theta * most)[1]
    inverse = 1.0 / (1.0 + (x - y))
    near, far = fused(gap, x, gap), fused(most, y, most)
    one = (far - near) * inverse
    two = (gap * near - most * far) * inverse - one * one
    return -theta * gap, -gap - (2.0 + r) * one, 2.0 * r * r * one - (2.0 + r) * two, x - y, 1.0


@inline
def _lane(theta: float, size: float, level: float) -> Derivatives:
    r, s = 1.0 / theta, 1.0 / (1.0 + theta)
    return (
        size * log1p(theta) - (2.0 + r) * level,
        size * s + r * r * level,
        -size * s * s - 2.0 * r * r * r * level,
    )


@inline
def _hfunc(u: float, v: float, theta: float) -> float:
    excess = exp(theta * log(u)) * expm1(-theta * log(v))
    return exp(-(1.0 + 1.0 / theta) * log1p(excess))


@inline
def _hinv(u: float, w: float, theta: float) -> float:
    excess = exp(-theta * log(u)) * expm1(-theta / (1.0 + theta) * log(w))
    return exp(-log1p(excess) / theta)


@inline
def _margin(u: float, theta: float) -> Two:
    return expm1(-theta * log(u)), 0.0


@inline
def _join(a: Two, b: Two, theta: float, constants: Two) -> float:
    return exp(-log1p(a[0] + b[0]) * constants[1])


@inline
def _cdf(u: float, v: float, theta: float) -> float:
    return _join(_margin(u, theta), _margin(v, theta), theta, with_reciprocal(theta))


@inline
def _kendall(u: float, v: float, theta: float) -> float:
    level = log1p(_margin(u, theta)[0] + _margin(v, theta)[0])
    return exp(-level / theta) * (1.0 - expm1(-level) / theta)


_LIKELIHOOD = Likelihood(
    evaluation(_features, with_reciprocal, _point, _lane), _start, _SMALLEST_SEARCHED, HIGHEST
)
loglik = _LIKELIHOOD.loglik
hfunc, cdf, kendall = Elementwise(_hfunc), Elementwise(_cdf), Elementwise(_kendall)
hinv = Elementwise(_hinv)


def fit(u: Array, v: Array, tau: Array, to_beat: Array | None = None) -> tuple[Array, Array]:
    """Return each lane's maximum-likelihood parameter, and its log-likelihood."""
    theta, best = _LIKELIHOOD.fit(u, v, tau, to_beat)
    lowered = np.where(theta == _SMALLEST_SEARCHED, LOWEST, theta)
    return lowered, best * (lowered / theta)  # so near 0, it is proportional to θ


cdf_on_grid = on_grid(_margin, with_reciprocal, _join)
