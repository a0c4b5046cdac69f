"""Summaries of a sample of many sites, which show whether a model suits it."""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.elementary import or_zero


@kernel
def mean_gaps(ranks: Array, pairs: Array, fewest: int) -> tuple[Array, Array]:
    """Return the mean |u - v| of (site, step) ranks for each of (2, pair) pairs, and at each step.

    That is twice the F-madogram. A pair has none if it has under `fewest` common steps.
    """
    steps = ranks.shape[1]
    of_pairs, of_steps, counts = np.empty(pairs.shape[1]), np.zeros(steps), np.zeros(steps)
    for pair in range(of_pairs.size):
        u, v = ranks[pairs[0, pair]], ranks[pairs[1, pair]]
        total = size = 0.0
        for i in range(steps):
            gap = abs(u[i] - v[i])
            gap, present = or_zero(gap, gap), or_zero(1.0, gap)
            total, size = total + gap, size + present
            of_steps[i], counts[i] = of_steps[i] + gap, counts[i] + present
        of_pairs[pair] = total / size if size >= fewest else np.nan
    for i in range(steps):
        of_steps[i] /= counts[i]
    return of_pairs, of_steps


@kernel
def block_trend(values: Array, starts: Array) -> tuple[float, int]:
    """Return Student's t of a line through the means of (step, site) blocks, and their number.

    A block without values does not count.
    """
    blocks, time, mean, across, of_time, of_means = 0, 0.0, 0.0, 0.0, 0.0, 0.0
    for block in range(starts.size):
        stop = starts[block + 1] if block + 1 < starts.size else len(values)
        total = size = 0.0
        for i in range(starts[block], stop):
            for value in values[i]:
                total, size = total + or_zero(value, value), size + or_zero(1.0, value)
        if size:
            # Running means and sums of products (Welford 1962).
            blocks += 1
            x, y, weight = starts[block] - time, total / size - mean, 1.0 - 1.0 / blocks
            time, mean, across = time + x / blocks, mean + y / blocks, across + weight * x * y
            of_time, of_means = of_time + weight * x * x, of_means + weight * y * y
    return across * math.sqrt((blocks - 2) / abs(of_time * of_means - across**2)), blocks
