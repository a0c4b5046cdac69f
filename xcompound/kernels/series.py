"""Copying time series out of a tile and back, and their trailing sums."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.elementary import clip
from xcompound.kernels.intrinsics import interleave, look_ahead

_STRETCH = 256  # steps that are searched for data at a time
_NEIGHBOURS = 8  # cells that are taken to lie within two cache lines


def has_data(tile: Array) -> Array:
    """Tell which cells of a (time, cell) tile hold any finite value."""
    present = np.zeros(tile.shape[1], bool)
    first = 0  # of the cells that have shown none so far
    for start in range(0, len(tile), _STRETCH):
        present[first:] |= np.isfinite(tile[start : start + _STRETCH, first:]).any(axis=0)
        if present.all():
            break
        first = int(present.argmin())
    return present


@kernel
def load(tile: Array, cells: Array, source: Array, series: Array) -> None:
    """Fill `series` with the rows `source` of some cells; -1 and infinite values give NaN."""
    first, adjacent = cells[0], _are_adjacent(cells)
    for t in range(source.size):
        row = np.uint64(source[t] if source[t] >= 0 else 0)
        bound = np.inf if source[t] >= 0 else 0.0
        if adjacent:
            look_ahead(tile, source[t], first, cells[-1])
            for j in range(cells.size):
                interleave(1)
                x = tile[row, first + np.uint64(j)]
                series[t, j] = x if abs(x) < bound else np.nan
        else:
            _look_at(tile, source[t], cells)
            for j in range(cells.size):
                interleave(1)
                x = tile[row, cells[j]]
                series[t, j] = x if abs(x) < bound else np.nan


@inline
def _are_adjacent(cells: Array) -> bool:
    """Tell whether rising cells leave no gap, so that whole vectors can be copied."""
    return cells[-1] - cells[0] == cells.size - 1


@inline
def _look_at(tile: Array, row: int, cells: Array) -> None:
    """Start fetching a later row of some cells, among which there may be stretches of sea."""
    for j in range(0, cells.size, _NEIGHBOURS):
        look_ahead(tile, row, cells[j], cells[min(j + _NEIGHBOURS, cells.size) - 1])


@kernel
def take(series: Array, rows: Array) -> Array:
    """Return the given rows of a (step, cell) array; -1 gives NaN."""
    out = np.empty((rows.size, series.shape[1]))
    for t in range(rows.size):
        row = max(rows[t], 0)
        present = rows[t] >= 0
        for j in range(series.shape[1]):
            interleave(1)
            out[t, j] = series[row, j] if present else np.nan
    return out


@kernel
def store(values: Array, source: Array, limit: float, cells: Array, tile: Array) -> None:
    """Write the rows `source` of `values`, clipped to ±limit, into a tile; -1 writes nothing."""
    first, adjacent = cells[0], _are_adjacent(cells)
    for t in range(source.size):
        row = source[t]
        if row >= 0 and adjacent:
            look_ahead(tile, t, first, cells[-1])
            for j in range(cells.size):
                interleave(1)
                tile[t, first + np.uint64(j)] = clip(values[row, j], -limit, limit)
        elif row >= 0:
            _look_at(tile, t, cells)
            for j in range(cells.size):
                interleave(1)
                tile[t, cells[j]] = clip(values[row, j], -limit, limit)


@kernel
def trailing_sum(series: Array, window: int, phase: int, before: float, factor: float) -> Array:
    """Return `factor` times trailing sums down the rows, with `before` ahead of the first.

    Time is cut into stretches of one window, and a sum is the end of one stretch plus the start
    of the next (van Herk 1992). Nothing is subtracted, so dry windows are exactly 0 and a wild
    value leaves no trace. `phase` is the first row's place in its stretch: counting it from a
    fixed date makes every sum the same to the last bit wherever the record starts.
    """
    steps, cells = series.shape
    out = np.empty((steps, cells))
    head = np.empty(cells)
    tails = np.zeros((window + 1, cells))
    for start in range(-phase, steps, window):
        for k in range(window - 1, 0, -1):
            t = start - window + k
            row = max(t, 0)
            for j in range(cells):
                interleave(1)
                tails[k, j] = tails[k + 1, j] + (series[row, j] if t >= 0 else before)
        for j in range(cells):
            interleave(1)
            head[j] = 0.0 if start >= 0 else before
        for t in range(max(start, 0), min(start + window, steps)):
            k = max(t - start + 1, 0)
            for j in range(cells):
                interleave(1)
                head[j] += series[t, j]
                out[t, j] = (head[j] + tails[k, j]) * factor
    return out


def trailing(series: Array, window: int, *, phase: int, needed: int, mean: bool) -> Array:
    """Return trailing sums or means of the windows that hold `needed` values.

    The sum of an incomplete window is scaled up to the full one.
    """
    if window == 1:
        return series
    if needed == window:
        return trailing_sum(series, window, phase, np.nan, 1 / window if mean else 1.0)
    present = ~np.isnan(series)
    count = trailing_sum(present.astype(float), window, phase, 0.0, 1.0)
    count[count < needed] = np.nan
    total = trailing_sum(np.where(present, series, 0.0), window, phase, 0.0, 1.0)
    return np.asarray(total * ((1 if mean else window) / count))
