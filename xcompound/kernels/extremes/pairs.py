"""Log-likelihoods of pairs of sites, with two derivatives in each pair's own parameter.

Arrays are (site, step), and the inner loop runs over the steps. A term takes the two sites'
values x and y, something worked out beforehand for each, p and q, the pair's parameter, and a
setting that all pairs share. It returns a factor of the density, the logarithm of the rest, and
the two derivatives.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, specialised
from xcompound.kernels.elementary import bounded_exp, clip, exp, log, log1p, or_zero
from xcompound.kernels.intrinsics import fused, interleave
from xcompound.kernels.lanes import aligned
from xcompound.kernels.pairs.loops import TURN
from xcompound.kernels.special import HALF_LOG_2PI, normal_cdf, normal_tail
from xcompound.kernels.vectors import WIDTH, full, read, write

Triple: TypeAlias = tuple[float, float, float]
Terms: TypeAlias = tuple[float, float, float, float]
Sums: TypeAlias = Callable[[Array, Array, Array, Array, float, Array], tuple[Array, Array]]

_PEAK = math.exp(-HALF_LOG_2PI)
_FAR = 24.0  # `normal_cdf` is constant beyond
_HAZARD = _FAR * (_FAR**2 + 3.0) / (_FAR**2 + 2.0)  # φ / Φ at -_FAR, by a continued fraction


@inline
def _normal(z: float) -> Triple:
    """Return Φ(z) / s, φ(z) / s and ln s. The factor s is 1, except where they would underflow."""
    x = clip(abs(z), 0.0, _FAR)
    far = z < -_FAR
    mills = -_HAZARD * (z * z + 2.0) / (z * (z * z + 3.0)) if far else 1.0
    shift = 0.5 * (_FAR * _FAR - z * z) if far else 0.0
    return normal_cdf(z) * mills, _PEAK * bounded_exp(-0.5 * x * x), shift


@inline
def _husler_reiss(x: float, y: float, p: float, q: float, log_a: float, _: float) -> Terms:
    """Take ln z and 1 / z of unit Fréchet values. a is the root of twice the semivariogram."""
    a, inverse = exp(log_a), exp(-log_a)
    larger, smaller = (p, q) if p > q else (q, p)
    w = 0.5 * a + abs(x - y) * inverse
    v = a - w
    (below_v, at_v, shift), least = _normal(v), 1.0 / larger
    at_w, own, wv = at_v * smaller * least, at_v * least * inverse, w * v
    below_w = 1.0 - normal_tail(clip(w, 0.0, _FAR), at_w * (1.0 / _PEAK))
    density = below_w * below_v + own
    slope = at_w * below_v * v + at_v * below_w * w - own * (1.0 + wv)
    curve = at_w * below_v * w * (1.0 - v * v) + at_v * below_w * v * (1.0 - w * w)
    curve += 2.0 * at_w * at_v * wv + own * ((1.0 + wv) * (1.0 + wv) - v * v - w * w)
    scale, change = 1.0 / density, a * at_v * smaller
    slope *= scale
    return (
        density,
        shift - below_w * larger - below_v * smaller - 2.0 * (x + y),
        slope - change,
        curve * scale - slope * slope - change * (1.0 - wv),
    )


@inline
def _schlather(x: float, y: float, p: float, q: float, gap: float, _: float) -> Terms:
    """Take ln z and 1 / z of unit Fréchet values. `gap` is 1 less the correlation."""
    product, total, rest = p * q, p + q, 2.0 - gap
    square = fused(p - q, p - q, 2.0 * gap * product)
    root = math.sqrt(square)
    inverse = 1.0 / root
    rise = product * inverse
    bend = rise * rise * inverse
    top = fused(square, root + total, product * rest * (root + 2.0))
    weight = product / top
    slope = weight * fused(rest, rise, fused(2.0, root + total, -2.0))
    curve = fused(bend, fused(6.0, inverse, 0.5), -fused(slope, slope, 1.0 / gap**2))
    return (
        0.25 * gap * top * inverse**3,
        fused(-0.5, total + root, -2.0 * (x + y)),
        fused(-rise, fused(3.0, inverse, 0.5), slope + 1.0 / gap),
        fused(weight, fused(-rest, bend, rise), curve),
    )


@inline
def _censored(x: float, y: float, p: float, q: float, log_a: float, _: float) -> Terms:
    """Take logarithms of Pareto values over their threshold, of which one must be positive."""
    a = exp(log_a)
    high, low = (x, y) if x > y else (y, x)
    low = low if low > 0.0 else 0.0
    w = 0.5 * a + (low - high) * exp(-log_a)
    v, half = a - w, 0.5 * a
    below, at, shift = _normal(w)
    ratio = at / below
    one = below, shift, ratio * v, ratio * (w - (w + ratio) * v * v)
    both = 1.0, -0.5 * w * w - HALF_LOG_2PI - log_a - low, -1.0 - w * v, -v * v - w * w
    factor, value, slope, curve = both if low > 0.0 else one
    below, at, _ = _normal(half)
    rise = half * at / below
    factor, value, slope = factor * (0.5 / below), value - 2.0 * high, slope - rise
    curve -= rise * (1.0 - half * half - rise)
    return (factor, value, slope, curve) if high > 0.0 else (1.0, 0.0, 0.0, 0.0)


@inline
def _student(form: float, rise: float, bend: float, inverse_nu: float) -> Triple:
    """Take the quadratic form of a bivariate Student density, and its derivatives."""
    power, damping = -0.5 - inverse_nu, 1.0 / (1.0 + inverse_nu * form)
    slope = rise * damping
    value = log1p(inverse_nu * form) * (power / inverse_nu)
    return value, power * slope, power * (bend * damping - inverse_nu * slope * slope)


@inline
def _fisher(x: float, y: float, p: float, q: float, angle: float, inverse_nu: float) -> Terms:
    """Take positive Student quantiles and their log densities. The correlation is tanh(angle)."""
    grown = exp(2.0 * angle)
    cosh, sinh = 0.5 * (grown + 1.0 / grown), 0.5 * (grown - 1.0 / grown)
    square, cross = x * x + y * y, 2.0 * x * y
    form, rise, bend = 0.5 * square * (1.0 + cosh), square * sinh, 2.0 * square * cosh
    like = _student(
        form - 0.5 * cross * sinh, rise - cross * cosh, bend - 2.0 * cross * sinh, inverse_nu
    )
    unlike = _student(
        form + 0.5 * cross * sinh, rise + cross * cosh, bend + 2.0 * cross * sinh, inverse_nu
    )
    odds = exp(unlike[0] - like[0])
    share, apart = odds / (1.0 + odds), unlike[1] - like[1]
    constant = 0.5 * log(0.125 * (1.0 + cosh)) - 2.0 * HALF_LOG_2PI
    curve = like[2] + share * (unlike[2] - like[2] + (1.0 - share) * apart * apart)
    return (
        1.0 + odds,
        like[0] + constant - p - q,
        like[1] + share * apart + sinh / (1.0 + cosh),
        curve + 2.0 / (1.0 + cosh),
    )


@inline
def _padded(values: Array) -> Array:
    """Add missing steps up to a whole `TURN`, since the loop would take the rest one by one."""
    sites, steps = values.shape
    out = np.full((sites, steps + -steps % TURN), np.nan)
    for site in range(sites):
        for i in range(steps):
            out[site, i] = values[site, i]
    return out


@inline
def _total(terms: Array, row: int) -> float:
    """Sum a row of whole vectors, and use up its first one."""
    sums, total = full(0.0), 0.0
    for i in range(0, terms.shape[1], WIDTH):
        sums = sums + read(terms, row, i)
    write(terms, row, 0, sums)
    for i in range(WIDTH):
        total += terms[row, i]
    return total


def _summed(term: Callable[..., Terms]) -> Sums:
    def sums(
        values: Array, beside: Array, pairs: Array, own: Array, setting: float, slopes: Array
    ) -> tuple[Array, Array]:
        """Return the sums over the steps as (derivative, pair), and the scores of each step.

        `pairs` is (2, pair). The scores are (parameter, step), in the parameters along which
        the pairs' `own` have these (parameter, pair) `slopes`. A gap at either site adds nothing.
        """
        steps = values.shape[1]
        values, beside = _padded(values), _padded(beside)
        size = values.shape[1]
        totals, scores = np.empty((3, own.size)), np.zeros((slopes.shape[0], size))
        terms = aligned(4 * size, np.float64).reshape(4, size)
        for pair in range(own.size):
            one, other, parameter = np.uintp(pairs[0, pair]), np.uintp(pairs[1, pair]), own[pair]
            for i in range(size):
                interleave()
                x, y, p, q = values[one, i], values[other, i], beside[one, i], beside[other, i]
                factor, value, slope, curve = term(x, y, p, q, parameter, setting)
                terms[0, i], terms[1, i] = or_zero(value, x + y), or_zero(slope, x + y)
                terms[2, i], terms[3, i] = or_zero(curve, x + y), factor if x + y == x + y else 1.0
            for i in range(size):  # apart, since the processor overlaps short loops better
                interleave()
                terms[0, i] += log(terms[3, i])
            for k in range(slopes.shape[0]):
                for i in range(0, size, WIDTH):
                    write(scores, k, i, read(scores, k, i) + read(terms, 1, i) * slopes[k, pair])
            for k in range(3):
                totals[k, pair] = _total(terms, k)
        return totals, scores[:, :steps]

    return specialised(sums, term)


husler_reiss = _summed(_husler_reiss)
schlather = _summed(_schlather)
censored_husler_reiss = _summed(_censored)
fisher = _summed(_fisher)
