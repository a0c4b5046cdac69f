"""Unbiased sample L-moments (Hosking 1990)."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.intrinsics import look_along
from xcompound.kernels.vectors import (
    WIDTH,
    full,
    if_above,
    min_max,
    read,
    whole_vectors,
    write,
)


def lmoments(sample: Array) -> tuple[Array, Array, Array]:
    """Return each lane's mean, L-scale and L-skewness."""
    mean, scale, skewness = _lmoments(sample)
    return mean, scale, skewness


@whole_vectors
@kernel
def _lmoments(sample: Array) -> Array:
    rows, lanes = sample.shape
    out = np.empty((3, lanes))
    ordered = np.empty((rows or 1, WIDTH))
    for start in range(0, lanes, WIDTH):
        j = start if start + WIDTH < lanes else lanes - WIDTH
        n = b0 = b1 = b2 = full(0.0)
        for i in range(rows):
            look_along(sample, i, j + WIDTH)
            x = read(sample, i, j)
            write(ordered, i, 0, if_above(np.inf, x, x, np.inf))  # so missing values come last
            n = n + if_above(np.inf, x, 1.0, 0.0)
        _sort(ordered, rows)
        least = read(ordered, 0, 0)  # measured from it, a large mean costs no digits
        for i in range(rows):
            excess = if_above(n, i, read(ordered, i, 0) - least, 0.0)
            b0, b1, b2 = b0 + excess, b1 + excess * i, b2 + excess * (i * (i - 1))
        b0, b1, b2 = b0 / n, b1 / (n * (n - 1)), b2 / (n * (n - 1) * (n - 2))
        write(out, 0, j, b0 + least)
        write(out, 1, j, 2.0 * b1 - b0)
        write(out, 2, j, (6.0 * b2 - 6.0 * b1 + b0) / (2.0 * b1 - b0))
    return out


@kernel
def _sort(values: Array, rows: int) -> None:
    """Sort the first rows of one vector's lanes in place, with Batcher's merge exchange."""
    top = 1
    while 2 * top < rows:
        top *= 2
    p = top
    while p > 0:
        q = top
        r = 0
        distance = p
        while distance > 0:
            i = r
            while i < rows - distance:
                low, high = min_max(read(values, i, 0), read(values, i + distance, 0))
                write(values, i, 0, low)
                write(values, i + distance, 0, high)
                i += 1 + (((i + 1) & p) ^ r)  # the next i with i & p == r
            distance = q - p
            q = q >> 1
            r = p
        p >>= 1
