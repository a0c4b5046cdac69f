"""Newton's method within bounds: for a few parameters together, or for many one by one."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.extremes.newton import bounded_step, inverse

Expansion: TypeAlias = tuple[float, Array, Array]  # a value, its gradient and its Hessian

_GAIN = 1e-7  # in the log-likelihood, at which the search ends
_STALLED = 1e-3  # a gain that rounding may keep out of reach
_STEP = 1e-4
_LENGTHS = [0.3**k for k in range(16)]  # of a step, as they are tried


class Peak(NamedTuple):
    """Where a search ended. `free` marks the parameters that no bound holds."""

    point: Array
    value: float
    hessian: Array
    free: Array
    reached: bool

    def inverse(self) -> Array:
        """Return the inverse of the information, which is 0 for a parameter on its bound."""
        return inverse(self.hessian, self.free, False)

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

    Outside a model's support, the value is -inf or NaN. `value_at` is a quicker way to it.
    """
    low, high = bounds
    point = start.clip(low, high)
    value, gradient, hessian = expand(point)
    for _ in range(200):
        free, step, gain = bounded_step(point, gradient, hessian, bounds)
        if not math.isfinite(value + gain):
            return Peak(point, -np.inf, np.zeros_like(hessian), free, False)
        if gain < _GAIN:
            break
        for length in _LENGTHS:
            trial = (point + length * step).clip(low, high)
            if value_at and not value_at(trial) > value:
                continue
            if (found := expand(trial))[0] > value:
                point, (value, gradient, hessian) = trial, found
                break
        else:
            break
    return Peak(point, value, hessian, free, gain < _STALLED)


def by_differences(function: Callable[[Array], Array], bounds: Array, point: Array) -> Expansion:
    """Expand a function of (parameter, trial) by central differences that stay within bounds."""
    size, centre = point.size, np.clip(point, bounds[0] + _STEP, bounds[1] - _STEP)
    first, second = np.triu_indices(size, 1)
    axes = _STEP * np.eye(size)
    moves = np.concatenate([axes, axes[first] + axes[second]])
    found = function(np.concatenate([[point, centre], centre + moves, centre - moves]).T)
    ahead, behind = np.split(found[2:], 2)
    bends = (ahead + behind - 2 * found[1]) / _STEP**2
    hessian = np.diag(bends[:size])
    mixed = (bends[size:] - bends[first] - bends[second]) / 2
    hessian[first, second] = hessian[second, first] = mixed
    return found[0], (ahead - behind)[:size] / (2 * _STEP) + hessian @ (point - centre), hessian


def maximise_each(
    expand: Callable[[Array, Array], Array], start: Array, bounds: tuple[float, float]
) -> Array:
    """Maximise many functions of one parameter each, by bisection where Newton's step fails.

    `expand` takes some functions' numbers and points, and returns (derivative, function).
    """
    point, which = start.copy(), np.arange(start.size)
    low, high = (np.full(start.size, bound) for bound in bounds)
    while which.size:
        here = point[which]
        _, slope, curve = expand(which, here)
        low, high = np.where(slope > 0, here, low), np.where(slope > 0, high, here)
        ahead = here - slope / curve
        sound = (curve < 0) & (ahead >= low) & (ahead <= high)
        sound &= np.abs(ahead - here) < (high - low) / 2
        point[which] = np.where(sound, ahead, (low + high) / 2)
        moving = np.abs(point[which] - here) > 1e-5
        which, low, high = which[moving], low[moving], high[moving]
    return point
