"""The meta-Gaussian model: standard normal indices, with their Pearson correlations."""

from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Self

import numpy as np

from xcompound.copulas.conditional import ABOVE, BELOW, Box, Copula
from xcompound.kernels import Array, multinormal
from xcompound.kernels.distributions import normal
from xcompound.kernels.lanes import as_lanes

_NO_VARIANCE = 1e-12  # with less, a variable follows from the known ones
_IMPOSSIBLE = 1e3  # the residual of such a variable when it is given a value 0.001 off


@dataclass(frozen=True)
class Gaussian(Copula):
    """Each variable's mean, and the covariances (variable, variable, lane)."""

    mean: tuple[Array, ...]
    covariance: Array
    first: int = 0

    @classmethod
    def fit(cls, samples: Array) -> Self:
        """Correlate (variable, row, lane) samples that miss the same rows."""
        scores = [normal.scores(sample, normal.fit(sample)[0]) for sample in samples]
        count, _, lanes = samples.shape
        correlation = np.ones((count, count, lanes))
        for i, j in combinations(range(count), 2):
            correlation[i, j] = correlation[j, i] = normal.fit(scores[i] * scores[j])[0][0]
        return cls((np.zeros(lanes),) * count, correlation)

    def _spread(self, variable: int) -> Array:
        return np.sqrt(np.maximum(self.covariance[variable, variable], _NO_VARIANCE))

    def residual(self, variable: int, value: Array) -> Array:
        """Return the standard score."""
        return (value - self.mean[variable]) / self._spread(variable)

    def value(self, residual: Array) -> Array:
        """Undo the standard score."""
        return self.mean[self.first] + residual * self._spread(self.first)

    def at(self, residual: Array) -> Self:
        """Apply equations 3 and 4 of Hao et al. to one variable."""
        free = self.covariance[self.first, self.first] > _NO_VARIANCE
        residual = np.where(free | (np.abs(residual) < _IMPOSSIBLE), residual, np.nan)
        loadings = self.covariance[self.first] * free / self._spread(self.first)
        mean = tuple(
            mean + loading * residual if variable > self.first else mean
            for variable, (mean, loading) in enumerate(zip(self.mean, loadings, strict=True))
        )
        covariance = self.covariance - loadings * loadings[:, None]
        return replace(self, mean=mean, covariance=covariance, first=self.first + 1)

    def _agrees(self, variable: int) -> Array:
        return self.covariance[self.first, variable] > 0

    def _closed_form(self, box: Box) -> Array | None:
        if len(box) > 3:
            return None
        # An upper tail is the lower tail of the negated variable; a range is a difference of two.
        signs = {variable: BELOW if BELOW in sides else ABOVE for variable, sides in box.items()}
        correlations = [
            signs[i] * signs[j] * self.covariance[i, j] / (self._spread(i) * self._spread(j))
            for i, j in combinations(box, 2)
        ]
        cdf = multinormal.bivariate if len(box) == 2 else multinormal.trivariate
        total = np.zeros(1)
        for corner in product(*box.values()):
            sides = dict(zip(box, corner, strict=True))
            shape, limits = as_lanes(*(signs[i] * self.residual(i, box[i][sides[i]]) for i in box))
            subtracted = sum(sides[i] != signs[i] for i in box)
            total = total + (-1) ** subtracted * cdf(*limits, *correlations).reshape(shape)
        return total
