"""Likelihoods of families with a location, a scale and a shape, and the maxima of some.

With z = (x - location) / scale, Hosking's families take y = -ln(1 - shape z) / shape to a
logistic, Gumbel, normal or exponential distribution. Pearson III has its mean, standard deviation
and skewness as parameters. The GEV and Pareto likelihoods are maximised in `regression`.
"""

import math

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.elementary import exp, log1p
from xcompound.kernels.special import HALF_LOG_2PI

LOGISTIC, NORMAL, PEARSON, GUMBEL, EXPONENTIAL = range(5)

# Beyond these shapes the density has a pole at an end of its support, or nearly so, and the
# likelihood grows without bound as that end meets a value.
_GREATEST_SHAPES = (1.0, 3.0, 2.0)  # of either sign, for the first three families
_TOLERANCE = 1e-10


@kernel
def loglik(family: int, sample: Array, parameters: Array) -> Array:
    """Return each lane's log-likelihood, which is -inf if a value lies outside the support."""
    logliks = np.empty(sample.shape[1])
    for j in range(logliks.size):
        x = _present(sample, j)
        location, scale, shape = parameters[0, j], parameters[1, j], parameters[2, j]
        logliks[j] = _loglik(family, x, location, scale, shape, np.empty(x.size))
    return logliks


@kernel
def _present(sample: Array, lane: int) -> Array:
    """Return a lane's values without its gaps."""
    x = np.empty(sample.shape[0])
    size = 0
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

    The search is over the logarithm of the scale, an angle whose sine keeps the shape within its
    bounds, and the location, all in units of the start.
    """
    parameters = np.full(start.shape, np.nan)
    greatest_shape = _GREATEST_SHAPES[family]
    for j in range(sample.shape[1]):
        location, scale, shape = start[0, j], start[1, j], start[2, j]
        if not (scale > 0.0 and math.isfinite(location + scale + shape)):
            continue
        x = _present(sample, j)
        for i in range(x.size):
            x[i] = (x[i] - location) / scale
        work = np.empty(x.size)
        point = np.zeros(3)
        point[1] = math.asin(min(max(shape / greatest_shape, -0.95), 0.95))
        while _cost(family, x, point, work) == np.inf and point[0] < 50.0:
            point[0] += 0.2  # a wider distribution takes in every value
        cost = np.inf
        for _ in range(10):  # a simplex that has collapsed against the support starts afresh
            previous_cost = cost
            cost = _nelder_mead(family, x, point, work)
            if not previous_cost - cost > 1e3 * _TOLERANCE:
                break
        parameters[0, j] = location + scale * point[2]
        parameters[1, j] = scale * math.exp(point[0])
        parameters[2, j] = greatest_shape * math.sin(point[1])
    return parameters


@kernel
def _cost(family: int, x: Array, point: Array, work: Array) -> float:
    """Return the negative log-likelihood at a point of the search."""
    shape = _GREATEST_SHAPES[family] * math.sin(point[1])
    # An end of the support stays clear of the values, so that rounding cannot cross them.
    scale = math.exp(point[0]) * (1.0 - 1e-9)
    return -_loglik(family, x, point[2], scale, shape, work)


@kernel
def _nelder_mead(family: int, x: Array, point: Array, work: Array) -> float:
    """Move `point` to a minimum of the cost by Nelder and Mead's (1965) method, and return it."""
    simplex = np.empty((4, 3))
    costs = np.empty(4)
    for v in range(4):
        for c in range(3):
            simplex[v, c] = point[c] + (0.1 if c == v - 1 else 0.0)
        costs[v] = _cost(family, x, simplex[v], work)
    trial = np.empty(3)
    for _ in range(1000):
        best = worst = 0
        for v in range(4):
            best = v if costs[v] < costs[best] else best
            worst = v if costs[v] > costs[worst] else worst
        second_worst_cost = -np.inf
        for v in range(4):
            if v != worst:
                second_worst_cost = max(second_worst_cost, costs[v])
        if not costs[worst] - costs[best] > _TOLERANCE:
            break
        reflected = _move_vertex(family, x, simplex, costs, worst, -1.0, trial, work)
        if reflected < costs[best]:
            _move_vertex(family, x, simplex, costs, worst, 2.0, trial, work)
        elif not reflected < second_worst_cost:
            worst_cost = costs[worst]
            contracted = _move_vertex(family, x, simplex, costs, worst, 0.5, trial, work)
            if not contracted < worst_cost:  # shrink towards the best vertex
                for v in range(4):
                    for c in range(3):
                        simplex[v, c] = 0.5 * (simplex[v, c] + simplex[best, c])
                    costs[v] = _cost(family, x, simplex[v], work)
    for c in range(3):
        point[c] = simplex[best, c]
    return costs[best]


@kernel
def _move_vertex(
    family: int,
    x: Array,
    simplex: Array,
    costs: Array,
    vertex: int,
    factor: float,
    trial: Array,
    work: Array,
) -> float:
    """Scale a vertex's distance from the others' centroid, and keep it there if it costs less."""
    for c in range(3):
        centroid = 0.0
        for v in range(4):
            centroid += 0.0 if v == vertex else simplex[v, c] / 3
        trial[c] = centroid + factor * (simplex[vertex, c] - centroid)
    cost = _cost(family, x, trial, work)
    if cost < costs[vertex]:
        costs[vertex] = cost
        for c in range(3):
            simplex[vertex, c] = trial[c]
    return cost
