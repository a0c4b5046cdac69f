"""The pairwise likelihood of the skew-t copula (Azzalini and Capitanio 2003).

The parameters are atanh δ for each site, ln ν, and atanh ψ for each pair of sites. ψ is the
correlation that remains given the skewing variable, which leaves it free of the δ's.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import combinations

import numpy as np

from xcompound.chunking.batches import batches
from xcompound.extremes.dependence import Observations
from xcompound.extremes.estimation import newton
from xcompound.extremes.models.skew_margins import SkewMargins, log_student
from xcompound.extremes.models.structured_likelihood import (
    LEAST_CURVATURE,
    STEP,
    Divide,
    Likelihood,
)
from xcompound.kernels import Array

_GREATEST_NU = 200.0  # that is fitted
_GREATEST_SKEW = 3.0  # atanh of a δ of 0.995
_GREATEST_ATANH = 5.0  # of a ψ of 0.9999

_MOST_TERMS = 20_000  # that are held at a time
_AXES = np.eye(4, dtype=int)  # of a pair's parameters: its first δ, its second δ, ν and ψ


class Pairwise(Likelihood):
    """The sum of the log-likelihoods of some (2, pair) `pairs`. `nu` is held, unless it is None."""

    def __init__(self, uniform: Array, pairs: Array, nu: float | None) -> None:
        self.uniform = uniform
        self.pairs = pairs
        self.sites = uniform.shape[1]
        self.bounds = np.outer([-1, 1], np.full(self.sites + 1 + pairs.shape[1], _GREATEST_ATANH))
        self.bounds[:, : self.sites] = [[-_GREATEST_SKEW], [_GREATEST_SKEW]]
        self.bounds[:, self.sites] = np.log(nu or [1, _GREATEST_NU])
        self._varied = np.array([1, 1, nu is None, 1])
        # The positions of each pair's four parameters among all.
        of_nu = np.full(pairs.shape[1], self.sites)
        self._positions = np.vstack([pairs, of_nu, of_nu + 1 + np.arange(of_nu.size)])

    def value(self, point: Array) -> float:
        """Sum over the pairs."""
        return self._near(point, self.uniform, self._margins(point))(np.zeros(4, int)).sum()

    def expand(self, point: Array) -> tuple[Array, Divide]:
        """Differentiate each pair's log-likelihood in its four parameters."""
        near = self._near(point, self.uniform, self._margins(point))
        centre = near(np.zeros(4, int))
        ahead, behind = (np.array([near(sign * axis) for axis in _AXES]) for sign in (1, -1))
        bends = 2 * centre - ahead - behind
        information = _AXES[..., None] * bends
        for i, j in combinations(range(4), 2):
            bend = 2 * centre - near(_AXES[i] + _AXES[j]) - near(-_AXES[i] - _AXES[j])
            information[i, j] = information[j, i] = (bend - bends[i] - bends[j]) / 2
        return self._gradient(ahead - behind), partial(self._divide, information / STEP**2)

    def jackknife_scores(self, point: Array, observed: Observations) -> Array:
        """Use the same tables for all the samples."""
        margins = self._margins(point)
        samples = (self._near(point, uniform, margins) for uniform in observed.jackknife_samples())
        rises = (np.array([near(axis) - near(-axis) for axis in _AXES]) for near in samples)
        return np.array([self._gradient(rise) for rise in rises])

    def maximise_pairs(self, start: Array) -> Array:
        """Return each pair's best atanh ψ, at the δ's and ν of `start`."""
        margins = self._margins(start)(0, 0)
        scaled = _on_skew_scale(margins, self.uniform)

        def expand(which: Array, atanh_psi: Array) -> Array:
            behind, centre, ahead = (
                _log_likelihoods(scaled, scaled, margins.nu, self.pairs[:, which], atanh_psi + move)
                for move in (-STEP, 0, STEP)
            )
            slope = (ahead - behind) / (2 * STEP)
            return np.array([centre, slope, (ahead + behind - 2 * centre) / STEP**2])

        bounds = (-_GREATEST_ATANH, _GREATEST_ATANH)
        return newton.maximise_each(expand, start[self.sites + 1 :].clip(*bounds), bounds)

    def _margins(self, point: Array) -> Callable[[int, int], SkewMargins]:
        """Return the margins as a function of the steps that are added to the δ's and to ν."""

        @cache
        def margins(in_delta: int, in_nu: int) -> SkewMargins:
            nu = float(np.exp(point[self.sites] + in_nu * STEP))
            return SkewMargins(point[: self.sites] + in_delta * STEP, nu)

        return margins

    def _near(
        self, point: Array, uniform: Array, margins: Callable[[int, int], SkewMargins]
    ) -> Callable[[Array], Array]:
        """Return each pair's log-likelihood as a function of the steps along the four `_AXES`."""
        scaled = cache(lambda *steps: _on_skew_scale(margins(*steps), uniform))

        @cache
        def log_likelihoods(in_first: int, in_second: int, in_nu: int, in_psi: int) -> Array:
            first = scaled(in_first, in_nu)
            second = scaled(in_second, in_nu)
            atanh_psi = point[self.sites + 1 :] + in_psi * STEP
            nu = margins(in_first, in_nu).nu
            return _log_likelihoods(first, second, nu, self.pairs, atanh_psi)

        return lambda steps: log_likelihoods(*steps * self._varied)

    def _gradient(self, rises: Array) -> Array:
        """Add up the pairs' central differences, given as (axis, pair)."""
        return np.bincount(self._positions.ravel(), rises.ravel()) / (2 * STEP)

    def _divide(self, information: Array, scores: Array, free: Array) -> Array:
        """Eliminate each ψ, which belongs to one pair, and solve for the δ's and ν."""
        size = self.sites + 1
        shared = self._positions[:3]
        of_psi = free[size:] / np.maximum(np.abs(information[3, 3]), LEAST_CURVATURE)
        coupling = information[:3, 3] * of_psi
        profile = np.zeros((size, size))
        remaining = information[:3, :3] - coupling[:, None] * information[3, :3]
        np.add.at(profile, (shared[:, None], shared), remaining)
        profile_scores = scores[:, :size].copy()
        np.subtract.at(profile_scores.T, shared, coupling[..., None] * scores[:, size:].T)

        moving = free[:size]
        curvatures, axes = np.linalg.eigh(profile[np.ix_(moving, moving)])
        inverse = axes / np.maximum(np.abs(curvatures), LEAST_CURVATURE) @ axes.T
        changes = np.zeros_like(profile_scores)
        changes[:, moving] = profile_scores[:, moving] @ inverse
        in_psi = scores[:, size:] * of_psi - np.sum(coupling * changes[:, shared], axis=1)
        return np.hstack([changes, in_psi])


def _on_skew_scale(margins: SkewMargins, uniform: Array) -> tuple[Array, Array, Array]:
    """Return the sites' slants, and their quantiles and log densities as (site, step)."""
    quantiles = margins.quantiles(uniform.T)
    return margins.slant, quantiles, margins.log_density(quantiles)


def _log_likelihoods(
    first: tuple[Array, ...], second: tuple[Array, ...], nu: float, pairs: Array, atanh_psi: Array
) -> Array:
    """Return the log-likelihood of each pair, whose two sites are taken `_on_skew_scale`."""
    sums = np.empty(atanh_psi.size)
    for batch in batches(sums.size, first[1].shape[1], _MOST_TERMS):
        slant_x, x, log_density_x = (array[pairs[0, batch]] for array in first)
        slant_y, y, log_density_y = (array[pairs[1, batch]] for array in second)
        psi = np.tanh(atanh_psi[batch, None])
        spread = 1 / np.sqrt((1 + slant_x**2) * (1 + slant_y**2))
        rho = (slant_x * slant_y + psi) * spread
        determinant = 1 - rho**2
        # Azzalini's α of the pair is Ω⁻¹δ / √(1 − δᵀΩ⁻¹δ).
        scale = np.sqrt(determinant * (1 - psi**2))
        alpha_x = (slant_x - psi * slant_y) / np.sqrt(1 + slant_y**2) / scale
        alpha_y = (slant_y - psi * slant_x) / np.sqrt(1 + slant_x**2) / scale
        form = (x * x + (y - rho * x) ** 2 / determinant) / nu
        slanted = (alpha_x * x + alpha_y * y) * np.sqrt((1 + 2 / nu) / (1 + form))
        joint = log_student(nu + 2)(slanted) - (nu + 2) / 2 * np.log1p(form)
        joint -= np.log(np.pi * np.sqrt(determinant))
        sums[batch] = np.nansum(joint - log_density_x - log_density_y, axis=1)
    return sums
