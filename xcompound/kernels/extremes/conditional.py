"""Maximum likelihood for Heffernan and Tawn's (2004) model Y = aX + X^b Z, for one pair of sites.

At a fixed b the model is a linear regression of Y / X^b on X / X^b, so the best a is the feasible
one nearest to its slope. The constraints of Keef et al. (2013) cut the plane in pieces. So the
profile likelihood of b is evaluated on a grid, and each local maximum is refined.

`rows` is (5, step): X, Y, ln X, and room for the regression's response and predictor. `ranges` has
the least and the greatest Y − X, and then those of Y + X. It is empty without the constraints.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.elementary import clip, exp, log

# The slope, the residual variance, the predictor's variance, and the log Jacobian b Σ ln X.
Regression: TypeAlias = tuple[float, float, float, float]

LEAST_VARIANCE = 1e-16  # of Z, where two sites hold the same series

_X, _Y, _LOG_X, _RESPONSE, _PREDICTOR = range(5)  # the rows

_LEVEL = 10.0  # Keef's v, the Laplace level from which the constraints hold
_LEAST_B = -5.0
_GREATEST_B = 1.0 - 1e-8
_B_GRID = np.concatenate((np.arange(-20, -4) / 4, np.arange(-40, 40) / 40))
_MOST_LOSS = 2.0  # a local maximum of the grid this far below the highest is not refined
_ROUNDING = 1e-12


@inline
def _keef_conditions(a: float, b: float, z: float, bound: float, decay: float) -> tuple[bool, bool]:
    """Tell which of Keef's two conditions keeps a quantile below that of perfect dependence.

    `z` is that quantile of the residuals, `bound` is that of Y − X, and `decay` is v^(b − 1). The
    first condition is that the two draw apart from the level v on. The second is that they come
    closest at some higher level, and do not cross there.
    """
    critical_a = 1.0 - b * z * decay
    first = a <= min(critical_a, 1.0 - z * decay + bound / _LEVEL) + _ROUNDING
    if not (critical_a < a < 1.0 and b * z > 0.0):
        return first, False
    closest = (1.0 - 1.0 / b) * math.exp((math.log(b * z) - b * math.log(1.0 - a)) / (1.0 - b))
    return first, closest + bound > 0.0


@kernel
def _is_feasible(a: float, b: float, rows: Array, ranges: Array) -> bool:
    """Check the constraints at the least and the greatest residual, after `_regress` at this b."""
    least, greatest = np.inf, -np.inf
    for i in range(rows.shape[1]):
        z = rows[_RESPONSE, i] - a * rows[_PREDICTOR, i]
        least = z if z < least else least
        greatest = z if z > greatest else greatest
    decay = exp((b - 1.0) * log(_LEVEL))
    for side in range(2):  # perfect positive dependence, and then its mirror image
        sign = 1.0 - 2.0 * side
        low = _keef_conditions(sign * a, b, sign * least, sign * ranges[2 * side], decay)
        high = _keef_conditions(sign * a, b, sign * greatest, sign * ranges[2 * side + 1], decay)
        if not ((low[0] and high[0]) or (low[1] and high[1])):
            return False
    return True


@kernel
def _regress(b: float, rows: Array) -> Regression:
    """Regress Y / X^b on X / X^b, and write both into `rows`."""
    size = rows.shape[1]
    for i in range(size):
        weight = exp(-b * rows[_LOG_X, i])
        rows[_RESPONSE, i], rows[_PREDICTOR, i] = rows[_Y, i] * weight, rows[_X, i] * weight
    mean_y = mean_x = sum_log_x = sum_yy = sum_xy = sum_xx = 0.0
    for i in range(size):
        mean_y += rows[_RESPONSE, i]
        mean_x += rows[_PREDICTOR, i]
        sum_log_x += rows[_LOG_X, i]
    mean_y /= size
    mean_x /= size
    for i in range(size):
        y = rows[_RESPONSE, i] - mean_y
        x = rows[_PREDICTOR, i] - mean_x
        sum_yy += y * y
        sum_xy += y * x
        sum_xx += x * x
    slope = sum_xy / sum_xx if sum_xx > 0.0 else 0.0
    residual_variance = max((sum_yy - slope * sum_xy) / size, LEAST_VARIANCE)
    return slope, residual_variance, sum_xx / size, b * sum_log_x


@inline
def _log_likelihood(a: float, regression: Regression, size: int) -> float:
    """Return the log-likelihood at the regression's b, up to a constant."""
    slope, residual_variance, predictor_variance, log_jacobian = regression
    variance = residual_variance + predictor_variance * (a - slope) ** 2
    return -0.5 * size * log(variance) - log_jacobian


@kernel
def _best_a(
    b: float, centre: float, step: float, count: Any, floor: float, rows: Array, ranges: Array
) -> tuple[float, float]:
    """Return the best feasible a at this b, and its log-likelihood, or -inf if that is too low.

    If the slope is not feasible, a grid of `count` steps around `centre` is scanned to either side
    of it, until the log-likelihood is below `floor`. Bisection then finds the boundary.
    """
    size = rows.shape[1]
    regression = _regress(b, rows)
    unconstrained = clip(regression[0], -1.0, 1.0)
    log_likelihood = _log_likelihood(unconstrained, regression, size)
    if log_likelihood < floor:
        return unconstrained, -np.inf
    if not ranges.size or _is_feasible(unconstrained, b, rows, ranges):
        return unconstrained, log_likelihood
    best_a = unconstrained
    highest = -np.inf
    for direction in (-1, 1):
        position = int(clip((unconstrained - centre) / step, -count, count))
        infeasible = unconstrained
        while abs(position) <= count and direction * infeasible < 1.0:
            a = clip(centre + position * step, -1.0, 1.0)
            if _is_feasible(a, b, rows, ranges):
                for _ in range(12):
                    middle = 0.5 * (a + infeasible)
                    if _is_feasible(middle, b, rows, ranges):
                        a = middle
                    else:
                        infeasible = middle
                log_likelihood = _log_likelihood(a, regression, size)
                if log_likelihood > highest:
                    best_a = a
                    highest = log_likelihood
                break
            if _log_likelihood(a, regression, size) < max(floor, highest):
                break
            position += direction
            infeasible = a
    return best_a, highest


@kernel
def _refine(a: float, b: float, highest: float, rows: Array, ranges: Array) -> tuple[float, ...]:
    """Improve a, b and their log-likelihood `highest`, by a compass search in b.

    A step is tried to either side, and is halved whenever neither side is better.
    """
    step = 0.0125 if b > -1.0 else 0.125
    for _ in range(300):
        last_a, last_b = a, b
        for direction in (-1.0, 1.0):
            trial_b = clip(last_b + direction * step, _LEAST_B, _GREATEST_B)
            trial_a, log_likelihood = _best_a(
                trial_b, last_a, 0.25 * step, np.int64(24), highest, rows, ranges
            )
            if log_likelihood > highest + 1e-10:
                a, b = trial_a, trial_b
                highest = log_likelihood
        if b == last_b:
            step *= 0.5
        if step < 1e-6:
            break
    return a, b, highest


@kernel
def maximise(rows: Array, ranges: Array, guess: float) -> tuple[float, float]:
    """Return the a and b of the greatest likelihood, or NaN if none are feasible.

    The grid is evaluated outwards from a `guess` of b, so that poor points are dismissed early.
    """
    size = _B_GRID.size
    grid_a = np.empty(size)
    profile = np.empty(size)
    grid_highest = -np.inf
    first = 0
    while first < size - 1 and _B_GRID[first] < guess:
        first += 1
    for k in range(size):
        j = first - k if k <= first else k
        floor = grid_highest - _MOST_LOSS
        grid_a[j], profile[j] = _best_a(_B_GRID[j], 0.0, 0.01, np.int64(100), floor, rows, ranges)
        grid_highest = max(grid_highest, profile[j])

    a = b = np.nan
    highest = -np.inf
    for j in range(size):
        higher_neighbour = max(profile[max(j - 1, 0)], profile[min(j + 1, size - 1)])
        if profile[j] >= higher_neighbour and profile[j] > grid_highest - _MOST_LOSS:
            refined = _refine(grid_a[j], _B_GRID[j], profile[j], rows, ranges)
            if refined[2] > highest:
                a, b, highest = refined
    return a, b


def fit(x: Array, y: Array, *, constrain: bool) -> tuple[float, float, float, float]:
    """Return a and b, and then those without the constraints, for positive x and no gaps."""
    rows = np.stack([x, y, np.log(x), x, x])
    a, b = maximise(rows, np.empty(0), 0.0)
    if constrain:
        ranges = np.array([end(y + sign * x) for sign in (-1, 1) for end in (np.min, np.max)])
        _regress(b, rows)
        if not _is_feasible(a, b, rows, ranges):
            return *maximise(rows, ranges, b), a, b
    return a, b, a, b
