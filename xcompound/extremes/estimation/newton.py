"""Newton's method within bounds: for a few parameters together, or for many one by one."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from xcompound.kernels import Array, newton
from xcompound.progress import counting

Expansion: TypeAlias = tuple[float, Array, Array]  # a log-likelihood, its gradient and its Hessian

_TOLERANCE = 1e-7  # the gain in log-likelihood below which the search ends
_STALLED = 1e-3  # a gain that rounding may keep out of reach
_STEP = 1e-4  # of finite differences


class Peak(NamedTuple):
    """A maximum of the log-likelihood, or where the search ended if it has not `reached` one.

    `free` marks the parameters that no bound holds.
    """

    point: Array
    value: float
    hessian: Array
    free: Array
    reached: bool

    def inverse(self) -> Array:
        """Return the inverse of the observed information, or NaN if it is not positive definite.

        A parameter on its bound has a row and a column of zeros.
        """
        free = np.ix_(self.free, self.free)
        curvatures, directions = np.linalg.eigh(-self.hessian[free])
        inverse = np.zeros_like(self.hessian)
        inverse[free] = directions / np.where(curvatures > 0, curvatures, np.nan) @ directions.T
        return inverse

    def errors(self, covariance: Array) -> Array:
        """Return standard errors, which a parameter on its bound does not have."""
        return np.where(self.free, np.sqrt(covariance.diagonal()), np.nan)


def maximise(
    expand: Callable[[Array], Expansion],
    start: Array,
    bounds: Array,
    value_at: Callable[[Array], float] | None = None,
) -> Peak:
    """Find the maximum nearest to `start` within (2, parameter) bounds.

    Outside a model's support, the log-likelihood is -inf or NaN. `value_at` gives it without
    derivatives, if that is quicker.
    """
    search = newton.new_search(start.size)
    search.lower[:], search.upper[:] = bounds
    search.point[:] = start.clip(*bounds)
    last_expansion = lru_cache(1)(lambda *point: expand(np.array(point)))

    def evaluate(point: Array) -> float:
        return value_at(point.copy()) if value_at else last_expansion(*point)[0]

    def differentiate(point: Array, gradient: Array, hessian: Array) -> None:
        rounds.count += 1
        _, gradient[:], hessian[:] = last_expansion(*point)

    with counting() as rounds:
        loglik, gain, _ = newton.maximise(search, _TOLERANCE, evaluate, differentiate)
    if not math.isfinite(loglik + gain):
        return Peak(search.point, -np.inf, np.zeros_like(search.hessian), search.free, False)
    return Peak(search.point, loglik, search.hessian, search.free, gain < _STALLED)


def by_differences(function: Callable[[Array], Array], bounds: Array, point: Array) -> Expansion:
    """Differentiate a function of (parameter, trial) by central differences within the bounds."""
    size = point.size
    centre = np.clip(point, bounds[0] + _STEP, bounds[1] - _STEP)
    first, second = np.triu_indices(size, 1)
    axes = _STEP * np.eye(size)
    moves = np.concatenate([axes, axes[first] + axes[second]])
    values = function(np.concatenate([[point, centre], centre + moves, centre - moves]).T)
    at_point, at_centre = values[:2]
    ahead, behind = np.split(values[2:], 2)
    curvatures = (ahead + behind - 2 * at_centre) / _STEP**2
    hessian = np.diag(curvatures[:size])
    mixed = (curvatures[size:] - curvatures[first] - curvatures[second]) / 2
    hessian[first, second] = hessian[second, first] = mixed
    gradient_at_centre = (ahead - behind)[:size] / (2 * _STEP)
    return at_point, gradient_at_centre + hessian @ (point - centre), hessian


def maximise_each(
    expand: Callable[[Array, Array], Array], start: Array, bounds: tuple[float, float]
) -> Array:
    """Maximise many functions of one parameter each, by bisection where Newton's step fails.

    `expand` takes the numbers of some functions and a point for each. It returns a row each of
    their values, their slopes and their second derivatives.
    """
    points = start.copy()
    unsettled = np.arange(start.size)
    low, high = (np.full(start.size, bound) for bound in bounds)
    while unsettled.size:
        current = points[unsettled]
        _, slope, curvature = expand(unsettled, current)
        low, high = np.where(slope > 0, current, low), np.where(slope > 0, high, current)
        proposal = current - slope / curvature
        accepted = (curvature < 0) & (proposal >= low) & (proposal <= high)
        accepted &= np.abs(proposal - current) < (high - low) / 2
        points[unsettled] = np.where(accepted, proposal, (low + high) / 2)
        moving = np.abs(points[unsettled] - current) > 1e-5
        unsettled = unsettled[moving]
        low, high = low[moving], high[moving]
    return points
