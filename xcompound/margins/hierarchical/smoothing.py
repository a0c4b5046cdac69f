"""Smoothing maps of estimates by a spatial prior, whose strength is estimated from the data.

A map is a smooth surface, with a Gaussian prior on its curvature, plus each place's own departure
from it. With the Laplacian L of the neighbours and the weights W, the surface through the estimates
y is S y = (W + s² L W⁻¹ L)⁻¹ W y, and the posterior mean is y - b (y - S y).

Neighbours share their storms, so the errors of y are correlated. They are given as *deviations*:
a map for each year, whose products sum to the errors' covariance. The stiffness s and the shrinkage
b minimise an unbiased estimate of the squared error under that covariance (Stein 1981).

S is the real part of (W + i s L)⁻¹ W, which is far sparser to factorise. The square of the
imaginary part is S (1 - S), so it turns the deviations into those of the expected bias.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from xcompound.kernels import Array
from xcompound.margins.hierarchical import neighbours

_LEAST_STIFFNESS = 0.15
_STIFFNESS_STEP = 4.0
_PLACES_PER_STIFFNESS = 20  # the stiffest surface can still tilt
# The bias that the prior expects is that of the roughest surface with this stiffness. That of a
# very smooth one is a quarter as large in square, and intervals allow for something between.
_SHARE_OF_BIAS = 0.5


class Smoothed(NamedTuple):
    """The posterior `mean` by (quantity, place), and `covariance` by (place, quantity, quantity).

    A place that is `at_edge` has kept its own estimate of a quantity.
    """

    mean: Array
    covariance: Array
    at_edge: Array


class _Surface(NamedTuple):
    """A quantity's complex surfaces, and how far its squared error falls by their `shrinkage`."""

    gain: float
    shrinkage: float
    maps: Array


def smooth(maps: Array, weights: Array, units: Array, points: Array) -> Smoothed:
    """Smooth maps by (quantity, place, map): first the estimates, and then their deviations.

    `weights` are the places' numbers of years. Errors count in `units`, by (quantity, place).
    """
    around = neighbours.nearest(points)
    weights = weights / weights.mean()
    precisions = weights / neighbours.local_mean(units, around) ** 2
    best = [_Surface(-np.inf, 0, quantity) for quantity in maps]
    for solve in _solvers(neighbours.laplacian(points, around), weights):
        for row, quantity in enumerate(maps):
            surface = _judged(quantity, solve(weights[:, None] * quantity), precisions[row])
            best[row] = max(best[row], surface, key=lambda surface: surface.gain)
    shrinkage = np.array([surface.shrinkage for surface in best])
    surfaces = [surface.maps for surface in best]

    everywhere = np.broadcast_to(shrinkage[:, None], units.shape)
    mean, covariance = _posterior(maps, surfaces, everywhere)
    errors = np.sqrt(covariance.diagonal(axis1=1, axis2=2).T)
    jumps = neighbours.Jumps.of(maps, maps[..., 0] - mean, points, around)
    at_edge = jumps.blurred(precisions, shrinkage, errors)
    if at_edge.any():
        mean, covariance = _posterior(maps, surfaces, everywhere * ~at_edge)
    return Smoothed(mean, covariance, np.asarray(at_edge.any(axis=0)))


def _solvers(laplacian: Any, weights: Array) -> Iterator[Callable[[Array], Array]]:
    """Factorise W + i s L for each stiffness. It is diagonally dominant, so needs no pivots."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    stiffness = max(weights.size / _PLACES_PER_STIFFNESS, 1)
    while stiffness >= _LEAST_STIFFNESS:
        matrix = (diags_array(weights) + 1j * stiffness * laplacian).tocsc()
        yield splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
        stiffness /= _STIFFNESS_STEP


def _judged(maps: Array, surfaces: Array, weights: Array) -> _Surface:
    """Find the best shrinkage towards a surface, which is the share of noise in the residuals."""
    residuals = maps - surfaces.real
    weighted = weights[:, None] * residuals
    products = weighted.T @ residuals
    total = products[0, 0]
    noise = np.einsum("py,py", weighted[:, 1:], maps[:, 1:])
    if not total > 1e-12 * np.einsum("p,py,py", weights, maps[:, 1:], maps[:, 1:]):
        return _Surface(0, 0, surfaces)  # the places are copies of each other
    shrinkage = min(noise / total, 1)
    gain = shrinkage * (2 * noise - shrinkage * total)
    # Few independent residuals call for less (James and Stein 1961). Different years' products
    # show how many there are, once the part that comes from their summing to 0 is taken off.
    of_years = products[1:, 1:]
    squared_trace = of_years.trace() ** 2
    per_freedom = np.sum(of_years**2) / squared_trace - 1 / (len(of_years) - 1)
    return _Surface(gain, min(noise / total * (1 - 2 * np.clip(per_freedom, 0, 0.4)), 1), surfaces)


def _posterior(maps: Array, surfaces: list[Array], shrinkage: Array) -> tuple[Array, Array]:
    """Return the mean and covariance. The quantities share their noise, but not their bias."""
    smoothed = np.empty_like(maps)
    squared_bias = np.empty(shrinkage.shape)
    for row, (surface, share) in enumerate(zip(surfaces, shrinkage, strict=True)):
        residuals = maps[row] - surface.real
        smoothed[row] = maps[row] - share[:, None] * residuals
        of_departures = (1 - share) * np.sum(residuals[:, 1:] ** 2, axis=1)
        of_surface = _SHARE_OF_BIAS * np.sum(surface.imag[:, 1:] ** 2, axis=1)
        squared_bias[row] = share * (of_departures + of_surface)
    deviations = smoothed[..., 1:].swapaxes(0, 1)
    covariance = deviations @ deviations.mT + squared_bias.T[..., None] * np.eye(len(maps))
    return smoothed[..., 0].copy(), covariance
