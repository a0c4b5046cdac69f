"""The table of a three-variable distribution function, and the Kendall distribution of a sample.

Both hold normal scores to about 1e-6, far finer than the table itself, so that these can be found
in single precision and interpolated in whole numbers, without rounding.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.elementary import Single, clip
from xcompound.kernels.intrinsics import bitcast, interleave, polynomial
from xcompound.kernels.joint import LEAST, MOST
from xcompound.kernels.pairs.loops import TURN

# The normal scores at which three variables are tabulated, closest where values are common.
NODES = np.r_[
    [-6.4, -4.3, -3.3, -2.65, -2.1, -1.6, -1.15, -0.7, -0.25],
    [0.2, 0.65, 1.1, 1.6, 2.2, 2.9, 3.9, 6.4],
]
_SIZE, _BITS = NODES.size, 20
_GRAIN = 2**_BITS  # scores and places are whole multiples of its inverse
_STARTS, _SCALES = Single(NODES[:-1]), Single(_GRAIN / np.diff(NODES))
_STEP_K, _STEP_J, _STEP_I = TURN, TURN * _SIZE, TURN * _SIZE**2

_NEAR, _FAR = 6.0**-0.5, (6.0 - math.log(4 * LEAST)) ** -0.5
_ATANH_SERIES = tuple(np.float32(2 / (2 * k + 1)) for k in range(5))


def _scaled_score(nodes: Any) -> Any:
    """Return r Φ⁻¹(p) / (2p - 1). It is smooth in r = 1 / √(6 - ln 4p(1 - p))."""
    r = _FAR + (_NEAR - _FAR) * (nodes + 1) / 2
    gap = np.sqrt(-np.expm1(6 - r**-2))
    tails = np.exp(6 - r**-2) / (2 + 2 * gap)
    return -r * np.array([NormalDist().inv_cdf(tail) for tail in tails]) / gap


_SERIES = tuple(map(np.float32, chebyshev.cheb2poly(chebyshev.chebinterpolate(_scaled_score, 16))))


@inline
def _single_tail(p: float) -> Any:
    """Return the nearer of -p and 1 - p as a float32, with p held between `LEAST` and `MOST`.

    A loop of its own does this, since LLVM fills only half a vector where doubles take part.
    """
    p = clip(p, LEAST, MOST)
    return Single(-p if p < 0.5 else 1.0 - p)


@inline
def _single_score(signed: Any) -> Any:
    """Return Φ⁻¹(p) as a float32, from its `_single_tail`."""
    tail = abs(signed)
    bits = bitcast(Single(4) * tail * (Single(1) - tail), np.int32)
    exponent = np.int32(bits - 0x3F3504F3) >> 23  # those are the bits of √½
    mantissa = bitcast(bits - (exponent << 23), np.float32)
    s = (mantissa - Single(1)) / (mantissa + Single(1))
    logarithm = Single(exponent) * Single(math.log(2)) + s * polynomial(s * s, _ATANH_SERIES)
    root = np.sqrt(Single(6) - logarithm)
    place = Single(2 / (_NEAR - _FAR)) / root - Single((_NEAR + _FAR) / (_NEAR - _FAR))
    return np.copysign(Single(1) - Single(2) * tail, signed) * root * polynomial(place, _SERIES)


@kernel
def single_scores(probabilities: Array, out: Array) -> None:
    """Write Φ⁻¹ of (lane, point) to the first points of a float32 array."""
    for lane in range(probabilities.shape[0]):
        for n in range(probabilities.shape[1]):
            out[lane, n] = _single_tail(probabilities[lane, n])
        for n in range(probabilities.shape[1]):
            interleave()
            out[lane, n] = _single_score(out[lane, n])


@kernel
def integrate(slices: Array, weights: Array, table: Array) -> None:
    """Write Φ⁻¹ of the weighted sums up to i of a flat (i, j, k, lane), rising along each axis.

    There is a `TURN` of lanes, and the table is of int32.
    """
    total, tails = np.zeros(_STEP_I), np.empty(_STEP_I, np.float32)
    for i in range(_SIZE):
        given, layer, weight = slices[i * _STEP_I :], table[i * _STEP_I :], weights[i]
        for n in range(_STEP_I):
            total[n] += weight * given[n]
            tails[n] = _single_tail(total[n])
        for n in range(_STEP_I):
            interleave()
            layer[n] = np.int32(_single_score(tails[n]) * Single(_GRAIN))
        for j in range(_SIZE):
            _raise(layer[j * _STEP_J :], _STEP_K, _STEP_J - _STEP_K)
        _raise(layer, _STEP_J, _STEP_I - _STEP_J)
        if i:
            _raise(table[(i - 1) * _STEP_I :], _STEP_I, _STEP_I)


@inline
def _raise(table: Array, step: int, count: int) -> None:
    """Make each of some entries at least the one that lies a step before it."""
    for n in range(count):
        before, own = table[n], table[n + step]
        table[n + step] = before if before > own else own


@kernel
def interpolate(table: Array, lanes: Array, x: Array, y: Array, z: Array, out: Array) -> None:
    """Interpolate a table at the float32 (lane, point) of its lanes, in Kuhn's triangulation.

    Unlike trilinear interpolation, this is exact for min(x, y, z), the shape of strong dependence.
    """
    count = out.shape[1]
    corners, shares = np.empty((3, count), np.uint32), np.empty((3, count), np.uint32)
    for column, lane in enumerate(lanes):
        _place(x[lane], shares[0])
        _place(y[lane], shares[1])
        _place(z[lane], shares[2])
        _simplices(shares[0], shares[1], shares[2], corners[0], corners[1], corners[2])
        own = table[column:]
        for n in range(count):
            low, high = own[corners[0, n]], own[np.uint32(corners[0, n] + _STEP_I + _STEP_J + TURN)]
            first, second = own[corners[1, n]], own[corners[2, n]]
            total = low * _GRAIN + shares[0, n] * (first - low) + shares[1, n] * (second - first)
            out[lane, n] = (total + shares[2, n] * (high - second)) * (1.0 / _GRAIN**2)
        for n in range(count):
            out[lane, n] = (
                np.nan if np.isnan(x[lane, n] + y[lane, n] + z[lane, n]) else out[lane, n]
            )


@kernel
def _place(values: Array, out: Array) -> None:
    """Write the number of the node below each value, plus the share of the way to the next."""
    for n in range(values.size):
        interleave(2)
        total = Single(0)
        for node in range(_SIZE - 1):
            share = (values[n] - _STARTS[node]) * _SCALES[node]
            share = share if share > Single(0) else Single(0)
            total += share if share < Single(_GRAIN) else Single(_GRAIN)
        last = Single((_SIZE - 1) * _GRAIN - 1)
        out[n] = np.int32(total if total < last else last)


@kernel
def _simplices(x: Array, y: Array, z: Array, low: Array, first: Array, second: Array) -> None:
    """Write three corners of each point's simplex. Its places become shares, the largest first."""
    for n in range(x.size):
        a, b, c = x[n] & (_GRAIN - 1), y[n] & (_GRAIN - 1), z[n] & (_GRAIN - 1)
        corner = (x[n] >> _BITS) * _STEP_I + (y[n] >> _BITS) * _STEP_J + (z[n] >> _BITS) * _STEP_K
        most, least = (a, b) if a > b else (b, a)
        most, least = c if c > most else most, c if c < least else least
        low[n] = corner
        first[n] = corner + (_STEP_I if a == most else (_STEP_J if b == most else _STEP_K))
        last = _STEP_K if c == least else (_STEP_J if b == least else _STEP_I)
        second[n] = corner + (_STEP_I + _STEP_J + _STEP_K - last)
        x[n], y[n], z[n] = most, a + b + c - most - least, least


def kendall_knots(levels: Array, weights: Array) -> tuple[Array, Array]:
    """Return weighted levels (lane, point) in rising order, and the normal scores of their ranks.

    Sorting is quicker than finding an order, so each level's last bits give way to its number. The
    number of points must be a power of 2.
    """
    keys = like_knots(levels, weights).view(np.int64)
    keys |= np.arange(weights.size)
    keys.view(float).sort()
    ranks, scores = np.empty(keys.shape), np.empty(keys.shape, np.float32)
    _middle_ranks(keys, weights, ranks)
    single_scores(ranks, scores)
    _rising(scores, ranks)
    return keys.view(float), ranks


def like_knots(levels: Array, weights: Array) -> Array:
    """Round levels as `kendall_knots` does, so that one that equalled a knot still does."""
    return np.ascontiguousarray(levels.view(np.int64) & -weights.size).view(float)


@kernel
def _middle_ranks(keys: Array, weights: Array, out: Array) -> None:
    for lane in range(keys.shape[0]):
        total = 0.0
        for n in range(keys.shape[1]):
            weight = weights[np.uint64(keys[lane, n] & (weights.size - 1))]
            keys[lane, n] &= -weights.size
            total += weight
            out[lane, n] = total - 0.5 * weight


@kernel
def _rising(scores: Array, out: Array) -> None:
    for lane in range(scores.shape[0]):
        most = scores[lane, 0]
        for n in range(scores.shape[1]):
            most = scores[lane, n] if scores[lane, n] > most else most
            out[lane, n] = most
