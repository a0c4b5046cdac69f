"""The mass at zero that the gamma and beta margins share (Stagge et al. 2015)."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.lanes import SAME
from xcompound.kernels.special import normal_score

# A distribution function hands over its smaller tail: p as it is, or -(1 - p).
UNSOLVED = 2.0  # in place of a tail that its expansion cannot give


@kernel
def count_zeros(sample: Array) -> tuple[Array, Array]:
    """Return each lane's number of values at or below zero, and its least positive value."""
    width = sample.shape[1]
    zeros, least = np.zeros(width), np.full(width, np.inf)
    for i in range(sample.shape[0]):
        for j in range(width):
            x = sample[i, j]
            zeros[j] += 1.0 if x <= 0.0 else 0.0
            least[j] = min(least[j], x if x > 0.0 else np.inf)
    return zeros, least


@kernel
def count_between(sample: Array, low: Array, high: Array) -> Array:
    """Return how many values lie between two positive ones, and are neither of them."""
    count = np.zeros(sample.shape[1])
    for i in range(sample.shape[0]):
        for j in range(sample.shape[1]):
            x = sample[i, j]
            count[j] += 1.0 if (x > low[j] * (1 + SAME)) & (x < high[j] * (1 - SAME)) else 0.0
    return count


@kernel
def score_with_zeros(values: Array, tails: Array, zeros: Array, size: Array) -> None:
    """Turn the tails of the positive part into normal scores, in place."""
    dry = zeros / (size + 1.0)
    at_zero = np.where(zeros > 0.0, 0.5 * (zeros + 1.0) / (size + 1.0), dry)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            wet = 1.0 - dry[j]
            part = wet * abs(tails[i, j])
            upper = math.copysign(1.0, tails[i, j]) < 0.0
            below, above = (1.0 - part, part) if upper else (dry[j] + part, wet - part)
            below, above = (at_zero[j], 1.0 - at_zero[j]) if values[i, j] <= 0.0 else (below, above)
            tails[i, j] = normal_score(below, above)
