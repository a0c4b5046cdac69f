"""Points that stand for a vine of many variables: drawing them, and weighing those below a value.

A point's coordinates are *places*: normal scores from -6.4 to 6.4, as 16-bit whole numbers. On that
scale a pair copula's conditional quantile is nearly linear, so a small table can stand for it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.elementary import Single
from xcompound.kernels.intrinsics import fused, interleave
from xcompound.kernels.lanes import aligned

_SIDE, _SHARE_BITS, _BIN_BITS = 32, 11, 7
_CELL, _LAST = 2**_SHARE_BITS, (_SIDE - 1) * 2**_SHARE_BITS - 1
_BINS = (_LAST >> _BIN_BITS) + 2
PAIR_NODES = np.linspace(-6.4, 6.4, _SIDE)  # the normal scores along each side of a table
_LOWEST, _SCALE = PAIR_NODES[0], _CELL / (PAIR_NODES[1] - PAIR_NODES[0])
_INNER = np.pad(np.full((_SIDE - 2, _SIDE - 2), 1 / 12, np.float32), 1).ravel()

GROUP = 64  # points that share a weight, as the bits of a word
_WORDS = 8  # in a line of the cache
_RUN = GROUP * _WORDS  # points that are taken at a time; they come in multiples of it
_WHOLE = 2**62  # weights are whole numbers with this sum, so that adding them never rounds


@inline
def _place(score: Any) -> Any:
    """Return a float32 score's place. That of NaN is the last."""
    place = fused(score, Single(_SCALE), Single(0.5 - _LOWEST * _SCALE))
    place = place if place < Single(_LAST) else Single(_LAST)
    return np.int32(place if place > Single(0) else Single(0))


@kernel
def places(scores: Array) -> Array:
    """Return the places of float32 scores (variable, point)."""
    out = np.empty(scores.shape, np.uint16)
    for variable in range(scores.shape[0]):
        for n in range(scores.shape[1]):
            out[variable, n] = _place(scores[variable, n])
    return out


def scores_at(places: Array) -> Array:
    """Undo `places`."""
    return np.asarray(places * Single(1 / _SCALE) + Single(_LOWEST))


@kernel
def blend(stock: Array, between: Array, rows: Array, out: Array) -> None:
    """Write to some rows of `out` what lies at fractional rows of a `stock` of tables."""
    for n in range(rows.size):
        below = min(int(between[n]), len(stock) - 2)
        share, low, high = Single(between[n] - below), stock[below], stock[below + 1]
        own = out[rows[n]]
        for k in range(own.size):
            own[k] = low[k] + share * (high[k] - low[k])


@kernel
def look_up(tables: Array, steps: Array, rows: Array) -> None:
    """For each step (table, a, b, c), fill row c of places from that table at rows a and b.

    A table is flat, with the float32 scores at all pairs of `PAIR_NODES`.
    """
    nodes, corners = np.empty(_SIDE**2, np.uint16), np.empty(_SIDE**2, np.uint64)
    cells, found = np.empty(_RUN, np.uint16), np.empty(_RUN, np.uint64)
    halves = found.view(np.uint32)
    for step in range(len(steps)):
        _unbiased(tables[steps[step, 0]], nodes)
        for n in range(_SIDE**2 - _SIDE - 1):
            interleave(1)
            above = np.uint64(nodes[n + _SIDE]) << 32 | np.uint64(nodes[n + _SIDE + 1]) << 48
            corners[n] = np.uint64(nodes[n]) | np.uint64(nodes[n + 1]) << 16 | above
        for first in range(0, rows.shape[1], _RUN):
            a, b = rows[steps[step, 1], first:], rows[steps[step, 2], first:]
            for n in range(_RUN):
                cells[n] = (a[n] >> _SHARE_BITS) * _SIDE + (b[n] >> _SHARE_BITS)
            for n in range(_RUN):  # on its own, since it cannot be vectorised
                found[n] = corners[cells[n]]
            out = rows[steps[step, 3], first:]
            for n in range(_RUN):
                low, high = _between(halves[2 * n], b[n]), _between(halves[2 * n + 1], b[n])
                out[n] = _between(np.uint32(low | high << 16), a[n])


@inline
def _unbiased(table: Array, nodes: Array) -> None:
    """Write a table's places, less the mean error of linear interpolation around each."""
    for n in range(_SIDE**2):
        interleave(1)
        nodes[n] = _place(table[n])
    beyond = table[_SIDE - 1 :]
    for n in range(_SIDE**2 - 2 * _SIDE):
        interleave(1)
        own, beside = beyond[n + 1], beyond[n] + beyond[n + 2]
        bend = beside + table[n] + table[n + 2 * _SIDE] - Single(4) * own
        nodes[n + _SIDE] = _place(own - _INNER[n + _SIDE] * bend)


@inline
def _between(ends: Any, place: Any) -> Any:
    """Interpolate between two places, held as the halves of 32 bits, at a third's share."""
    low, high = np.int32(ends & 0xFFFF), np.int32(ends >> 16)
    rise = np.int32((high - low) * np.int32(place & (_CELL - 1)) + _CELL // 2)
    return np.uint32(low + (rise >> _SHARE_BITS))


def group_weights(weights: Array) -> Array:
    """Return the mean weight in each `GROUP` of points, as `weight_below` takes it."""
    return np.asarray(weights.reshape(-1, GROUP).mean(axis=1) * (_WHOLE / weights.sum()), np.int64)


def weight_below(points: Array, weights: Array, queries: Array) -> Array:
    """Return the share of the weight of the points that lie at or below each query.

    Both are places (variable, point), and are compared to within 0.013 in their scores.
    """
    totals = np.zeros(queries.shape[1], np.int64)
    _weigher(len(points))(points, weights, queries, totals)
    return totals / _WHOLE


@cache
def _weigher(variables: int) -> Callable[[Array, Array, Array, Array], None]:
    """Build the kernel, whose loop over a fixed number of variables can then be unrolled."""
    width = variables * _WORDS

    def weigh(points: Array, weights: Array, queries: Array, totals: Array) -> None:
        # For each bin and variable, the bits of those in a run of points that lie at or below it.
        sets = aligned(_BINS * width, np.uint64)
        for first in range(0, weights.size, _WORDS):
            sets[:] = 0
            for variable in range(variables):
                row, own = points[variable, first * GROUP :], sets[variable * _WORDS :]
                for bit in range(GROUP):
                    for word in range(_WORDS):
                        nearest = (row[word * GROUP + bit] + 2 ** (_BIN_BITS - 1)) >> _BIN_BITS
                        own[np.uint64(nearest * width + word)] |= np.uint64(1 << bit)
            for n in range((_BINS - 1) * width):
                sets[n + width] |= sets[n]
            shares = weights[first:]
            for query in range(totals.size):
                total = 0
                for word in range(_WORDS):
                    interleave(1)
                    bits = ~np.uint64(0)
                    for variable in range(variables):
                        start = (queries[variable, query] >> _BIN_BITS) * width + variable * _WORDS
                        bits &= sets[np.uint64(start + word)]
                    total += _count(bits) * shares[word]
                totals[query] += total

    return kernel(weigh)


@inline
def _count(bits: Any) -> Any:
    """Count the bits that are set, in the way that LLVM knows to be one instruction."""
    bits -= bits >> 1 & np.uint64(0x5555555555555555)
    bits = (bits & np.uint64(0x3333333333333333)) + (bits >> 2 & np.uint64(0x3333333333333333))
    bits = (bits + (bits >> 4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64(bits * np.uint64(0x0101010101010101) >> 56)
