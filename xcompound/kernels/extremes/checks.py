"""Summaries of a sample of many sites, which show whether a model suits it."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.elementary import or_zero


@kernel
def mean_differences(ranks: Array, pairs: Array, fewest: int) -> tuple[Array, Array]:
    """Return the mean |u − v| of (site, step) ranks for each of (2, pair) pairs, and at each step.

    That is twice the F-madogram. A pair has none if it has under `fewest` common steps.
    """
    steps = ranks.shape[1]
    by_pair = np.empty(pairs.shape[1])
    by_step = np.zeros(steps)
    pairs_at_step = np.zeros(steps)
    for pair in range(by_pair.size):
        u, v = ranks[pairs[0, pair]], ranks[pairs[1, pair]]
        total = common_steps = 0.0
        for i in range(steps):
            difference = abs(u[i] - v[i])
            present = or_zero(1.0, difference)
            difference = or_zero(difference, difference)
            total += difference
            common_steps += present
            by_step[i] += difference
            pairs_at_step[i] += present
        by_pair[pair] = total / common_steps if common_steps >= fewest else np.nan
    for i in range(steps):
        by_step[i] /= pairs_at_step[i]
    return by_pair, by_step


@kernel
def block_trend(values: Array, starts: Array) -> tuple[float, int]:
    """Regress the means of blocks of (step, site) values on the steps at which the blocks start.

    Return the slope's t-statistic, and the number of blocks that have values.
    """
    blocks = 0
    mean_x = mean_y = sum_xx = sum_xy = sum_yy = 0.0
    for block in range(starts.size):
        stop = starts[block + 1] if block + 1 < starts.size else len(values)
        total = size = 0.0
        for i in range(starts[block], stop):
            for value in values[i]:
                total += or_zero(value, value)
                size += or_zero(1.0, value)
        if size:
            # Running means and centred sums of products (Welford 1962).
            blocks += 1
            x = starts[block] - mean_x
            y = total / size - mean_y
            mean_x += x / blocks
            mean_y += y / blocks
            weight = 1.0 - 1.0 / blocks
            sum_xx += weight * x * x
            sum_xy += weight * x * y
            sum_yy += weight * y * y
    return sum_xy * math.sqrt((blocks - 2) / abs(sum_xx * sum_yy - sum_xy**2)), blocks
