"""Tests of goodness of fit."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from xcompound.kernels import Array

_FARTHEST = 6.0  # the score of a value outside the fitted support, in a test


def distances(ordered: Array) -> Array:
    """Return A² and W² of lanes of normal scores that are sorted and miss no value."""
    scores, size = ordered.clip(-_FARTHEST, _FARTHEST), len(ordered)
    midpoint = (np.arange(size)[:, None] + 0.5) / size
    logs = midpoint * log_ndtr(scores) + (1 - midpoint) * log_ndtr(-scores)
    squares = (ndtr(scores) - midpoint) ** 2
    # A running sum adds in the same order, however many lanes there are.
    return np.stack([-size - 2 * logs.cumsum(0)[-1], 1 / (12 * size) + squares.cumsum(0)[-1]])
