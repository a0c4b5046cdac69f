"""The beta distribution: maximum likelihood, and its distribution function."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.distributions.zeros import UNSOLVED, positive_sums
from xcompound.kernels.elementary import LN2, exp, log, log1p, split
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

_NARROW = 1e7  # a + b beyond which the likelihood's terms cancel, and moments are as good
_NARROWEST = 1e14  # and beyond which the distribution function is all rounding
_MOST_STEPS = 100
# Of the continued fraction: pairs of terms between two tests, and in all; its relative error.
_AT_ONCE, _MOST_PAIRS = 4, 200
_TOLERANCE = 1e-12


@np.errstate(all="ignore")
def fit(sample: Array) -> tuple[Array, Array, Array]:
    """Return both shapes and the log-likelihood of each lane's positive values."""
    size, total, logs = positive_sums(sample)
    mean = total / size
    spread, product, twos = _spread_and_complements(sample, mean)
    cologs = np.log(product) + LN2 * twos
    concentration = mean * (1.0 - mean) * size / spread - 1.0  # a + b, by the method of moments
    concentration[concentration >= _NARROWEST] = np.nan
    a, b = mean * concentration, (1.0 - mean) * concentration
    wide_lanes = np.flatnonzero((concentration > 0) & (concentration < _NARROW))
    _maximise(a, b, logs / size, cologs / size, wide_lanes)
    return a, b, (a - 1.0) * logs + (b - 1.0) * cologs - size * _log_beta(a, b)


@kernel
def _spread_and_complements(sample: Array, mean: Array) -> tuple[Array, Array, Array]:
    """Return Σ (x - mean)², which is NaN if a value reaches 1, and Π (1 - x) as `split` does."""
    width = sample.shape[1]
    spread = np.zeros(width)
    product = np.full(width, 1.0)
    twos = np.zeros(width)
    for i in range(sample.shape[0]):
        for j in range(width):
            x = sample[i, j]
            gap = np.nan if x >= 1.0 else x - mean[j]
            spread[j] += gap * gap if x > 0.0 else 0.0
            product[j], power = split(product[j] * (1.0 - x if x > 0.0 else 1.0))
            twos[j] += power
    return spread, product, twos


def _log_beta(a: Array, b: Array) -> Array:
    first, second, both = log_gamma(np.concatenate([a, b, a + b])).reshape(3, -1)
    return first + second - both


@kernel
def _maximise(
    first: Array, second: Array, mean_log: Array, mean_colog: Array, lanes: Array
) -> None:
    """Run Newton's method on some lanes' concave likelihood, never more than halving a shape."""
    left = lanes.size
    digammas, trigammas = np.empty(3 * left), np.empty(3 * left)
    for _ in range(_MOST_STEPS):
        for n in range(left):
            a, b = first[lanes[n]], second[lanes[n]]
            digammas[3 * n], digammas[3 * n + 1], digammas[3 * n + 2] = a, b, a + b
        for n in range(3 * left):
            digammas[n], trigammas[n] = polygammas(digammas[n])
        going = left
        left = 0
        for n in range(going):
            j = lanes[n]
            psi = digammas[3 * n + 2]
            a, b = first[j], second[j]
            tri_a, tri_b, tri = trigammas[3 * n], trigammas[3 * n + 1], trigammas[3 * n + 2]
            slope_a = mean_log[j] - digammas[3 * n] + psi
            slope_b = mean_colog[j] - digammas[3 * n + 1] + psi
            determinant = tri_a * tri_b - tri * (tri_a + tri_b)
            share_a = ((tri_b - tri) * slope_a + tri * slope_b) / (determinant * a)
            share_b = ((tri_a - tri) * slope_b + tri * slope_a) / (determinant * b)
            fall = -2.0 * (share_a if share_a < share_b else share_b)
            damping = 1.0 / fall if fall > 1.0 else 1.0
            first[j], second[j] = a + a * damping * share_a, b + b * damping * share_b
            lanes[left] = j
            left += (abs(share_a) > 1e-6) | (abs(share_b) > 1e-6)
    for n in range(left):
        first[lanes[n]] = second[lanes[n]] = np.nan


@np.errstate(all="ignore")
def tails(values: Array, first: Array, second: Array) -> Array:
    """Return the smaller tail by its continued fraction, or `UNSOLVED` where that is too slow."""
    turn = (first + 1.0) / (first + second + 2.0)
    out = _continue_fraction(values, first, second, turn)
    _weigh(values, first, second, turn, _log_beta(first, second), out)
    return out


@whole_vectors
@kernel
def _continue_fraction(values: Array, first: Array, second: Array, turns: Array) -> Array:
    """Evaluate Abramowitz and Stegun's (1964) 26.5.8 over a; infinite where it is too slow.

    Numerators and denominators follow Wallis's recurrence, two terms to a step. A lane keeps the
    convergent at which it first settled, however long its neighbours go on.
    """
    rows, lanes = values.shape
    out = np.empty(values.shape)
    table = np.empty((2 * _MOST_PAIRS, 2 * WIDTH))
    for start in range(0, lanes, WIDTH):
        j = start if start + WIDTH < lanes else lanes - WIDTH
        tabled = 0
        a = read(first, 0, j)
        b = read(second, 0, j)
        turn = read(turns, 0, j)
        for i in range(rows):
            x = read(values, i, j)
            n = 0
            y = if_above(x, turn, 1.0 - x, x)
            shape = if_above(x, turn, b, a)
            top = shape + 1.0
            top_before = full(0.0)
            bottom_before = shape + 1.0
            bottom = top - (a + b) * y
            square = y * y
            value = full(1.0)
            going = if_above(a + b, _NARROW, 0.0, y)  # positive until the lane has settled
            while n < 2 * _MOST_PAIRS and any_above(going, 0.0):
                if n == tabled:
                    tabled = _tabulate(table, n, first, second, j)
                scale = 1.0 / bottom  # against underflow
                for _ in range(_AT_ONCE):
                    linear = if_above(x, turn, read(table, n, WIDTH), read(table, n, 0))
                    cross = if_above(x, turn, read(table, n + 1, WIDTH), read(table, n + 1, 0))
                    linear = fused(linear, y, full(1.0))
                    cross = cross * square
                    n = n + 2
                    top, top_before = fused(linear, top, cross * top_before), top
                    bottom, bottom_before = fused(linear, bottom, cross * bottom_before), bottom
                change = top * bottom_before - top_before * bottom
                allowed = _TOLERANCE * top_before * bottom
                value = if_above(going, 0.0, top / bottom, value)
                going = if_above(change * change, allowed * allowed, going, 0.0)
                top, top_before = top * scale, top_before * scale
                bottom, bottom_before = bottom * scale, bottom_before * scale
            fraction = if_above(going, 0.0, np.inf, value / shape)
            write(out, i, j, if_above(a + b, _NARROW, np.inf, fraction))
    return out


@kernel
def _tabulate(table: Array, n: int, first: Array, second: Array, lane: int) -> int:
    """Write both tails' coefficients for a round of steps from row n on, and return its end."""
    for row in range(n, n + 2 * _AT_ONCE, 2):
        m = 0.5 * row
        a = read(first, 0, lane)
        b = read(second, 0, lane)
        for side in range(0, 2 * WIDTH, WIDTH):
            low = a + 2.0 * m
            before = (a + m) * (a + b + m) / (low * (low + 1.0))
            even = (m + 1.0) * (b - (m + 1.0)) / ((low + 1.0) * (low + 2.0))
            after = (a + m + 1.0) * (a + b + m + 1.0) / ((low + 2.0) * (low + 3.0))
            write(table, row, side, even - after)
            write(table, row + 1, side, before * even)
            a, b = b, a
    return n + 2 * _AT_ONCE


@kernel
def _weigh(values: Array, a: Array, b: Array, turn: Array, norm: Array, fractions: Array) -> None:
    """Multiply the fractions by xᵃ (1 - x)ᵇ / B(a, b), and give an upper tail its sign."""
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            interleave()
            x = values[i, j]
            fraction = fractions[i, j]
            upper = values[i, j] > turn[j]
            tail = fraction * exp(a[j] * log(x) + b[j] * log1p(-x) - norm[j])
            beyond = (x <= 0.0) | (upper & (x >= 1.0))
            tail = 0.0 if beyond else tail
            slow = abs(tail) == np.inf
            fractions[i, j] = UNSOLVED if slow else (-tail if upper else tail)
