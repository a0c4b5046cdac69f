"""Correlation matrices and variograms of the sites.

A matrix that is estimated pair by pair need not be that of any Gaussian field. It is then replaced
by the nearest one that is. A variogram holds the variances of the differences between the sites.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import squareform
from scipy.special import ndtr, ndtri

from xcompound.kernels import Array


def symmetric_matrix(pairs: Array, diagonal: float = np.nan) -> Array:
    """Lay out a value for each pair of sites as a symmetric matrix."""
    matrix = squareform(pairs, checks=False)
    np.fill_diagonal(matrix, diagonal)
    return matrix


def normal_scores(uniform: Array) -> Array:
    """Return the normal scores of (step, site) values, scaled so that each site's have length 1.

    A missing value gets 0. Their products are correlations, which gaps draw towards 0.
    """
    scores = ndtri(uniform)
    scores = np.nan_to_num(scores - np.nanmean(scores, axis=0))
    return scores / np.linalg.norm(scores, axis=0)


def principal_axes(covariance: Array, tolerance: float = 1e-13) -> tuple[Array, Array]:
    """Return the eigenvectors of a covariance, and the standard deviations along them.

    Those with less than the share `tolerance` of the greatest variance are dropped.
    """
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > tolerance * variances[-1]
    return axes[:, kept], np.sqrt(variances[kept])


def symmetric_root(covariance: Array) -> Array:
    """Return the symmetric square root of a covariance, less its negative and negligible part.

    Rounding can flip or rotate eigenvectors, but not this root, so a seed keeps its draws.
    """
    axes, deviations = principal_axes(covariance)
    return (axes * deviations) @ axes.T


def covariance_of(variogram: Array) -> Array:
    """Return the covariance of the field that has this variogram and sums to 0 over the sites."""
    means = variogram.mean(axis=0)
    return (means + means[:, None] - means.mean() - variogram) / 2


def variogram_of(factor: Array) -> Array:
    """Return the variogram of the field whose covariance is `factor` times its transpose."""
    covariance = factor @ factor.T
    variances = np.diag(covariance)
    return np.maximum(variances + variances[:, None] - 2 * covariance, 0)


def husler_reiss_coefficient(variogram: Array) -> Array:
    """Return the extremal coefficient θ = 2Φ(√Γ/2) of Hüsler-Reiss pairs. Their χ is 2 − θ."""
    return 2 * ndtr(np.sqrt(variogram) / 2)


def nearest_correlation(matrix: Array) -> Array:
    """Return the positive semidefinite correlation matrix that is nearest by least squares."""

    def misfit(factor: Array) -> tuple[float, Array]:
        lengths = np.linalg.norm(factor, axis=1, keepdims=True)
        unit_rows = factor / lengths
        error = unit_rows @ unit_rows.T - matrix
        gradient = 4 * error @ unit_rows
        # The length of a row makes no difference, so the gradient has no part along it.
        radial = unit_rows * np.sum(gradient * unit_rows, axis=1, keepdims=True)
        return np.sum(error**2), (gradient - radial) / lengths

    if np.linalg.eigvalsh(matrix)[0] >= 0:
        return matrix
    factor = _best_factor(misfit, matrix)
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return factor @ factor.T


def nearest_variogram(matrix: Array) -> Array:
    """Return the valid variogram whose Hüsler-Reiss χ is nearest by least squares."""
    target = husler_reiss_coefficient(matrix) / 2

    def misfit(factor: Array) -> tuple[float, Array]:
        half_root = np.sqrt(variogram_of(factor) + 1e-12) / 2
        error = ndtr(half_root) - target
        weights = error * np.exp(-(half_root**2) / 2) / (np.sqrt(2 * np.pi) * half_root)
        np.fill_diagonal(weights, 0)
        gradient = weights.sum(axis=1)[:, None] * factor - weights @ factor
        return np.sum(error**2), gradient

    covariance = covariance_of(matrix)
    if np.linalg.eigvalsh(covariance)[0] >= -1e-10:
        return matrix
    return variogram_of(_best_factor(misfit, covariance))


def _best_factor(misfit: Callable[[Array], tuple[float, Array]], covariance: Array) -> Array:
    """Minimise a misfit, given with its gradient, over the factors L of a covariance LLᵀ.

    The search starts from the positive part of `covariance`.
    """
    axes, deviations = principal_axes(covariance)
    start = axes * deviations

    def objective(entries: Array) -> tuple[float, Array]:
        value, gradient = misfit(entries.reshape(start.shape))
        return value, gradient.ravel()

    best = minimize(objective, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 150})
    return best.x.reshape(start.shape)
