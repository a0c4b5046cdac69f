"""The linear algebra of Newton's method, for a few parameters of which some may be held."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel

_FLAT = 1e-8  # the least curvature that a step assumes


@kernel
def inverse(hessian: Array, free: Array, uphill: bool) -> Array:
    """Return the inverse of the `free` part of -`hessian`, and 0 for the other parameters.

    Where the surface does not curve down, that part is NaN, or with `uphill` as if it did.
    """
    size, count, which = free.size, 0, np.empty(free.size, np.intp)
    for i in range(size):
        which[count] = i
        count += free[i]
    out, part = np.zeros((size, size)), np.empty((count, count))
    for i in range(count):
        for j in range(count):
            part[i, j] = -hessian[which[i], which[j]]
    values, vectors = np.linalg.eigh(part)
    for k in range(count):
        curve = max(abs(values[k]), _FLAT) if uphill else values[k]
        weight = 1.0 / curve if curve > 0.0 else np.nan
        for i in range(count):
            for j in range(count):
                out[which[i], which[j]] += vectors[i, k] * weight * vectors[j, k]
    return out


@inline
def _ascent(gradient: Array, hessian: Array, moving: Array) -> Array:
    matrix, step = inverse(hessian, moving, True), np.zeros(gradient.size)
    for i in range(step.size):
        for j in range(step.size):
            step[i] += matrix[i, j] * gradient[j]
    return step


@kernel
def bounded_step(
    point: Array, gradient: Array, hessian: Array, bounds: Array
) -> tuple[Array, Array, float]:
    """Return the parameters that no bound holds, a step, and the gain that the full one promises.

    The step crosses no bound at once, and is shortened to move no parameter by more than 1. The
    gain is NaN if a derivative is not finite.
    """
    size = point.size
    free, moving = np.ones(size, np.bool_), np.ones(size, np.bool_)
    if not np.isfinite(gradient.sum() + hessian.sum()):
        return free, np.zeros(size), np.nan
    for i in range(size):
        free[i] = _has_room(point[i], gradient[i], bounds[0, i], bounds[1, i])
    step, blocked = _ascent(gradient, hessian, free), False
    for i in range(size):
        moving[i] = free[i] and _has_room(point[i], step[i], bounds[0, i], bounds[1, i])
        blocked |= moving[i] != free[i]
    step = _ascent(gradient, hessian, moving) if blocked else step
    gain, longest = 0.0, 1.0
    for i in range(size):
        gain, longest = gain + 0.5 * gradient[i] * step[i], max(longest, abs(step[i]))
    for i in range(size):
        step[i] /= longest
    return free, step, gain


@inline
def _has_room(value: float, direction: float, low: float, high: float) -> bool:
    return (value > low or direction > 0.0) and (value < high or direction < 0.0)
