"""From a max-stable process's parameters to those of its pairs, and the derivatives back.

The process's parameters are an intercept, the smoothness and any nugget. A pair has
ln γ = intercept + smoothness × its log distance, and those logarithms have a mean of 0. The pair's
*dependence* is the parameter that `pairs` takes: 1 − ρ for Schlather, and ln √(2γ) otherwise.
"""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel
from xcompound.kernels.elementary import LN2, clip, exp, expm1, log, log1p, or_zero
from xcompound.kernels.special import normal_score

_SAME_PLACE = 1e-6  # km


@kernel
def usable_pairs(values: Array, pairs: Array, km: Array) -> tuple[Array, Array, float, int]:
    """Keep the (2, pair) pairs that lie apart and share a step of the (site, step) values.

    Return them, their centred log distances, the geometric mean of their distances, and the number
    of distinct distances, counted up to 3.
    """
    steps = values.shape[1]
    kept = np.empty((2, km.size), np.intp)
    log_distances = np.empty(km.size)
    count = distinct = 0
    total = 0.0
    latest = previous = np.nan  # the distinct distances so far
    for pair in range(km.size):
        first, second = pairs[0, pair], pairs[1, pair]
        step = 0
        while step < steps and np.isnan(values[first, step] + values[second, step]):
            step += 1
        if step < steps and km[pair] > _SAME_PLACE:
            log_distance = log(km[pair])
            kept[0, count], kept[1, count] = first, second
            log_distances[count] = log_distance
            total += log_distance
            count += 1
            rounded = np.rint(1000.0 * log_distance)
            if distinct < 3 and rounded != latest and rounded != previous:
                distinct += 1
                previous = latest
                latest = rounded
    for pair in range(count):
        log_distances[pair] -= total / count
    return kept[:, :count].copy(), log_distances[:count], exp(total / count), distinct


@kernel
def pair_dependence(
    schlather: bool, log_distances: Array, parameters: Array
) -> tuple[Array, Array, Array]:
    """Return the pairs' dependence, its (parameter, pair) slopes, and its curvature in ln γ."""
    dependence = np.empty(log_distances.size)
    slopes = np.empty((3, log_distances.size))
    curvatures = np.empty(log_distances.size)
    intercept = parameters[0]
    smooth = parameters[1]
    nugget = parameters[2] if parameters.size > 2 else 0.0
    for i in range(log_distances.size):
        log_gamma = intercept + smooth * log_distances[i]
        gamma = exp(log_gamma)
        correlation = exp(-gamma)
        if schlather:
            dependence[i] = nugget - (1.0 - nugget) * expm1(-gamma)
            slope = (1.0 - nugget) * gamma * correlation
            curvatures[i] = slope * (1.0 - gamma)
        else:
            dependence[i] = 0.5 * (LN2 + log_gamma)
            slope = 0.5
            curvatures[i] = 0.0
        slopes[0, i] = slope
        slopes[1, i] = slope * log_distances[i]
        slopes[2, i] = correlation
    return dependence, slopes[: parameters.size], curvatures


@kernel
def chain_rule(
    sums: Array, slopes: Array, curvatures: Array, log_distances: Array, parameters: Array
) -> tuple[Array, Array]:
    """Return the gradient and the Hessian of the log-likelihood in the process's parameters.

    `sums` has each pair's log-likelihood and two derivatives in its dependence, as (derivative,
    pair). `slopes` and `curvatures` are from `pair_dependence`.
    """
    gradient = np.empty(parameters.size)
    hessian = np.empty((parameters.size, parameters.size))
    for k in range(parameters.size):
        for m in range(k + 1):
            first = second = 0.0
            for i in range(log_distances.size):
                # The second derivative of the dependence in the parameters k and m.
                if k < 2:
                    log_distance = log_distances[i]
                    mixed = curvatures[i] * (log_distance if k else 1.0)
                    mixed *= log_distance if m else 1.0
                else:  # the dependence is linear in the nugget
                    mixed = slopes[m, i] / (parameters[2] - 1.0) if m < 2 else 0.0
                first += sums[1, i] * slopes[k, i]
                second += sums[2, i] * slopes[k, i] * slopes[m, i] + sums[1, i] * mixed
            gradient[k] = first
            hessian[k, m] = hessian[m, k] = second
    return gradient, hessian


@kernel
def moment_estimate(
    schlather: bool, inverses: Array, pairs: Array, log_distances: Array, stride: int
) -> Array:
    """Regress the ln γ that the pairs' extremal coefficients imply on their log distances.

    Return the intercept, the smoothness and a nugget of 0, from one pair in every `stride`.
    `inverses` are 1 / z as (site, step). They are unit exponential, and the lesser of two has the
    mean 1 / θ.
    """
    count = sum_x = sum_y = sum_xy = sum_xx = 0.0
    for pair in range(0, log_distances.size, stride):
        p, q = inverses[pairs[0, pair]], inverses[pairs[1, pair]]
        sum_of_both = sum_of_lesser = 0.0
        for i in range(p.size):
            sum_of_both += or_zero(p[i] + q[i], p[i] + q[i])
            sum_of_lesser += or_zero(p[i] if p[i] < q[i] else q[i], p[i] + q[i])
        theta = clip(0.5 * sum_of_both / sum_of_lesser, 1.001, 1.69 if schlather else 1.95)
        if schlather:
            log_gamma = log(-log1p(-2.0 * (theta - 1.0) ** 2))
        else:
            log_gamma = log(2.0 * normal_score(0.5 * theta, 1.0 - 0.5 * theta) ** 2)
        log_distance = log_distances[pair]
        count += 1.0
        sum_x += log_distance
        sum_y += log_gamma
        sum_xy += log_gamma * log_distance
        sum_xx += log_distance * log_distance
    parameters = np.zeros(3)
    parameters[0] = sum_y / count
    parameters[1] = (sum_xy - sum_x * sum_y / count) / max(sum_xx, 1e-9)
    return parameters
