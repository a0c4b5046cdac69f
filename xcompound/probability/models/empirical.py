"""Probabilities as shares of the sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xcompound.copulas.conditional import Bound
from xcompound.kernels import Array
from xcompound.kernels.joint import count_below
from xcompound.kernels.lanes import as_lanes


@dataclass(frozen=True)
class Empirical:
    """The empirical joint distribution of samples (variable, row, lane) that miss the same rows."""

    samples: Array

    def all_of(self, bounds: Sequence[Bound]) -> Array:
        """Return the share of the sample in which every bound holds."""
        lanes = self.samples.shape[-1]
        shape, limits = as_lanes(*(sign * value for _, sign, value in bounds), lanes=lanes)
        sample = np.array([sign * self.samples[variable] for variable, sign, _ in bounds], float)
        share = count_below(sample, np.array(limits))[0] / np.isfinite(self.samples[0]).sum(axis=0)
        return np.where(np.isnan(limits).any(axis=0), np.nan, share).reshape(shape)
