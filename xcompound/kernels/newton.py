"""Newton's method with a line search, to maximise a log-likelihood within bounds.

Kernels compile `maximise` together with their own likelihood. Python calls it as it is, with
ordinary functions, and then only the linear algebra is compiled.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel

_MOST_STEPS = 200
_MOST_TRIALS = 16  # of one step's length
_SHORTENING = 0.3  # of a step that does not raise the likelihood
_LEAST_CURVATURE = 1e-8
_MOST_SWEEPS = 50  # of Jacobi's method, which needs about ten
_ROUNDING = 1e-16


class Search(NamedTuple):
    """The state of a maximisation, which many samples can use in turn.

    The caller sets the starting `point`, its bounds, and the `longest` move of each parameter in
    one step. A parameter is held if its bounds are equal. Afterwards `point` is where the search
    ended, with its derivatives and the next `step`, and `free` marks the parameters that no bound
    holds there. The other arrays are working space.
    """

    point: Array
    lower: Array
    upper: Array
    longest: Array
    gradient: Array
    hessian: Array
    step: Array
    free: Array
    moving: Array
    trial: Array
    factor: Array


@inline
def new_search(size: int) -> Search:
    """Return a search over so many parameters, without bounds, in steps of at most 1."""
    return Search(
        point=np.zeros(size),
        lower=np.full(size, -np.inf),
        upper=np.full(size, np.inf),
        longest=np.full(size, 1.0),
        gradient=np.zeros(size),
        hessian=np.zeros((size, size)),
        step=np.zeros(size),
        free=np.zeros(size, np.bool_),
        moving=np.zeros(size, np.bool_),
        trial=np.zeros(size),
        factor=np.zeros((size, size)),
    )


@inline
def maximise(
    search: Search,
    tolerance: float,
    evaluate: Callable[..., float],
    differentiate: Callable[..., None],
    *problem: Any,
) -> tuple[float, float, bool]:
    """Move to the nearest maximum, until a step would gain less than `tolerance`.

    `evaluate(point, *problem)` is the log-likelihood, which is -inf or NaN outside the support.
    `differentiate(point, gradient, hessian, *problem)` writes the derivatives at a point, which is
    always the one evaluated last.

    Return the log-likelihood, the gain that another step promises, and whether the likelihood is
    concave there. The gain is above the tolerance if the search stalled, and NaN if it broke down.
    """
    point, lower, upper, longest, gradient, hessian, step, free, moving, trial, factor = search
    loglik = evaluate(point, *problem)
    for steps in range(_MOST_STEPS + 1):
        differentiate(point, gradient, hessian, *problem)
        _mark_free(point, gradient, lower, upper, free, moving)
        concave = _solve(gradient, hessian, moving, factor, step)
        if _hold_blocked(point, step, lower, upper, moving):
            concave = _solve(gradient, hessian, moving, factor, step)
        gain = _shorten(step, gradient, longest)
        if not (gain >= tolerance and math.isfinite(loglik)) or steps == _MOST_STEPS:
            break
        length = 1.0
        for _ in range(_MOST_TRIALS):
            _advance(point, step, length, lower, upper, trial)
            trial_loglik = evaluate(trial, *problem)
            if trial_loglik > loglik:
                break
            length *= _SHORTENING
        else:
            break
        loglik = trial_loglik
        _advance(point, step, length, lower, upper, point)
    return loglik, gain, concave


@inline
def _has_room(value: float, direction: float, lower: float, upper: float) -> bool:
    return (value > lower or direction > 0.0) and (value < upper or direction < 0.0)


@kernel
def _mark_free(
    point: Array, gradient: Array, lower: Array, upper: Array, free: Array, moving: Array
) -> None:
    """Mark all parameters but those on a bound that the gradient points beyond."""
    for i in range(point.size):
        free[i] = moving[i] = _has_room(point[i], gradient[i], lower[i], upper[i])


@kernel
def _hold_blocked(point: Array, step: Array, lower: Array, upper: Array, moving: Array) -> bool:
    """Unmark the parameters on a bound that the step points beyond, and tell if there are any."""
    blocked = False
    for i in range(point.size):
        if moving[i] and not _has_room(point[i], step[i], lower[i], upper[i]):
            moving[i] = False
            blocked = True
    return blocked


@kernel
def _solve(gradient: Array, hessian: Array, moving: Array, factor: Array, step: Array) -> bool:
    """Write Newton's step for the `moving` parameters, and tell if the likelihood is concave."""
    if not _cholesky(hessian, moving, factor):
        _solve_by_eigenvalues(gradient, hessian, moving, factor, step)
        return False
    for i in range(step.size):
        remainder = gradient[i] if moving[i] else 0.0
        for j in range(i):
            remainder -= factor[i, j] * step[j]
        step[i] = remainder / factor[i, i]
    for i in range(step.size - 1, -1, -1):
        for j in range(i + 1, step.size):
            step[i] -= factor[j, i] * step[j]
        step[i] /= factor[i, i]
    return True


@inline
def _information(hessian: Array, moving: Array, i: int, j: int) -> float:
    """Return an entry of minus the Hessian, or of the identity matrix if a parameter stays put."""
    entry = -hessian[i, j]
    return entry if moving[i] & moving[j] else 1.0 * (i == j)


@kernel
def _cholesky(hessian: Array, moving: Array, factor: Array) -> bool:
    """Factorise the information matrix, and tell whether it is positive definite."""
    for i in range(moving.size):
        for j in range(i + 1):
            remainder = _information(hessian, moving, i, j)
            for k in range(j):
                remainder -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(remainder) if i == j else remainder / factor[j, j]
        if not remainder > _LEAST_CURVATURE:
            return False
    return True


@kernel
def _solve_by_eigenvalues(
    gradient: Array, hessian: Array, moving: Array, information: Array, step: Array
) -> None:
    """Write the step for the absolute values of the curvatures, which always leads uphill."""
    total = 0.0
    for i in range(step.size):
        for j in range(step.size):
            information[i, j] = _information(hessian, moving, i, j)
            total += information[i, j]
    for i in range(step.size):
        step[i] = 0.0 * total  # NaN if a derivative is not finite
    if not math.isfinite(total):
        return
    directions = _diagonalise(information)
    for k in range(step.size):
        slope = 0.0
        for i in range(step.size):
            slope += directions[i, k] * gradient[i] * moving[i]
        length = slope / max(abs(information[k, k]), _LEAST_CURVATURE)
        for i in range(step.size):
            step[i] += length * directions[i, k] * moving[i]


@kernel
def _diagonalise(matrix: Array) -> Array:
    """Leave a symmetric matrix's eigenvalues on its diagonal, and return its eigenvectors.

    Only the lower triangle counts. Jacobi's method compiles far sooner than `np.linalg.eigh`.
    """
    size = len(matrix)
    vectors = np.zeros((size, size))
    for i in range(size):
        vectors[i, i] = 1.0
        for j in range(i):
            matrix[j, i] = matrix[i, j]
    for _ in range(_MOST_SWEEPS):
        is_diagonal = True
        for p in range(size):
            for q in range(p):
                if abs(matrix[p, q]) <= _ROUNDING * math.sqrt(abs(matrix[p, p] * matrix[q, q])):
                    continue
                is_diagonal = False
                angle = 0.5 * math.atan(2.0 * matrix[p, q] / (matrix[q, q] - matrix[p, p]))
                cos, sin = math.cos(angle), math.sin(angle)
                for i in range(size):
                    vectors[i, p], vectors[i, q] = _rotated(vectors[i, p], vectors[i, q], cos, sin)
                    matrix[i, p], matrix[i, q] = _rotated(matrix[i, p], matrix[i, q], cos, sin)
                for i in range(size):
                    matrix[p, i], matrix[q, i] = _rotated(matrix[p, i], matrix[q, i], cos, sin)
                matrix[p, q] = matrix[q, p] = 0.0
        if is_diagonal:
            break
    return vectors


@inline
def _rotated(x: float, y: float, cos: float, sin: float) -> tuple[float, float]:
    return cos * x - sin * y, sin * x + cos * y


@kernel
def _shorten(step: Array, gradient: Array, longest: Array) -> float:
    """Scale a step to move no parameter too far, and return the gain that the full one promises."""
    gain = 0.0
    excess = 1.0
    for i in range(step.size):
        gain += 0.5 * gradient[i] * step[i]
        excess = max(excess, abs(step[i]) / longest[i])
    for i in range(step.size):
        step[i] /= excess
    return gain


@kernel
def _advance(
    point: Array, step: Array, length: float, lower: Array, upper: Array, out: Array
) -> None:
    for i in range(point.size):
        out[i] = min(max(point[i] + length * step[i], lower[i]), upper[i])
