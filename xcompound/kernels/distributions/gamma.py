"""The gamma distribution: maximum likelihood, and its distribution function."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.distributions.zeros import UNSOLVED, positive_sums
from xcompound.kernels.elementary import exp, log
from xcompound.kernels.intrinsics import fused, interleave
from xcompound.kernels.special import log_gamma, polygammas
from xcompound.kernels.vectors import (
    WIDTH,
    any_above,
    full,
    if_above,
    read,
    whole_vectors,
    write,
)

_LARGEST_SHAPE = 1000.0  # beyond it the series is too long to pay
_MOST_TERMS = 450  # more than that shape needs
_NARROW = 1e-9  # below it, the logarithm of the mean and the mean logarithm share too many digits


@np.errstate(all="ignore")
def fit(sample: Array) -> tuple[Array, Array, Array]:
    """Return shape, scale and log-likelihood of each lane's positive values."""
    size, total, logs = positive_sums(sample)
    mean = total / size
    gap = np.log(mean) - logs / size
    if (narrow := np.flatnonzero((gap < _NARROW) & (size > 2))).size:
        excess = sample[:, narrow] / mean[narrow] - 1.0
        terms = np.where(excess > -1.0, excess - np.log1p(excess), 0.0)
        gap[narrow] = terms.cumsum(axis=0)[-1] / size[narrow]  # in one order, for any width
    shape = _shape(gap)
    scale = mean / shape
    loglik = (shape - 1.0) * logs - size * (shape + shape * np.log(scale) + log_gamma(shape))
    return shape, scale, loglik


@kernel
def _shape(gaps: Array) -> Array:
    """Solve ln a - ψ(a) = gap. Minka's (2002) start is within 1.5%, and three updates converge."""
    shape = np.empty(gaps.size)
    for j in range(gaps.size):
        gap = gaps[j] if gaps[j] > 1e-14 else np.nan  # any less is rounding
        shape[j] = (3.0 - gap + math.sqrt((gap - 3.0) * (gap - 3.0) + 24.0 * gap)) / (12.0 * gap)
    for _ in range(3):
        for j in range(gaps.size):
            a = shape[j]
            gap = gaps[j]
            digamma, trigamma = polygammas(a)
            better = 1.0 / (1.0 / a + (log(a) - digamma - gap) / (a - a * a * trigamma))
            shape[j] = better if gap > 1e-7 else a
    return shape


@np.errstate(all="ignore")
def tails(values: Array, shape: Array, scale: Array) -> Array:
    """Return the distribution function by its power series, or `UNSOLVED` far above the mean."""
    reach = shape + 4.5 * np.sqrt(shape) + 8.0
    terms = np.where(shape <= _LARGEST_SHAPE, reach - shape + 7.7 * np.sqrt(reach) + 10.0, 0.0)
    out = _sum_series(values, shape, reach, 1.0 / (scale * reach), terms)
    reach[shape > _LARGEST_SHAPE] = 0.0
    _weigh(values, shape, scale, reach, log_gamma(shape + 1.0), out)
    return out


@whole_vectors
@kernel
def _sum_series(values: Array, shape: Array, reach: Array, per_top: Array, terms: Array) -> Array:
    """Return Σ yᵏ / ((a + 1) ... (a + k)), as a polynomial in y / reach.

    Horner's rule runs on every fourth term, so that four chains keep the processor busy. A lane's
    coefficients are 0 beyond its own `terms`, whatever its neighbours need.
    """
    rows, lanes = values.shape
    out = np.empty(values.shape)
    table = np.empty((_MOST_TERMS, WIDTH))
    for start in range(0, lanes, WIDTH):
        j = start if start + WIDTH < lanes else lanes - WIDTH
        term = full(1.0)
        length = read(terms, 0, j)
        count = 0
        while count % 4 or any_above(length, count - 1):
            write(table, count, 0, term)
            following = term * (read(reach, 0, j) / (read(shape, 0, j) + (count + 1)))
            term = if_above(length, count, following, 0.0)
            count = count + 1
        for i in range(rows):
            share = read(values, i, j) * read(per_top, 0, j)
            square = share * share
            power = square * square
            first = second = third = fourth = full(0.0)
            for k in range(count - 4, -1, -4):
                first = fused(first, power, read(table, k, 0))
                second = fused(second, power, read(table, k + 1, 0))
                third = fused(third, power, read(table, k + 2, 0))
                fourth = fused(fourth, power, read(table, k + 3, 0))
            total = fused(fused(fourth, share, third), square, fused(second, share, first))
            write(out, i, j, total)
    return out


@kernel
def _weigh(
    values: Array, shape: Array, scale: Array, reach: Array, norm: Array, sums: Array
) -> None:
    """Multiply the series by yᵃ exp(-y) / Γ(a + 1)."""
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            interleave()
            y = values[i, j] / scale[j]
            below = sums[i, j] * exp(shape[j] * log(y) - y - norm[j])
            sums[i, j] = UNSOLVED if y > reach[j] else below
