"""The meta-Gaussian model: standard normal indices, with their Pearson correlations."""

from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Self

import numpy as np

from xcompound.copulas.conditional import ABOVE, BELOW, Box, Copula
from xcompound.kernels import Array, multinormal
from xcompound.kernels.distributions import normal
from xcompound.kernels.lanes import as_lanes

_NO_VARIANCE = 1e-12  # with less conditional variance, the known variables determine a variable
_IMPOSSIBLE = 1e3  # the residual of such a variable when it is given a value 0.001 off


@dataclass(frozen=True)
class Gaussian(Copula):
    """A multivariate normal distribution, conditional on the variables before number `first`.

    `mean` has an array for each variable, and `covariance` is by (variable, variable, lane).
    """

    mean: tuple[Array, ...]
    covariance: Array
    first: int = 0

    @classmethod
    def fit(cls, samples: Array) -> Self:
        """Estimate the correlations of (variable, row, lane) samples that miss the same rows."""
        scores = [normal.scores(sample, normal.fit(sample)[0]) for sample in samples]
        n_variables, _, n_lanes = samples.shape
        correlation = np.ones((n_variables, n_variables, n_lanes))
        for i, j in combinations(range(n_variables), 2):
            (mean_product, _), _ = normal.fit(scores[i] * scores[j])
            correlation[i, j] = correlation[j, i] = mean_product
        return cls((np.zeros(n_lanes),) * n_variables, correlation)

    def _std(self, variable: int) -> Array:
        return np.sqrt(np.maximum(self.covariance[variable, variable], _NO_VARIANCE))

    def residual(self, variable: int, value: Array) -> Array:
        """Return the standard score of a value, given the known variables."""
        return (value - self.mean[variable]) / self._std(variable)

    def value(self, residual: Array) -> Array:
        """Return the value of the first unknown variable that has this standard score."""
        return self.mean[self.first] + residual * self._std(self.first)

    def at(self, residual: Array) -> Self:
        """Condition on the first unknown variable (Hao et al. 2018, equations 3 and 4)."""
        has_variance = self.covariance[self.first, self.first] > _NO_VARIANCE
        residual = np.where(has_variance | (np.abs(residual) < _IMPOSSIBLE), residual, np.nan)
        loadings = self.covariance[self.first] * has_variance / self._std(self.first)
        conditional_mean = tuple(
            mean + loading * residual if variable > self.first else mean
            for variable, (mean, loading) in enumerate(zip(self.mean, loadings, strict=True))
        )
        covariance = self.covariance - loadings * loadings[:, None]
        return replace(self, mean=conditional_mean, covariance=covariance, first=self.first + 1)

    def _agrees(self, variable: int) -> Array:
        return self.covariance[self.first, variable] > 0

    def _closed_form(self, box: Box) -> Array | None:
        if len(box) > 3:
            return None
        # An upper tail is the lower tail of the negated variable; a range is a difference of two.
        signs = {variable: BELOW if BELOW in sides else ABOVE for variable, sides in box.items()}
        correlations = [
            signs[i] * signs[j] * self.covariance[i, j] / (self._std(i) * self._std(j))
            for i, j in combinations(box, 2)
        ]
        cdf = multinormal.bivariate if len(box) == 2 else multinormal.trivariate
        probability = np.zeros(1)
        for corner in product(*box.values()):
            sides = dict(zip(box, corner, strict=True))
            shape, limits = as_lanes(*(signs[i] * self.residual(i, box[i][sides[i]]) for i in box))
            n_lower_limits = sum(sides[i] != signs[i] for i in box)
            p_orthant = cdf(*limits, *correlations).reshape(shape)
            probability = probability + (-1) ** n_lower_limits * p_orthant
        return probability
