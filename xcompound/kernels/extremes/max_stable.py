"""From a max-stable process's parameters to those of its pairs, and the derivatives back.

A point holds the level, the smoothness and any nugget. A pair whose distance has the centred
logarithm `span` has ln γ = level + smoothness × span. Its own parameter is as in `pairs`.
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

    Return them, their spans, their typical distance, and how many distances they have, up to 3.
    """
    kept, spans = np.empty((2, km.size), np.intp), np.empty(km.size)
    count, distinct, total, last, before = 0, 0, 0.0, np.nan, np.nan
    for pair in range(km.size):
        one, other, step = pairs[0, pair], pairs[1, pair], 0
        while step < values.shape[1] and np.isnan(values[one, step] + values[other, step]):
            step += 1
        if step < values.shape[1] and km[pair] > _SAME_PLACE:
            kept[0, count], kept[1, count], spans[count] = one, other, log(km[pair])
            rounded, total, count = np.rint(1000.0 * spans[count]), total + spans[count], count + 1
            if distinct < 3 and rounded != last and rounded != before:
                distinct, last, before = distinct + 1, rounded, last
    for pair in range(count):
        spans[pair] -= total / count
    return kept[:, :count].copy(), spans[:count], exp(total / count), distinct


@kernel
def own_parameters(schlather: bool, spans: Array, point: Array) -> tuple[Array, Array, Array]:
    """Return the pairs' parameters, their slopes as (parameter, pair), and their bends in ln γ."""
    own, slopes, bends = np.empty(spans.size), np.empty((3, spans.size)), np.empty(spans.size)
    level, smooth, nugget = point[0], point[1], point[2] if point.size > 2 else 0.0
    for i in range(spans.size):
        logarithm = level + smooth * spans[i]
        power = exp(logarithm)
        correlation = exp(-power)
        slope = (1.0 - nugget) * power * correlation if schlather else 0.5
        own[i] = nugget - (1.0 - nugget) * expm1(-power) if schlather else 0.5 * (LN2 + logarithm)
        slopes[0, i], slopes[1, i], slopes[2, i] = slope, slope * spans[i], correlation
        bends[i] = slope * (1.0 - power) if schlather else 0.0
    return own, slopes[: point.size], bends


@kernel
def derivatives(
    sums: Array, slopes: Array, bends: Array, spans: Array, point: Array
) -> tuple[Array, Array]:
    """Return the gradient and the Hessian, from the pairs' `sums` in their own parameters."""
    gradient, hessian = np.empty(point.size), np.empty((point.size, point.size))
    for k in range(point.size):
        for m in range(k + 1):
            first = second = 0.0
            for i in range(spans.size):
                if k < 2:
                    bend = bends[i] * (spans[i] if k else 1.0) * (spans[i] if m else 1.0)
                else:
                    bend = slopes[m, i] / (point[2] - 1.0) if m < 2 else 0.0
                first += sums[1, i] * slopes[k, i]
                second += sums[2, i] * slopes[k, i] * slopes[m, i] + sums[1, i] * bend
            gradient[k], hessian[k, m], hessian[m, k] = first, second, second
    return gradient, hessian


@kernel
def by_moments(schlather: bool, inverses: Array, pairs: Array, spans: Array, stride: int) -> Array:
    """Return the line through the ln γ that the extremal coefficients of some pairs imply.

    `inverses` are 1 / z as (site, step), and every so many of the pairs are used.
    """
    count = total = along = cross = square = 0.0
    for pair in range(0, spans.size, stride):
        p, q, span = inverses[pairs[0, pair]], inverses[pairs[1, pair]], spans[pair]
        both = least = 0.0
        for i in range(p.size):
            both += or_zero(p[i] + q[i], p[i] + q[i])
            least += or_zero(p[i] if p[i] < q[i] else q[i], p[i] + q[i])
        theta = clip(0.5 * both / least, 1.001, 1.69 if schlather else 1.95)
        if schlather:
            level = log(-log1p(-2.0 * (theta - 1.0) ** 2))
        else:
            level = log(2.0 * normal_score(0.5 * theta, 1.0 - 0.5 * theta) ** 2)
        count, total, along = count + 1.0, total + level, along + span
        cross, square = cross + level * span, square + span * span
    point = np.zeros(3)
    point[0], point[1] = total / count, (cross - along * total / count) / max(square, 1e-9)
    return point
