"""The log-likelihood of a pair copula, and the search for its maximum.

A family writes one point's log-density as

    fixed(u, v) + term(θ) + ln factor(θ) + w(θ) ln(1 + excess(θ)) + k(θ),

so that logarithms are taken of products over many points, and w and k once for a lane. It gives:

- `features(u, v)`: the two numbers that the rest needs of a point, and `fixed`;
- `prepare(θ)`: the nearest θ at which its formulas hold, and one number that they need of it;
- `point(a, b, θ, that number)`: `term`, the two derivatives of the log-density save those of w and
  k, `excess`, between 0 and 1, and `factor`, between 1e-38 and 1e38;
- `lane(θ, points, Σ ln(1 + excess))`: the sum of the last two parts, and the derivatives that
  `point` left out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, specialised
from xcompound.kernels.elementary import clip, log, log1p, or_zero
from xcompound.kernels.lanes import BLOCK
from xcompound.kernels.pairs.loops import interior

Features = tuple[float, float, float]
LogDensity = tuple[float, float, float, float, float]  # of one point, in the parts named above
Derivatives = tuple[float, float, float]  # a value, its slope and its curvature

_GAIN = 1e-5  # a Newton step that promises less log-likelihood than this is the last
_MOST_STEPS = 60
_VECTOR = 8  # lanes in the widest vector; fewer cost as much
_FACTORS, _EXCESSES = 8, 1000  # so many can be multiplied without overflow
# Places in one array: fixed distances let the compiler see that the sums do not overlap.
_VALUE, _SLOPE, _CURVATURE, _EXCESS, _LEVEL, _FACTOR, _END = range(0, 7 * BLOCK, BLOCK)


@dataclass(frozen=True)
class Likelihood:
    """A family's search, which goes from `start(tau)` and stays between two bounds."""

    search: Callable[[Array, Array, Array, float, float, int], tuple[Array, Array]]
    start: Callable[[Array], Array]
    lowest: float
    highest: float

    def fit(self, u: Array, v: Array, tau: Array) -> tuple[Array, Array]:
        """Return each lane's maximum-likelihood parameter, and its log-likelihood."""
        theta = np.clip(self.start(tau), self.lowest, self.highest)
        return self.search(u, v, theta, self.lowest, self.highest, _MOST_STEPS)

    def loglik(self, u: Array, v: Array, theta: Array) -> Array:
        """Return each lane's log-likelihood."""
        return self.search(u, v, theta, self.lowest, self.highest, 0)[1]


def newton(
    features: Callable[[float, float], Features],
    prepare: Callable[[float], tuple[float, float]],
    point: Callable[[float, float, float, float], LogDensity],
    lane: Callable[[float, float, float], Derivatives],
) -> Callable[[Array, Array, Array, float, float, int], tuple[Array, Array]]:
    """Build the kernel that takes at most `steps` Newton steps within a bracket.

    The log-likelihood after the last, short step is that of the parabola before it.
    """

    def search(
        u: Array, v: Array, start: Array, lowest: float, highest: float, steps: int
    ) -> tuple[Array, Array]:
        found, loglik = start.copy(), np.full(start.size, np.nan)
        wanted, rows = np.flatnonzero(start == start).astype(np.uint64), u.shape[0]
        a, b, sums = np.empty((rows, BLOCK)), np.empty((rows, BLOCK)), np.empty(_END)
        theta, constant, going = np.empty(BLOCK), np.empty(BLOCK), np.zeros(BLOCK, np.bool_)
        for first in range(0, wanted.size, BLOCK):
            lanes = wanted[first : first + BLOCK]
            left = lanes.size
            fixed, size = np.zeros(BLOCK), np.zeros(BLOCK)
            low, high = np.full(BLOCK, -np.inf), np.full(BLOCK, np.inf)
            a[:, left:], b[:, left:], theta[:], constant[:] = np.nan, np.nan, np.nan, np.nan
            for i in range(rows):
                for j in range(left):
                    a[i, j], b[i, j] = u[i, lanes[j]], v[i, lanes[j]]
                for j in range(_rounded(left)):
                    x = a[i, j]
                    a[i, j], b[i, j], own = features(interior(x), interior(b[i, j]))
                    fixed[j] += or_zero(own, x)
                    size[j] += or_zero(1.0, x)
            for _ in range(max(steps, 1)):
                for j in range(left):
                    theta[j], constant[j] = prepare(found[lanes[j]])
                sums[:_FACTOR], sums[_FACTOR:] = 0.0, 1.0
                for i in range(rows):
                    for j in range(_rounded(left)):
                        _add(sums, j, point(a[i, j], b[i, j], theta[j], constant[j]), a[i, j])
                    _take_logarithms(sums, _rounded(left), i + 1, rows)
                for j in range(_rounded(left)):
                    value, slope, curvature = lane(theta[j], size[j], sums[_LEVEL + j])
                    _add(sums, j, (value + fixed[j], slope, curvature, 0.0, 1.0), 0.0)
                for j in range(left):
                    slope, curvature, k = sums[_SLOPE + j], sums[_CURVATURE + j], lanes[j]
                    if steps:
                        here = slope + curvature * (found[k] - theta[j])
                        found[k], low[j], high[j], going[j] = _step(
                            found[k], low[j], high[j], here, curvature, lowest, highest
                        )
                    move = found[k] - theta[j]
                    rise = move * (slope + 0.5 * curvature * move) if move else 0.0
                    loglik[k] = sums[_VALUE + j] + rise
                # Lanes that still search move to the front, so that a slow one holds up no others.
                still = np.flatnonzero(going[:left])
                left = still.size
                for n, to in enumerate(np.flatnonzero(~going[:left])):
                    at = still[left - 1 - n]
                    lanes[to], fixed[to], size[to] = lanes[at], fixed[at], size[at]
                    low[to], high[to] = low[at], high[at]
                    _move(a, b, np.uint64(at), np.uint64(to))
                if left == 0:
                    break
        return found, loglik

    return specialised(search, point)


@inline
def with_reciprocal(theta: float) -> tuple[float, float]:
    """Return θ and 1/θ, which is the `prepare` of most families."""
    return theta, 1.0 / theta


@inline
def _rounded(lanes: int) -> int:
    return min(-(-lanes // _VECTOR) * _VECTOR, BLOCK)


@inline
def _add(sums: Array, j: int, parts: LogDensity, value: float) -> None:
    """Add one point to a lane, unless its `value` is missing."""
    term, slope, curvature, excess, factor = parts
    sums[_VALUE + j] += or_zero(term, value)
    sums[_SLOPE + j] += or_zero(slope, value)
    sums[_CURVATURE + j] += or_zero(curvature, value)
    sums[_EXCESS + j] += or_zero(excess, value) * (1.0 + sums[_EXCESS + j])  # the product, less 1
    sums[_FACTOR + j] *= factor if value == value else 1.0


@inline
def _take_logarithms(sums: Array, lanes: int, done: int, rows: int) -> None:
    """Turn the products into sums, if they are complete or could soon overflow."""
    if done % _FACTORS == 0 or done == rows:
        for j in range(lanes):
            sums[_VALUE + j] += log(sums[_FACTOR + j])
            sums[_FACTOR + j] = 1.0
    if done % _EXCESSES == 0 or done == rows:
        for j in range(lanes):
            sums[_LEVEL + j] += log1p(sums[_EXCESS + j])
            sums[_EXCESS + j] = 0.0


@inline
def _move(a: Array, b: Array, source: np.uint64, target: np.uint64) -> None:
    for i in range(a.shape[0]):
        a[i, target], b[i, target] = a[i, source], b[i, source]


@inline
def _step(
    theta: float,
    low: float,
    high: float,
    slope: float,
    curvature: float,
    lowest: float,
    highest: float,
) -> tuple[float, float, float, bool]:
    """Return the next parameter, the bracket, and whether to go on.

    An end of the bracket is infinite until a slope has been seen on that side.
    """
    low, high = (theta, high) if slope > 0.0 else (low, theta)
    move = -slope / curvature if curvature < 0.0 else np.sign(slope) * (1.0 + abs(theta))
    target = clip(theta + move, lowest, highest)
    if target == theta:
        return theta, low, high, False
    if low < target < high:
        return target, low, high, curvature >= 0.0 or slope * move > _GAIN
    return 0.5 * (low + high), low, high, True
