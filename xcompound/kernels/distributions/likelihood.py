"""Likelihoods of families with a location, a scale and a shape, and their maxima.

With z = (x - location) / scale, Hosking's families take y = -ln(1 - shape z) / shape to a
logistic, Gumbel, normal or exponential distribution. Pearson III has its mean, standard deviation
and skewness as parameters.
"""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.elementary import exp, log1p
from xcompound.kernels.special import HALF_LOG_2PI

LOGISTIC, GUMBEL, NORMAL, EXPONENTIAL, PEARSON = range(5)

# Beyond these shapes the density has a pole at an end of its support, or nearly so, and the
# likelihood grows without bound as that end meets a value.
_STEEPEST = (1.0, 1.0, 3.0, 1.0, 2.0)
_HEAVIEST = -3.0  # the least shape of the GEV and Pareto distributions, which have no pole there
_TOLERANCE = 1e-10


@kernel
def loglik(family: int, sample: Array, parameters: Array) -> Array:
    """Return each lane's log-likelihood, which is -inf if a value lies outside the support."""
    out = np.empty(sample.shape[1])
    for j in range(out.size):
        x = _present(sample, j)
        location, scale, shape = parameters[0, j], parameters[1, j], parameters[2, j]
        out[j] = _loglik(family, x, location, scale, shape, np.empty(x.size))
    return out


@kernel
def _present(sample: Array, lane: int) -> Array:
    x, size = np.empty(sample.shape[0]), 0
    for i in range(x.size):
        x[size] = sample[i, lane]
        size += x[size] == x[size]
    return x[:size]


@kernel
def _loglik(family: int, x: Array, location: float, scale: float, shape: float, y: Array) -> float:
    k = -shape / 2.0 if family == PEARSON else shape
    k = k if abs(k) > 1e-8 else 1e-8
    inside = True
    for i in range(x.size):
        z = (x[i] - location) / scale
        inside &= (k * z < 1.0) & ((z >= 0.0) | (family != EXPONENTIAL))
        y[i] = -log1p(-k * z) / k
    if not inside:
        return -np.inf
    total = -x.size * math.log(scale)
    for i in range(x.size):
        total += k * y[i]
    if family == LOGISTIC:
        for i in range(x.size):
            y[i] = abs(y[i]) + 2.0 * log1p(exp(-abs(y[i])))
    elif family == GUMBEL:
        for i in range(x.size):
            y[i] += exp(-y[i])
    elif family == NORMAL:
        for i in range(x.size):
            y[i] = 0.5 * y[i] ** 2 + HALF_LOG_2PI
    elif family == PEARSON:
        a = 1.0 / (k * k)
        norm = (
            HALF_LOG_2PI + k * k / 12.0 if a > 1e3 else math.lgamma(a) + a - (a - 0.5) * math.log(a)
        )
        for i in range(x.size):
            y[i] = (y[i] - (x[i] - location) / scale) / k + norm
    for i in range(x.size):
        total -= y[i]
    return total


@kernel
def maximise(family: int, sample: Array, start: Array) -> Array:
    """Return the parameters at the maximum of the likelihood that is nearest to `start`.

    The Pareto distribution keeps its starting location, which should be the least value.
    """
    out = np.full(start.shape, np.nan)
    for j in range(sample.shape[1]):
        location, scale, shape = start[0, j], start[1, j], start[2, j]
        if not (scale > 0.0 and math.isfinite(location + scale + shape)):
            continue
        x = _present(sample, j)
        for i in range(x.size):
            x[i] = (x[i] - location) / scale
        middle, reach = _shapes(family)
        point, work = np.zeros(3), np.empty(x.size)
        point[1] = math.asin(min(max((shape - middle) / reach, -0.95), 0.95))
        while _cost(family, x, point, work) == np.inf and point[0] < 50.0:
            point[0] += 0.2  # a wider distribution takes in every value
        least = np.inf
        for _ in range(10):  # a simplex that has collapsed against the support starts afresh
            previous, least = least, _descend(family, x, point, work)
            if not previous - least > 1e3 * _TOLERANCE:
                break
        out[0, j], out[1, j] = location + scale * point[2], scale * math.exp(point[0])
        out[2, j] = middle + reach * math.sin(point[1])
    return out


@kernel
def _shapes(family: int) -> tuple[float, float]:
    """Return the middle and half the width of the shapes that are searched."""
    high = _STEEPEST[family]
    low = _HEAVIEST if family in (GUMBEL, EXPONENTIAL) else -high
    return (high + low) / 2.0, (high - low) / 2.0


@kernel
def _cost(family: int, x: Array, point: Array, work: Array) -> float:
    """Return minus the log-likelihood at (ln scale, the shape's angle, location)."""
    middle, reach = _shapes(family)
    shape, scale = middle + reach * math.sin(point[1]), math.exp(point[0])
    # An end of the support stays clear of the values, so that rounding cannot cross them.
    return -_loglik(family, x, point[2], scale * (1.0 - 1e-9), shape, work)


@kernel
def _descend(family: int, x: Array, point: Array, work: Array) -> float:
    """Move `point` downhill by Nelder and Mead's (1965) simplex, and return its cost."""
    free = 2 if family == EXPONENTIAL else 3
    simplex, costs = np.empty((free + 1, 3)), np.empty(free + 1)
    for v in range(free + 1):
        for c in range(3):
            simplex[v, c] = point[c] + (0.1 if c == v - 1 else 0.0)
        costs[v] = _cost(family, x, simplex[v], work)
    trial, best = np.empty(3), 0
    for _ in range(1000):
        best, worst, runner_up = 0, 0, -np.inf
        for v in range(free + 1):
            best, worst = (
                v if costs[v] < costs[best] else best,
                v if costs[v] > costs[worst] else worst,
            )
        for v in range(free + 1):
            runner_up = runner_up if v == worst else max(runner_up, costs[v])
        if not costs[worst] - costs[best] > _TOLERANCE:
            break
        cost = _try(family, x, simplex, costs, worst, -1.0, trial, work)
        if cost < costs[best]:
            _try(family, x, simplex, costs, worst, 2.0, trial, work)
        elif not cost < runner_up:
            before = costs[worst]
            if not _try(family, x, simplex, costs, worst, 0.5, trial, work) < before:
                for v in range(free + 1):
                    for c in range(3):
                        simplex[v, c] = 0.5 * (simplex[v, c] + simplex[best, c])
                    costs[v] = _cost(family, x, simplex[v], work)
    for c in range(3):
        point[c] = simplex[best, c]
    return costs[best]


@kernel
def _try(
    family: int,
    x: Array,
    simplex: Array,
    costs: Array,
    vertex: int,
    factor: float,
    trial: Array,
    work: Array,
) -> float:
    """Scale a vertex's distance from the middle of the others, and keep it there if it gains."""
    for c in range(3):
        middle = 0.0
        for v in range(costs.size):
            middle += 0.0 if v == vertex else simplex[v, c] / (costs.size - 1)
        trial[c] = middle + factor * (simplex[vertex, c] - middle)
    cost = _cost(family, x, trial, work)
    if cost < costs[vertex]:
        costs[vertex] = cost
        for c in range(3):
            simplex[vertex, c] = trial[c]
    return cost
