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
from xcompound.kernels.compiler import inline, kernel, specialised
from xcompound.kernels.elementary import LN2, clip, log, log1p, or_zero, split
from xcompound.kernels.intrinsics import interleave
from xcompound.kernels.lanes import BLOCK
from xcompound.kernels.pairs.loops import empty, gather, in_blocks, interior, whole_turns

Features = tuple[float, float, float]
LogDensity = tuple[float, float, float, float, float]  # of one point, in the parts named above
Derivatives = tuple[float, float, float]  # a value, its slope and its curvature
Evaluation = Callable[[Array, Array, Array, int, bool], None]

MOST_STEPS = 60
_GAIN = 1e-5  # a step that promises less log-likelihood than this is the last
_TRUSTED_GAIN, _DOUBT = 0.03, 3e-7  # so is one below the first, if it is known within the second
_HOPE, _LEEWAY = 3.0, 0.02  # a search may gain so many times what its parabola promises, and this
_FACTORS, _EXCESSES = 8, 1000  # so many can be multiplied without overflow

# The state of a block's lanes. Fixed places let the compiler see that they do not overlap.
_PLACES = range(0, 23 * BLOCK, BLOCK)
_LANE, _FIXED, _SIZE, _FOUND, _LOW, _HIGH, _TO_BEAT = _PLACES[:7]
_LAST_THETA, _LAST_VALUE, _LAST_SLOPE, _LAST_CURVATURE = _PLACES[7:11]
_THETA, _CONSTANT, _VALUE, _SLOPE, _CURVATURE, _EXCESS, _LEVEL, _FACTOR = _PLACES[11:19]
_POWER, _GOING, _FIRST, _END = _PLACES[19:]


@dataclass(frozen=True)
class Likelihood:
    """A family's search between two bounds, from `start(tau, the mean of the first feature)`.

    The starts are regressions on simulated fits, near enough for two evaluations to be the rule.
    """

    evaluate: Evaluation
    start: Callable[[Array, Array], Array]
    lowest: float
    highest: float

    def fit(
        self, u: Array, v: Array, tau: Array, to_beat: Array | None = None
    ) -> tuple[Array, Array]:
        """Return each lane's maximum-likelihood parameter, and its log-likelihood.

        A lane whose log-likelihood clearly cannot reach `to_beat` stops short of its maximum.
        """
        return self.search(u, v, tau, MOST_STEPS, from_tau=True, to_beat=to_beat)

    def loglik(self, u: Array, v: Array, theta: Array) -> Array:
        """Return each lane's log-likelihood."""
        return self.search(u, v, theta, 0)[1]

    def search(
        self,
        u: Array,
        v: Array,
        start: Array,
        steps: int,
        size: Array | None = None,
        *,
        from_tau: bool = False,
        to_beat: Array | None = None,
    ) -> tuple[Array, Array]:
        """Take at most `steps` within a bracket. With `size`, u and v are features already."""
        found, lanes = np.full((2, start.size), np.nan), np.flatnonzero(start == start)
        if not (left := lanes.size):
            return found[0], found[1]
        numbers = in_blocks(lanes)
        a, b, state = gather(u, numbers), gather(v, numbers), empty(len(numbers), _END)
        state.fill(0.0)
        own = {place: state[:, place : place + numbers.shape[1]] for place in _PLACES[:-1]}
        if size is None:
            self.evaluate(a, b, state, left, True)
        else:
            own[_SIZE][:] = size[numbers]
        theta = start[numbers]
        if from_tau:
            with np.errstate(all="ignore"):
                theta = self.start(theta, own[_FIRST] / own[_SIZE]).clip(self.lowest, self.highest)
        first = {_LANE: numbers, _FOUND: theta, _LOW: -np.inf, _HIGH: np.inf, _LAST_THETA: np.nan}
        for place, value in first.items():
            own[place][:] = value
        own[_TO_BEAT][:] = -np.inf if to_beat is None else to_beat[numbers]
        for _ in range(max(steps, 1)):
            self.evaluate(a, b, state, left, False)
            _advance(state, left, self.lowest, self.highest, steps > 0)
            if not (left := _retire(a, b, state, left, found)):
                break
        return found[0], found[1]


def evaluation(
    features: Callable[[float, float], Features],
    prepare: Callable[[float], tuple[float, float]],
    point: Callable[[float, float, float, float], LogDensity],
    lane: Callable[[float, float, float], Derivatives],
) -> Evaluation:
    """Build the kernel for the log-likelihood and its derivatives in the first `left` lanes.

    If the blocks are `raw`, it only replaces them by their features.
    """

    def evaluate(a: Array, b: Array, state: Array, left: int, raw: bool) -> None:
        rows = a.shape[1]
        for block in range(-(-left // BLOCK)):
            x, y, own = a[block], b[block], state[block]
            width = whole_turns(left - block * BLOCK)
            for i in range(rows if raw else 0):
                for j in range(width):
                    interleave()
                    u = x[i, j]
                    first, y[i, j], fixed = features(interior(u), interior(y[i, j]))
                    x[i, j] = first
                    own[_FIRST + j] += or_zero(first, u)
                    own[_FIXED + j] += or_zero(fixed, u)
                    own[_SIZE + j] += or_zero(1.0, u)
            if raw:
                continue
            for j in range(width):
                interleave(1)
                own[_THETA + j], own[_CONSTANT + j] = prepare(own[_FOUND + j])
                own[_VALUE + j], own[_FACTOR + j], own[_POWER + j] = own[_FIXED + j], 1.0, 0.0
                own[_SLOPE + j] = own[_CURVATURE + j] = own[_LEVEL + j] = own[_EXCESS + j] = 0.0
            for i in range(rows):
                for j in range(width):
                    interleave()
                    parts = point(x[i, j], y[i, j], own[_THETA + j], own[_CONSTANT + j])
                    term, slope, curvature, excess, factor = _or_nothing(parts, x[i, j])
                    own[_VALUE + j] += term
                    own[_SLOPE + j] += slope
                    own[_CURVATURE + j] += curvature
                    own[_EXCESS + j] += excess * (1.0 + own[_EXCESS + j])  # the product, less 1
                    own[_FACTOR + j] *= factor
                _take_logarithms(own, width, i + 1, rows)
            for j in range(width):
                interleave(1)
                term, slope, curvature = lane(own[_THETA + j], own[_SIZE + j], own[_LEVEL + j])
                own[_VALUE + j] += term + (log(own[_FACTOR + j]) + own[_POWER + j] * LN2)
                own[_SLOPE + j] += slope
                own[_CURVATURE + j] += curvature

    return specialised(evaluate, point)


@inline
def with_reciprocal(theta: float) -> tuple[float, float]:
    """Return θ and 1/θ, which is the `prepare` of most families."""
    return theta, 1.0 / theta


@inline
def _or_nothing(parts: LogDensity, value: float) -> LogDensity:
    return parts if value == value else (0.0, 0.0, 0.0, 0.0, 1.0)


@inline
def _take_logarithms(own: Array, width: int, done: int, rows: int) -> None:
    """Turn the products into sums, if they are complete or could soon overflow.

    The factors only lose powers of 2, which is exact, so missing rows change no digit.
    """
    if done % _FACTORS == 0 or done == rows:
        for j in range(width):
            interleave(1)
            own[_FACTOR + j], power = split(own[_FACTOR + j])
            own[_POWER + j] += power
    if done % _EXCESSES == 0 or done == rows:
        for j in range(width):
            interleave(1)
            own[_LEVEL + j] += log1p(own[_EXCESS + j])
            own[_EXCESS + j] = 0.0


@kernel
def _advance(state: Array, left: int, lowest: float, highest: float, moves: bool) -> None:
    """Step to the top of the quintic through the last two evaluations, within the bracket.

    An end of the bracket is infinite until a slope has been seen on that side.
    """
    for block in range(-(-left // BLOCK)):
        own = state[block]
        for j in range(whole_turns(left - block * BLOCK)):
            interleave(1)
            theta, here = own[_THETA + j], own[_FOUND + j]
            value, slope, curvature = own[_VALUE + j], own[_SLOPE + j], own[_CURVATURE + j]
            back = own[_LAST_THETA + j] - theta
            before = own[_LAST_VALUE + j] - value, own[_LAST_SLOPE + j], own[_LAST_CURVATURE + j]
            move, rise, doubt = _top(slope, curvature, back, before)
            rising = slope + curvature * (here - theta) > 0.0
            low, high = (here, own[_HIGH + j]) if rising else (own[_LOW + j], here)
            stride = (1.0 + abs(here)) * (1.0 if rising else -1.0)
            wish = theta + move if curvature < 0.0 else here + stride
            target = clip(wish, lowest, highest) if moves else here
            inside, gain = (low < target) & (target < high), slope * move
            known = (gain <= _GAIN) | ((gain < _TRUSTED_GAIN) & (doubt < _DOUBT) & (target == wish))
            beaten = (gain < 1.0) & (value + 0.5 * _HOPE * gain + _LEEWAY < own[_TO_BEAT + j])
            going = (target != here) & ~(inside & (known | beaten) & (curvature < 0.0))
            target = target if inside | (target == here) else 0.5 * (low + high)
            gone = target - theta
            rise = rise if target == wish else gone * (slope + 0.5 * curvature * gone)
            own[_FOUND + j], own[_LOW + j], own[_HIGH + j] = target, low, high
            own[_LAST_THETA + j], own[_LAST_VALUE + j] = theta, value
            own[_LAST_SLOPE + j], own[_LAST_CURVATURE + j] = slope, curvature
            own[_VALUE + j] = value + (0.0 if gone == 0.0 else rise)
            own[_GOING + j] = 1.0 if going else 0.0


@inline
def _top(slope: float, curvature: float, back: float, before: Derivatives) -> Derivatives:
    """Return the move to the top, the rise to it, and about the error of that rise.

    At a distance x, the log-likelihood is its parabola plus x³ (a + b s + c s²), with
    s = x / back - 1. Where that is no small correction, the parabola alone decides.
    """
    r, newton = 1.0 / back, -slope / curvature
    a = ((before[0] * r - slope) * r - 0.5 * curvature) * r
    b = ((before[1] - slope) * r - curvature) * r - 3.0 * a
    c = 0.5 * (before[2] - curvature) * r - 3.0 * (a + b)
    x, s = newton, newton * r - 1.0
    bend = 1.0 / (curvature + 6.0 * x * (a + s * (b + s * c)))
    for _ in range(3):
        s = x * r - 1.0
        cubic = 3.0 * (a + s * (b + s * c)) + (s + 1.0) * (b + 2.0 * s * c)
        x -= (slope + x * (curvature + x * cubic)) * bend
    s = x * r - 1.0
    rise = x * (slope + x * (0.5 * curvature + x * (a + s * (b + s * c))))
    if (abs(x - newton) < 0.2 * abs(newton)) & (abs(x) < 0.5 * abs(back)):
        return x, rise, abs(x * x * x) * (abs(c) + 0.1 * abs(b))
    return newton, 0.5 * slope * newton, np.inf


@kernel
def _retire(a: Array, b: Array, state: Array, left: int, found: Array) -> int:
    """Write each lane's result, and move those that still search to the front. Count them."""
    going = 0
    for n in range(left):
        block, j = n // BLOCK, n % BLOCK
        lane = int(state[block, _LANE + j])
        found[0, lane], found[1, lane] = state[block, _FOUND + j], state[block, _VALUE + j]
        going += int(state[block, _GOING + j])
    for n in range(going):
        block, j = n // BLOCK, n % BLOCK
        if state[block, _GOING + j]:
            continue
        left -= 1
        while not state[left // BLOCK, _GOING + left % BLOCK]:
            left -= 1
        other, k = left // BLOCK, left % BLOCK
        for place in range(0, _THETA, BLOCK):
            state[block, place + j] = state[other, place + k]
        for i in range(a.shape[1]):
            a[block, i, j], b[block, i, j] = a[other, i, k], b[other, i, k]
    return going
