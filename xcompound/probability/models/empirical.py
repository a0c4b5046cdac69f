"""The empirical joint distribution, whose probabilities are relative frequencies."""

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
        # With its sign, each bound reads: sample ≤ threshold.
        signed_values = (sign * value for _, sign, value in bounds)
        shape, thresholds = as_lanes(*signed_values, lanes=self.samples.shape[-1])
        sample = np.array([sign * self.samples[variable] for variable, sign, _ in bounds], float)
        sample_size = np.isfinite(self.samples[0]).sum(axis=0)
        share = count_below(sample, np.array(thresholds))[0] / sample_size
        return np.where(np.isnan(thresholds).any(axis=0), np.nan, share).reshape(shape)
