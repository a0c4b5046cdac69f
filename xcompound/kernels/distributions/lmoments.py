"""Unbiased sample L-moments (Hosking 1990)."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.lanes import BLOCK, block, extent, sort_block


@kernel
def lmoments(sample: Array) -> tuple[Array, Array, Array]:
    """Return each lane's mean, L-scale and L-skewness."""
    lanes = sample.shape[1]
    mean, scale, skewness = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    for start in range(0, lanes, BLOCK):
        x = block(sample, start)
        rows, width = x.shape
        size = extent(x)[0]
        sort_block(x)
        s0, s1, s2 = np.zeros(width), np.zeros(width), np.zeros(width)
        for i in range(rows):
            for j in range(width):
                # Measured from the least value, a large mean costs no digits.
                excess = x[i, j] - x[0, j] if i < size[j] else 0.0
                s0[j] += excess
                s1[j] += excess * i
                s2[j] += excess * (i * (i - 1))
        for j in range(width):
            n = size[j]
            b0, b1, b2 = s0[j] / n, s1[j] / (n * (n - 1)), s2[j] / (n * (n - 1) * (n - 2))
            mean[start + j] = b0 + x[0, j]
            scale[start + j] = 2.0 * b1 - b0
            skewness[start + j] = (6.0 * b2 - 6.0 * b1 + b0) / (2.0 * b1 - b0)
    return mean, scale, skewness
