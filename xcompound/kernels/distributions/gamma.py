"""The gamma distribution: maximum likelihood, and its distribution function."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.distributions.zeros import UNSOLVED
from xcompound.kernels.elementary import exp, log
from xcompound.kernels.lanes import BLOCK, block, put_block
from xcompound.kernels.special import lgamma, polygammas

_LARGEST_SHAPE = 1000.0  # beyond it the series is too long to pay


@kernel
def fit(sample: Array) -> tuple[Array, Array, Array]:
    """Return shape, scale and log-likelihood of each lane's positive values."""
    width = sample.shape[1]
    size, total, logs = np.zeros(width), np.zeros(width), np.zeros(width)
    for i in range(sample.shape[0]):
        for j in range(width):
            x = sample[i, j]
            size[j] += 1.0 if x > 0.0 else 0.0
            total[j] += x if x > 0.0 else 0.0
            logs[j] += log(x if x > 0.0 else 1.0)
    shape, scale, loglik = np.empty(width), np.empty(width), np.empty(width)
    for j in range(width):
        mean = total[j] / size[j]
        gap = log(mean) - logs[j] / size[j]
        gap = gap if gap > 1e-14 else np.nan  # any less is rounding
        # Minka's (2002) start is within 1.5%, and his update then converges in three steps.
        a = (3.0 - gap + math.sqrt((gap - 3.0) ** 2 + 24.0 * gap)) / (12.0 * gap)
        a = _improve(_improve(_improve(a, gap), gap), gap) if gap > 1e-7 else a
        shape[j], scale[j] = a, mean / a
        loglik[j] = (a - 1.0) * logs[j] - size[j] * (a + a * log(mean / a) + lgamma(a))
    return shape, scale, loglik


@inline
def _improve(a: float, gap: float) -> float:
    digamma, trigamma = polygammas(a)
    return 1.0 / (1.0 / a + (log(a) - digamma - gap) / (a - a * a * trigamma))


@kernel
def tails(values: Array, shape: Array, scale: Array) -> Array:
    """Return the distribution function by its power series, or `UNSOLVED` far above the mean."""
    out = np.empty(values.shape)
    for start in range(0, values.shape[1], BLOCK):
        x = block(values, start)
        _sum_series(x, shape[start : start + BLOCK], scale[start : start + BLOCK])
        put_block(out, start, x)
    return out


@kernel
def _sum_series(x: Array, shape: Array, scale: Array) -> None:
    rows, width = x.shape
    reach, terms, norm = np.empty(width), np.empty(width), np.empty(width)
    for j in range(width):
        a = shape[j]
        top = a + 4.5 * math.sqrt(a) + 8.0
        reach[j] = 0.0 if a > _LARGEST_SHAPE else top
        terms[j] = top - a + 7.7 * math.sqrt(top) + 10.0 if a <= _LARGEST_SHAPE else 0.0
        norm[j] = lgamma(a + 1.0)
    rounds = int(terms.max()) // 4 + 1
    # Each lane's series ends at its own length, whatever its neighbours need.
    ratio = np.empty((4 * rounds, width))
    for k in range(4 * rounds):
        for j in range(width):
            ratio[4 * rounds - 1 - k, j] = 1.0 / (shape[j] + k + 1.0) if k < terms[j] else 0.0
    y, total = np.empty(width), np.empty(width)
    for i in range(rows):
        for j in range(width):
            y[j], total[j] = x[i, j] / scale[j], 1.0
        for k in range(rounds):
            for j in range(width):
                s = 1.0 + total[j] * (y[j] * ratio[4 * k, j])
                s = 1.0 + s * (y[j] * ratio[4 * k + 1, j])
                s = 1.0 + s * (y[j] * ratio[4 * k + 2, j])
                total[j] = 1.0 + s * (y[j] * ratio[4 * k + 3, j])
        for j in range(width):
            below = total[j] * exp(shape[j] * log(y[j]) - y[j] - norm[j])
            x[i, j] = UNSOLVED if y[j] > reach[j] else below
