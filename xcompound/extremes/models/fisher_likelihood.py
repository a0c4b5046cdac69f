"""Likelihoods of the Fisher copula at one ν, in the angles whose tanh are the correlations."""

from abc import ABC, abstractmethod
from itertools import product

import numpy as np
from scipy.special import poch, stdtrit

from xcompound.chunking.batches import batches
from xcompound.extremes.estimation.matrices import square
from xcompound.extremes.estimation.newton import Expansion, Peak, maximise, maximise_each
from xcompound.grid.distances import all_pairs
from xcompound.kernels import Array
from xcompound.kernels.extremes.pairs import fisher

GREATEST_NU = 1e9  # stands for infinity
WIDEST = 5.0  # the angle of a correlation of 0.9999

_STEP = 1e-6
_MOST_PRODUCTS = 250_000  # beyond it OpenBLAS uses threads, which stall on a busy machine
_WORTH_A_CLIMB = 15  # the loss in log-likelihood from turning one correlation's sign


def _log_constant(inverse_nu: float, sites: int) -> float:
    """Return the log density at 0 of so many uncorrelated Student values."""
    return np.log(poch(0.5 / inverse_nu, sites / 2)) + sites / 2 * np.log(inverse_nu / np.pi)


class Likelihood(ABC):
    """The likelihood of (step, site) uniform values, given 1/ν."""

    def __init__(self, uniform: Array, inverse_nu: float) -> None:
        self.inverse_nu = w = max(float(inverse_nu), 1 / GREATEST_NU)
        levels, places = np.unique(uniform.T, return_inverse=True)
        self.quantiles = -stdtrit(1 / w, (1 - levels) / 2)[places].reshape(uniform.T.shape)
        self.densities = _log_constant(w, 1) - (1 + w) / (2 * w) * np.log1p(w * self.quantiles**2)
        self.pairs = all_pairs(uniform.shape[1])

    @abstractmethod
    def evaluate(self, angles: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its gradient."""

    @abstractmethod
    def best(self, start: Array) -> tuple[Array, float]:
        """Return the best angles near these, and their log-likelihood, or -inf without a peak."""

    @abstractmethod
    def changes(self, angles: Array, scores: Array) -> Array:
        """Return how far (block, pair) scores would move the best angles."""


class Pairwise(Likelihood):
    """The sum of all pairs' log-likelihoods, which shows only the correlations' sizes."""

    def _expand(self, which: Array, angles: Array) -> Array:
        pairs, none = self.pairs.take(which, axis=1), np.empty((0, 0))
        return fisher(self.quantiles, self.densities, pairs, angles, self.inverse_nu, none)[0]

    def evaluate(self, angles: Array) -> tuple[float, Array]:
        """Sum over the pairs."""
        values, slopes, _ = self._expand(np.arange(angles.size), angles)
        return values.sum(), slopes

    def best(self, start: Array) -> tuple[Array, float]:
        """Fit each pair alone. The slope at 0 is always 0, so none starts there."""
        angles = maximise_each(self._expand, np.maximum(start, 0.2), (0, WIDEST))
        return angles, self.evaluate(angles)[0]

    def changes(self, angles: Array, scores: Array) -> Array:
        """Divide by each pair's information."""
        free = (angles > 1e-3) & (angles < WIDEST - 1e-3)
        return np.where(free, -scores / self._expand(np.arange(angles.size), angles)[2], 0)


class Full(Likelihood):
    """The density of the sites that each step has: a mean over the Student values' signs."""

    def __init__(self, uniform: Array, inverse_nu: float) -> None:
        super().__init__(uniform, inverse_nu)
        present = ~np.isnan(uniform)
        codes, self._groups = present @ 2 ** np.arange(present.shape[1]), []
        for code in np.unique(codes[present.sum(axis=1) > 1]):
            steps = np.flatnonzero(codes == code)
            sites = np.flatnonzero(present[steps[0]])
            signs = np.array([(1, *rest) for rest in product((1, -1), repeat=sites.size - 1)])
            for batch in batches(steps.size, signs.size * sites.size, _MOST_PRODUCTS):
                part = np.ix_(sites, steps[batch])
                values, own = self.quantiles[part], self.densities[part]
                constant = values.shape[1] * _log_constant(self.inverse_nu, sites.size) - own.sum()
                self._groups.append((sites, _products(values), _products(signs.T), constant))

    def evaluate(self, angles: Array) -> tuple[float, Array]:
        """Return -inf for a matrix that is not positive definite."""
        matrix, w = square(np.tanh(angles), 1), self.inverse_nu
        total, gradient = 0.0, np.zeros_like(matrix)
        if not np.linalg.eigvalsh(matrix)[0] > 1e-10:
            return -np.inf, np.full(angles.size, np.nan)
        for sites, values, signs, constant in self._groups:
            own, steps, power = np.ix_(sites, sites), values.shape[1], 1 + sites.size * w
            precision = np.linalg.inv(matrix[own])
            forms = w * (signs.T * precision.ravel()) @ values
            logs = -power / (2 * w) * np.log1p(forms)
            top = logs.max(axis=0)
            terms = np.exp(logs - top)
            total += constant + np.sum(top + np.log(terms.mean(axis=0)))
            total += steps / 2 * np.linalg.slogdet(precision)[1]
            weights = terms * (power / terms.sum(axis=0)) / (1 + forms)
            scatter = np.sum(signs * (values @ weights.T), axis=1).reshape(precision.shape)
            gradient[own] += precision @ scatter @ precision - steps * precision
        return total, gradient[*self.pairs] / np.cosh(angles) ** 2

    def _expand(self, angles: Array) -> Expansion:
        value, gradient = self.evaluate(angles)
        moved = [self.evaluate(angles + step)[1] for step in _STEP * np.eye(angles.size)]
        hessian = (moved - gradient) / _STEP
        return value, gradient, (hessian + hessian.T) / 2

    def _peak(self, start: Array) -> Peak:
        bounds = np.outer([-WIDEST, WIDEST], np.ones(start.size))
        return maximise(self._expand, start, bounds, lambda angles: self.evaluate(angles)[0])

    def best(self, start: Array) -> tuple[Array, float]:
        """Climb in all the angles together, none of them from the level ground at 0."""
        nudged = np.where(np.abs(start) < 0.02, 0.02, start)
        peak = self._peak(nudged if np.isfinite(self.evaluate(nudged)[0]) else start)
        return (peak.point, peak.value) if peak.reached else (start, -np.inf)

    def best_signs(self, start: Array) -> tuple[Array, float]:
        """Climb again with each correlation's sign turned, for as long as that gains."""
        best = self.best(start)
        for _ in range(start.size):
            turned = best[0] * (1 - 2 * np.eye(start.size))
            hopeful = [one for one in turned if self.evaluate(one)[0] > best[1] - _WORTH_A_CLIMB]
            found = max(map(self.best, hopeful), key=lambda one: one[1], default=best)
            if not found[1] > best[1] + 1e-4:
                break
            best = found
        return best

    def changes(self, angles: Array, scores: Array) -> Array:
        """Multiply by the inverse of the information."""
        return scores @ self._peak(angles).inverse()


def _products(values: Array) -> Array:
    """Turn (site, ...) into the products of every two sites, along one axis."""
    return (values[:, None] * values).reshape(len(values) ** 2, -1)
