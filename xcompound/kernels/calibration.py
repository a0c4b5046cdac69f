"""Quantiles of each cell's values, and piecewise linear maps from them to normal scores.

Values are float32, by (row, cell), and lie within ±reach.
"""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.elementary import Single, clip
from xcompound.kernels.intrinsics import look_ahead

_BINS = 2048
_CELLS = 16  # whose bins are counted at a time


@kernel
def ties_at_least(values: Array, slot: Array, slots: int) -> Array:
    """Count the values that equal the least of their slot, by (slot, cell)."""
    width = values.shape[1]
    least, ties = np.full((slots, width), np.inf, Single), np.zeros((slots, width), np.int32)
    for t in range(len(values)):
        row, low, count = values[t], least[slot[t]], ties[slot[t]]
        for j in range(width):
            count[j] = 1 if row[j] < low[j] else count[j] + (row[j] == low[j])
            low[j] = row[j] if row[j] < low[j] else low[j]
    return ties


@kernel
def pooled_quantiles(
    values: Array, slot: Array, used: Array, shares: Array, reach: float
) -> tuple[Array, Array]:
    """Return quantiles at i / (n + 1), by (share, cell), and n, from the `used` (slot, cell).

    The fast path of `quantiles.quantiles`: counting values into bins shows which few of them must
    be sorted, which is about four times as quick on 30 years of days.
    """
    rows, cells = values.shape
    out, sizes = np.full((shares.size, cells), np.nan, Single), np.zeros(cells, np.int64)
    bins, kept = np.empty((rows, _CELLS), np.uint16), np.empty((_CELLS, rows), Single)
    for first in range(0, cells, _CELLS):
        width = min(_CELLS, cells - first)
        counts = np.zeros((width, _BINS + 1), np.int32)  # the last is for what is left out
        for t in range(rows):
            look_ahead(values, t, first, first + width - 1)
            row, counted = values[t, first:], used[slot[t], first:]
            for j in range(width):
                place = clip((row[j] + reach) * (0.5 * _BINS / reach), 0.0, _BINS - 1.0)
                bins[t, j] = np.int32(place if counted[j] & (place == place) else _BINS)
            for j in range(width):
                counts[j, bins[t, j]] += 1
        wanted, places = np.zeros(counts.shape, np.bool_), np.empty((width, shares.size))
        for j in range(width):
            sizes[first + j] = rows - counts[j, _BINS]
            _locate(counts[j, :_BINS], sizes[first + j], shares, wanted[j], places[j])
        found = np.zeros(width, np.int64)
        for t in range(rows):
            look_ahead(values, t, first, first + width - 1)
            for j in range(width):
                if wanted[j, bins[t, j]]:
                    kept[j, found[j]] = values[t, first + j]
                    found[j] += 1
        for cell in range(width):
            if not found[cell]:
                continue
            ordered = kept[cell, : found[cell]]
            _sort(ordered)
            for k, place in enumerate(places[cell]):
                low, high = ordered[int(place)], ordered[int(np.ceil(place))]
                out[k, first + cell] = low + (high - low) * (place % 1)
    return out, sizes


@kernel
def _sort(values: Array) -> None:
    """Sort in place by Shell's method. numba's own sort takes seconds to compile."""
    gap = values.size
    while gap > 1:
        gap = gap // 3 | 1
        for end in range(gap, values.size):
            value = values[end]
            place = end
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value


@kernel
def _locate(counts: Array, size: int, shares: Array, wanted: Array, places: Array) -> None:
    """Mark the bins around each quantile, and give its place among the values in such bins."""
    current, below, skipped = 0, 0, 0
    for k in range(shares.size if size else 0):
        place = clip(shares[k] * (size + 1) - 1.0, 0.0, size - 1.0)
        for rank in (int(place), int(np.ceil(place))):
            while below + counts[current] <= rank:
                below += counts[current]
                skipped += 0 if wanted[current] else counts[current]
                current += 1
            wanted[current] = True
        places[k] = place - skipped


@kernel
def matches(values: Array, sample: Array, row: Array, tolerance: float) -> Array:
    """Tell which values some member of a (member, date, cell) sample has, at their `row` of it."""
    found = np.zeros(values.shape, np.bool_)
    for t in range(row.size):
        for member in range(len(sample) if row[t] >= 0 else 0):
            x, own, same = values[t], sample[member, row[t]], found[t]
            for j in range(x.size):
                same[j] |= abs(x[j] - own[j]) <= Single(tolerance)
    return found


def remap(values: Array, first: Array, maps: Array, knots: Array, reach: float) -> Array:
    """Map values so that their cell's quantiles, by (2, knot, cell), land on `knots`.

    The first set is for the values that `first` marks. Past the ends a map goes on with the mean
    slope of the outer quarter of the knots. Values at ±reach, which stand for anything beyond,
    become infinite.
    """
    quarter, rises = knots.size // 4, np.diff(knots)[:, None]
    low = (knots[quarter] - knots[0]) / np.maximum(maps[:, quarter] - maps[:, 0], 0.1)
    high = (knots[-1] - knots[-1 - quarter]) / np.maximum(maps[:, -1] - maps[:, -1 - quarter], 0.1)
    within = rises / np.maximum(np.diff(maps, axis=1), 1e-6)
    slopes = np.concatenate([low[:, None], within, high[:, None]], axis=1)
    starts, slopes, knots = (np.ascontiguousarray(a, Single) for a in (maps, slopes, knots))
    return _remap(values, first, starts, slopes, knots, Single(reach))


@kernel
def _remap(
    values: Array, first: Array, starts: Array, slopes: Array, knots: Array, reach: float
) -> Array:
    out, last, zero = np.empty(values.shape, Single), knots.size - 1, Single(0)
    for t in range(len(values)):
        x, y, own = values[t], out[t], first[t]
        for j in range(x.size):
            below = min(x[j] - _either(own[j], starts, 0, j), zero) * _either(own[j], slopes, 0, j)
            above = max(x[j] - _either(own[j], starts, last, j), zero)
            ends = knots[0] + below + above * _either(own[j], slopes, last + 1, j)
            y[j] = ends if abs(x[j]) < reach else x[j] * Single(np.inf)
        for k in range(last):
            rise = knots[k + 1] - knots[k]
            for j in range(x.size):
                ramp = (x[j] - _either(own[j], starts, k, j)) * _either(own[j], slopes, k + 1, j)
                y[j] += clip(ramp, zero, rise)
    return out


@inline
def _either(first: bool, both: Array, k: int, j: int) -> float:
    one, other = both[0, np.uint64(k), j], both[1, np.uint64(k), j]
    return one if first else other
