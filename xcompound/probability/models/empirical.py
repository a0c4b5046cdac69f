"""Probabilities as shares of the sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from xcompound.kernels import Array
from xcompound.probability.models.joint import Bound


@dataclass(frozen=True)
class Empirical:
    """Samples (variable, row, lane) that miss the same rows."""

    samples: Array

    def share(self, count: Array) -> Array:
        """Divide by the size of the sample."""
        return count / np.isfinite(self.samples[0]).sum(axis=0)

    def all_of(self, bounds: Sequence[Bound]) -> Array:
        """Return the share of the sample in which every bound holds."""
        limits = [sign * value for _, sign, value in bounds]
        count = np.zeros(np.broadcast_shapes(*map(np.shape, limits)), np.int32)
        for point in self.samples.swapaxes(0, 1):
            oriented = [sign * point[variable] for variable, sign, _ in bounds]
            count += reduce(np.logical_and, map(np.less_equal, oriented, limits))
        return np.where(np.isnan(reduce(np.maximum, limits)), np.nan, self.share(count))
