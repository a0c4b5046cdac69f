"""The standard normal distribution function in two and three dimensions.

Plackett's (1954) identity makes each an integral over the correlation. Gauss-Legendre panels
shrink towards the singular end, so the error stays below 1e-9 up to and at singular matrices.
"""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.elementary import clip, exp
from xcompound.kernels.special import normal_cdf

_POINTS = 12
_ROOTS, _MASSES = np.polynomial.legendre.leggauss(_POINTS)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _MASSES / 2
_SHRINK = 3.0  # from one panel to the next
_STRONG = 0.8  # from here on, the integral starts at a correlation of ±1 and not at 0
_FARTHEST = 20.0


@kernel
def bivariate(h: Array, k: Array, rho: Array) -> Array:
    """Return P(X ≤ h, Y ≤ k) for (rows, lanes) of limits and each lane's correlation."""
    out = np.empty(h.shape)
    for i in range(h.shape[0]):
        for j in range(h.shape[1]):
            out[i, j] = bivariate_at(_near(h[i, j]), _near(k[i, j]), clip(rho[j], -1.0, 1.0))
    return out


@kernel
def trivariate(a: Array, b: Array, c: Array, ab: Array, ac: Array, bc: Array) -> Array:
    """Return P(A ≤ a, B ≤ b, C ≤ c) for (rows, lanes) of limits and each lane's correlations."""
    out = np.empty(a.shape)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            x, y, z = _near(a[i, j]), _near(b[i, j]), _near(c[i, j])
            xy, xz, yz = clip(ab[j], -1.0, 1.0), clip(ac[j], -1.0, 1.0), clip(bc[j], -1.0, 1.0)
            if abs(xy) > max(abs(xz), abs(yz)):
                x, z, xy, yz = z, x, yz, xy
            elif abs(xz) > abs(yz):
                x, y, xz, yz = y, x, yz, xz
            out[i, j] = _three(x, y, z, xy, xz, yz)
    return out


@inline
def _near(limit: float) -> float:
    return clip(limit, -_FARTHEST, _FARTHEST)


@kernel
def bivariate_at(h: float, k: float, rho: float) -> float:
    """Return P(X ≤ h, Y ≤ k) for finite limits."""
    if math.isnan(h + k + rho):
        return math.nan
    if abs(rho) < _STRONG:
        # In t = tan(θ/2), with sin θ the correlation, no trigonometry is left.
        end, total = rho / (1.0 + math.sqrt(1.0 - rho * rho)), 0.0
        for n in range(_POINTS):
            t = end * _NODES[n]
            wide = 1.0 + t * t
            power = (2.0 * h * k * t - 0.5 * (h * h + k * k) * wide) * wide / (1.0 - t * t) ** 2
            total += _WEIGHTS[n] * exp(power) / wide
        return clip(normal_cdf(h) * normal_cdf(k) + total * end / math.pi, 0.0, 1.0)
    if rho > 0.0:
        return max(normal_cdf(min(h, k)) - _shortfall(h, k, rho), 0.0)
    return max(normal_cdf(min(h, k)) - normal_cdf(-max(h, k)), 0.0) + _shortfall(h, -k, -rho)


@kernel
def _shortfall(h: float, k: float, rho: float) -> float:
    """Return how much less P(X ≤ h, Y ≤ k) is than at a correlation of 1."""
    high, total = math.sqrt((1.0 - rho) / (1.0 + rho)), 0.0
    while high > max(abs(h - k) / 20.0, 1e-11):
        low = high / _SHRINK
        for n in range(_POINTS):
            t = low + (high - low) * _NODES[n]
            wide = 1.0 + t * t
            power = -0.125 * ((h - k) * wide / t) ** 2 - 0.5 * h * k * wide
            total += (high - low) * _WEIGHTS[n] * exp(power) / wide
        high = low
    return total / math.pi


@kernel
def _three(x: float, y: float, z: float, xy: float, xz: float, yz: float) -> float:
    """Start with X independent, and let its correlations grow. `yz` must be the strongest."""
    if math.isnan(x + y + z + xy + xz + yz):
        return math.nan
    if yz > 1.0 - 1e-14:
        return bivariate_at(x, min(y, z), xy)
    if yz < 1e-14 - 1.0:
        return max(bivariate_at(x, y, xy) - bivariate_at(x, -z, xy), 0.0)
    rest = (1.0 - yz) * (1.0 + yz)
    unexplained = clip(1.0 - xy * xy - (xz - xy * yz) ** 2 / rest, 0.0, 1.0)  # of X, by Y and Z
    high, total = 1.0, 0.0
    while high > 0.0:
        low = high / _SHRINK if high * high > max(2.0 * unexplained, 1e-10) else 0.0
        for n in range(_POINTS):
            s = low + (high - low) * _NODES[n]
            share = 1.0 - s * s
            determinant = rest * (s * s * (1.0 + share) + share * share * unexplained)
            slope = xy * _slope(x, y, z, share * xy, share * xz, yz, determinant)
            slope += xz * _slope(x, z, y, share * xz, share * xy, yz, determinant)
            total += (high - low) * _WEIGHTS[n] * s * slope
        high = low
    return clip(normal_cdf(x) * bivariate_at(y, z, yz) + total / math.pi, 0.0, 1.0)


@inline
def _slope(x: float, y: float, z: float, xy: float, xz: float, yz: float, det: float) -> float:
    """Return 2π times the derivative of the probability by `xy`."""
    rest = (1.0 - xy) * (1.0 + xy)
    score = (z * rest - x * (xz - xy * yz) - y * (yz - xy * xz)) / math.sqrt(rest * det)
    return exp(-0.5 * ((x - xy * y) ** 2 / rest + y * y)) * normal_cdf(score) / math.sqrt(rest)
