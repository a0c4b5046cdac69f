"""Samples with equal values: one value that many share, and whole numbers."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.lanes import extent


def runs(ordered: Array) -> tuple[Array, Array]:
    """Return how many equal values precede each of sorted (rows, lanes), and how many there are."""
    row = np.arange(len(ordered))[:, None]

    def before(values: Array) -> Array:
        new = np.diff(values, axis=0, prepend=np.nan) != 0
        return row - np.maximum.accumulate(row * new)

    earlier = before(ordered)
    return earlier, (earlier + 1 + before(ordered[::-1])[::-1]) * np.isfinite(ordered)


def point_mass(sample: Array) -> Array:
    """Return the value that more of a lane's values share than rounding explains, or NaN."""
    ordered = np.sort(sample, axis=0)
    size, least, greatest = extent(ordered)
    counts = runs(ordered)[1]
    mode = np.take_along_axis(ordered, counts.argmax(axis=0)[None], 0)[0]
    at_mode = counts.max(axis=0)
    runner_up = np.where(ordered == mode, 0, counts).max(axis=0)
    zero_bound = (mode == 0) & ((mode == least) | (mode == greatest)) & (at_mode > runner_up)
    dominant = (at_mode > size / 2) | (at_mode > np.maximum(size / 5, 4 * runner_up))
    return np.where((zero_bound | dominant) & (runner_up > 0), mode, np.nan)


def is_whole(sample: Array) -> Array:
    """Tell which lanes hold only whole numbers."""
    return np.asarray(~(sample % 1 > 0).any(axis=0))


def spread(ordered: Array) -> Array:
    """Spread each sorted whole number d over [d, d + 1), as an exponential distribution would.

    The share at or above any whole number stays, and a geometric sample becomes exponential.
    """
    earlier, counts = runs(ordered)
    mean_excess = np.nansum(ordered - ordered[0], axis=0) / extent(ordered)[0]
    p_geometric = (1 / (1 + mean_excess)).clip(max=0.999)
    return ordered + np.log1p(-p_geometric * (earlier + 0.5) / counts) / np.log1p(-p_geometric)
