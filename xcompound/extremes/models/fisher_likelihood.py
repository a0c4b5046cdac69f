"""The pairwise and the full likelihood of the Fisher copula, at fixed degrees of freedom ν.

The parameters are atanh ρ, one for each pair of sites, which leaves the correlations unbounded.
"""

from abc import ABC, abstractmethod
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import poch, stdtrit

from xcompound.chunking.batches import batches
from xcompound.extremes.estimation import newton
from xcompound.extremes.estimation.matrices import symmetric_matrix
from xcompound.grid.distances import all_pairs
from xcompound.kernels import Array
from xcompound.kernels.extremes.pairs import fisher

GREATEST_NU = 1e9  # stands for infinity
GREATEST_ATANH = 5.0  # of a correlation of 0.9999

_STEP = 1e-6  # of the finite differences that give the Hessian
_MOST_PRODUCTS = 250_000  # beyond it OpenBLAS uses threads, which stall on a busy machine
_MOST_LOSS = 15  # a change of sign that costs more log-likelihood is not pursued


class Estimate(NamedTuple):
    """The correlations that are best at one 1/ν. Without a maximum, the log-likelihood is -inf."""

    inverse_nu: float
    atanh_rho: Array
    log_likelihood: float


class Likelihood(ABC):
    """The likelihood of (step, site) uniform values, given 1/ν.

    It holds the absolute Student values that they stand for, `quantiles`, and the marginal
    `log_densities` of those, both as (site, step).
    """

    def __init__(self, uniform: Array, inverse_nu: float) -> None:
        inverse_nu = max(float(inverse_nu), 1 / GREATEST_NU)
        self.inverse_nu = inverse_nu
        self.pairs = all_pairs(uniform.shape[1])
        # The sites share most of their ranks, and Student's quantile function is slow.
        levels, positions = np.unique(uniform.T, return_inverse=True)
        quantiles = -stdtrit(1 / inverse_nu, (1 - levels) / 2)
        self.quantiles = quantiles[positions].reshape(uniform.T.shape)
        power = (1 + inverse_nu) / (2 * inverse_nu)
        log_kernel = -power * np.log1p(inverse_nu * self.quantiles**2)
        self.log_densities = _log_constant(inverse_nu, 1) + log_kernel

    @abstractmethod
    def evaluate(self, atanh_rho: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its gradient."""

    @abstractmethod
    def maximise(self, start: Array) -> Estimate:
        """Return the local maximum of the likelihood that `start` leads to."""

    @abstractmethod
    def influence(self, atanh_rho: Array, scores: Array) -> Array:
        """Multiply (block, pair) scores by the inverse of the observed information."""


class Pairwise(Likelihood):
    """The sum of all pairs' log-likelihoods, which identifies the correlations only up to sign."""

    def _expand(self, which: Array, atanh_rho: Array) -> Array:
        """Return some pairs' log-likelihoods and their two derivatives, as (derivative, pair)."""
        pairs = self.pairs.take(which, axis=1)
        no_scores = np.empty((0, 0))
        sums, _ = fisher(
            self.quantiles, self.log_densities, pairs, atanh_rho, self.inverse_nu, no_scores
        )
        return sums

    def evaluate(self, atanh_rho: Array) -> tuple[float, Array]:
        """Sum over the pairs."""
        log_likelihoods, gradient, _ = self._expand(np.arange(atanh_rho.size), atanh_rho)
        return log_likelihoods.sum(), gradient

    def maximise(self, start: Array) -> Estimate:
        """Fit each pair separately, starting away from ρ = 0, where the score is always 0."""
        atanh_rho = newton.maximise_each(self._expand, np.maximum(start, 0.2), (0, GREATEST_ATANH))
        return Estimate(self.inverse_nu, atanh_rho, self.evaluate(atanh_rho)[0])

    def influence(self, atanh_rho: Array, scores: Array) -> Array:
        """Divide by each pair's information. An estimate on a bound does not move."""
        interior = (atanh_rho > 1e-3) & (atanh_rho < GREATEST_ATANH - 1e-3)
        _, _, curvature = self._expand(np.arange(atanh_rho.size), atanh_rho)
        return np.where(interior, -scores / curvature, 0)


class _Pattern(NamedTuple):
    """Steps that have values at the same `sites`.

    The products are of every two sites, as (site × site, step) for the absolute Student values,
    and as (site × site, combination) for the signs that they may have. `constant` is the part of
    the steps' log-likelihood that does not depend on the correlations.
    """

    sites: Array
    value_products: Array
    sign_products: Array
    constant: float


class Full(Likelihood):
    """The joint density of the sites that each step has.

    The data hide the signs of the Student values, so it is the mean of the Student copula's density
    over all combinations of signs. By symmetry, the first site's can be held at +1.
    """

    def __init__(self, uniform: Array, inverse_nu: float) -> None:
        super().__init__(uniform, inverse_nu)
        present = ~np.isnan(uniform)
        pattern_codes = present @ 2 ** np.arange(present.shape[1])
        self._patterns = []
        for code in np.unique(pattern_codes[present.sum(axis=1) > 1]):
            steps = np.flatnonzero(pattern_codes == code)
            sites = np.flatnonzero(present[steps[0]])
            signs = np.array([(1, *rest) for rest in product((1, -1), repeat=sites.size - 1)])
            log_constant = _log_constant(self.inverse_nu, sites.size)
            for batch in batches(steps.size, signs.size * sites.size, _MOST_PRODUCTS):
                part = np.ix_(sites, steps[batch])
                values = self.quantiles[part]
                constant = values.shape[1] * log_constant - self.log_densities[part].sum()
                pattern = _Pattern(sites, _products(values), _products(signs.T), constant)
                self._patterns.append(pattern)

    def evaluate(self, atanh_rho: Array) -> tuple[float, Array]:
        """Sum over the steps, or return -inf if the correlation matrix is not positive definite."""
        correlation = symmetric_matrix(np.tanh(atanh_rho), 1)
        if not np.linalg.eigvalsh(correlation)[0] > 1e-10:
            return -np.inf, np.full(atanh_rho.size, np.nan)
        log_likelihood = 0.0
        gradient = np.zeros_like(correlation)
        for sites, value_products, sign_products, constant in self._patterns:
            submatrix = np.ix_(sites, sites)
            steps = value_products.shape[1]
            precision = np.linalg.inv(correlation[submatrix])
            power = 1 + sites.size * self.inverse_nu  # (ν + d) / ν, for d sites

            # The quadratic forms xᵀΣ⁻¹x / ν, as (combination of signs, step).
            forms = self.inverse_nu * (sign_products.T * precision.ravel()) @ value_products
            log_kernels = -power / (2 * self.inverse_nu) * np.log1p(forms)
            greatest = log_kernels.max(axis=0)
            kernels = np.exp(log_kernels - greatest)
            log_likelihood += constant + np.sum(greatest + np.log(kernels.mean(axis=0)))
            log_likelihood += steps / 2 * np.linalg.slogdet(precision)[1]

            weights = kernels * (power / kernels.sum(axis=0)) / (1 + forms)
            scatter = np.sum(sign_products * (value_products @ weights.T), axis=1)
            scatter = scatter.reshape(precision.shape)
            gradient[submatrix] += precision @ scatter @ precision - steps * precision
        return log_likelihood, gradient[*self.pairs] / np.cosh(atanh_rho) ** 2

    def _expand(self, atanh_rho: Array) -> newton.Expansion:
        """Return the log-likelihood, its gradient, and its Hessian by forward differences."""
        log_likelihood, gradient = self.evaluate(atanh_rho)
        shifted = [self.evaluate(atanh_rho + step)[1] for step in _STEP * np.eye(atanh_rho.size)]
        hessian = (shifted - gradient) / _STEP
        return log_likelihood, gradient, (hessian + hessian.T) / 2

    def _newton(self, start: Array) -> newton.Peak:
        bounds = np.outer([-GREATEST_ATANH, GREATEST_ATANH], np.ones(start.size))
        return newton.maximise(
            self._expand, start, bounds, lambda atanh_rho: self.evaluate(atanh_rho)[0]
        )

    def maximise(self, start: Array) -> Estimate:
        """Maximise the likelihood in all the correlations together, by Newton's method.

        The score can vanish at ρ = 0, so a start near there is moved off it, if the matrix allows.
        """
        moved = np.where(np.abs(start) < 0.02, 0.02, start)
        maximum = self._newton(moved if np.isfinite(self.evaluate(moved)[0]) else start)
        if not maximum.reached:
            return Estimate(self.inverse_nu, start, -np.inf)
        return Estimate(self.inverse_nu, maximum.point, maximum.value)

    def maximise_over_signs(self, start: Array) -> Estimate:
        """Search greedily among the local maxima, which differ in the correlations' signs.

        Each round restarts with one sign reversed at a time, and keeps the best if it is higher.
        """
        best = self.maximise(start)
        for _ in range(start.size):
            one_sign_reversed = best.atanh_rho * (1 - 2 * np.eye(start.size))
            rivals = [
                self.maximise(restart)
                for restart in one_sign_reversed
                if self.evaluate(restart)[0] > best.log_likelihood - _MOST_LOSS
            ]
            rival = max(rivals, key=lambda estimate: estimate.log_likelihood, default=best)
            if not rival.log_likelihood > best.log_likelihood + 1e-4:
                break
            best = rival
        return best

    def influence(self, atanh_rho: Array, scores: Array) -> Array:
        """Use the Hessian at the maximum."""
        return scores @ self._newton(atanh_rho).inverse()


def _log_constant(inverse_nu: float, sites: int) -> float:
    """Return the log density at 0 of so many uncorrelated Student values."""
    return np.log(poch(0.5 / inverse_nu, sites / 2)) + sites / 2 * np.log(inverse_nu / np.pi)


def _products(values: Array) -> Array:
    """Turn (site, ...) into the products of every two sites, along one axis."""
    return (values[:, None] * values).reshape(len(values) ** 2, -1)
