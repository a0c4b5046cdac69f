"""The loops that take a pair copula's formulas over lanes.

A family's kernels see *blocks*: an array (block, row, place) of its own lanes only, side by side.
Gathering them is compiled once for all families.
"""

import math
from collections.abc import Callable

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel, specialised
from xcompound.kernels.elementary import clip
from xcompound.kernels.intrinsics import interleave, look_along
from xcompound.kernels.lanes import BLOCK, aligned

EDGE = 1e-10  # probabilities are kept this far from 0 and 1, as in pyvinecopulib
TURN = 16  # values in one turn of an interleaved loop; fewer cost as much
_FIRST_PLANE, _ONE_BLOCK = np.zeros(1, np.intp), np.arange(BLOCK, dtype=np.uint64)[None]

Formula = Callable[[float, float, float], float]


@inline
def interior(u: float) -> float:
    """Keep a probability away from 0 and 1."""
    return clip(u, EDGE, 1.0 - EDGE)


@inline
def whole_turns(lanes: int) -> int:
    """Round up to a `TURN`, at most a block, in a way that shows the compiler both facts."""
    return ((lanes - 1 if lanes < BLOCK else BLOCK - 1) & (BLOCK - TURN)) + TURN


@inline
def householder(value: float, first: float, second: float, third: float) -> float:
    """Return the distance beyond a function's root, from its derivatives, to fourth order."""
    bend, square = value * second, first * first
    return value * (square - 0.5 * bend) / (first * (square - bend) + value * value * third / 6.0)


def by_lane(values: Array) -> bool:
    """Tell if each lane of (row, lane) lies together in memory, and fills whole blocks."""
    return values.strides[0] == values.itemsize and len(values) % BLOCK == 0


def in_blocks(lanes: Array) -> Array:
    """Return the numbers of some lanes as (block, place), filled up with the last."""
    width = min(-(-lanes.size // TURN) * TURN, BLOCK)
    numbers = np.full(-(-lanes.size // width) * width, lanes[-1], np.uint64)
    numbers[: lanes.size] = lanes
    return numbers.reshape(-1, width)


def empty(*shape: int) -> Array:
    """Return an `aligned` array of doubles."""
    return aligned(math.prod(shape), float).reshape(shape)


def gather(values: Array, numbers: Array) -> Array:
    """Return the blocks of the lanes with these numbers."""
    blocks = empty(len(numbers), len(values), numbers.shape[1])
    _gather(np.require(values, float, ["C", "W"]), numbers, blocks)
    return blocks


@inline
def _is_run(numbers: Array, block: int) -> bool:
    """Tell whether a block's lanes lie side by side, so that whole vectors can be copied."""
    first, last = numbers[block, 0], numbers[block, -1]
    return bool(last - first == numbers.shape[1] - 1 and last != numbers[block, -2])


@kernel
def _gather(values: Array, numbers: Array, blocks: Array) -> None:
    for block in range(numbers.shape[0]):
        is_run = _is_run(numbers, block)
        for i in range(values.shape[0]):
            _look_beyond(values, i, numbers[block, -1])
            for j in range(numbers.shape[1]):
                interleave(1)
                lane = numbers[block, 0] + np.uint64(j) if is_run else numbers[block, j]
                blocks[block, i, j] = values[i, lane]


@inline
def _look_beyond(values: Array, row: int, last: int) -> None:
    """Start fetching a row's next block, which the processor would not foresee."""
    for ahead in range(8, BLOCK + 8, 16):
        look_along(values, row, np.intp(last) + ahead)  # type: ignore[arg-type]


class Elementwise:
    """Writes `formula(u, v, theta)` into the chosen lanes."""

    def __init__(self, formula: Formula) -> None:
        def apply(
            u: Array, v: Array, theta: Array, planes: Array, numbers: Array, out: Array
        ) -> None:
            """Take (plane, row, lane) arrays, and θ by (plane, block, place).

            A block's row is copied, computed and put back while it is in the first cache.
            """
            a, b = np.empty(BLOCK), np.empty(BLOCK)
            width = whole_turns(numbers.shape[1])
            for n in range(planes.size):
                plane = planes[n]
                u_plane, v_plane = plane if len(u) > 1 else 0, plane if len(v) > 1 else 0
                for i in range(out.shape[1]):
                    for block in range(len(numbers)):
                        for j in range(width):
                            interleave(1)
                            lane = numbers[block, j]
                            a[j], b[j] = u[u_plane, i, lane], v[v_plane, i, lane]
                        for j in range(width):
                            interleave()
                            value = formula(interior(a[j]), interior(b[j]), theta[n, block, j])
                            a[j] = clip(value, 0.0, 1.0)
                        for j in range(width):
                            interleave(1)
                            out[plane, i, numbers[block, j]] = a[j]

        self.kernel = specialised(apply, formula)

    def __call__(self, u: Array, v: Array, theta: Array, chosen: Array, out: Array) -> None:
        """Take (row, lane) arrays. An `out` in Fortran order is filled without copying."""
        lanes = np.flatnonzero(chosen)
        if not lanes.size or not len(out):
            return
        if out.flags.f_contiguous and by_lane(out):
            self._along_rows(u, v, theta[lanes], lanes, out)
        elif lanes.size < TURN <= len(out):
            rows = np.arange(len(out) + -len(out) % BLOCK).clip(max=len(out) - 1)
            found = np.empty((rows.size, lanes.size), order="F")
            a, b = u[:, lanes][rows], v[:, lanes][rows]
            self._along_rows(a, b, theta[lanes], np.arange(lanes.size), found)
            out[:, lanes] = found[: len(out)]
        else:
            numbers = in_blocks(lanes)
            a, b = (np.require(x, float, ["C", "W"])[None] for x in (u, v))
            self.kernel(a, b, theta[numbers][None], _FIRST_PLANE, numbers, out[None])

    def _along_rows(self, u: Array, v: Array, theta: Array, lanes: Array, out: Array) -> None:
        """Fold each lane into a plane of its own. One plane serves lanes that are broadcast."""
        own = (np.require(x.T if x.strides[1] else x.T[:1], float, ["C", "W"]) for x in (u, v, out))
        a, b, found = (x.reshape(len(x), -1, BLOCK) for x in own)
        self.kernel(a, b, np.repeat(theta[:, None, None], BLOCK, axis=2), lanes, _ONE_BLOCK, found)
