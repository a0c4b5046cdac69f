"""The beta distribution: maximum likelihood, and its distribution function."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.distributions.zeros import UNSOLVED
from xcompound.kernels.elementary import exp, log, log1p
from xcompound.kernels.lanes import BLOCK, block, put_block
from xcompound.kernels.special import lgamma, polygammas

_NARROW = 1e7  # a + b beyond which the likelihood's terms cancel, and moments are as good
_NARROWEST = 1e14  # and beyond which the distribution function is all rounding
_MOST_TERMS = 200


@kernel
def fit(sample: Array) -> tuple[Array, Array, Array]:
    """Return both shapes and the log-likelihood of each lane's positive values."""
    rows, width = sample.shape
    size, mean, spread = np.zeros(width), np.zeros(width), np.zeros(width)
    logs, colog = np.zeros(width), np.zeros(width)
    for i in range(rows):
        for j in range(width):
            size[j] += 1.0 if sample[i, j] > 0.0 else 0.0
            mean[j] += sample[i, j] if sample[i, j] > 0.0 else 0.0
    mean /= size
    for i in range(rows):
        for j in range(width):
            x = sample[i, j]
            spread[j] += (x - mean[j]) ** 2 if x > 0.0 else 0.0
            logs[j] += log(x if x > 0.0 else 1.0)
            colog[j] += log1p(-x if x > 0.0 else 0.0)
    first, second, loglik = np.empty(width), np.empty(width), np.empty(width)
    for j in range(width):
        total = mean[j] * (1.0 - mean[j]) * size[j] / spread[j] - 1.0
        total = total if total < _NARROWEST else np.nan
        a, b = mean[j] * total, (1.0 - mean[j]) * total
        if 0.0 < total < _NARROW:
            a, b = _maximise(a, b, logs[j] / size[j], colog[j] / size[j])
        first[j], second[j] = a, b
        loglik[j] = (a - 1.0) * logs[j] + (b - 1.0) * colog[j] - size[j] * _log_beta(a, b)
    return first, second, loglik


@inline
def _log_beta(a: float, b: float) -> float:
    return lgamma(a) + lgamma(b) - lgamma(a + b)


@inline
def _maximise(a: float, b: float, mean_log: float, mean_colog: float) -> tuple[float, float]:
    """Run Newton's method on the concave likelihood, never more than halving a shape."""
    for _ in range(100):
        (psi_a, tri_a), (psi_b, tri_b) = polygammas(a), polygammas(b)
        psi, tri = polygammas(a + b)
        slope_a, slope_b = mean_log - psi_a + psi, mean_colog - psi_b + psi
        determinant = tri_a * tri_b - tri * (tri_a + tri_b)
        step_a = ((tri_b - tri) * slope_a + tri * slope_b) / determinant
        step_b = ((tri_a - tri) * slope_b + tri * slope_a) / determinant
        damping = 1.0 / max(1.0, -2.0 * step_a / a, -2.0 * step_b / b)
        a, b = a + damping * step_a, b + damping * step_b
        if not max(abs(step_a) / a, abs(step_b) / b) > 1e-6:
            return a, b
    return np.nan, np.nan


@kernel
def tails(values: Array, first: Array, second: Array) -> Array:
    """Return the smaller tail by its continued fraction, or `UNSOLVED` where that is too slow."""
    out = np.empty(values.shape)
    for start in range(0, values.shape[1], BLOCK):
        x = block(values, start)
        _continue_fraction(x, first[start : start + BLOCK], second[start : start + BLOCK])
        put_block(out, start, x)
    return out


@kernel
def _continue_fraction(x: Array, first: Array, second: Array) -> None:
    """Evaluate Abramowitz and Stegun's (1964) 26.5.8 by Lentz's method, in place."""
    rows, width = x.shape
    norm, turn = np.empty(width), (first + 1.0) / (first + second + 2.0)
    for j in range(width):
        norm[j] = _log_beta(first[j], second[j])
    a, b, y = np.empty(width), np.empty(width), np.empty(width)
    c, d, fraction, going = np.empty(width), np.empty(width), np.empty(width), np.empty(width)
    for i in range(rows):
        for j in range(width):
            upper = x[i, j] > turn[j]
            a[j], b[j] = (second[j], first[j]) if upper else (first[j], second[j])
            y[j] = 1.0 - x[i, j] if upper else x[i, j]
        for j in range(width):
            c[j] = 1.0
            d[j] = fraction[j] = 1.0 / (1.0 - (a[j] + b[j]) * y[j] / (a[j] + 1.0))
            going[j] = 1.0 if (y[j] > 0.0) & (a[j] + b[j] < _NARROW) else 0.0
        for m in range(1, _MOST_TERMS):
            left = 0
            for j in range(width):
                c[j], d[j], change = _two_terms(m, a[j], b[j], y[j], c[j], d[j])
                fraction[j] *= change if going[j] else 1.0
                going[j] = going[j] if abs(change - 1.0) > 1e-12 else 0.0
                left += going[j] > 0.0
            if left == 0:
                break
        for j in range(width):
            tail = fraction[j] / a[j] * exp(a[j] * log(y[j]) + b[j] * log1p(-y[j]) - norm[j])
            tail = 0.0 if y[j] <= 0.0 else tail
            tail = -tail if x[i, j] > turn[j] else tail
            slow = (going[j] > 0.0) | ((a[j] + b[j] >= _NARROW) & (y[j] > 0.0))
            x[i, j] = UNSOLVED if slow else tail


@inline
def _two_terms(m: int, a: float, b: float, y: float, c: float, d: float) -> tuple[float, ...]:
    middle = a + 2.0 * m
    shared = y / ((middle - 1.0) * middle * (middle + 1.0))
    even = m * (b - m) * (middle + 1.0) * shared
    odd = -(a + m) * (a + b + m) * (middle - 1.0) * shared
    c, d = 1.0 + even / c, 1.0 / (1.0 + even * d)
    change = c * d
    c, d = 1.0 + odd / c, 1.0 / (1.0 + odd * d)
    return c, d, change * c * d
