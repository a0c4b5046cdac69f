"""The mass at zero that the gamma and beta margins share (Stagge et al. 2015)."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.elementary import LN2, split
from xcompound.kernels.intrinsics import interleave
from xcompound.kernels.lanes import SAME
from xcompound.kernels.special import score_of_tail

# A distribution function hands over its smaller tail: p as it is, or -(1 - p).
UNSOLVED = 1000.0  # in place of a tail that its expansion cannot give, and of that tail's score


def positive_sums(sample: Array) -> tuple[Array, Array, Array]:
    """Return the number of each lane's positive values, their sum, and that of their logarithms."""
    size, total, product, twos = _positive_sums(sample)
    return size, total, np.log(product) + LN2 * twos


@kernel
def _positive_sums(sample: Array) -> tuple[Array, Array, Array, Array]:
    width = sample.shape[1]
    size = np.zeros(width)
    total = np.zeros(width)
    twos = np.zeros(width)
    product = np.full(width, 1.0)
    for i in range(sample.shape[0]):
        for j in range(width):
            x = sample[i, j]
            product[j], power = split(product[j] * (x if x > 0.0 else 1.0))
            twos[j] += power
            size[j] += 1.0 if x > 0.0 else 0.0
            total[j] += x if x > 0.0 else 0.0
    return size, total, product, twos


@kernel
def count_zeros(sample: Array) -> tuple[Array, Array]:
    """Return each lane's number of values at or below zero, and its least positive value."""
    width = sample.shape[1]
    zeros = np.zeros(width)
    least = np.full(width, np.inf)
    for i in range(sample.shape[0]):
        for j in range(width):
            x = sample[i, j]
            low = least[j]
            zeros[j] += 1.0 if x <= 0.0 else 0.0
            least[j] = x if (x > 0.0) & (x < low) else low
    return zeros, least


@kernel
def any_between(sample: Array, low: Array, high: Array) -> Array:
    """Return 1 where a value lies between two positive ones and is neither of them, or else 0."""
    seen = np.zeros(sample.shape[1])
    for i in range(sample.shape[0]):
        lacking = 0
        for j in range(sample.shape[1]):
            x = sample[i, j]
            before = seen[j]
            seen[j] = now = (
                1.0 if (x > low[j] * (1 + SAME)) & (x < high[j] * (1 - SAME)) else before
            )
            lacking += now == 0.0
        if lacking == 0:
            break
    return seen


def score_with_zeros(values: Array, tails: Array, zeros: Array, size: Array) -> int:
    """Turn the tails of the positive part into normal scores, in place; count the `UNSOLVED`."""
    dry = zeros / (size + 1.0)
    return _score(
        values, tails, dry, np.where(zeros > 0.0, 0.5 * (zeros + 1.0) / (size + 1.0), dry)
    )


@kernel
def _score(values: Array, tails: Array, dry: Array, at_zero: Array) -> int:
    unsolved = 0
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            interleave()
            tail = tails[i, j]
            mass = dry[j]
            middle = at_zero[j]
            part = (1.0 - mass) * abs(tail)
            upper = math.copysign(1.0, tail) < 0.0
            below, above = (1.0 - part, part) if upper else (mass + part, 1.0 - mass - part)
            below, above = (middle, 1.0 - middle) if values[i, j] <= 0.0 else (below, above)
            z = score_of_tail(below if below < above else above)
            tails[i, j] = tail if tail == UNSOLVED else (-z if below < above else z)
            unsolved += tail == UNSOLVED
    return unsolved
