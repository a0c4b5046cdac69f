"""Matrices of the pairs of sites. Those that are estimated pair by pair need not be valid."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import squareform
from scipy.special import ndtr

from xcompound.kernels import Array


def square(pairs: Array, diagonal: float = np.nan) -> Array:
    """Lay out a value for each pair as a symmetric matrix."""
    matrix = squareform(pairs, checks=False)
    np.fill_diagonal(matrix, diagonal)
    return matrix


def principal_axes(covariance: Array, least: float = 1e-13) -> tuple[Array, Array]:
    """Return the axes with at least this share of the greatest variance, and their deviations."""
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > least * variances[-1]
    return axes[:, kept], np.sqrt(variances[kept])


def root_of(covariance: Array) -> Array:
    """Return the symmetric L with LLᵀ the covariance, less its negative and negligible part.

    Rounding can flip or turn the axes but not this root, so that a seed keeps its draws.
    """
    axes, deviations = principal_axes(covariance)
    return (axes * deviations) @ axes.T


def covariance_of(variogram: Array) -> Array:
    """Return the covariance of values that sum to 0, from the variances of their differences."""
    means = variogram.mean(axis=0)
    return (means + means[:, None] - means.mean() - variogram) / 2


def variogram_of(factor: Array) -> Array:
    """Return the variances of the differences, from a factor of the covariance."""
    covariance = factor @ factor.T
    variances = np.diag(covariance)
    return np.maximum(variances + variances[:, None] - 2 * covariance, 0)


def valid_correlation(matrix: Array) -> Array:
    """Return the correlation matrix that is nearest by least squares."""

    def misfit(factor: Array) -> tuple[float, Array]:
        lengths = np.linalg.norm(factor, axis=1, keepdims=True)
        unit = factor / lengths
        error = unit @ unit.T - matrix
        pull = 4 * error @ unit
        return np.sum(error**2), (pull - unit * np.sum(pull * unit, 1, keepdims=True)) / lengths

    if np.linalg.eigvalsh(matrix)[0] >= 0:
        return matrix
    factor = _least(misfit, np.multiply(*principal_axes(matrix)))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return factor @ factor.T


def valid_variogram(matrix: Array) -> Array:
    """Return the variogram whose Hüsler-Reiss χ is nearest by least squares."""
    goal = ndtr(np.sqrt(matrix) / 2)

    def misfit(factor: Array) -> tuple[float, Array]:
        half = np.sqrt(variogram_of(factor) + 1e-12) / 2
        error = ndtr(half) - goal
        weights = error * np.exp(-(half**2) / 2) / (np.sqrt(2 * np.pi) * half)
        np.fill_diagonal(weights, 0)
        return np.sum(error**2), weights.sum(axis=1)[:, None] * factor - weights @ factor

    covariance = covariance_of(matrix)
    if np.linalg.eigvalsh(covariance)[0] >= -1e-10:
        return matrix
    return variogram_of(_least(misfit, np.multiply(*principal_axes(covariance))))


def _least(misfit: Callable[[Array], tuple[float, Array]], start: Array) -> Array:
    def flat(point: Array) -> tuple[float, Array]:
        value, gradient = misfit(point.reshape(start.shape))
        return value, gradient.ravel()

    found = minimize(flat, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 150})
    return found.x.reshape(start.shape)
