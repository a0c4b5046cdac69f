"""Log-likelihoods of pairs of sites, with two derivatives in each pair's dependence parameter.

Arrays are (site, step), and the inner loop runs over the steps. A model's *term* is the log density
of one step. It takes the two sites' values x and y, a precomputed function of each, p and q, the
pair's parameter, and a setting that all pairs share. It returns the density as f and g in f exp(g),
so that the logarithm of f can be taken in a loop of its own, and then the slope and the curvature
of the log density.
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

_DENSITY_AT_0 = math.exp(-HALF_LOG_2PI)
_FAR = 24.0  # `normal_cdf` is constant beyond
_HAZARD = _FAR * (_FAR**2 + 3.0) / (_FAR**2 + 2.0)  # φ / Φ at -_FAR, by a continued fraction


@inline
def _normal(z: float) -> Triple:
    """Return Φ(z) / s, φ(z) / s and ln s. The factor s is 1, except where they would underflow."""
    x = clip(abs(z), 0.0, _FAR)
    far = z < -_FAR
    mills = -_HAZARD * (z * z + 2.0) / (z * (z * z + 3.0)) if far else 1.0
    log_scale = 0.5 * (_FAR * _FAR - z * z) if far else 0.0
    return normal_cdf(z) * mills, _DENSITY_AT_0 * bounded_exp(-0.5 * x * x), log_scale


@inline
def _husler_reiss(x: float, y: float, p: float, q: float, log_a: float, _: float) -> Terms:
    """Return the Hüsler-Reiss term, from ln z and 1 / z of unit Fréchet values.

    a is the root of the variogram. The exponent measure is V = Φ(w) / z₁ + Φ(v) / z₂ for z₁ ≤ z₂,
    with w = a/2 + ln(z₂ / z₁) / a and v = a − w (Padoan et al. 2010).
    """
    a = exp(log_a)
    inverse_a = exp(-log_a)
    larger, smaller = (p, q) if p > q else (q, p)
    w = 0.5 * a + abs(x - y) * inverse_a
    v = a - w
    wv = w * v
    cdf_v, pdf_v, log_scale = _normal(v)
    z1 = 1.0 / larger
    pdf_w = pdf_v * smaller * z1  # since φ(w) / z₁ = φ(v) / z₂
    cdf_w = 1.0 - normal_tail(clip(w, 0.0, _FAR), pdf_w * (1.0 / _DENSITY_AT_0))

    # The factor (V₁V₂ − V₁₂) z₁²z₂² of the density, and its derivatives.
    mixed = pdf_v * z1 * inverse_a
    factor = cdf_w * cdf_v + mixed
    slope = pdf_w * cdf_v * v + pdf_v * cdf_w * w - mixed * (1.0 + wv)
    curvature = pdf_w * cdf_v * w * (1.0 - v * v) + pdf_v * cdf_w * v * (1.0 - w * w)
    curvature += 2.0 * pdf_w * pdf_v * wv + mixed * ((1.0 + wv) * (1.0 + wv) - v * v - w * w)
    inverse_factor = 1.0 / factor
    log_slope = slope * inverse_factor
    exponent_slope = a * pdf_v * smaller
    return (
        factor,
        log_scale - cdf_w * larger - cdf_v * smaller - 2.0 * (x + y),
        log_slope - exponent_slope,
        curvature * inverse_factor - log_slope * log_slope - exponent_slope * (1.0 - wv),
    )


@inline
def _schlather(x: float, y: float, p: float, q: float, d: float, _: float) -> Terms:
    """Return Schlather's term, from ln z and 1 / z of unit Fréchet values, and d = 1 − ρ.

    The exponent measure is V = (p + q + R) / 2, with R² = (p − q)² + 2dpq. The density's factor is
    dN / 4R³, with N = R²(R + p + q) + pq(1 + ρ)(R + 2).
    """
    product = p * q
    total = p + q
    one_plus_rho = 2.0 - d
    square = fused(p - q, p - q, 2.0 * d * product)
    root = math.sqrt(square)
    inverse_root = 1.0 / root
    root_slope = product * inverse_root
    root_concavity = root_slope * root_slope * inverse_root  # −R″
    numerator = fused(square, root + total, product * one_plus_rho * (root + 2.0))
    weight = product / numerator
    log_slope = weight * fused(one_plus_rho, root_slope, fused(2.0, root + total, -2.0))  # N′ / N
    curvature = fused(
        root_concavity, fused(6.0, inverse_root, 0.5), -fused(log_slope, log_slope, 1.0 / d**2)
    )
    return (
        0.25 * d * numerator * inverse_root**3,
        fused(-0.5, total + root, -2.0 * (x + y)),
        fused(-root_slope, fused(3.0, inverse_root, 0.5), log_slope + 1.0 / d),
        fused(weight, fused(-one_plus_rho, root_concavity, root_slope), curvature),
    )


@inline
def _censored(x: float, y: float, p: float, q: float, log_a: float, _: float) -> Terms:
    """Return the Hüsler-Reiss Pareto term, from logarithms of Pareto values over their threshold.

    A value below its threshold is censored there, and a step with two such values adds nothing.
    """
    a = exp(log_a)
    high, low = (x, y) if x > y else (y, x)
    low = low if low > 0.0 else 0.0
    half_a = 0.5 * a
    w = half_a + (low - high) * exp(-log_a)
    v = a - w
    cdf_w, pdf_w, log_scale = _normal(w)
    ratio = pdf_w / cdf_w
    one_exceeds = cdf_w, log_scale, ratio * v, ratio * (w - (w + ratio) * v * v)
    both_exceed = 1.0, -0.5 * w * w - HALF_LOG_2PI - log_a - low, -1.0 - w * v, -v * v - w * w
    factor, log_rest, slope, curvature = both_exceed if low > 0.0 else one_exceeds

    # The density is normalised by the extremal coefficient θ = 2Φ(a/2).
    half_theta, pdf_half_a, _ = _normal(half_a)
    log_theta_slope = half_a * pdf_half_a / half_theta
    factor *= 0.5 / half_theta
    log_rest -= 2.0 * high
    slope -= log_theta_slope
    curvature -= log_theta_slope * (1.0 - half_a * half_a - log_theta_slope)
    return (factor, log_rest, slope, curvature) if high > 0.0 else (1.0, 0.0, 0.0, 0.0)


@inline
def _student(form: float, form_slope: float, form_curvature: float, inverse_nu: float) -> Triple:
    """Return a bivariate Student density's log kernel and two derivatives, from those of xᵀΣ⁻¹x."""
    power = -0.5 - inverse_nu
    damping = 1.0 / (1.0 + inverse_nu * form)
    slope = form_slope * damping
    log_kernel = log1p(inverse_nu * form) * (power / inverse_nu)
    curvature = form_curvature * damping - inverse_nu * slope * slope
    return log_kernel, power * slope, power * curvature


@inline
def _fisher(x: float, y: float, p: float, q: float, atanh_rho: float, inverse_nu: float) -> Terms:
    """Return the Fisher copula's term, from absolute Student values and their log densities.

    The density is the mean of those for Student values of like and of unlike signs.
    """
    exponential = exp(2.0 * atanh_rho)
    cosh = 0.5 * (exponential + 1.0 / exponential)
    sinh = 0.5 * (exponential - 1.0 / exponential)

    # The quadratic form has a part from the squares, and one whose sign is that of xy.
    squares = x * x + y * y
    form = 0.5 * squares * (1.0 + cosh)
    form_slope = squares * sinh
    form_curvature = 2.0 * squares * cosh
    product = 2.0 * x * y
    cross = 0.5 * product * sinh
    cross_slope = product * cosh
    cross_curvature = 2.0 * product * sinh
    like, like_slope, like_curvature = _student(
        form - cross, form_slope - cross_slope, form_curvature - cross_curvature, inverse_nu
    )
    unlike, unlike_slope, unlike_curvature = _student(
        form + cross, form_slope + cross_slope, form_curvature + cross_curvature, inverse_nu
    )

    odds = exp(unlike - like)
    unlike_share = odds / (1.0 + odds)
    log_odds_slope = unlike_slope - like_slope
    log_constant = 0.5 * log(0.125 * (1.0 + cosh)) - 2.0 * HALF_LOG_2PI
    mixing = (1.0 - unlike_share) * log_odds_slope * log_odds_slope
    curvature = like_curvature + unlike_share * (unlike_curvature - like_curvature + mixing)
    return (
        1.0 + odds,
        like + log_constant - p - q,
        like_slope + unlike_share * log_odds_slope + sinh / (1.0 + cosh),
        curvature + 2.0 / (1.0 + cosh),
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
    """Sum a row of whole vectors. Its first vector is overwritten."""
    sums = full(0.0)
    for i in range(0, terms.shape[1], WIDTH):
        sums = sums + read(terms, row, i)
    write(terms, row, 0, sums)
    total = 0.0
    for i in range(WIDTH):
        total += terms[row, i]
    return total


def _summed(term: Callable[..., Terms]) -> Sums:
    """Compile the loop over pairs and steps for one model's term."""

    def sums(
        values: Array,
        precomputed: Array,
        pairs: Array,
        dependence: Array,
        setting: float,
        slopes: Array,
    ) -> tuple[Array, Array]:
        """Return the sums over the steps as (derivative, pair), and the scores of each step.

        `pairs` is (2, pair). The scores are (parameter, step), for the parameters in which the
        pairs' `dependence` has these (parameter, pair) `slopes`. A gap at either site adds nothing.
        """
        steps = values.shape[1]
        values = _padded(values)
        precomputed = _padded(precomputed)
        size = values.shape[1]
        totals = np.empty((3, dependence.size))
        scores = np.zeros((slopes.shape[0], size))
        # One pair's log densities, their slopes and curvatures, and the densities' factors.
        terms = aligned(4 * size, np.float64).reshape(4, size)
        for pair in range(dependence.size):
            first, second = np.uintp(pairs[0, pair]), np.uintp(pairs[1, pair])
            parameter = dependence[pair]
            for i in range(size):
                interleave()
                x, y = values[first, i], values[second, i]
                p, q = precomputed[first, i], precomputed[second, i]
                factor, log_rest, slope, curvature = term(x, y, p, q, parameter, setting)
                nan_at_gap = x + y
                terms[0, i] = or_zero(log_rest, nan_at_gap)
                terms[1, i] = or_zero(slope, nan_at_gap)
                terms[2, i] = or_zero(curvature, nan_at_gap)
                terms[3, i] = factor if nan_at_gap == nan_at_gap else 1.0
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
